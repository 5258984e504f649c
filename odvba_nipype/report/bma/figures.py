"""The figures of Bayesian morphometry that are not brain views."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from odvba_nipype.core.design.model import Design
from odvba_nipype.report.elements import COLOURS, new_figure, plain


def draw_network(rows: Sequence[Mapping[str, Any]], colours: np.ndarray, design: Design) -> Figure:
    """The representatives in a column, each with an arrow to the variable."""
    drawing = new_figure(8, 0.4 + 0.62 * len(rows))
    axes = drawing.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(len(rows) - 0.3, -0.7))
    axes.set_axis_off()
    middle = (len(rows) - 1) / 2

    def node(x: float, y: float, text: str, side: str, colour: Any) -> None:
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": colour, "lw": 2}
        axes.text(x, y, text, ha=side, va="center", fontsize=9, bbox=box)

    levels = plain(" / ".join(design.levels), 28)
    node(0.72, middle, f"{plain(design.variable, 28)}\n{levels}", "left", "0.2")
    for y, (row, colour) in enumerate(zip(rows, colours, strict=True)):
        name = f"Cluster {row['cluster']}" + (f": {row['region']}" if row["region"] else "")
        place = f"({row['x']:g}, {row['y']:g}, {row['z']:g}) mm"
        node(0.38, y, f"{plain(name, 38)}\n{place}", "right", colour)
        tip = (0.71, middle + 0.25 * (y - middle) / max(middle, 1))
        axes.add_patch(
            FancyArrowPatch((0.39, y), tip, arrowstyle="-|>", mutation_scale=14, color=colour)
        )
        label = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        at = y + 0.3 * (tip[1] - y)
        axes.text(0.486, at, f"+{row['gain']:.2f}", ha="center", va="center", size=9, bbox=label)
    return drawing


def draw_probabilities(names: Sequence[str], counts: np.ndarray, design: Design) -> Figure:
    """A bar for each joint state, split by the levels of the variable."""
    drawing = new_figure(8, 1.1 + 0.3 * len(names), layout="constrained")
    axes = drawing.add_subplot()
    totals = counts.sum(axis=1)
    shares = counts / totals[:, None]
    places, starts = np.arange(len(names)), shares.cumsum(axis=1) - shares
    bars = [
        axes.barh(places, shares[:, i], left=starts[:, i], color=COLOURS[i % len(COLOURS)], ec="w")
        for i in range(len(design.levels))
    ]
    labels = [f"{plain(name, 50)} (n = {n})" for name, n in zip(names, totals, strict=True)]
    axes.set_yticks(places, labels, fontsize=9)
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel="Share of subjects")
    axes.spines[["top", "right"]].set_visible(False)
    levels = [plain(level, 24) for level in design.levels]
    drawing.legend(
        [bar[0] for bar in bars], levels, title=plain(design.variable), loc="outside right center"
    )
    return drawing


def draw_nulls(steps: Sequence[Mapping[str, Any]]) -> Figure:
    """Each step's permuted maxima, with the observed gain."""
    n_columns = min(len(steps), 4)
    n_rows = -(-len(steps) // n_columns)
    drawing = new_figure(max(4, 2.5 * n_columns), 2.1 * n_rows, layout="constrained")
    for number, step in enumerate(steps, 1):
        axes = drawing.add_subplot(n_rows, n_columns, number)
        axes.hist(np.round(step["null"], 6), bins=30, color="0.65")
        axes.axvline(step["gain"], color=COLOURS[0])
        axes.set_title(f"Step {number}: p = {step['p']:.3g}", fontsize=10)
        axes.set(xlabel="Largest gain", yticks=[])
        axes.spines[["top", "right", "left"]].set_visible(False)
    return drawing
