"""Opening and reading the subjects' images, be they volumes or on surfaces."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import (
    ImageFile,
    Source,
    Space,
    check_index,
    on_one_grid,
    open_image,
    side_notices,
)
from odvba_nipype.io.images.voxels import map_volumes
from odvba_nipype.io.surfaces.files import surface_format
from odvba_nipype.io.surfaces.space import SurfaceSpace
from odvba_nipype.io.surfaces.study import SurfaceMaps, open_on, with_both_hemispheres

Result = TypeVar("Result")


def refuse_surfaces(sources: Sequence[Source], why: str) -> None:
    """Raise for the first source that is on a surface, saying ``why`` it cannot be used."""
    for path in dict.fromkeys(source.path for source in sources):
        if surface_format(path):
            raise InputError(f"{path} holds values on a surface. {why}")


def open_sources(
    sources: list[Source],
    analyze_orientation: str | None = None,
    space: Space | None = None,
    other: str = "the other images",
) -> tuple[Space, list[tuple[ImageFile, int]]]:
    """Open one volume per source on ``space``, that of ``other``; by default the one they share."""
    paths = list(dict.fromkeys(source.path for source in sources))
    files = [open_image(path, analyze_orientation) for path in paths]
    if space is None:
        space, files = on_one_grid(files)
    by_path = {path: file.on(space, other) for path, file in zip(paths, files, strict=True)}
    for source in sources:
        check_index(source, by_path[source.path].n_volumes)
    return space, [(by_path[source.path], source.volume or 0) for source in sources]


def map_images(
    function: Callable[[np.ndarray], Result], volumes: Sequence[tuple[Any, int]], n_threads: int = 1
) -> Iterator[tuple[int, Result]]:
    """As :func:`~odvba_nipype.io.images.voxels.map_volumes`, for surface maps too."""
    if not isinstance(volumes[0][0], SurfaceMaps):
        return map_volumes(function, volumes, n_threads)

    def run(task: tuple[int, Callable[[], np.ndarray]]) -> tuple[int, Result]:
        return task[0], function(task[1]())

    return map_in_threads(run, _surface_tasks(volumes), n_threads)


def read_on_domain(
    sources: list[Source],
    domain: Domain,
    analyze_orientation: str | None = None,
    n_threads: int = 1,
    other: str = "the model",
) -> tuple[list[str], Iterator[tuple[int, np.ndarray]]]:
    """Notices, and each source's position with its values at the elements of ``other``'s domain."""
    notices: list[str] = []
    volumes: Sequence[tuple[Any, int]]
    if isinstance(domain, Grid):
        refuse_surfaces(sources, f"Give volumes on the grid of {other}.")
        grid = Space(domain.mask.shape, domain.affine)
        _, volumes = open_sources(sources, analyze_orientation, grid, other)
        notices += side_notices(list(dict.fromkeys(file for file, _ in volumes)))
        places = np.ravel_multi_index(np.nonzero(domain.mask), grid.shape, order="F")
    else:
        space = SurfaceSpace.of(domain)
        if len(space.spans) > 1 and space.layout is None:
            sources = with_both_hemispheres(sources, notices)
        volumes, places = open_on(sources, space, other), np.flatnonzero(space.mask_of(domain))
    return notices, map_images(lambda image: image.ravel("F").take(places), volumes, n_threads)


def _only(maps: SurfaceMaps, indices: Sequence[int]) -> np.ndarray:
    (values,) = maps.read(indices)  # to the end, where the files are checked and closed
    return values


def _surface_tasks(
    volumes: Sequence[tuple[SurfaceMaps, int]],
) -> Iterator[tuple[int, Callable[[], np.ndarray]]]:
    wanted = defaultdict(list)
    for position, (maps, index) in enumerate(volumes):
        wanted[maps].append((index, position))
    for maps, entries in wanted.items():
        indices, positions = zip(*sorted(entries), strict=True)
        if len(entries) == 1:
            yield positions[0], partial(_only, maps, indices)
        else:
            for position, values in zip(positions, maps.read(indices), strict=True):
                yield position, partial(np.asarray, values)
