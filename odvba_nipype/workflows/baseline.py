"""The workflow of the comparison methods."""

from collections.abc import Mapping
from typing import Any

from nipype import Node, Workflow

from odvba_nipype.core.baseline.filters import Baseline
from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import stage_node
from odvba_nipype.interfaces.baseline import BaselineFilter, ParametricP
from odvba_nipype.keywords import takes
from odvba_nipype.options import BASELINE, METHOD, METHODS
from odvba_nipype.workflows.costs import baseline_cost
from odvba_nipype.workflows.options import (
    SHARED,
    InferenceOptions,
    OutputOptions,
    Resources,
    split_options,
)
from odvba_nipype.workflows.voxelwise import STUDY_FILES, from_inputs, voxelwise_workflow

BASELINE_FIELDS = BASELINE.names

_METHOD = METHOD.only().plus(
    METHOD["method"].but(
        default="glm",
        choices=METHODS[1:],
        help="Gaussian smoothing, propagation-separation or wavelet denoising",
    )
)
# Bytes per mask voxel that a thread holds: a slab of subjects, or the wavelets' 22 bands.
_THREAD_BYTES = {"glm": 300, "ps": 250, "wavelet": 900}


@takes(_METHOD, BASELINE, *SHARED)
def init_baseline_wf(*, name: str = "baseline_wf", **options: Any) -> Workflow:
    """A filter on each image and a t or F test, from images to the results folder.

    The ``inputnode`` and ``outputnode`` are those of ``init_odvba_wf``.

    Examples
    --------
    >>> workflow = init_baseline_wf(method="glm", fwhm=4, tfce=True)
    """
    method = options.pop("method", _METHOD["method"].default)
    settings = {key: options.pop(key) for key in BASELINE_FIELDS if key in options}
    inference, outputs, resources = split_options(
        options, InferenceOptions, OutputOptions, Resources
    )
    parametric = settings.get("parametric")
    if parametric and inference.tail_fit:
        raise InputError("Parametric p-values need no tail fit. Leave out one of the two options.")
    if parametric and inference.fdr_null == "pooled":
        raise InputError("With parametric p-values, FDR uses no null. Leave out --fdr-null pooled.")
    node, margin_mm = filter_node(method, settings, resources)
    cost = baseline_cost(method, resources.n_subjects, resources.n_voxels)
    workflow, inputs_wf, inference_wf, _ = voxelwise_workflow(
        name,
        inference,
        outputs,
        resources,
        seconds_per_permutation=cost.seconds_per_permutation,
        worker_gb=cost.worker_gb,
        margin_mm=margin_mm,
        after_inference=stage_node(ParametricP(), "parametric") if parametric else None,
    )
    workflow.connect([
        (inputs_wf, node, filter_inputs(margin_mm)),
        (node, inference_wf, [("method_file", "inputnode.method_file")]),
    ])  # fmt: skip
    return workflow


def filter_node(
    method: str, settings: Mapping[str, Any], resources: Resources, name: str = "filter"
) -> tuple[Node, float | None]:
    """A BaselineFilter node with checked settings, and the margin that it needs, if any."""
    filtering = {key: value for key, value in settings.items() if key != "parametric"}
    baseline = Baseline(method, **filtering)
    cost = baseline_cost(method, resources.n_subjects, resources.n_voxels)
    threads = min(resources.n_procs, 8)
    node = stage_node(
        BaselineFilter(**baseline.parameters, parametric=bool(settings.get("parametric"))),
        name,
        n_procs=threads,
        mem_gb=cost.setup_gb + threads * _THREAD_BYTES[method] * resources.n_voxels / 2**30,
        minutes=10 + 5 * cost.setup_seconds / 60,
    )
    return node, baseline.margin_mm or None


def filter_inputs(margin_mm: float | None) -> list[tuple[str, str]]:
    """The connections from ``init_inputs_wf`` to a filter node."""
    margin = ("margin_data_file", "margin_mask_file") if margin_mm else ()
    return from_inputs(*STUDY_FILES, *margin)
