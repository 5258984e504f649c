"""Plots of the subjects' values, the design and the permutation null."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from odvba_nipype.core.design.model import Design
from odvba_nipype.report.elements import COLOURS, new_figure, plain


def _panels(count: int, per_row: int, height: float) -> tuple[Figure, list[Axes]]:
    """Panels with margins fixed in inches: automatic layout would draw every figure twice."""
    columns, rows = min(count, per_row), math.ceil(count / per_row)
    width, tall = 10 / per_row, height * rows
    drawing = new_figure(width * columns, tall)
    panels = []
    for i in range(count):
        left, bottom = (i % columns + 0.7 / width) / columns, 1 - (i // columns + 1) / rows
        axes = drawing.add_axes(
            (left, bottom + 0.48 / tall, (1 - 0.85 / width) / columns, (height - 0.95) / tall)
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        panels.append(axes)
    return drawing, panels


def without_covariates(values: np.ndarray, design: Design) -> np.ndarray:
    """Subjects' values less the fitted effect of covariates and blocks, on their own scale."""
    x = design.regressor
    tested = (design.values == 0 if design.kind == "groups" else design.values).astype(float)
    rest = values - tested * (values @ x) / (x @ x)
    nuisance = rest - design.residualize(rest)
    return np.asarray(values - nuisance + nuisance.mean())


def _scatter(axes: Axes, values: np.ndarray, design: Design) -> None:
    dots: dict[str, Any] = {"s": 16 if len(values) < 200 else 5, "alpha": 0.65, "linewidths": 0}
    if design.kind == "continuous":
        ends = np.array([design.values.min(), design.values.max()])
        axes.scatter(design.values, values, color=COLOURS[1], **dots)
        axes.plot(ends, np.polynomial.Polynomial.fit(design.values, values, 1)(ends), "k", lw=1.2)
        axes.set_xlabel(plain(design.variable), fontsize=9)
        return
    names = design.levels
    if design.flips_signs:
        names = (" \N{MINUS SIGN} ".join(design.levels) or "all subjects",)
        axes.axhline(0, color="0.7", lw=0.8)
    for group in range(len(names)):
        own = values if design.flips_signs else values[design.values == group]
        spread = (np.arange(len(own)) * 0.618 % 1 - 0.5) / 2.5
        axes.scatter(group + spread, own, color=COLOURS[group % len(COLOURS)], **dots)
        axes.hlines(own.mean(), group - 0.3, group + 0.3, color="k", lw=1.4)
    axes.set_xticks(range(len(names)), [plain(name, 26 // len(names)) for name in names])
    axes.set_xlim(-0.6, len(names) - 0.4)


def draw_subject_values(
    means: np.ndarray, titles: Sequence[Sequence[str]], design: Design
) -> Figure:
    """One panel per row of ``means``, with a title of one or two lines."""
    drawing, panels = _panels(len(means), 4, 2.5)
    for axes, values, lines in zip(panels, means, titles, strict=True):
        _scatter(axes, values, design)
        axes.set_title("\n".join(plain(line, 30) for line in lines), fontsize=9, y=1)
    panels[0].set_ylabel("mean value", fontsize=9)
    return drawing


def draw_design(design: Design) -> Figure:
    """The design matrix on its side, each row scaled to its own range."""
    rows = [(design.variable if not design.flips_signs else "mean", design.values)]
    if design.covariates is not None:
        rows += zip(design.covariate_names, design.covariates.T, strict=True)
    if design.blocks is not None:
        rows.append(("block", design.blocks))
    matrix = np.array([(row - row.min()) / (np.ptp(row) or 1) for _, row in rows])
    height = 0.6 + min(0.24 * len(rows), 8)
    drawing = new_figure(10, height)
    axes = drawing.add_axes((0.17, 0.5 / height, 0.82, 1 - 0.6 / height))
    box = (0.5, matrix.shape[1] + 0.5, len(rows) - 0.5, -0.5)
    axes.imshow(matrix, "Blues", aspect="auto", interpolation="nearest", extent=box, vmin=-0.2)
    axes.set_yticks(range(len(rows)), [plain(name, 22) for name, _ in rows])
    axes.locator_params("x", integer=True)
    axes.tick_params(labelsize=8)
    axes.set_xlabel("subject", fontsize=9)
    return drawing


def draw_null(
    maxima: Sequence[tuple[str, np.ndarray, float | None]], p: np.ndarray, alpha: float
) -> Figure:
    """Histograms of each (name, null maxima, observed maximum), and of the uncorrected p."""
    drawing, panels = _panels(len(maxima) + 1, 3, 2.6)
    for axes, (name, null, observed) in zip(panels, maxima, strict=False):
        axes.hist(null, bins=30, histtype="stepfilled", color="0.72")
        # p = (1 + count) / (1 + n) is at most alpha for values above the null maximum of this rank.
        if rank := int(alpha * (len(null) + 1) + 1e-9):
            axes.axvline(np.sort(null)[-rank], color="k", ls="--", lw=1, label="FWE threshold")
        if observed is not None:
            axes.axvline(observed, color=COLOURS[0], lw=1.6, label="observed")
        axes.set_xlabel(f"largest {name}", fontsize=9)
        axes.set_ylabel("relabellings", fontsize=9)
    if panels[0].lines:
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
    panels[-1].set_xlabel("uncorrected p, all voxels", fontsize=9)
    panels[-1].set_ylabel("density", fontsize=9)
    return drawing
