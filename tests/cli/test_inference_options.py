import argparse

import pytest

from odvba_nipype.cli.groups import add_inference_options, inference_options
from odvba_nipype.workflows.options import InferenceOptions


def parse(line):
    parser = argparse.ArgumentParser()
    add_inference_options(parser)
    return InferenceOptions(**inference_options(parser.parse_args(line.split())))


def test_the_defaults_are_those_of_the_workflows():
    assert parse("") == InferenceOptions()


def test_every_option_arrives():
    line = "--permutations 99 --seed 4 --direction negative --tfce --cluster-threshold 0.01"
    assert parse(f"{line} --tail-fit") == InferenceOptions(99, 4, "negative", True, 0.01, True)


@pytest.mark.parametrize(
    "line",
    ["--permutations 0", "--permutations 1e3", "--seed -1", "--cluster-threshold 3.1"],
)
def test_bad_values_are_refused_with_the_mend(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(line)
    assert f"argument {line.split()[0]}: give a" in capsys.readouterr().err
