"""Spatio-temporal dissimilarity mapping (Shinkareva et al. 2006), from runs to results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from nipype import IdentityInterface, Merge, Node, Workflow

from odvba_nipype.core.dissimilarity.rv import Similarity, gaussian_weights
from odvba_nipype.core.dissimilarity.statistic import Distance
from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.dissimilarity.maps import GroupDissimilarity, RVMaps
from odvba_nipype.interfaces.dissimilarity.runs import STUDY_FIELDS, TaskRuns
from odvba_nipype.interfaces.dissimilarity.validation import RVClassification, SelectVoxels
from odvba_nipype.io.limits import check_permutations
from odvba_nipype.io.runs.events import HRF_MODELS
from odvba_nipype.io.runs.voxels import series_gb
from odvba_nipype.workflows.inference import init_inference_wf
from odvba_nipype.workflows.options import InferenceOptions, OutputOptions, Resources, split_options
from odvba_nipype.workflows.outputs import OUTPUT_FIELDS, check_correction, init_outputs_wf

_CHOICES = {
    "hrf": HRF_MODELS,
    "statistic": ("mean", "median"),
    "classify": ("differing", "shared", "none"),
}
_PROCESS_GB = 0.4
_MOST_FOLD_JOBS = 16


@dataclass(frozen=True)
class DissimilarityOptions:
    """The task, the statistic and the classifier.

    Attributes
    ----------
    conditions
        The values of ``trial_type`` that make up the task; by default all.
    tr
        The repetition time in seconds; by default from each run's sidecar or header.
    neighborhood, sigma
        The odd edge of the box (or one per axis), and the deviation of its weights, in voxels.
    statistic
        How the distances between the people of two groups are summarised.
    classify
        The rule to validate: that for differing stimulus order, which suits any study, or that for
        shared order.
    dissimilarity
        ``f(a, b)``, element-wise on two people's RV values, in place of ``abs(a - b)``.
    similarity
        ``f(series, waveform, weights)``, a number for one neighbourhood, in place of RV.
    n_volumes
        The length of the longest run. It sizes the jobs and never changes a result.
    """

    conditions: Sequence[str] = ()
    tr: float | None = None
    hrf: Literal["spm", "glover"] = "spm"
    neighborhood: int | Sequence[int] = 3
    sigma: float = 1.0
    statistic: Literal["mean", "median"] = "mean"
    classify: Literal["differing", "shared", "none"] = "differing"
    dissimilarity: Distance | None = None
    similarity: Similarity | None = None
    n_volumes: int = 400

    def __post_init__(self) -> None:
        gaussian_weights(self.neighborhood, self.sigma)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} is one of {', '.join(choices)}, not {value!r}.")

    def seconds_per_permutation(self, n_subjects: int, n_voxels: int) -> float:
        """The CPU time of one relabelled map, roughly."""
        if self.statistic == "median":
            return 2.5e-10 * n_voxels * n_subjects**2
        return n_voxels * (5e-11 * n_subjects**2 if self.dissimilarity else 1.3e-9 * n_subjects)


def init_dissimilarity_wf(name: str = "dissimilarity_wf", **options: Any) -> Workflow:
    """Map where groups differ in how their time series follow a task, and classify people by it.

    Parameters
    ----------
    **options
        The fields of :class:`DissimilarityOptions`, ``InferenceOptions``, ``OutputOptions`` and
        ``Resources``.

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
    check_correction(outputs, inference)
    check_permutations(inference.n_permutations)
    if inference.direction != "both":
        raise InputError("A distance has no direction. Leave the direction at 'both'.")
    fields = [*STUDY_FIELDS, "events"]
    inputnode = Node(IdentityInterface([*fields, "out_dir"], mandatory_inputs=False), "inputnode")
    outputnode = Node(IdentityInterface(list(OUTPUT_FIELDS)), "outputnode")
    runs, rv_maps, distance = _map_nodes(own, resources)
    seconds = own.seconds_per_permutation(resources.n_subjects, resources.n_voxels)
    inference_wf = init_inference_wf(
        inference, resources, seconds_per_permutation=seconds, worker_gb=_worker_gb(resources)
    )
    outputs_wf = init_outputs_wf(outputs, resources)

    workflow = new_workflow(name)
    workflow.connect([
        (inputnode, runs, _same(*fields)),
        (runs, rv_maps, _same("runs_file", "mask_file")),
        (runs, distance, _same("design_file")),
        (rv_maps, distance, _same("data_file", "settings_file")),
        (runs, inference_wf, _into("design_file", "mask_file")),
        (distance, inference_wf, _into("method_file")),
        (inputnode, outputs_wf, _into("out_dir")),
        (runs, outputs_wf, _into("design_file", "mask_file")),
        (rv_maps, outputs_wf, _into("data_file")),
        (inference_wf, outputs_wf, [("outputnode.inference_file", "inputnode.inference_file")]),
        (outputs_wf, outputnode, [(f"outputnode.{field}", field) for field in OUTPUT_FIELDS]),
    ])  # fmt: skip
    if own.classify == "none":
        outputs_wf.inputs.inputnode.parameters = {"classify": "none"}
        return workflow

    folds = _fold_nodes(inference, outputs, resources, seconds)
    collect = Node(Merge(len(folds)), "collect_folds", run_without_submitting=True)
    classify = _classify_node(own, resources)
    for number, fold in enumerate(folds, 1):
        workflow.connect([
            (runs, fold, _same("design_file")),
            (distance, fold, _same("method_file")),
            (fold, collect, [("selection_file", f"in{number}")]),
        ])  # fmt: skip
    workflow.connect([
        (collect, classify, [("out", "selection_files")]),
        (runs, classify, _same("runs_file", "mask_file", "design_file")),
        (classify, outputs_wf, [("validation_file", "inputnode.extras_file")]),
    ])  # fmt: skip
    return workflow


def _same(*fields: str) -> list[tuple[str, str]]:
    return [(field, field) for field in fields]


def _into(*fields: str) -> list[tuple[str, str]]:
    return [(field, f"inputnode.{field}") for field in fields]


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
