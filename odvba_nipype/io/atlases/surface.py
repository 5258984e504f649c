"""Parcellations of a surface: FreeSurfer annotations, and GIFTI and CIFTI label files."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.errors import InputError
from odvba_nipype.io.atlases.names import readable
from odvba_nipype.io.surfaces.regions import Regions, files_for, read_regions
from odvba_nipype.io.surfaces.space import SurfaceSpace

_BACKGROUND = re.compile(r"\?+|(.*[-_. ])?(unknown|medial[-_ ]?wall)", re.IGNORECASE)


def read_parcellation(path: str | Path) -> Regions:
    """Read one file, which must hold labels."""
    regions = read_regions(str(path))
    if (regions.values % 1).any() or regions.values.max() < 1:
        raise InputError(
            f"The atlas {path} does not hold labels. Give a .annot, .label.gii or .dlabel.nii file."
        )
    return regions


def surface_labels(
    path: str | Path, domain: Domain, table: Mapping[int, str]
) -> tuple[np.ndarray, dict[int, str]]:
    """Each element's label, from a file and its other hemisphere's; and the labels' names.

    A label that both hemispheres use becomes two. Names in ``table`` replace those in the files.
    """
    space = SurfaceSpace.of(domain)
    labels, names = np.zeros(space.size, np.int32), dict[int, str]()
    for regions in map(read_parcellation, files_for(path, space)):
        values = regions.on(space)
        known = {**regions.names, **table}
        spans = {**space.spans, "voxels": slice(space.n_vertices, None)}
        for side, span in spans.items():
            for number in map(int, np.unique(values[span][values[span] > 0])):
                if _BACKGROUND.fullmatch(name := known.get(number) or f"label {number}"):
                    continue
                labels[span][values[span] == number] = len(names) + 1
                names[len(names) + 1] = readable(name, side if side in ("L", "R") else "")
    return labels[space.mask_of(domain)], names
