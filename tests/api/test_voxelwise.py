import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import odvba_nipype
from odvba_nipype import InputError, analyze
from odvba_nipype.cli.main import main
from odvba_nipype.options import COMMANDS, EXECUTION, RECOMMENDED
from tests.helpers_execution import EFFECT, finished_steps

QUICK = {"variable": "group", "atlas": "none", "n_permutations": 63, "plugin": "Linear"}
NAME = "controlGtPatient"


def values(result, kind="p_tfce_fwe"):
    return result[NAME].map(kind).get_fdata()


@pytest.fixture(scope="module")
def from_command(table_file):
    out = table_file.with_name("command")
    options = "--variable group --atlas none --permutations 63 --plugin Linear --no-report"
    assert main(["analyze", table_file, *options.split(), "--out", out]) == 0
    return odvba_nipype.load_results(out)


def test_the_command_has_the_recommended_defaults_and_finds_the_effect(from_command):
    for name in ("preset", "tfce", "variances", "fdr_null", "tfce_uncorrected"):
        assert from_command.parameters[name] == RECOMMENDED[name]
    assert from_command.parameters["correction"] == "tfce-fwe"
    assert (values(from_command)[EFFECT] <= 0.05).mean() > 0.8
    assert from_command["patientGtControl"].clusters.empty


def test_every_option_that_can_change_a_result_is_recorded(from_command):
    groups = [group for group in COMMANDS["analyze"] if group is not EXECUTION]
    of_others = ("comparison methods", "parameters of the presets", "lists in place")
    names = {n for group in groups if not group.title.startswith(of_others) for n in group.names}
    assert names - set(from_command.parameters) == {"out"}


def test_objects_in_memory_give_the_commands_maps_and_leave_nothing(
    from_command, frame, images, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = pickle.loads(pickle.dumps(analyze(frame, images=images, **QUICK)))
    assert list(result) == list(from_command) and result.subjects == from_command.subjects
    for kind in from_command[NAME].maps:
        np.testing.assert_array_equal(values(result, kind), values(from_command, kind), kind)
    assert result[NAME].clusters.equals(from_command[NAME].clusters)
    assert result.warnings == from_command.warnings
    assert result.folder is None and list(tmp_path.iterdir()) == []

    saved = odvba_nipype.load_results(result.save("saved"))
    np.testing.assert_array_equal(values(saved), values(result))
    assert saved.report.is_file() and saved.parameters["report"]
    assert len(saved[NAME].subject_values) == 16


def test_a_second_call_reuses_the_finished_steps(frame, images):
    options = {**QUICK, "method": "glm", "report": False, "out": "out"}
    first = analyze(frame, images=images, **options)
    steps = finished_steps("out/work")
    analyze(frame, images=images, **options)
    assert finished_steps("out/work") | {"results": 0} == steps | {"results": 0}
    second = analyze(frame, images=images[::-1], **options)
    assert (values(second) > 0.05).all()
    with pytest.raises(InputError, match="no longer in"):
        values(first)


def test_a_script_needs_no_main_guard(table_file):
    script = f"""
import multiprocessing
import odvba_nipype
multiprocessing.set_start_method("spawn")  # as on Windows and macOS
print("started")
result = odvba_nipype.analyze(
    {str(table_file)!r}, variable="group", method="glm", atlas="none", n_permutations=128,
    chunk_size=64, n_procs=2,
)
print(len(result["{NAME}"].clusters))
"""
    Path("script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["started", "1"], done.stderr


def test_a_dry_run_prints_and_writes_nothing(frame, images, capsys, tmp_path):
    assert analyze(frame, images=images, out="out", dry_run=True, **QUICK) is None
    assert "16 subjects (8 control and 8 patient)" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"method": "glm", "preset": "paper"}, "--preset has no effect on --method glm"),
        ({"preset": "tuned", "overlap": 0.3}, "--overlap has no effect without --cover greedy"),
        ({"preset": "paper", "depth": 3}, "--depth has no effect without --cover depth"),
        ({"tfce": False, "tfce_height": 3}, "(tfce_height) has no effect without --tfce"),
        ({"radius_mm": 6}, "The preset tuned was used, as multiscale takes no --radius-mm"),
        ({"correct_contrasts": True}, "has no effect on a single test"),
    ],
)
def test_options_with_no_effect_are_named(table_file, options, warning, capsys):
    analyze(table_file, dry_run=True, **QUICK, **options)
    assert warning in capsys.readouterr().out


def test_such_a_warning_reaches_the_caller_and_the_results(table_file):
    with pytest.warns(UserWarning, match="--preset has no effect") as caught:
        result = analyze(table_file, method="glm", preset="paper", **QUICK)
    assert caught[0].filename == __file__
    assert any("--preset has no effect" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_permutations": "many"}, "must be a whole number"),
        ({"tfce": "no"}, "True or False"),
        ({"n_permutations": 10**6, "chunk_size": 1}, "1,000,000 jobs"),
        ({"plugin": "SLURM"}, "give out"),
        ({"max_jobs": 5}, "needs --plugin SLURM"),
        ({"mask": np.ones((3, 3, 3))}, "mask is a ndarray"),
        ({"method": "glm", "parametric": True, "fdr_null": "pooled"}, "uses no null"),
    ],
)
def test_bad_options_are_refused(table_file, options, message):
    with pytest.raises(InputError, match=message):
        analyze(table_file, **QUICK | options)


def test_a_misspelt_keyword_gets_a_suggestion(table_file):
    with pytest.raises(TypeError, match="Did you mean n_permutations"):
        analyze(table_file, permutations=10)


def test_an_error_calls_an_image_in_memory_by_its_place(frame, images):
    images[3] = nib.Nifti1Image(np.ones((4, 4, 4)), np.eye(4))
    with pytest.raises(InputError, match=r"^images\[3\] is not on the grid"):
        analyze(frame, images=images, **QUICK)


@pytest.mark.parametrize("direction", ["both", "positive"])
def test_every_row_of_an_fsl_design_is_in_the_results(frame, images, direction):
    np.savetxt("design.mat", np.column_stack([frame.group == g for g in ("control", "patient")]))
    names = ["A > B", "B > A", "A", "B"]
    header = "".join(f"/ContrastName{i} {name}\n" for i, name in enumerate(names, start=1))
    Path("design.con").write_text(f"{header}/Matrix\n1 -1\n-1 1\n1 0\n0 1\n")
    options = {**QUICK, "variable": None, "method": "glm", "direction": direction}
    result = analyze(images=images, design_mat="design.mat", design_con="design.con", **options)
    assert [n for n in result if "Negative" not in n] == ["AGtB", "BGtA", "APositive", "BPositive"]
    first, second = (result[name].map("statistic").get_fdata() for name in ("AGtB", "BGtA"))
    assert (first[EFFECT] > 0).all()
    np.testing.assert_allclose(second, -first, atol=1e-4)
