"""The radii of the filters, from the voxel size and the smoothness of the data."""

import numpy as np

from odvba_nipype.core.domain.protocol import Domain

# A cortical ribbon or a small nucleus. Four times as much is a good part of a lobe.
_FINEST_MM = 4.6
_N_SAMPLED = 20_000


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Each row over its length, as float32. A row of zeros stays as it is."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=float))
    gains = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 1e-35)
    return np.asarray(rows * gains.astype(rows.dtype)[:, None], np.float32)


def smoothness_mm(adjusted: np.ndarray, domain: Domain) -> float:
    """The FWHM of the Gaussian that would make white noise as alike in neighbours as the data are.

    It comes from the median correlation over subjects between elements that touch.
    """
    bounds, second = domain.adjacency()
    pairs = np.arange(0, len(second), max(1, len(second) // _N_SAMPLED) | 1)
    first, second = np.searchsorted(bounds, pairs, side="right") - 1, second[pairs]
    r = np.einsum("ij,ij->i", unit_rows(adjusted[first]), unit_rows(adjusted[second]))
    points, alike = domain.coordinates(), r != 0
    if not alike.any():
        return 0.0
    distances = np.linalg.norm(points[first[alike]] - points[second[alike]], axis=1)
    widths = distances * np.sqrt(-2 * np.log(2) / np.log(np.clip(r[alike], 1e-9, 0.999)))
    return float(np.median(widths))


def choose_radii(spacing_mm: float, smoothness: float) -> tuple[float, ...]:
    """Three radii in a constant ratio, in millimetres.

    The finest must reach past the nearest neighbours, and hold more than one independent value.
    Voxels far below a millimetre are an animal's, whose brain is smaller in proportion.

    >>> choose_radii(2.0, 4.0), choose_radii(4.0, 13.0)
    ((4.6, 9.2, 18.4), (6.5, 13.0, 26.0))
    """
    size = min(1.0, spacing_mm / 0.5)
    finest = max(size * _FINEST_MM, 1.5 * spacing_mm, min(smoothness, size * 20) / 2)
    return tuple(float(f"{finest * ratio:.3g}") for ratio in (1, 2, 4))
