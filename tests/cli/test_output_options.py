import argparse
from pathlib import Path

import pytest

from odvba_nipype.cli.groups import add_inference_options, add_output_options, output_options
from odvba_nipype.errors import InputError
from odvba_nipype.workflows.options import OutputOptions


def options(arguments, voxelwise=True):
    parser = argparse.ArgumentParser()
    add_inference_options(parser)
    add_output_options(parser, voxelwise=voxelwise)
    return OutputOptions(**output_options(parser.parse_args(["--out", "out", *arguments.split()])))


@pytest.mark.parametrize("voxelwise", [True, False])
def test_defaults_are_those_of_the_workflows_and_nothing_is_created(voxelwise):
    assert options("", voxelwise) == OutputOptions()
    assert not Path("out").exists()


def test_options_arrive():
    found = options("--tfce --correction tfce-fdr --alpha 0.01 --atlas None --no-report")
    assert found == OutputOptions(0.01, "tfce-fdr", atlas="none", report=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--correction tfce-fwe", "--tfce"),
        ("--correction cluster-mass --tfce", "--cluster-threshold"),
        ("--alpha 5", "between 0 and 1"),
        ("--alpha nan", "between 0 and 1"),
        ("--min-cluster-size -1", "0 or more"),
        ("--atlas absent.nii", "does not exist"),
        ("--atlas-labels names.tsv", "--atlas FILE"),
    ],
)
def test_contradictions_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        options(arguments)
