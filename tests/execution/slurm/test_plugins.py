"""The SLURM plugins against a real controller, with toy stages."""

import subprocess
from pathlib import Path

import pytest
from nipype import Function, MapNode, Workflow

from odvba_nipype.errors import InputError
from odvba_nipype.workflows import ExecutionError, run_workflow
from tests.helpers_execution import (
    active_jobs,
    needs_slurm,
    one_step,
    records,
    slurm_jobs,
    toy_workflow,
    wait_until,
)

BOTH = pytest.mark.parametrize("plugin", ["SLURM", "SLURMGraph"])


@needs_slurm
@BOTH
def test_plain_run_makes_few_jobs_that_ask_for_what_they_need(plugin, tmp_path):
    work = tmp_path / "it's 100%j; $HOME é"
    comment = "a b; $(touch expanded) `touch expanded`"
    workflow = toy_workflow()
    workflow.base_dir = str(work)
    arguments = f"--partition=other --account=lab --comment='{comment}'"
    template = "#!/bin/sh\nexport GREETING=hello"
    workflow.run(plugin, {"sbatch_args": arguments, "template": template, "wait": True})

    jobs = slurm_jobs(work)
    assert sorted(
        (j["JobName"], j["CPUs/Task"], j["MinMemoryNode"], j["TimeLimit"]) for j in jobs
    ) == [
        ("odvba.chunk_0000", "1", "564M", "00:02:00"),
        ("odvba.chunk_0001", "1", "564M", "00:02:00"),
        ("odvba.collect", "1", "768M", "00:20:00"),
        ("odvba.read", "2", "1280M", "00:07:00"),
    ]
    assert {(job["Partition"], job["Account"]) for job in jobs} == {("other", "lab")}
    assert all(f"Comment={comment}" in job["text"] for job in jobs)
    assert not list(tmp_path.rglob("expanded"))
    assert {record["greeting"] for record in records(work).values()} == {"hello"}
    assert len(list(work.rglob("*.log"))) == 4

    run_workflow(toy_workflow(), plugin, work_dir=work)
    assert len(slurm_jobs(work)) == 4


@needs_slurm
@BOTH
def test_a_cancelled_job_fails_the_run_though_an_old_result_is_there(plugin, tmp_path):
    run_workflow(toy_workflow(), "Linear")

    def cancel_when_stalled():
        stalled = Path("work/toy/chunk_0001")
        others_done = records("work").get("chunk_0000", {}).get("value") == 1
        jobs = active_jobs(tmp_path) if others_done and not (stalled / "out.json").exists() else []
        if not any(job["JobName"] == "odvba.chunk_0000" for job in jobs):
            for job in jobs:
                if job["JobName"] == "odvba.chunk_0001":
                    subprocess.run(["scancel", job["JobId"]], check=True)

    workflow = toy_workflow(value=1, action="stall")
    with pytest.raises(ExecutionError, match=r"chunk_0001\) ended as CANCELLED"):
        run_workflow(workflow, plugin, tick_callback=cancel_when_stalled)
    assert active_jobs(tmp_path) == []

    before = records("work")
    run_workflow(toy_workflow(value=1), "Linear")
    rerun = {name for name, record in records("work").items() if record != before.get(name)}
    assert rerun == {"chunk_0001", "merge", "publish"}


@needs_slurm
def test_an_input_error_in_a_job_is_reported_and_not_the_jobs_after_it(tmp_path):
    workflow = toy_workflow()
    workflow.get_node("prepare").inputs.action = "refuse"
    with pytest.raises(InputError, match=r"^Row 3 of ça\.tsv"):
        run_workflow(workflow, "SLURMGraph")
    assert active_jobs(tmp_path) == []


@needs_slurm
def test_a_job_that_dies_names_its_log(tmp_path):
    workflow = one_step(action="die")
    workflow.config["execution"]["job_finished_timeout"] = 0
    with pytest.raises(ExecutionError, match="ended as FAILED") as caught:
        run_workflow(workflow, "SLURM", work_dir=tmp_path / "back\\slash %j")
    (log,) = tmp_path.rglob("*.log")
    assert str(log) in str(caught.value)


@needs_slurm
def test_jobs_left_to_run_keep_other_runs_out_until_they_end(tmp_path):
    run_workflow(one_step(), "SLURMGraph", sbatch_args="--hold", wait=False)
    (job,) = active_jobs(tmp_path)
    with pytest.raises(InputError, match=f"earlier run.*scancel {job['JobId']}"):
        run_workflow(one_step(value=1))

    subprocess.run(["scontrol", "release", job["JobId"]], check=True)
    wait_until(lambda: slurm_jobs(tmp_path)[0]["JobState"] == "COMPLETED")
    run_workflow(one_step())
    assert records("work")["only"]["job"] == job["JobId"]


def job_number(item):
    import os

    return os.environ["SLURM_JOB_ID"]


@needs_slurm
def test_the_items_of_a_map_node_are_jobs_with_the_clusters_default_memory(tmp_path):
    mapped = MapNode(Function(function=job_number), "item", "mapped")
    mapped.inputs.item = [1, 2]
    workflow = Workflow("theirs")
    workflow.add_nodes([mapped])
    (node,) = run_workflow(workflow, "SLURM", max_jobs=1)
    assert len(set(node.result.outputs.out)) == 2
    assert all("MinMemoryCPU" in job for job in slurm_jobs(tmp_path))


def test_a_machine_without_slurm_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"sbatch.*cannot be found"):
        run_workflow(one_step(), "SLURM")
