"""Spatio-temporal dissimilarity mapping (Shinkareva et al. 2006), from runs to results."""

import math
from typing import Any

from nipype import IdentityInterface, Merge, Node, Workflow

from odvba_nipype.core.dissimilarity.rv import gaussian_weights
from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.dissimilarity.maps import GroupDissimilarity, RVMaps
from odvba_nipype.interfaces.dissimilarity.runs import STUDY_FIELDS, TaskRuns
from odvba_nipype.interfaces.dissimilarity.validation import RVClassification, SelectVoxels
from odvba_nipype.io.limits import check_permutations
from odvba_nipype.io.runs.voxels import series_gb
from odvba_nipype.keywords import Settings, fields_of, takes
from odvba_nipype.options import DISSIMILARITY, TASK
from odvba_nipype.workflows.inference import init_inference_wf
from odvba_nipype.workflows.options import (
    SHARED,
    FromTable,
    InferenceOptions,
    OutputOptions,
    Resources,
    split_options,
)
from odvba_nipype.workflows.outputs import OUTPUT_FIELDS, inference_for, init_outputs_wf
from odvba_nipype.workflows.unused import no_effect, warn
from odvba_nipype.workflows.wiring import input_node, into, same

_OWN = (TASK.without("events"), DISSIMILARITY)
_PROCESS_GB = 0.4
_MOST_FOLD_JOBS = 16


@fields_of(*_OWN)
class DissimilarityOptions(FromTable):
    """The task, the statistic and the classifier."""

    def __post_init__(self) -> None:
        Settings(_OWN, vars(self))
        gaussian_weights(self.neighborhood, self.sigma)

    def seconds_per_permutation(self, n_subjects: int, n_voxels: int) -> float:
        """The CPU time of one relabelled map, roughly."""
        if self.statistic == "median":
            return n_voxels * (2.5e-10 * n_subjects**2 if self.dissimilarity else 4e-9 * n_subjects)
        return n_voxels * (5e-11 * n_subjects**2 if self.dissimilarity else 1.3e-9 * n_subjects)


@takes(*_OWN, *SHARED)
def init_dissimilarity_wf(name: str = "dissimilarity_wf", **options: Any) -> Workflow:
    """Map where groups differ in how their time series follow a task, and classify people by it.

    Inputs
    ------
    table, variable
        A table with ``image`` (a 4-D run) and ``events`` columns, and its column of groups.
    in_files, events, labels
        Or else lists, in one order. See ``TaskRuns`` for these and the other ways to give files.
    mask, out_dir
        Optional.

    Outputs
    -------
    results_dir, results_file, report_file
        The results folder, its index and its report.
    statistic_maps, p_maps, q_maps, p_fwe_maps, region_tables
        Lists of one file each.
    """
    own, inference, outputs, resources = split_options(
        options, DissimilarityOptions, InferenceOptions, OutputOptions, Resources
    )
    inference = inference_for(outputs, inference)
    check_permutations(inference.n_permutations)
    if inference.direction != "both":
        raise InputError("A distance has no direction. Leave the direction at 'both'.")
    fields = [*STUDY_FIELDS, "events"]
    inputnode = input_node([*fields, "out_dir"])
    outputnode = Node(IdentityInterface(list(OUTPUT_FIELDS)), "outputnode")
    runs, rv_maps, distance = _map_nodes(own, resources)
    seconds = own.seconds_per_permutation(resources.n_subjects, resources.n_voxels)
    inference_wf = init_inference_wf(
        inference, resources, seconds_per_permutation=seconds, worker_gb=_worker_gb(resources)
    )
    outputs_wf = init_outputs_wf(outputs, resources)

    workflow = new_workflow(name)
    workflow.connect([
        (inputnode, runs, same(*fields)),
        (runs, rv_maps, same("runs_file", "mask_file")),
        (runs, distance, same("design_file")),
        (rv_maps, distance, same("data_file", "settings_file")),
        (runs, inference_wf, into("design_file", "mask_file")),
        (distance, inference_wf, into("method_file")),
        (inputnode, outputs_wf, into("out_dir")),
        (runs, outputs_wf, into("design_file", "mask_file")),
        (rv_maps, outputs_wf, into("data_file")),
        (inference_wf, outputs_wf, [("outputnode.inference_file", "inputnode.inference_file")]),
        (outputs_wf, outputnode, [(f"outputnode.{field}", field) for field in OUTPUT_FIELDS]),
    ])  # fmt: skip
    if "sigma" in options and gaussian_weights(own.neighborhood).size == 1:
        warn(workflow, [no_effect("sigma", "on a neighbourhood of one voxel")])
    if own.classify == "none":
        outputs_wf.inputs.inputnode.parameters = {"classify": "none"}
        return workflow

    folds = _fold_nodes(inference, outputs, resources, seconds)
    collect = Node(Merge(len(folds)), "collect_folds", run_without_submitting=True)
    classify = _classify_node(own, resources)
    for number, fold in enumerate(folds, 1):
        workflow.connect([
            (runs, fold, same("design_file")),
            (distance, fold, same("method_file")),
            (fold, collect, [("selection_file", f"in{number}")]),
        ])  # fmt: skip
    workflow.connect([
        (collect, classify, [("out", "selection_files")]),
        (runs, classify, same("runs_file", "mask_file", "design_file")),
        (classify, outputs_wf, [("validation_file", "inputnode.extras_file")]),
    ])  # fmt: skip
    return workflow


def _worker_gb(resources: Resources) -> float:
    return _PROCESS_GB + resources.matrix_gb + 6e-7 * resources.n_voxels


def _reading(own: DissimilarityOptions, resources: Resources, copies: float) -> dict[str, Any]:
    """The needs of a node that passes through all runs, and holds ``copies`` of one per thread."""
    run_gb = copies * series_gb(resources.n_voxels, own.n_volumes)
    # More threads than fit in 4 GB would gain little, as they share the disk.
    threads = 1 if own.similarity else max(1, min(resources.n_procs, 8, int(4 / run_gb)))
    box = gaussian_weights(own.neighborhood).size
    per_voxel = 1e-3 if own.similarity else 1e-8 * box * (own.n_volumes + box)
    return {
        "n_procs": threads,
        "mem_gb": _PROCESS_GB + resources.matrix_gb + threads * run_gb,
        "minutes": 10 + per_voxel * resources.n_voxels * resources.n_subjects / 60,
    }


def _map_nodes(own: DissimilarityOptions, resources: Resources) -> tuple[Node, Node, Node]:
    names = [own.conditions] if isinstance(own.conditions, str) else own.conditions
    runs = TaskRuns(conditions=[str(name) for name in names], hrf=own.hrf)
    runs.inputs.require_shared_order = own.classify == "shared"
    if own.tr is not None:
        runs.inputs.tr = own.tr
    box = list(gaussian_weights(own.neighborhood).shape)
    rv_maps = RVMaps(neighborhood=box, sigma=own.sigma, similarity=own.similarity)
    distance = GroupDissimilarity(statistic=own.statistic, dissimilarity=own.dissimilarity)
    pairs = resources.n_voxels * resources.n_subjects**2 if own.dissimilarity else 0
    return (
        stage_node(
            runs,
            "task_runs",
            n_procs=min(resources.n_procs, 4),
            mem_gb=_PROCESS_GB + 1e-6 * resources.n_voxels,
            minutes=10 + resources.n_subjects / 20,
        ),
        stage_node(rv_maps, "rv_maps", **_reading(own, resources, 1)),
        stage_node(distance, "distance", mem_gb=_worker_gb(resources), minutes=10 + 3e-9 * pairs),
    )


def _fold_nodes(
    inference: InferenceOptions, outputs: OutputOptions, resources: Resources, seconds: float
) -> list[Node]:
    """Jobs of about the cost of a permutation chunk or more, which deal the people among them."""
    n = inference.n_permutations
    maps = resources.n_subjects * (64 + outputs.alpha * n)
    n_parts = min(math.ceil(maps / resources.chunk_size), resources.n_subjects, _MOST_FOLD_JOBS)
    settings: dict[str, Any] = {"n_permutations": n, "seed": inference.seed, "n_parts": n_parts}
    settings.update(alpha=outputs.alpha, fdr_method=outputs.fdr_method)
    # At worst every voxel is significant, and none leaves the test early.
    minutes = 10 + 3 * math.ceil(resources.n_subjects / n_parts) * (n + 64) * seconds / 60
    return [
        stage_node(
            SelectVoxels(part=part, **settings),
            f"fold_{part:02d}",
            mem_gb=_worker_gb(resources),
            minutes=minutes,
        )
        for part in range(n_parts)
    ]


def _classify_node(own: DissimilarityOptions, resources: Resources) -> Node:
    stage = RVClassification(
        rule=own.classify, similarity=own.similarity, dissimilarity=own.dissimilarity
    )
    return stage_node(stage, "classify", **_reading(own, resources, 3))
