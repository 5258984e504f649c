"""Effects of known shape, placed at random in any mask. All sizes are in millimetres."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError

_TRIALS = 12


class _Site:
    """The mask's voxels, in units that shrink as the effect is scaled up."""

    def __init__(self, grid: Grid, mean: np.ndarray, rng: np.random.Generator, scale: float):
        self.grid, self.rng = grid, rng
        self.points = grid.coordinates() / scale
        # Relative to the bright end of the map, so that any intensity scale will do.
        density = np.abs(mean) / max(np.percentile(np.abs(mean), 95), np.finfo(float).tiny)
        self.tissue = density >= 0.3
        self.core = density >= 0.6
        if not self.core.any():
            raise InputError("The mean map is zero almost everywhere in the mask.")

    def around(self, voxel: int | None = None) -> np.ndarray:
        """Positions relative to a voxel: by default a random one in dense tissue."""
        centre = self.rng.choice(np.flatnonzero(self.core)) if voxel is None else voxel
        offsets: np.ndarray = self.points - self.points[centre]
        return offsets

    def turned(self) -> np.ndarray:
        """Positions relative to a random voxel and random axes."""
        axes: np.ndarray = np.linalg.qr(self.rng.standard_normal((3, 3)))[0]
        return self.around() @ axes


def _within(offsets: np.ndarray, radius: float) -> np.ndarray:
    inside: np.ndarray = np.einsum("ij,ij->i", offsets, offsets) <= radius**2 + 1e-6
    return inside


def _u(site: _Site) -> np.ndarray:
    """A tube of radius 4 along a U whose arms are 18 apart and 25 from bottom to tip."""
    x, y, z = site.turned().T
    y = y - 9  # the bottom of the bend is then at the chosen voxel
    across = np.hypot(x, np.minimum(y, 0)) - 9
    return _within(np.column_stack([across, np.maximum(y - 16, 0), z]), 4) & site.tissue


def _foci(site: _Site) -> np.ndarray:
    """Up to six balls of radius 4, at least 20 apart."""
    free, found = site.core.copy(), np.zeros_like(site.core)
    for _ in range(6):
        if free.any():
            offsets = site.around(site.rng.choice(np.flatnonzero(free)))
            found |= _within(offsets, 4)
            free &= ~_within(offsets, 20)
    return found & site.tissue


def _blob(site: _Site) -> np.ndarray:
    """A ball of radius 10, whatever the tissue."""
    return _within(site.around(), 10)


def _ribbon(site: _Site) -> np.ndarray:
    """The largest connected piece of dense tissue in a disc of radius 20 and thickness 8."""
    offsets = site.turned()
    disc = _within(offsets, 20) & (np.abs(offsets[:, 2]) <= 4) & site.core
    pieces = ndimage.label(site.grid.volume(disc), np.ones((3, 3, 3)))[0][site.grid.mask]
    largest: np.ndarray = pieces == np.bincount(pieces[disc]).argmax()
    return largest


def _diffuse(site: _Site) -> np.ndarray:
    """All tissue within 30: a good part of a lobe."""
    return _within(site.around(), 30) & site.tissue


def _opposite(site: _Site) -> np.ndarray:
    """A ball of radius 12, with loss in one half and gain in the other."""
    offsets = site.turned()
    return np.where(offsets[:, 0] >= 0, 1, -1) * (_within(offsets, 12) & site.tissue)


_SHAPES: dict[str, Callable[[_Site], np.ndarray]] = {
    "u": _u,
    "foci": _foci,
    "blob": _blob,
    "ribbon": _ribbon,
    "diffuse": _diffuse,
    "opposite": _opposite,
}
SHAPES = tuple(_SHAPES)


def place_effect(
    shape: str, grid: Grid, mean: np.ndarray, rng: np.random.Generator, scale: float = 1.0
) -> np.ndarray:
    """Choose where an effect lies.

    Of twelve random placements the fullest is kept, so that little of the shape is cut off.

    Parameters
    ----------
    shape
        One of ``SHAPES``: u, foci, blob, ribbon, diffuse or opposite.
    mean
        The mean map at the mask's voxels. Effects sit where it is high; ones put them anywhere.
    scale
        A factor on all lengths.

    Returns
    -------
    numpy.ndarray
        The truth, one int8 per voxel: 1 for loss, -1 for gain and 0 for no effect.
    """
    if shape not in _SHAPES:
        raise InputError(f"There is no shape {shape!r}; choose from {', '.join(SHAPES)}.")
    site = _Site(grid, mean, rng, scale)
    placements = (_SHAPES[shape](site) for _ in range(_TRIALS))
    return max(placements, key=np.count_nonzero).astype(np.int8)


def implant(data: np.ndarray, truth: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """A copy of ``data`` (voxels x subjects) with each subject's ``loss`` of tissue in the truth.

    Examples
    --------
    >>> implant(np.ones((3, 2)), np.array([1, 0, -1]), np.array([0, 0.25])).tolist()
    [[1.0, 0.75], [1.0, 1.0], [1.0, 1.25]]
    """
    changed = np.array(data, dtype=np.float32)
    rows = np.flatnonzero(truth)
    changed[rows] *= 1 - np.outer(truth[rows], loss)
    return changed


def distance_to_truth(truth: np.ndarray, grid: Grid) -> np.ndarray:
    """Each voxel's distance in millimetres from the nearest true voxel; infinite with none."""
    points = grid.coordinates()
    distance: np.ndarray = KDTree(points[truth != 0]).query(points)[0]
    return distance
