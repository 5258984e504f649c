"""A real controller with the limits and delays of a shared cluster."""

import os
import shutil
import subprocess
import time

import pytest
from nipype import Workflow

from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.execution.slurm import plugins
from odvba_nipype.workflows import ExecutionError, run_workflow
from tests.helpers_execution import (
    PATIENCE,
    Toy,
    active_jobs,
    needs_slurm,
    one_step,
    records,
    slurm_jobs,
)

BOTH = pytest.mark.parametrize("plugin", ["SLURM", "SLURMGraph"])
# What sbatch prints at a QOS's MaxSubmitJobsPerUser, which needs an accounting database.
SUBMIT_LIMIT = """
tasks=$(echo "$@" | sed -n 's/.*--array=0-\\([0-9]*\\).*/\\1/p')
if [ $(($(squeue -hr -o %o | grep -c "^$PWD/") + ${tasks:-0})) -ge 3 ]; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" >&2
    exit 1
fi
"""


@pytest.fixture
def before_sbatch(tmp_path, monkeypatch):
    """Put shell code in front of the real sbatch."""

    def install(code):
        script = tmp_path / "bin" / "sbatch"
        script.parent.mkdir()
        script.write_text(f'#!/bin/sh\n{code}\nexec {shutil.which("sbatch")} "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("PATH", str(script.parent), prepend=os.pathsep)

    return install


def chunks_then(last, count):
    workflow = new_workflow("toy")
    chunks = [stage_node(Toy(value=i), f"chunk_{i:04d}", minutes=1 + i) for i in range(count)]
    workflow.add_nodes(chunks)
    if last:
        workflow.connect(chunks[-1], "out_file", stage_node(Toy(), last), "after")
    return workflow


@needs_slurm
def test_requests_that_cannot_be_met_fail_at_once(tmp_path):
    for arguments, words in [("-p absent", "invalid partition"), ("--mem=90G", "No node")]:
        with pytest.raises(InputError, match=f"refused.*{words}"):
            run_workflow(one_step(), "SLURM", sbatch_args=arguments)
    for arguments, reason in [
        ("-p brief", "PartitionTimeLimit"),
        ("-p lean", "MaxMemPerLimit"),
        ("-c 9", "PartitionConfig"),
    ]:
        with pytest.raises(ExecutionError, match=f"can never start: {reason}"):
            run_workflow(one_step(), "SLURM", sbatch_args=arguments)
    assert active_jobs(tmp_path) == []


@needs_slurm
def test_a_held_job_and_a_node_limit_are_told_and_waited_out(tmp_path, caplog):
    remedies = {
        "scontrol release": lambda job: ["release", job],
        "PartitionNodeLimit": lambda job: ["update", f"JobId={job}", "Partition=main"],
    }

    deadline = time.monotonic() + PATIENCE

    def mend():
        assert time.monotonic() < deadline
        for words in [words for words in remedies if words in caplog.text]:
            (job,) = active_jobs(tmp_path)
            subprocess.run(["scontrol", *remedies.pop(words)(job["JobId"])], check=True)

    run_workflow(one_step(), "SLURM", sbatch_args="--hold -p pairs -N1", tick_callback=mend)
    assert not remedies and "only" in records("work")


@needs_slurm
@BOTH
def test_chunks_go_as_arrays_and_a_submit_limit_is_waited_out(
    plugin, before_sbatch, tmp_path, caplog
):
    before_sbatch(SUBMIT_LIMIT)
    run_workflow(chunks_then("merge", 3) if plugin == "SLURMGraph" else chunks_then("", 6), plugin)
    assert "takes no more jobs" in caplog.text
    ran = records("work")
    assert all(record["value"] == int(name[6:] or 0) for name, record in ran.items())
    assert len(ran) == len(slurm_jobs(tmp_path)) == (4 if plugin == "SLURMGraph" else 6)


@needs_slurm
def test_an_array_has_the_longest_time_of_its_tasks_and_no_more_than_max_jobs(tmp_path):
    def cancel():
        if jobs := active_jobs(tmp_path):
            assert [(job["ArrayTaskId"], job["TimeLimit"]) for job in jobs] == [("0-3", "00:04:00")]
            raise KeyboardInterrupt

    options = {"sbatch_args": "--hold", "max_jobs": 4, "tick_callback": cancel}
    with pytest.raises(KeyboardInterrupt):
        run_workflow(chunks_then("merge", 9), "SLURMGraph", **options)
    assert active_jobs(tmp_path) == []


@needs_slurm
def test_a_dependency_that_the_controller_refuses_is_waited_for(before_sbatch):
    refusal = "sbatch: error: Batch job submission failed: Job dependency problem"
    before_sbatch(f'case "$*" in *afterok*) echo "{refusal}" >&2; exit 1;; esac')
    run_workflow(chunks_then("merge", 1), "SLURMGraph")
    ran = records("work")
    assert ran["chunk_0000"]["span"][1] < ran["merge"]["span"][0]


@needs_slurm
def test_the_outcome_of_a_failed_job_may_appear_late_in_a_nested_workflow(tmp_path, monkeypatch):
    read_outcome, written_at = plugins.read_outcome, []

    def seen_late(stem):
        if (outcome := read_outcome(stem)) is not None:
            written_at.append(time.monotonic())
        return outcome if written_at and written_at[-1] - written_at[0] > 8 else None

    monkeypatch.setattr(plugins, "read_outcome", seen_late)
    theirs = Workflow("theirs")
    theirs.add_nodes([one_step(action="refuse")])
    with pytest.raises(InputError, match="Row 3"):
        run_workflow(theirs, "SLURM")
