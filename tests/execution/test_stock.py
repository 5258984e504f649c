"""Our nodes in a user's workflow, under Nipype's own plugins."""

import pytest
from nipype import Node, Workflow

from tests.helpers_execution import (
    Toy,
    active_jobs,
    needs_slurm,
    one_step,
    records,
    slurm_jobs,
    toy_workflow,
    wait_until,
)


def around(inner, folder):
    theirs = Workflow("theirs", base_dir=str(folder))
    theirs.config["execution"]["poll_sleep_duration"] = 0.1
    theirs.add_nodes([inner])
    return theirs


def test_our_nodes_make_do_with_a_smaller_multiproc_and_other_nodes_are_left_alone(tmp_path):
    around(toy_workflow(1, mem_gb=9), tmp_path).run("MultiProc", {"n_procs": 1, "memory_gb": 2})
    assert records(tmp_path)["prepare"]["threads"] == 1
    with pytest.raises(RuntimeError, match="Insufficient"):
        around(Node(Toy(), "greedy", n_procs=2), tmp_path).run("MultiProc", {"n_procs": 1})


@needs_slurm
@pytest.mark.parametrize(
    ("plugin", "arguments", "expected"),
    [
        ("SLURM", "--time=90", {"TimeLimit": "01:30:00", "MinMemoryNode": "768M"}),
        ("SLURMGraph", "--mem-per-cpu=2G", {"TimeLimit": "00:10:00", "MinMemoryCPU": "2G"}),
    ],
)
def test_slurm_gets_our_request_where_the_user_made_none(
    plugin, arguments, expected, tmp_path, monkeypatch
):
    monkeypatch.setenv("LOGNAME", "")
    monkeypatch.delenv("LOGNAME")
    around(one_step(), tmp_path).run(plugin, {"sbatch_args": f"--partition=other {arguments}"})
    wait_until(lambda: not active_jobs(tmp_path))

    (job,) = slurm_jobs(tmp_path)
    assert expected.items() <= job.items() and job["Partition"] == "other"
    assert records(tmp_path)["only"]["job"] == job["JobId"]
