"""Maps that users hand to the FDR and region stages."""

import nibabel as nib
import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError


def read_on_grid(path: str, grid: Grid) -> np.ndarray:
    """The in-mask values of a map, which must be on the grid."""
    image = nib.load(path)
    shape = (*image.shape, 1)[:3]
    if (
        shape != grid.mask.shape
        or np.prod(image.shape) != grid.mask.size
        or not np.allclose(image.affine, grid.affine, atol=0.01)
    ):
        raise InputError(f"{path} is not one volume on the grid of the mask and the other maps.")
    return np.asanyarray(image.dataobj).reshape(shape)[grid.mask]


def read_probabilities(path: str, grid: Grid) -> np.ndarray:
    """The in-mask values of a p or q map."""
    p = read_on_grid(path, grid)
    if not np.all((p >= 0) & (p <= 1)):
        raise InputError(
            f"{path} has values in the mask that are missing or not between 0 and 1. "
            "Give p itself, not its logarithm, with the mask of the voxels that were tested."
        )
    return p
