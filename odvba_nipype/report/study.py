"""The section on who and what was analysed."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.io.results.folder import Results
from odvba_nipype.report.elements import Section, figure, table
from odvba_nipype.report.methods import describe_voxels
from odvba_nipype.report.plots import draw_design
from odvba_nipype.report.slices import Overlay, canvas_of, draw_slices


def _describe(values: np.ndarray) -> str:
    if set(np.unique(values)) <= {0, 1}:
        return f"{int(values.sum())} ({values.mean():.0%})"
    return f"{values.mean():.4g} ± {values.std(ddof=min(1, len(values) - 1)):.3g}"


def _sample_table(design: Design) -> str:
    groups = {"All": np.ones(len(design.subjects), bool)}
    if design.kind == "groups":
        groups = {name: design.values == i for i, name in enumerate(design.levels)}
    columns = [(design.variable, design.values)] if design.kind == "continuous" else []
    if design.covariates is not None:
        columns += zip(design.covariate_names, design.covariates.T, strict=True)
    unit = "Pairs" if design.kind == "paired" else "Subjects"
    rows: list[list[Any]] = [[unit, *(str(own.sum()) for own in groups.values())]]
    rows += [
        [name, *(_describe(values[own]) for own in groups.values())] for name, values in columns
    ]
    caption = "Mean ± standard deviation, or count (share)." if columns else ""
    return table(["", *groups], rows, caption)


def study_section(results: Results) -> Section:
    """The sample, the design matrix, and the mask with its coverage."""
    design, grid = results.design, results.grid
    blocks = [_sample_table(design)]
    if design.covariates is not None or design.blocks is not None or not design.flips_signs:
        blocks.append(figure(draw_design(design), "The design. Darker is a larger value or code."))
    caption = f"The mask: {describe_voxels(grid)}."
    overlay = Overlay(np.ones(grid.n_voxels), "", labels=True, opacity=0.5)
    if "coverage_map" in results.index:
        coverage = results.load_map(results.index["coverage_map"])
        overlay = Overlay(coverage, "neighbourhoods", opacity=0.55)
        caption += (
            f" Each lies in {coverage.min():g} to {coverage.max():g} neighbourhoods "
            f"(median {np.median(coverage):g})."
        )
    blocks.append(figure(draw_slices(canvas_of(results), overlay, n_rows=1), caption))
    return Section("Design and mask", blocks)
