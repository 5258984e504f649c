import pytest
from nipype import Workflow

from odvba_nipype.errors import InputError
from odvba_nipype.workflows import init_odvba_wf, run_workflow


def prepared():
    workflow = init_odvba_wf(name="first", n_permutations=19)
    workflow.inputs.inputnode.variable, workflow.inputs.inputnode.out_dir = "group", "results"
    return workflow


def test_inputs_can_be_set_on_a_clone_and_on_a_clone_of_a_workflow_around_ours():
    original, theirs = prepared(), Workflow("theirs")
    theirs.add_nodes([original])
    clone, outer_clone = original.clone("second"), theirs.clone("copy")
    clone.inputs.inputnode.variable = "sex"
    outer_clone.inputs.first.inputnode.covariates = ["age"]

    inputs = [each.get_node("inputnode").inputs for each in (original, clone)]
    assert [(own.variable, own.out_dir) for own in inputs] == [
        ("group", "results"),
        ("sex", "results"),
    ]
    assert outer_clone.get_node("first.inputnode").inputs.covariates == ["age"]
    assert not inputs[0].covariates


@pytest.mark.parametrize("run", [run_workflow, lambda workflow: workflow.run("MultiProc")])
def test_a_clone_that_keeps_the_results_folder_is_refused_before_any_work(run, tmp_path):
    original, theirs = prepared(), Workflow("theirs", base_dir=str(tmp_path))
    theirs.add_nodes([original, original.clone("second")])
    with pytest.raises(InputError, match="results"):
        run(theirs)
    assert not list(tmp_path.rglob("learning_sets"))
