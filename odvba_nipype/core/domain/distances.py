"""The sparse tables of distances that every domain returns, and the checks of their arguments."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from odvba_nipype.errors import InputError

Search = Callable[[np.ndarray, float, np.ndarray], sparse.csr_array]


def check_length(name: str, millimetres: float) -> float:
    """A length that is finite and above zero."""
    if not 0 < millimetres < np.inf:
        raise InputError(f"{name} must be above 0 millimetres, not {millimetres}.")
    return float(millimetres)


def check_elements(name: str, elements: np.ndarray, n_elements: int) -> np.ndarray:
    """Numbers of elements of a domain, as one row of integers."""
    elements = np.asarray(elements)
    if elements.ndim != 1 or (elements.size and elements.dtype.kind not in "iu"):
        raise InputError(f"{name} must be one row of integers.")
    if elements.size and not 0 <= elements.min() <= elements.max() < n_elements:
        raise InputError(f"{name} must lie between 0 and {n_elements - 1}.")
    return elements.astype(np.int64, copy=False)


def distance_matrix(
    bounds: np.ndarray, columns: np.ndarray, distances: np.ndarray, n_columns: int
) -> sparse.csr_array:
    """A table whose row ``i`` has ``distances`` at ``columns``, from ``bounds[i]`` to the next."""
    if bounds[-1] < 2**31:
        bounds = bounds.astype(np.int32)
    return sparse.csr_array((distances, columns, bounds), shape=(len(bounds) - 1, n_columns))


def checked_within(
    search: Search,
    n_elements: int,
    centers: np.ndarray,
    radius_mm: float,
    among: np.ndarray | None,
) -> sparse.csr_array:
    """``Domain.within``, from a ``search`` that needs valid arguments and a rising ``among``."""
    centers = check_elements("centers", centers, n_elements)
    radius_mm = check_length("radius_mm", radius_mm)
    among = np.arange(n_elements) if among is None else check_elements("among", among, n_elements)
    if np.all(np.diff(among) > 0):
        return search(centers, radius_mm, among)
    rising, order = np.unique(among, return_index=True)
    if len(rising) < len(among):
        raise InputError("among must name each element at most once.")
    found = search(centers, radius_mm, rising)
    columns = order.astype(np.int32)[found.indices]
    return distance_matrix(found.indptr, columns, found.data, len(among)).sorted_indices()
