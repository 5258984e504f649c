"""Checks of arrays against a domain. They come first, since compiled kernels check nothing."""

import numpy as np

from odvba_nipype.errors import InputError


def check_matrix(data: np.ndarray, n_elements: int, n_columns: int | None = None) -> None:
    """Refuse data that are not numbers, a row per element and a column per subject."""
    shape = np.shape(data)
    if len(shape) != 2 or shape[0] != n_elements or n_columns not in (None, shape[1]):
        subjects = "subjects" if n_columns is None else f"{n_columns} subjects"
        raise InputError(f"The data must be {n_elements} voxels x {subjects}, not {shape}.")
    if np.asarray(data).dtype.kind not in "biuf":
        raise InputError(f"The data must be real numbers, not {np.asarray(data).dtype}.")


def check_map(name: str, values: np.ndarray, n_elements: int) -> None:
    """Refuse an array that is not one value per element."""
    if np.shape(values) != (n_elements,):
        raise InputError(
            f"{name} must hold one value for each of {n_elements} voxels, not {np.shape(values)}."
        )


def check_volume(volume: np.ndarray, mask: np.ndarray) -> None:
    """Refuse a volume that is not finite, or not of the shape of its boolean mask."""
    if np.shape(volume) != mask.shape or mask.dtype != bool:
        raise InputError(f"A volume of {np.shape(volume)} needs a boolean mask of that shape.")
    if not np.isfinite(volume).all():
        raise InputError("The volume holds NaN or infinity; set those voxels to 0.")


def check_output(out: np.ndarray | None, shape: tuple[int, int]) -> np.ndarray:
    """The array that takes a result: ``out`` if it fits, or a new one."""
    if out is None:
        return np.empty(shape, np.float32)
    if out.shape != shape or out.dtype.kind != "f":
        raise InputError(f"out must be {shape} floats, not {out.shape} of {out.dtype}.")
    return out


def check_fwhm(fwhm: float) -> None:
    """Refuse a width that is negative or not finite."""
    if not 0 <= fwhm < np.inf:
        raise InputError(f"fwhm must be 0 or more millimetres, not {fwhm}")


def check_exponents(extent: float | None, height: float | None) -> None:
    """Refuse TFCE exponents that are negative or not finite."""
    for name, value in (("extent_exponent", extent), ("height_exponent", height)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"{name} must be 0 or more, not {value}.")


def check_triangles(vertices: np.ndarray, faces: np.ndarray) -> None:
    """Refuse arrays that are no mesh."""
    vertices, faces = np.asarray(vertices), np.asarray(faces)
    if vertices.shape[1:] != (3,) or not np.isfinite(vertices).all():
        raise InputError("The vertices of a mesh must be rows of three finite coordinates.")
    if faces.shape[1:] != (3,) or faces.dtype.kind not in "iu" or not len(faces):
        raise InputError("The faces of a mesh must be rows of three vertex numbers.")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"The faces of the mesh name vertices outside 0 to {len(vertices) - 1}.")
    if not np.ptp(vertices, axis=0).any():
        raise InputError("All vertices of the mesh lie at one point.")
