"""Gaussian smoothing along a mesh, with the weights of Connectome Workbench's GEO_GAUSS_AREA.

Each vertex spreads its value, times its area, by a Gaussian of geodesic distance that is cut at
3 sigma; each vertex then takes the weighted mean of what reaches it.

The vertices under a kernel grow with the mesh's density, so the cost of all kernels would grow
with its square. A wide Gaussian is therefore applied as two of half the variance: onto a thin
sample of the vertices, and back. That takes about 25 weights per vertex at any width and density.
"""

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.smoothing import FWHM_PER_SIGMA
from odvba_nipype.core.domain.surface.geodesics import Geodesics
from odvba_nipype.core.kernels.threads import map_in_threads

_CUT = 3.0
_MOST_VERTICES_IN_ONE_STEP = 128
_BALANCING_ROUNDS = 20
_SLAB = 32


class SurfaceGaussian:
    """The smoothing of one width on a whole mesh."""

    def __init__(self, mesh: Geodesics, fwhm: float, n_threads: int = 1) -> None:
        sigma, everything = fwhm / FWHM_PER_SIGMA, np.arange(len(mesh.vertices))
        # A vertex of no triangle has no area, and must still keep its own value.
        areas = np.maximum(mesh.areas, 1e-6 * mesh.areas.mean()).astype(np.float32)[:, None]
        self._shares: np.ndarray | None = None
        if np.pi * (_CUT * sigma) ** 2 <= _MOST_VERTICES_IN_ONE_STEP * areas.mean():
            self._weights = _gaussian(mesh, everything, sigma, n_threads)
        else:
            half = sigma / np.sqrt(2)
            sample = mesh.sample(everything, 0.9 * half)
            self._weights = _gaussian(mesh, sample[mesh.nearby_first(sample)], half, n_threads)
            self._shares = _even_shares(self._weights, areas)
        self._sources = areas / self._spread(areas)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        spread = self._weights @ values
        return spread if self._shares is None else self._weights.T @ (self._shares * spread)

    def apply(
        self, data: np.ndarray, inside: np.ndarray, normalize: bool, out: np.ndarray, n_threads: int
    ) -> None:
        """Smooth the columns of ``data``, whose rows are the vertices ``inside``, into ``out``."""
        counted = np.zeros_like(self._sources)
        counted[inside if normalize else slice(None)] = 1
        gain = 1 / self._spread(counted * self._sources)[inside]
        sources = self._sources[inside]

        def smooth_slab(start: int) -> None:
            slab = data[:, start : start + _SLAB]
            whole = np.zeros((len(counted), slab.shape[1]), np.float32)
            whole[inside] = slab * sources
            out[:, start : start + _SLAB] = self._spread(whole)[inside] * gain

        for _ in map_in_threads(smooth_slab, range(0, data.shape[1], _SLAB), n_threads):
            pass


def _gaussian(
    mesh: Geodesics, centers: np.ndarray, sigma: float, n_threads: int
) -> sparse.csr_array:
    """The Gaussian of the distance from each centre to every vertex."""
    weights = mesh.within(centers, _CUT * sigma, np.arange(len(mesh.vertices)), n_threads)
    weights.data /= np.float32(max(sigma, 1e-30))
    weights.data **= 2
    weights.data *= -0.5
    np.exp(weights.data, out=weights.data)
    return weights


def _even_shares(weights: sparse.csr_array, areas: np.ndarray) -> np.ndarray:
    """The area that each sampled vertex stands for, so that their Gaussians add up evenly.

    These are the multiplicative updates of Richardson and Lucy, towards a sum of 1 everywhere.
    """
    mass = weights @ areas
    shares = np.ones_like(mass)
    for _ in range(_BALANCING_ROUNDS):
        shares *= weights @ (areas / (weights.T @ shares)) / mass
    return np.asarray(shares / mass)
