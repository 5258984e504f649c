"""What lies just around each element, for code that goes through one map at a time."""

from collections.abc import Callable

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.smoothing import bounding_box, gaussian_blur


def map_smoother(domain: Domain, fwhm: float) -> Callable[[np.ndarray], np.ndarray]:
    """A function that smooths one map, with zeros outside the domain."""
    if not isinstance(domain, Grid):
        return lambda values: domain.smooth(values[:, None], fwhm, normalize=False)[:, 0]
    inside, blur = domain.mask[bounding_box(domain.mask)], gaussian_blur(domain, fwhm, False)
    places = np.flatnonzero(inside)

    def smooth(values: np.ndarray) -> np.ndarray:
        volume = np.zeros(inside.shape, np.float32)
        volume.reshape(-1)[places] = values
        return np.take(blur(volume), places)

    return smooth


def neighbors_at(domain: Domain, step_mm: float) -> np.ndarray:
    """Each element's neighbours in a row, filled up with the element itself.

    On a grid they lie about ``step_mm`` away along each axis; elsewhere they touch it.
    """
    own = np.arange(domain.n_voxels, dtype=np.int32)
    if not isinstance(domain, Grid):
        bounds, touching = domain.adjacency()
        degrees = np.diff(bounds)
        table = np.repeat(own[:, None], max(1, degrees.max()), axis=1)
        table[np.arange(table.shape[1]) < degrees[:, None]] = touching
        return table
    steps = np.maximum(np.rint(step_mm / domain.voxel_size), 1).astype(int)
    number = np.pad(domain.volume(own, -1), [(step, step) for step in steps], constant_values=-1)
    points = np.argwhere(number >= 0)
    found = np.array([number[tuple((points + s).T)] for s in (*np.diag(steps), *-np.diag(steps))])
    return np.ascontiguousarray(np.where(found < 0, own, found).T)
