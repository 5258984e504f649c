"""A study's surface maps, checked against each other and against the mesh."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odvba_nipype.core.domain.mesh import Mesh
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Source, check_index
from odvba_nipype.io.surfaces import cifti
from odvba_nipype.io.surfaces.files import SurfaceFile, open_surface, read_maps
from odvba_nipype.io.surfaces.meshes import FSAVERAGE5, Surface, checked_side, shape_notices
from odvba_nipype.io.surfaces.names import SIDE_NAMES, hemisphere_of, other_hemisphere
from odvba_nipype.io.surfaces.space import SurfaceSpace

STANDARD_MESHES = {
    642: "fsaverage3",
    2_562: "fsaverage4",
    10_242: "fsaverage5",
    32_492: "fs_LR 32k",
    40_962: "fsaverage6",
    59_292: "fs_LR 59k",
    163_842: "fsaverage or fs_LR 164k",
}


@dataclass(frozen=True, eq=False)
class SurfaceMaps:
    """A file, or the files of both hemispheres, set to be read on a space."""

    files: tuple[SurfaceFile, ...]
    space: SurfaceSpace

    knows_sides = True
    step = 0.0

    @property
    def path(self) -> str:
        """The only file, or the left hemisphere's."""
        return self.files[0].path

    @property
    def n_volumes(self) -> int:
        """The number of maps."""
        return self.files[0].n_maps

    def read(self, indices: Sequence[int]) -> Iterator[np.ndarray]:
        """The maps with these ascending indices, each with one value per place of the space."""
        for parts in zip(*(read_maps(file, indices) for file in self.files), strict=True):
            values = np.zeros(self.space.size, np.float32)
            values[self.space.columns] = np.concatenate(parts)
            yield values


def with_both_hemispheres(sources: list[Source], notices: list[str]) -> list[Source]:
    """For an analysis of both hemispheres: where one is listed, find the other by its name."""
    lone = [source for source in sources if source.other is None and hemisphere_of(source.path)]
    others = {source.path: str(other_hemisphere(source.path)) for source in lone}
    absent = [other for other in others.values() if not os.path.isfile(other)]
    if len(absent) == len(others):
        return sources
    if absent:
        raise InputError(
            f"{absent[0]} does not exist, though other subjects have both hemispheres. Supply "
            "it, or give the mesh of one hemisphere."
        )
    notices.append(
        "One hemisphere's maps were listed for a mesh of two, so the other's were found by their "
        f"names, such as {Path(others[lone[0].path]).name}."
    )

    def completed(source: Source) -> Source:
        left, right = sorted(
            [source.path, others[source.path]], key=lambda p: hemisphere_of(p) or ""
        )
        return Source(left, source.volume, right)

    return [completed(source) if source.path in others else source for source in sources]


def find_space(
    sources: Sequence[Source], surfaces: Sequence[Surface], notices: list[str]
) -> tuple[SurfaceSpace, list[tuple[SurfaceMaps, int]]]:
    """The space of the maps on the given meshes, and each source set to be read on it."""
    groups = _open(sources)
    usual = _usual(groups)
    origin = {"suffix": _suffix(usual[0]), "split": len(usual) > 1}
    if usual[0].format == "cifti":
        origin["cifti"] = layout = cifti.read_layout(usual[0].path)
        needs = [(side, count, usual[0].path) for side, count in cifti.cortices(layout).items()]
    elif len(surfaces) > 1 and usual[0].n_values == sum(len(own.vertices) for own in surfaces):
        needs = [(str(own.side), len(own.vertices), usual[0].path) for own in surfaces]
    else:
        sides = "LR" if len(usual) > 1 else [usual[0].side or ""]
        needs = [(side, own.n_values, own.path) for side, own in zip(sides, usual, strict=True)]
    used = _choose_surfaces(needs, surfaces, notices)
    notices += shape_notices(used)
    counts = [len(surface.vertices) for surface in used]
    mesh = Mesh(
        np.concatenate([surface.vertices for surface in used]),
        np.concatenate([own.faces + np.int32(i * counts[0]) for i, own in enumerate(used)]),
        np.ones(sum(counts), bool),
        tuple((need[0] or own.side or "", need[1]) for need, own in zip(needs, used, strict=True)),
    )
    space = SurfaceSpace(mesh, origin)
    return space, _place(sources, groups, space, usual[0].path)


def open_on(
    sources: Sequence[Source], space: SurfaceSpace, other: str
) -> list[tuple[SurfaceMaps, int]]:
    """Set each source to be read on a space that is known already, that of ``other``."""
    return _place(sources, _open(sources), space, other)


def count_words(count: int) -> str:
    """A number of vertices, with the standard mesh that has as many."""
    return f"{count:,} vertices" + (f" ({name})" if (name := STANDARD_MESHES.get(count)) else "")


def _open(sources: Sequence[Source]) -> dict[tuple[str, ...], tuple[SurfaceFile, ...]]:
    groups = dict.fromkeys(tuple(source.paths) for source in sources)
    return {paths: tuple(map(open_surface, paths)) for paths in groups}


def _usual(groups: dict[tuple[str, ...], tuple[SurfaceFile, ...]]) -> tuple[SurfaceFile, ...]:
    """Files of the commonest kind, so that a message blames the odd one."""
    ordered = [groups[paths] for paths in sorted(groups)]
    keys = [tuple((_suffix(file), file.n_values, file.side) for file in own) for own in ordered]
    return ordered[keys.index(Counter(keys).most_common(1)[0][0])]


def _suffix(file: SurfaceFile) -> str:
    name = file.path.lower()
    return {
        "gifti": ".func.gii" if ".func.gii" in name else ".shape.gii",
        "mgh": name[-4:],
        "curv": ".curv",
        "cifti": ".dscalar.nii",
    }[file.format]


def _choose_surfaces(
    needs: list[tuple[str, int, str]], surfaces: Sequence[Surface], notices: list[str]
) -> list[Surface]:
    """The mesh of each hemisphere that the maps have: its side, vertices and an example file."""
    side, _, path = needs[0]
    if len(needs) > len(surfaces):
        raise InputError(
            f"The maps ({path}) have both hemispheres, and --mesh has one. Give the left mesh, "
            "then the right."
        )
    used = list(surfaces)
    if len(needs) < len(surfaces):
        used = [surfaces[side == "R"]]
        if not side:
            notices.append(
                f"{Path(path).name} does not say which hemisphere it is, so the left one's mesh "
                "was used. Put lh or rh (or hemi-L or hemi-R) in the files' names."
            )
        elif surfaces[0].path != FSAVERAGE5:
            notices.append(f"Only maps of the {SIDE_NAMES[side]} hemisphere were given.")
    counts = [count for _, count, _ in needs]
    if counts != counts[::-1] and counts[::-1] == [len(own.vertices) for own in used]:
        raise InputError(
            f"The hemispheres seem swapped: the left maps have the {counts[0]:,} vertices of the "
            f"second mesh, {used[1].path}. Give --mesh the left one, then the right."
        )
    for (side, count, path), surface in zip(needs, used, strict=True):
        if side and surface.side not in (None, side):
            raise InputError(
                f"The hemispheres seem swapped: {path} is of the {SIDE_NAMES[side]} one, and the "
                f"mesh {surface.path} of the {SIDE_NAMES[str(surface.side)]}. Give the "
                f"{SIDE_NAMES[side]} mesh."
            )
        if count != len(surface.vertices):
            raise InputError(
                f"{path} has {count_words(count)}, and the mesh {surface.path} has "
                f"{count_words(len(surface.vertices))}. Give --mesh the surface that the maps "
                "were resampled to."
            )
    return used


def _place(
    sources: Sequence[Source],
    groups: dict[tuple[str, ...], tuple[SurfaceFile, ...]],
    space: SurfaceSpace,
    other: str,
) -> list[tuple[SurfaceMaps, int]]:
    layouts: set[bytes] = set()
    for files in groups.values():
        if space.layout is not None or files[0].format == "cifti":
            _check_layout(files[0], space, other, layouts)
        else:
            _check_hemispheres(files, space, other)
    maps = {paths: SurfaceMaps(files, space) for paths, files in groups.items()}
    for source in sources:
        check_index(source, maps[tuple(source.paths)].n_volumes, "map")
    return [(maps[tuple(source.paths)], source.volume or 0) for source in sources]


def _check_layout(file: SurfaceFile, space: SurfaceSpace, other: str, known: set[bytes]) -> None:
    if file.format != "cifti" or space.layout is None:
        raise InputError(f"Only one of {file.path} and {other} is CIFTI. Give maps of one kind.")
    if (digest := cifti.layout_digest(file.path)) in known:
        return
    layout = cifti.read_layout(file.path)
    same_meshes = cifti.cortices(layout) == dict(space.mesh.hemispheres)
    if not (same_meshes and np.array_equal(space.places_of(layout), space.columns)):
        raise InputError(
            f"{file.path} has other grayordinates ({file.n_values:,}) than {other} "
            f"({len(space.columns):,}). Give all maps one layout, with wb_command "
            "-cifti-create-dense-from-template."
        )
    known.add(digest)


def _check_hemispheres(files: Sequence[SurfaceFile], space: SurfaceSpace, other: str) -> None:
    parts: Sequence[tuple[str, int]] = space.mesh.hemispheres
    if len(files) == 1 and len(parts) > 1 and files[0].n_values == space.size:
        return
    if len(files) != len(parts):
        has = ["one hemisphere", "both hemispheres"]
        raise InputError(
            f"{files[0].path} has {has[len(files) - 1]}, and {other} has {has[len(parts) - 1]}. "
            "Give the same for everyone."
        )
    for file, (side, count) in zip(files, parts, strict=True):
        own = checked_side(file.path, file.stated_side)
        if side and own not in (None, side):
            raise InputError(
                f"The hemispheres seem swapped: {file.path} is of the {SIDE_NAMES[str(own)]} one, "
                f"where the {SIDE_NAMES[side]} is needed, as in {other}. Check the paths."
            )
        if file.n_values != count:
            raise InputError(
                f"{file.path} has {count_words(file.n_values)}, and {other} has "
                f"{count_words(count)}. Resample all maps to one mesh."
            )
        if file.n_maps != files[0].n_maps:
            raise InputError(
                f"{files[0].path} has {files[0].n_maps} maps, and {file.path} has {file.n_maps}. "
                "Both hemispheres need the same subjects, in the same order."
            )
