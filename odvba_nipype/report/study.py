"""The section on who and what was analysed."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.io.results.contents import Results
from odvba_nipype.report.brain import first_view
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import Section, figure, table
from odvba_nipype.report.methods import describe_voxels, nameable_covariates
from odvba_nipype.report.plots import draw_design

_MOST_DESIGNS, _MOST_NAMED = 4, 5


def _describe(values: np.ndarray) -> str:
    if set(np.unique(values)) <= {0, 1}:
        return f"{int(values.sum())} ({values.mean():.0%})"
    return f"{values.mean():.4g} ± {values.std(ddof=min(1, len(values) - 1)):.3g}"


def _groups(design: Design) -> dict[str, np.ndarray]:
    """Each group's rows. A formula's groups are those that its plots tell apart."""
    for axis in filter(None, map((design.plot or {}).get, ("by", "x"))):
        if axis.get("levels"):
            rows = {str(name): np.array(axis["values"]) == name for name in axis["levels"]}
            return {name: own for name, own in rows.items() if own.any()}
    return design.group_rows()


def _sample_table(results: Results) -> str:
    design, groups = results.design, _groups(results.design)
    # A linear model's columns are centred and coded, and say little of the sample.
    named = () if design.general else nameable_covariates(results, design)
    columns = {name: own for name, own in design.covariate_columns().items() if name in named}
    if (tested := design.subject_column()) and not isinstance(tested[1][0], str):
        columns = {tested[0]: np.array(tested[1], float), **columns}
    rows: list[list[Any]] = [[design.unit.title(), *(str(own.sum()) for own in groups.values())]]
    if (persons := design.persons) is not None:
        rows.insert(0, ["Subjects", *(str(len(set(persons[own]))) for own in groups.values())])
    rows += [
        [name, *(_describe(values[own]) for own in groups.values())]
        for name, values in columns.items()
    ]
    caption = "Mean ± standard deviation, or count (share)." if columns else ""
    return table(["", *groups], rows, caption)


def _quality_table(results: Results) -> list[str]:
    """The rating that the preprocessing gave the images, by group, with the lowest by name."""
    quality, design = results.index.get("derivatives", {}).get("quality"), results.design
    values = np.array(quality["values"] if quality else [], float)
    if not np.isfinite(values).any():
        return []
    rows, unit = [], quality.get("unit", "")
    for name, own in _groups(design).items():
        if (rated := values[own & np.isfinite(values)]).size:
            ends = [] if results.shared else [f"{rated.min():.1f} to {rated.max():.1f}"]
            rows.append([name, len(rated), _describe(rated), *ends])
    header = ["", "Rated", f"Mean ± standard deviation ({unit})", "Range"][: len(rows[0])]
    caption = "A difference in quality between groups can pass for one in anatomy."
    if not results.shared:
        lowest = [row for row in np.argsort(values)[:_MOST_NAMED] if np.isfinite(values[row])]
        named = ", ".join(f"{design.subjects[row]} ({values[row]:.1f}{unit})" for row in lowest)
        caption += f" The lowest ratings: {named}."
    return [table(header, rows, caption, quality["name"])]


def _design_figures(results: Results) -> list[str]:
    """The design matrix of each of the first tests. It holds subjects' values."""
    designs, figures = [results.design_of(test[0]) for test in results.tests], list[str]()
    for design in (designs or [results.design])[:_MOST_DESIGNS]:
        if results.shared or not np.ptp(design.model_matrix()[0]):
            continue
        test = f" of the test of {design.topic}" if len(designs) > 1 else ""
        caption = f"The design matrix{test}. Red is tested, and darker is a larger value or code."
        figures.append(figure(draw_design(design), caption))
    return figures


def _mask_figures(results: Results) -> list[str]:
    grid, index = results.grid, results.index
    caption = f"The mask: {describe_voxels(grid)}."
    overlay = Overlay(np.ones(grid.n_voxels), "", labels=True, opacity=0.5)
    if "coverage_map" in index and (coverage := results.load_map(index["coverage_map"])).all():
        overlay = Overlay(coverage, "neighbourhoods", opacity=0.55)
        caption += (
            f" Each lies in {coverage.min():g} to {coverage.max():g} neighbourhoods "
            f"(median {np.median(coverage):g})."
        )
    figures: list[str] = [figure(first_view(results, overlay, n_rows=1), caption)]
    if "count_map" in index:
        counts, unit = results.load_map(index["count_map"]), results.design.unit
        caption = (
            f"The number of {unit} on which each {grid.element} was analysed: {counts.min():g} to "
            f"{counts.max():g}."
        )
        figures.append(figure(first_view(results, Overlay(counts, unit, levels=True), 1), caption))
    return figures


def study_section(results: Results) -> Section:
    """The sample and its quality, the design matrix, and the mask with its coverage."""
    blocks = [_sample_table(results), *_quality_table(results), *_design_figures(results)]
    return Section("Design and mask", [*blocks, *_mask_figures(results)])
