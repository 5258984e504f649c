"""The subjects' values in each cluster, plotted in the way that suits the tested term."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from odvba_nipype.core.design.effects import part_means
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.terms import indicators, orthonormal
from odvba_nipype.io.results.contents import Results
from odvba_nipype.report.elements import COLOURS, figure, new_panels, plain
from odvba_nipype.report.tables import SMALL

_MOST_PLOTS, _MOST_CELLS = 8, 8


class _Axis(NamedTuple):
    """A number for each row or, where there are ``levels``, an index into them."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()

    def columns(self) -> np.ndarray:
        if self.levels:
            return indicators(self.values)
        return np.column_stack([np.ones(len(self.values)), self.values - self.values.mean()])


def _axis(stored: Mapping[str, Any]) -> _Axis:
    values = stored["values"]
    if not stored.get("levels") and not any(isinstance(value, str) for value in values):
        return _Axis(stored["name"], np.array(values, float))
    levels = list(stored.get("levels") or dict.fromkeys(values))
    return _Axis(stored["name"], np.array([*map(levels.index, values)]), tuple(map(str, levels)))


def _axes_of(design: Design) -> tuple[_Axis, _Axis]:
    """What the values are plotted against, and the groups that get a colour each."""
    everyone = _Axis("", np.zeros(len(design.subjects), int), ("all subjects",))
    if design.plot:
        x, by = (
            _axis(design.plot[key]) if design.plot.get(key) else everyone for key in ("x", "by")
        )
        if not by.levels:  # a numeric moderator is shown by its halves
            upper = by.values > np.median(by.values)
            by = _Axis(by.name, upper.astype(int), ("up to the median", "above it"))
        return x, by
    if design.grouped:
        return _Axis("", design.values.astype(int), design.levels), everyone
    if design.continuous:
        return _Axis(design.variable, design.values), everyone
    cells, codes = np.unique(design.tested_columns.round(9), axis=0, return_inverse=True)
    if design.n_tested > 1 and len(cells) <= _MOST_CELLS:  # groups, in a design that names none
        numbers = tuple(str(number + 1) for number in range(len(cells)))
        return _Axis("distinct rows of the tested columns", codes.ravel(), numbers), everyone
    if design.general and np.ptp(design.tested_columns[:, 0]):
        return _Axis(design.tested_names[0], design.tested_columns[:, 0]), everyone
    name = " \N{MINUS SIGN} ".join(design.levels)
    return everyone._replace(levels=(name,)) if name else everyone, everyone


def _shown_columns(x: _Axis, by: _Axis) -> np.ndarray:
    """The model that a plot shows: a line, or the means of ``x``, in each group."""
    return np.hstack([x.columns() * group[:, None] for group in by.columns().T])


def _lies_in(columns: np.ndarray, basis: np.ndarray) -> bool:
    return bool(np.abs(columns - basis @ (basis.T @ columns)).max() <= 1e-6 * np.abs(columns).max())


def _hidden_columns(design: Design) -> np.ndarray:
    """The covariates and blocks whose effect the plot does not show, centred."""
    x, by = _axes_of(design)
    shown = orthonormal(_shown_columns(x, by))
    plotted = [rf"(?<!\w){re.escape(axis.name)}(?!\w)" for axis in (x, by) if axis.name]
    columns = [
        column
        for name, column in design.covariate_columns().items()
        if not (design.plot and any(re.search(own, name) for own in plotted))
    ]
    if design.blocks is not None and design.adjusts_for_blocks:
        columns += list(indicators(design.blocks).T)
    kept = [column - column.mean() for column in columns if not _lies_in(column, shown)]
    return np.array(kept).reshape(-1, len(design.subjects)).T


def without_covariates(values: np.ndarray, design: Design) -> np.ndarray:
    """Subjects' values less the fitted effect of covariates and blocks, on their own scale."""
    hidden = orthonormal(_hidden_columns(design))
    if not hidden.size:
        return values
    rest = orthonormal(np.hstack([_shown_columns(*_axes_of(design)), design.tested_columns]))
    fit = np.linalg.lstsq(hidden - rest @ (rest.T @ hidden), values, rcond=1e-8)[0]
    return np.asarray(values - hidden @ fit)


def _draw_panel(axes: Axes, values: np.ndarray, design: Design) -> None:
    x, by = _axes_of(design)
    n, n_groups = len(values), len(by.levels)
    places = x.values + (by.values - (n_groups - 1) / 2) * 0.6 / n_groups * bool(x.levels)
    codes = by.values if n_groups > 1 else x.values if x.levels else np.ones(n, int)
    colours = np.array(COLOURS)[codes % len(COLOURS)]
    spread = (np.arange(n) * 0.618 % 1 - 0.5) / 2.5 / n_groups * bool(x.levels)
    if design.persons is not None:
        spread = spread[design.persons] / 2
        order = np.lexsort([places, design.persons])
        people = np.split(order, np.flatnonzero(np.diff(design.persons[order])) + 1)
        paths = [np.column_stack([(places + spread)[rows], values[rows]]) for rows in people]
        inks = [colours[rows[0]] if len(set(colours[rows])) == 1 else "0.5" for rows in people]
        axes.add_collection(LineCollection(paths, colors=inks, linewidths=0.6, alpha=0.35))
    size = 16 if n < 200 and design.persons is None else 6
    axes.scatter(places + spread, values, s=size, c=colours, alpha=0.65, linewidths=0)
    for group in np.unique(by.values):
        own, ink = by.values == group, COLOURS[group % len(COLOURS)] if n_groups > 1 else "k"
        distinct = np.unique(places[own])
        if x.levels:
            means = [values[own & (places == place)].mean() for place in distinct]
            half = 0.3 / n_groups
            axes.hlines(means, distinct - half, distinct + half, color=ink, lw=1.6)
        elif len(distinct) > 1:
            degree = min(3 if _bends(design, x, by) else 1, len(distinct) - 1)
            fit = np.polynomial.Polynomial.fit(places[own], values[own], degree)
            axes.plot(*fit.linspace(40), color=ink, lw=1.6)
    if design.flips_signs:
        axes.axhline(0, color="0.7", lw=0.8)
    if x.levels:
        axes.set_xticks(
            range(len(x.levels)), [plain(s, max(5, 30 // len(x.levels))) for s in x.levels]
        )
        axes.set_xlim(-0.6, len(x.levels) - 0.4)
    axes.set_xlabel(plain(x.name), fontsize=9)


def _bends(design: Design, x: _Axis, by: _Axis) -> bool:
    """Whether the tested columns are curves in ``x``, as those of a polynomial or a spline are."""
    if _lies_in(design.tested_columns, orthonormal(_shown_columns(x, by))):
        return False
    scaled = (x.values - x.values.mean()) / x.values.std()
    powers = np.vander(scaled, 8)
    curves = orthonormal(np.hstack([powers * group[:, None] for group in by.columns().T]))
    centred = design.tested_columns - design.tested_columns.mean(axis=0)
    return bool(np.sum((curves.T @ centred) ** 2) > 0.98 * np.sum(centred**2))


def draw_subject_values(
    means: np.ndarray, titles: Sequence[Sequence[str]], design: Design
) -> Figure:
    """One panel per row of ``means``, with a title of one or two lines."""
    by = _axes_of(design)[1]
    per_row = 4 if len(means) > 2 else 3
    drawing, panels = new_panels(len(means), per_row, 2.6, margin=0.35 * (len(by.levels) > 1))
    for axes, values, lines in zip(panels, means, titles, strict=True):
        _draw_panel(axes, values, design)
        axes.set_title("\n".join(plain(line, 31) for line in lines), fontsize=9, y=1)
    panels[0].set_ylabel("mean value", fontsize=9)
    if len(by.levels) > 1:
        keys = [Line2D([], [], color=COLOURS[i % len(COLOURS)]) for i in range(len(by.levels))]
        names = [plain(f"{by.name}: " * (not i) + name, 30) for i, name in enumerate(by.levels)]
        drawing.legend(keys, names, loc="lower left", ncols=6, frameon=False, fontsize=8)
    return drawing


def subject_figure(results: Results, contrasts: list[dict[str, Any]]) -> str:
    """The largest clusters of one test's contrasts, with a caption."""
    parts = []
    for contrast in contrasts:
        clusters = results.load_map(contrast["maps"]["clusters"])
        for number in range(1, min(contrast["n_clusters"], _MOST_PLOTS) + 1):
            voxels = np.flatnonzero(clusters == number)
            region = results.anatomy.region(voxels)
            name = f"{number}: {region}" if region else f"cluster {number}"
            parts.append((voxels, (contrast["title"], name)))
    parts.sort(key=lambda part: -len(part[0]))
    parts = [part for part in parts if len(part[0]) >= SMALL][:_MOST_PLOTS] or parts[:4]
    voxel_sets, titles = zip(*parts, strict=True)
    design, data = results.design_of(contrasts[0]), results.data
    assert data is not None
    means = np.array([without_covariates(row, design) for row in part_means(data, voxel_sets)])
    unit = "subject" if design.persons is None else "scan"
    caption = f"Each {unit}'s mean in the largest clusters"
    if _hidden_columns(design).size:
        caption += ", less the fitted effect of covariates and blocks"
    x, by = _axes_of(design)
    caption += f". Bold lines are {'means' if x.levels else 'least-squares fits'}"
    caption += f" for each {by.name}" if len(by.levels) > 1 else ""
    caption += "; thin ones join the scans of one subject" * (design.persons is not None)
    caption += ". The clusters were chosen for showing the effect, so the plots overstate it."
    return figure(draw_subject_values(means, titles, design), caption)
