"""The comparison methods: a filter on each subject's image, then the t-test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from odvba_nipype.core.baseline.parametric import check_parametric as check_parametric
from odvba_nipype.core.baseline.parametric import parametric_p as parametric_p
from odvba_nipype.core.design.adjust import adjust_data, fill_missing
from odvba_nipype.core.design.checks import check_data
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_matrix, check_output
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.smoothing import bounding_box, filter_subjects, gaussian_reach, smooth
from odvba_nipype.core.inference.method import Method
from odvba_nipype.errors import InputError
from odvba_nipype.options import BASELINE

SETTINGS = tuple(option.name for option in BASELINE if option.range)
DEFAULTS: dict[str, dict[str, float]] = {
    method: {name: BASELINE[name].default for name in SETTINGS if method in BASELINE[name].methods}
    for method in BASELINE["parametric"].methods
}
_WAVELET_MARGIN_MM = 8.0


@dataclass(frozen=True)
class Baseline:
    """A comparison method. Settings left at None take the values in ``DEFAULTS``.

    Attributes
    ----------
    method
        ``glm`` (Gaussian smoothing), ``ps`` (propagation-separation) or ``wavelet``.
    fwhm
        The Gaussian's width in millimetres; 0 for no smoothing.
    ps_hmax, ps_ladjust
        The largest bandwidth in voxels, and a factor that makes the weights adapt less.
    wavelet_window, wavelet_factor
        The width in voxels of the activity window, and the signal threshold in standard
        deviations of the noise.
    """

    method: str = "glm"
    fwhm: float | None = None
    ps_hmax: float | None = None
    ps_ladjust: float | None = None
    wavelet_window: int | None = None
    wavelet_factor: float | None = None

    def __post_init__(self) -> None:
        if self.method not in DEFAULTS:
            raise InputError(f"The method must be {', '.join(DEFAULTS)}, not {self.method!r}.")
        for name in SETTINGS:
            if (value := getattr(self, name)) is None:
                continue
            if name not in DEFAULTS[self.method]:
                raise InputError(f"{name} is not a setting of method {self.method}; leave it out.")
            BASELINE[name].check(value)
        if self.wavelet_window is not None and self.wavelet_window % 2 != 1:
            raise InputError(f"wavelet_window must be an odd number, not {self.wavelet_window}.")

    @property
    def parameters(self) -> dict[str, Any]:
        """The method and its own settings, defaults included."""
        given = {name: value for name in SETTINGS if (value := getattr(self, name)) is not None}
        return {"method": self.method, **DEFAULTS[self.method], **given}

    @property
    def margin_mm(self) -> float:
        """How far beyond the mask the filter reads the images."""
        if self.method == "glm":
            return gaussian_reach(self.parameters["fwhm"])
        return _WAVELET_MARGIN_MM if self.method == "wavelet" else 0.0

    def filter(
        self,
        data: np.ndarray,
        grid: Domain,
        target: Domain | None = None,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Filter every column of ``data``, which holds the voxels of ``grid``.

        ``target`` is the analysis mask, where ``grid`` is that mask with a margin. Without a
        margin the images count as zero outside the mask. A surface has no margin, and is averaged
        over its mask alone.
        """
        check_matrix(data, grid.n_voxels)
        out = check_output(out, ((target or grid).n_voxels, data.shape[1]))
        if not isinstance(grid, Grid) or not isinstance(target, Grid | None):
            if self.method != "glm":
                raise InputError(
                    "Propagation-separation and wavelets need a voxel grid. On surfaces, use "
                    "--method glm or odvba."
                )
            return grid.smooth(data, self.parameters["fwhm"], out=out, n_threads=n_threads)
        where: dict[str, Any] = {"target": target, "out": out, "n_threads": n_threads}
        if self.method == "glm":
            return smooth(data, grid, self.parameters["fwhm"], normalize=False, **where)
        mask = (target or grid).mask[bounding_box(grid.mask)]
        return filter_subjects(self._adaptive_filter(mask, grid), data, grid, **where)

    def prepare(
        self,
        data: np.ndarray,
        designs: Sequence[Design],
        grid: Domain,
        target: Domain | None,
        outs: Sequence[np.ndarray],
        n_threads: int = 1,
    ) -> None:
        """Write into each of ``outs`` the filtered data, adjusted for one of the ``designs``."""
        if designs[0].missing is None:
            filtered = self.filter(data, grid, target, outs[-1], n_threads)
            for design, out in zip(designs, outs, strict=True):
                adjust_data(filtered, design, out)
            return
        for design, out in zip(designs, outs, strict=True):
            filled = fill_missing(data, design, _places(grid, target))
            adjust_data(self.filter(filled, grid, target, out, n_threads), design, out)

    def _adaptive_filter(self, mask: np.ndarray, grid: Grid) -> Callable[[np.ndarray], np.ndarray]:
        # Imported here, because numba and PyWavelets would slow the start of every other method.
        settings = self.parameters
        if self.method == "ps":
            from odvba_nipype.core.baseline.propagation import PropagationSeparation

            hmax, ladjust = settings["ps_hmax"], settings["ps_ladjust"]
            return PropagationSeparation(mask, grid.voxel_size, hmax, ladjust)
        from odvba_nipype.core.baseline.wavelet import denoise

        window, factor = int(settings["wavelet_window"]), settings["wavelet_factor"]
        return partial(denoise, mask=mask, window=window, factor=factor)


def build_baseline(
    data: np.ndarray,
    design: Design,
    grid: Domain,
    method: str = "glm",
    *,
    target: Domain | None = None,
    n_threads: int = 1,
    **settings: Any,
) -> Method:
    """A comparison method for the permutation engine, from the raw matrix, in memory.

    The arguments are those of :class:`Baseline` and of its ``filter``.
    """
    from odvba_nipype.core.baseline.ttest import TTest

    check_data(data, design, grid)
    places = _places(grid, target)
    adjusted = np.empty((len(places), data.shape[1]), np.float32)
    Baseline(method, **settings).prepare(data, [design], grid, target, [adjusted], n_threads)
    # A filter spreads its neighbours' effect into a constant voxel.
    adjusted[(data.min(axis=1) == data.max(axis=1))[places]] = 0
    return TTest(adjusted, design)


def _places(grid: Domain, target: Domain | None) -> np.ndarray:
    """The number in ``grid`` of each element of ``target``."""
    if not isinstance(grid, Grid) or not isinstance(target, Grid):
        return np.arange(grid.n_voxels)
    if target.mask.shape != grid.mask.shape or (target.mask & ~grid.mask).any():
        raise InputError("The target must be a mask inside that of the grid.")
    return np.flatnonzero(target.mask[grid.mask])
