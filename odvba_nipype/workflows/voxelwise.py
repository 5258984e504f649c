"""The frame that every voxelwise method is set in: inputs, inference and outputs."""

from typing import NamedTuple

from nipype import IdentityInterface, Node, Workflow

from odvba_nipype.execution.nodes import new_workflow
from odvba_nipype.workflows.inference import init_inference_wf
from odvba_nipype.workflows.inputs import INPUT_FIELDS, init_inputs_wf
from odvba_nipype.workflows.options import InferenceOptions, OutputOptions, Resources
from odvba_nipype.workflows.outputs import OUTPUT_FIELDS, inference_for, init_outputs_wf
from odvba_nipype.workflows.wiring import input_node

STUDY_FILES = ("data_file", "mask_file", "design_file")


class Frame(NamedTuple):
    """A workflow that lacks only its method.

    The method takes the ``STUDY_FILES`` from ``inputs`` and gives ``inputnode.method_file`` to
    ``inference``.
    """

    workflow: Workflow
    inputs: Workflow
    inference: Workflow
    outputs: Workflow


def from_inputs(*fields: str) -> list[tuple[str, str]]:
    """Connections from the outputs of ``Frame.inputs`` to a node's inputs of the same names."""
    return [(f"outputnode.{field}", field) for field in fields]


def voxelwise_workflow(
    name: str,
    inference: InferenceOptions,
    outputs: OutputOptions,
    resources: Resources,
    *,
    seconds_per_permutation: float,
    worker_gb: float,
    margin_mm: float | None = None,
    after_inference: Node | None = None,
) -> Frame:
    """Wire everything but the method.

    Parameters
    ----------
    after_inference
        A node that maps ``inference_file``, ``mask_file`` and ``design_file`` to another
        ``inference_file``, before the results are written.
    """
    inference = inference_for(outputs, inference)
    inputnode = input_node([*INPUT_FIELDS, "out_dir"])
    outputnode = Node(
        IdentityInterface([*OUTPUT_FIELDS, *STUDY_FILES], mandatory_inputs=False), name="outputnode"
    )
    inputs_wf = init_inputs_wf(resources, margin_mm=margin_mm)
    inference_wf = init_inference_wf(
        inference, resources, seconds_per_permutation=seconds_per_permutation, worker_gb=worker_gb
    )
    outputs_wf = init_outputs_wf(outputs, resources)

    def through(*fields: str) -> list[tuple[str, str]]:
        return [(f"outputnode.{field}", f"inputnode.{field}") for field in fields]

    workflow = new_workflow(name)
    workflow.connect([
        (inputnode, inputs_wf, [(field, f"inputnode.{field}") for field in INPUT_FIELDS]),
        (inputnode, outputs_wf, [("out_dir", "inputnode.out_dir")]),
        (inputs_wf, inference_wf, through("mask_file", "design_file")),
        (inputs_wf, outputs_wf, through(*STUDY_FILES)),
        (inputs_wf, outputnode, from_inputs(*STUDY_FILES)),
        (outputs_wf, outputnode, from_inputs(*OUTPUT_FIELDS)),
    ])  # fmt: skip
    if after_inference is None:
        workflow.connect([(inference_wf, outputs_wf, through("inference_file"))])
    else:
        workflow.connect([
            (inputs_wf, after_inference, from_inputs("mask_file", "design_file")),
            (inference_wf, after_inference, from_inputs("inference_file")),
            (after_inference, outputs_wf, [("inference_file", "inputnode.inference_file")]),
        ])  # fmt: skip
    return Frame(workflow, inputs_wf, inference_wf, outputs_wf)
