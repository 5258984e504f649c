"""Released module paths, and where each now lives.

An old path imports the very same module as the new one. A module that grew into a package of its
own name needs no entry: the package lists its names.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOT = "odvba_nipype."

MOVED = {
    "cli.baseline_options": "cli.groups",
    "cli.execution_options": "cli.groups",
    "cli.inference_options": "cli.groups",
    "cli.input_options": "cli.groups",
    "cli.method_options": "cli.groups",
    "cli.output_options": "cli.groups",
    "cli.plan": "api.plan",
    "cli.progress": "execution.progress",
    "core.balls": "core.domain.balls",
    "core.bma_equivalence": "core.bma.equivalence",
    "core.bma_latent": "core.bma.latent",
    "core.bma_null": "core.bma.null",
    "core.bma_options": "core.bma.options",
    "core.bma_patterns": "core.bma.patterns",
    "core.bma_score": "core.bma.score",
    "core.bma_states": "core.bma.states",
    "core.bma_table": "core.bma.table",
    "core.ceiling": "core.odvba.ceiling",
    "core.classification_folds": "core.classification.folds",
    "core.classification_metrics": "core.classification.metrics",
    "core.classifier": "core.classification.classifier",
    "core.compose": "core.odvba.compose",
    "core.correction": "core.inference.correction",
    "core.cover": "core.domain.cover",
    "core.departures": "core.odvba.departures",
    "core.design_checks": "core.design.checks",
    "core.dissimilarity_rules": "core.dissimilarity.rules",
    "core.dissimilarity_selection": "core.dissimilarity.selection",
    "core.effects": "core.design.effects",
    "core.engine": "core.inference.engine",
    "core.enhance": "core.inference.enhance",
    "core.fdr": "core.inference.fdr",
    "core.greedy_cover": "core.domain.greedy_cover",
    "core.grid": "core.domain.grid",
    "core.jit": "core.kernels.jit",
    "core.jit_cache": "core.kernels.cache",
    "core.method": "core.inference.method",
    "core.ndp": "core.odvba.ndp",
    "core.objectives": "core.odvba.objectives",
    "core.presets": "core.odvba.presets",
    "core.propagation": "core.baseline.propagation",
    "core.regions": "core.domain.regions",
    "core.relabel": "core.design.relabel",
    "core.rv": "core.dissimilarity.rv",
    "core.scoring": "core.inference.scoring",
    "core.simd": "core.kernels.simd",
    "core.smoothing": "core.domain.smoothing",
    "core.solver": "core.odvba.solver",
    "core.space": "core.domain.space",
    "core.standardize": "core.inference.standardize",
    "core.tail": "core.inference.tail",
    "core.tally": "core.inference.tally",
    "core.threads": "core.kernels.threads",
    "core.thresholds": "core.inference.thresholds",
    "core.ttest": "core.baseline.ttest",
    "core.wavelet": "core.baseline.wavelet",
    "interfaces.dissimilarity_runs": "interfaces.dissimilarity.runs",
    "interfaces.dissimilarity_validation": "interfaces.dissimilarity.validation",
    "io.atlas": "io.atlases.atlas",
    "io.atlas_labels": "io.atlases.labels",
    "io.bma_maps": "io.bma.maps",
    "io.bma_network": "io.bma.network",
    "io.bma_results": "io.bma.results",
    "io.bma_study": "io.bma.study",
    "io.events": "io.runs.events",
    "io.fsl": "io.tables.fsl",
    "io.images_digest": "io.images.digest",
    "io.images_voxels": "io.images.voxels",
    "io.masks": "io.images.masks",
    "io.matching_files": "io.matching.files",
    "io.matching_patterns": "io.matching.patterns",
    "io.model": "io.classification.model",
    "io.model_prediction": "io.classification.prediction",
    "io.naming": "io.results.naming",
    "io.odvba_method": "io.methods.odvba",
    "io.quality": "io.images.quality",
    "io.results_findings": "io.results.findings",
    "io.results_index": "io.results.index",
    "io.results_inputs": "io.results.inputs",
    "io.results_maps": "io.results.maps",
    "io.results_swap": "io.results.swap",
    "io.results_tables": "io.results.tables",
    "io.runs_timing": "io.runs.timing",
    "io.runs_validation": "io.runs.validation",
    "io.runs_voxels": "io.runs.voxels",
    "io.rv_functions": "io.methods.rv_functions",
    "io.rv_method": "io.methods.rv",
    "io.study_cohort": "io.study.cohort",
    "io.study_matrix": "io.study.matrix",
    "io.study_request": "io.study.request",
    "io.study_rows": "io.study.rows",
    "io.tables_cells": "io.tables.cells",
    "io.tables_design": "io.tables.design",
    "io.tables_numbers": "io.tables.numbers",
    "io.tables_select": "io.tables.select",
    "io.ttest_method": "io.methods.ttest",
    "report.bma_figures": "report.bma.figures",
    "report.bma_methods": "report.bma.methods",
    "workflows.base": "execution.nodes",
    "workflows.execution": "execution.run",
    "workflows.execution_errors": "execution.errors",
    "workflows.execution_limits": "execution.limits",
    "workflows.plugins": "execution.scheduler",
    "workflows.plugins_local": "execution.local",
    "workflows.plugins_worker": "execution.worker",
    "workflows.slurm": "execution.slurm.plugins",
    "workflows.slurm_jobs": "execution.slurm.jobs",
    "workflows.slurm_queue": "execution.slurm.queue",
    "workflows.slurm_runner": "execution.slurm.runner",
}


def new_path(name: str) -> str | None:
    """Where a released module is now, or None if it has not moved.

    >>> new_path("odvba_nipype.core.solver.dense")
    'odvba_nipype.core.odvba.solver.dense'
    """
    own = name.removeprefix(_ROOT)
    for old in (own, own.rpartition(".")[0]):
        if name.startswith(_ROOT) and old in MOVED:
            return _ROOT + MOVED[old] + own.removeprefix(old)
    return None


class _Finder:
    """Finds and loads the old paths."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_path(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever is in sys.modules when the loader is done.
        sys.modules[module.__name__] = import_module(str(new_path(module.__name__)))


def install() -> None:
    """Make the old paths importable. The finder goes first, or a moved package's modules would be
    found as files and run a second time.
    """
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
