"""The start of every voxelwise workflow."""

from nipype import IdentityInterface, Node, Workflow

from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.learning_sets import LearningSets
from odvba_nipype.io.limits import reading_gb
from odvba_nipype.io.study.request import REQUEST_FIELDS
from odvba_nipype.workflows.options import Resources
from odvba_nipype.workflows.wiring import input_node

INPUT_FIELDS = list(REQUEST_FIELDS)

_OUTPUT_FIELDS = ["data_file", "mask_file", "design_file"]
_BOX_PER_MASK_VOXEL = 5
# A small mask says little of the box around it, which is read all the same.
_LEAST_BOX = 4_000_000


def init_inputs_wf(
    resources: Resources | None = None, name: str = "inputs_wf", margin_mm: float | None = None
) -> Workflow:
    """Read and check a study.

    Inputs
    ------
    The fields of :class:`~odvba_nipype.io.study.resolve.StudyRequest`; any may be left unset.

    Outputs
    -------
    data_file, mask_file, design_file
        As from :class:`~odvba_nipype.interfaces.LearningSets`.
    margin_data_file, margin_mask_file
        With ``margin_mm``, the same for the mask grown by that much.
    """
    resources = resources or Resources()
    n_subjects, n_voxels = resources.n_subjects, resources.n_voxels
    interface, outputs = LearningSets(), list(_OUTPUT_FIELDS)
    box = _BOX_PER_MASK_VOXEL * n_voxels
    if margin_mm is not None:
        interface.inputs.margin_mm, n_voxels = float(margin_mm), box
        outputs += ["margin_data_file", "margin_mask_file"]
    inputnode = input_node(INPUT_FIELDS)
    outputnode = Node(IdentityInterface(outputs), name="outputnode")
    learning_sets = stage_node(
        interface,
        "learning_sets",
        n_procs=min(resources.n_procs, 8),
        mem_gb=0.3 + reading_gb(n_subjects, n_voxels, max(box, _LEAST_BOX)),
        minutes=10 + 5 * resources.matrix_gb,
    )
    workflow = new_workflow(name)
    workflow.connect(
        [
            (inputnode, learning_sets, [(field, field) for field in INPUT_FIELDS]),
            (learning_sets, outputnode, [(field, field) for field in outputs]),
        ]
    )
    return workflow
