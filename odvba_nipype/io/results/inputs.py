"""Maps that users hand to the FDR and region stages."""

from pathlib import Path

import nibabel as nib
import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import open_image
from odvba_nipype.io.store import load_map
from odvba_nipype.io.surfaces.export import import_map


def read_on_grid(path: str, grid: Domain) -> np.ndarray:
    """The in-mask values of a map, which must be on the grid, or on the mask's surface."""
    if not isinstance(grid, Grid):
        return _read_on_surface(Path(path), grid)
    open_image(path)
    image = nib.load(path, mmap=False)
    shape = (*image.shape, 1)[:3]
    if (
        shape != grid.mask.shape
        or np.prod(image.shape) != grid.mask.size
        or not np.allclose(image.affine, grid.affine, atol=0.01)
    ):
        raise InputError(f"{path} is not one volume on the grid of the mask and the other maps.")
    return np.asanyarray(image.dataobj).reshape(shape)[grid.mask]


def _read_on_surface(path: Path, domain: Domain) -> np.ndarray:
    """A map that a stage saved, or one file in the format of the inputs."""
    try:
        if path.name.endswith((".nii", ".nii.gz")) and not path.name.endswith(".dscalar.nii"):
            return load_map(path, domain)
        return import_map(path.parent, path.name, domain)
    except ValueError as error:
        raise InputError(f"{path} is not one map of all the vertices of the mask.") from error


def read_probabilities(path: str, grid: Domain) -> np.ndarray:
    """The in-mask values of a p or q map."""
    p = read_on_grid(path, grid)
    if not np.all((p >= 0) & (p <= 1)):
        raise InputError(
            f"{path} has values in the mask that are missing or not between 0 and 1. "
            "Give p itself, not its logarithm, with the mask of the voxels that were tested."
        )
    return p
