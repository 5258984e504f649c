import subprocess
import sys

import pytest

from odvba_nipype.cli.groups import resources
from odvba_nipype.cli.main import build_parser, main
from odvba_nipype.execution.limits import available_cpus
from tests.helpers_execution import analysis, write_study

COMMANDS = ["demo", "simulate", "run", "classify", "predict", "bma", "dissimilarity", "report"]


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_imports_nothing_slow(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "odvba_nipype", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith("usage: odvba")
    assert not imported & {"nipype", "numba", "scipy", "nilearn", "matplotlib", "pandas"}


@pytest.mark.parametrize(
    "options", [["--n-procs", "0"], ["--chunk-size", "x"], ["--plugin", "PBS"], ["--bogus"]]
)
def test_a_bad_option_is_one_line_and_status_2(options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(analysis("table.tsv", "out", *options))
    (line,) = capsys.readouterr().err.splitlines()
    assert options[0] in line


@pytest.mark.parametrize("options", [["--partition", "long"], ["--no-wait"]])
def test_cluster_options_are_not_ignored_on_a_local_run(options, tmp_path, capsys):
    assert main(analysis(write_study(tmp_path), "out", *options)) == 2
    assert f"{options[0]} needs --plugin SLURM" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_working_folder_that_cannot_be_made_is_named(tmp_path, capsys):
    table = write_study(tmp_path)
    assert main(analysis(table, "out", "--work-dir", table / "work")) == 2
    assert f"{table / 'work'} cannot be written" in capsys.readouterr().err


def sized(*options):
    arguments = ["run", "table.tsv", "--variable", "group", "--out", "out", *options]
    return resources(build_parser(["run"]).parse_args(arguments), 100, 190_000)


def test_chunks_follow_the_plugin_but_not_the_permutations_or_the_cpus():
    local, queued = sized(), sized("--plugin", "slurm")
    assert (local["n_procs"], queued["n_procs"]) == (available_cpus(), 1)
    assert queued["chunk_size"] > 10 * local["chunk_size"]
    assert sized("--permutations", "9999", "--n-procs", "7")["chunk_size"] == local["chunk_size"]


def test_scripts_find_the_released_attributes_in_the_parsed_arguments():
    args = build_parser(["run"]).parse_args(["run", "--out", "results", "--no-report"])
    released = {"n_permutations": 2000, "seed": 0, "atlas": "aal", "method": "odvba"}
    released |= {"no_report": True, "no_wait": False, "tfce": False, "one_sample": False}
    assert {name: getattr(args, name) for name in released} == released
