"""The comparison methods: a filter on each subject's image, then the t-test."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import bounding_box, filter_subjects, gaussian_reach, smooth
from odvba_nipype.core.inference.method import Method
from odvba_nipype.errors import InputError

DEFAULTS: dict[str, dict[str, float]] = {
    "glm": {"fwhm": 8.0},
    "ps": {"ps_hmax": 5.0, "ps_ladjust": 1.0},
    "wavelet": {"wavelet_window": 5, "wavelet_factor": 2.0},
}
_LIMITS = {
    "fwhm": (0, 50),
    "ps_hmax": (1.5, 20),
    "ps_ladjust": (0.01, 1e6),
    "wavelet_window": (3, 31),
    "wavelet_factor": (0, 100),
}
SETTINGS = tuple(_LIMITS)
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
        The width in voxels of the activity window, and the signal threshold in noise deviations.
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
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is None:
                continue
            if name not in DEFAULTS[self.method]:
                raise InputError(f"{name} is not a setting of method {self.method}; leave it out.")
            if not low <= value <= high:
                raise InputError(f"{name} must be from {low} to {high:g}, not {value}.")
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
        grid: Grid,
        target: Grid | None = None,
        out: np.ndarray | None = None,
        n_threads: int = 1,
    ) -> np.ndarray:
        """Filter every column of ``data``, which holds the voxels of ``grid``.

        ``target`` is the analysis mask, where ``grid`` is that mask with a margin. Without a
        margin the images count as zero outside the mask.
        """
        where: dict[str, Any] = {"target": target, "out": out, "n_threads": n_threads}
        if self.method == "glm":
            return smooth(data, grid, self.parameters["fwhm"], normalize=False, **where)
        mask = (target or grid).mask[bounding_box(grid.mask)]
        return filter_subjects(self._adaptive_filter(mask, grid), data, grid, **where)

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
    grid: Grid,
    method: str = "glm",
    *,
    target: Grid | None = None,
    n_threads: int = 1,
    **settings: Any,
) -> Method:
    """A comparison method for the permutation engine, from the raw matrix, in memory.

    The arguments are those of :class:`Baseline` and of its ``filter``.
    """
    from odvba_nipype.core.baseline.ttest import TTest

    filtered = Baseline(method, **settings).filter(data, grid, target, n_threads=n_threads)
    return TTest(adjust_data(filtered, design, out=filtered), design)


def check_parametric(design: Design) -> None:
    """Refuse a design in which t does not follow Student's distribution."""
    if design.blocks is not None and design.whole_blocks:
        raise InputError(
            "Parametric p-values need independent subjects, but these are related within blocks. "
            "Leave out --parametric: permuting whole blocks allows for that."
        )


def parametric_p(t: np.ndarray, design: Design) -> np.ndarray:
    """One-sided p-values from Student's distribution, as float64 and never 0.

    Examples
    --------
    >>> parametric_p(np.array([0, 2.228]), Design.of(np.arange(12) < 6)).round(3).tolist()
    [0.5, 0.025]
    """
    check_parametric(design)
    p: np.ndarray = special.stdtr(design.degrees_of_freedom, -np.asarray(t, dtype=float))
    return np.maximum(p, np.finfo(float).tiny)
