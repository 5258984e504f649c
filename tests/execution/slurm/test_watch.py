import pytest

from odvba_nipype.execution.scheduler import Job
from odvba_nipype.execution.slurm import queue, watch
from odvba_nipype.execution.slurm.queue import Entry
from tests.helpers_execution import one_step

NEVER = """PartitionConfig PartitionTimeLimit MaxMemPerLimit AccountNotAllowed InvalidQOS
InvalidAccount QOSNotAllowed QOSMaxWallDurationPerJobLimit QOSMaxCpuPerJobLimit QOSMaxMemoryPerJob
QOSMaxMemoryPerNode QOSMaxCpuPerNode AssocMaxMemPerNode AssocMaxCpuMinutesPerJobLimit
QOSMinCpuNotSatisfied QOSMinGRES"""
IN_TURN = """None Priority Resources Dependency BeginTime QOSMaxJobsPerUserLimit AssocMaxJobsLimit
QOSGrpCpuLimit AssocGrpCPURunMinutesLimit MaxCpuPerAccount JobArrayTaskLimit QOSMaxMemoryPerUser
QOSUsageThreshold"""
SLOW = "PartitionNodeLimit PartitionDown AssocGrpCPUMinutesLimit JobHeldAdmin JobHoldMaxRequeue"


@pytest.fixture
def judge(tmp_path, monkeypatch):
    """What becomes of job 7, given the queue at some seconds from the start."""
    watcher, now = watch.Watch(tmp_path, patience=65), [0]
    queued = watch.Queued(Job([one_step().get_node("only")]), tmp_path / "job")
    monkeypatch.setattr(watch.time, "monotonic", lambda: 1000 + now[0])
    monkeypatch.setattr(queue, "final_state", lambda number: None)

    def judge(state, reason="None", at=0, beside="RUNNING"):
        now[0], listed = at, {"6": Entry(beside, "None", "other")}
        listed |= {"7": Entry(state, reason, "ours")} if state else {}
        return str(watcher.failure("7", queued, listed) or "")

    judge.queued = queued
    return judge


def test_reasons_that_never_clear_end_the_run_unless_another_partition_may_serve(judge):
    assert all(f"never start: {reason}" in judge("PENDING", reason) for reason in NEVER.split())
    sentence = "Job's account not permitted to use this partition (club allows club not lab)"
    assert "Check the account" in judge("PENDING", sentence)
    judge.queued.several_partitions = True
    assert not judge("PENDING", "PartitionTimeLimit")


def test_other_reasons_are_waited_out_and_the_slow_ones_told_once(judge, caplog):
    assert not any(judge("PENDING", reason) for reason in IN_TURN.split()) and not caplog.messages
    assert not any(judge("PENDING", reason) for reason in 2 * SLOW.split())
    assert len(caplog.messages) == len(SLOW.split())


def test_a_limit_per_user_is_hopeless_if_it_lasts_while_nothing_runs(judge):
    pending = "PENDING", "QOSMaxMemoryPerUser"
    assert not judge(*pending, at=0) and not judge(*pending, at=5000)
    assert not judge(*pending, at=5001, beside="COMPLETED")
    assert "never start" in judge(*pending, at=6000, beside="COMPLETED")


@pytest.mark.parametrize(
    ("state", "words"),
    [("COMPLETED", "as COMPLETED"), ("FAILED", "as FAILED"), (None, "no longer knows")],
)
def test_an_outcome_has_a_minute_to_appear(state, words, judge):
    assert not judge(state) and not judge(state, at=60)
    assert words in judge(state, at=66)


def test_a_job_that_slurm_ended_is_reported_at_once(judge):
    assert "Allow more time" in judge("TIMEOUT")
