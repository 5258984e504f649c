"""Plots of the subjects' values, the design and the permutation null."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from odvba_nipype.core.design.model import Design
from odvba_nipype.report.elements import COLOURS, new_figure, new_panels, plain
from odvba_nipype.report.subjects import draw_subject_values, without_covariates

__all__ = ["draw_design", "draw_null", "draw_subject_values", "without_covariates"]

_MAPS = ("Reds", "Blues")


def draw_design(design: Design) -> Figure:
    """The design matrix on its side, each row scaled to its own range, the tested rows in red."""
    matrix, names = design.model_matrix()
    spread = np.ptp(matrix, axis=0)
    rows = np.where(spread, (matrix - matrix.min(axis=0)) / np.where(spread, spread, 1), 1).T
    height = 0.6 + min(0.24 * len(rows), 8)
    drawing = new_figure(10, height)
    axes = drawing.add_axes((0.23, 0.5 / height, 0.76, 1 - 0.6 / height))
    tested = design.n_tested if design.general else 1
    colours = np.concatenate(
        [
            colormaps[name](0.15 + 0.8 * own)
            for name, own in zip(_MAPS, np.split(rows, [tested]), strict=True)
        ]
    )
    box = (0.5, rows.shape[1] + 0.5, len(rows) - 0.5, -0.5)
    axes.imshow(colours, aspect="auto", interpolation="nearest", extent=box)
    named = range(0, len(rows), 1 + len(rows) // 50)
    axes.set_yticks(named, [plain(names[row], 34) for row in named])
    axes.locator_params("x", integer=True)
    axes.tick_params(labelsize=8)
    axes.set_xlabel(design.unit, fontsize=9)
    return drawing


def draw_null(
    maxima: Sequence[tuple[str, np.ndarray, float | None]], p: np.ndarray, alpha: float
) -> Figure:
    """Histograms of each (name, null maxima, observed maximum), and of the uncorrected p."""
    drawing, panels = new_panels(len(maxima) + 1, 3, 2.6)
    for axes, (name, null, observed) in zip(panels, maxima, strict=False):
        axes.hist(null, bins=30, histtype="stepfilled", color="0.72")
        # p = (1 + count) / (1 + n) is at most alpha for values above the null maximum of this rank.
        if rank := int(alpha * (len(null) + 1) + 1e-9):
            axes.axvline(np.sort(null)[-rank], color="k", ls="--", lw=1, label="FWE threshold")
        if observed is not None:
            axes.axvline(observed, color=COLOURS[0], lw=1.6, label="observed")
        axes.set_xlabel(f"largest {name}", fontsize=9)
        axes.set_ylabel("relabellings", fontsize=9)
    if maxima and panels[0].lines:
        panels[0].legend(fontsize=8, frameon=False, loc=(0, 1.02), ncols=2)
    # Bins that hold their upper edge get equal shares of the values that p can take.
    panels[-1].hist(
        p,
        np.r_[0, np.linspace(0.05, 1, 20) + 1e-9],
        density=True,
        histtype="stepfilled",
        color="0.72",
    )
    panels[-1].axhline(1, color="k", ls="--", lw=1)
    panels[-1].set_xlabel("uncorrected p", fontsize=9)
    panels[-1].set_ylabel("density", fontsize=9)
    return drawing
