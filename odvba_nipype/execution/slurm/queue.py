"""Talking to SLURM. No shell is involved, so the user's arguments and paths stay text."""

import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import RESUME, ExecutionError

_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY",
    "PREEMPTED", "TIMEOUT",
}  # fmt: skip
_OUTAGE = re.compile(
    r"timed out|Unable to contact|standby mode|Connection re|Zero Bytes|Communication \w+ failure",
    re.IGNORECASE,
)
# sbatch names the limit on a line of its own. The controller's own limit it meets by retrying.
_FULL = re.compile(r"(?:Max|Grp)SubmitJob|sleeping and retrying|temporarily")
_UNNAMED_LIMIT = re.compile(r"sbatch: error: Batch job submission failed: Job violates accounting")
# Longer than the two minutes for which sbatch retries, so that it is not killed as it succeeds.
_COMMAND_SECONDS = 180
_CANCEL_SECONDS = 90


class QueueFull(InputError):
    """A job was refused for the number of jobs that are queued, and may be taken later."""


class ArrayRefused(InputError):
    """The cluster takes no job array of that size."""


class DependencyRefused(InputError):
    """A job names another that the controller does not know, or has forgotten."""


class Entry(NamedTuple):
    """A job as the controller sees it."""

    state: str
    reason: str
    name: str

    @property
    def has_ended(self) -> bool:
        """Whether none of its processes runs, or ever will."""
        return self.state in _ENDED


def _call(*command: str) -> str:
    # The SQUEUE_ and SCANCEL_ variables are filters for interactive use, and would hide our jobs.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=env,
            timeout=_COMMAND_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ExecutionError(f"{command[0]} timed out.") from None
    if done.returncode:
        raise ExecutionError("; ".join(done.stderr.strip().splitlines()))
    return done.stdout


def require_slurm() -> None:
    """Raise InputError unless jobs can be submitted from this machine."""
    if missing := [name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)]:
        raise InputError(
            f"SLURM's {', '.join(missing)} cannot be found. Run this on a submit host of the "
            "cluster, or use the MultiProc plugin."
        )


def _literal(path: Path) -> str:
    """sbatch expands % in a log's name, unless the name has a backslash."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


def _refusal(error: str, arguments: list[str]) -> Exception:
    text = f"SLURM refused a job with the arguments {' '.join(arguments)} ({error})."
    if _FULL.search(error) or _UNNAMED_LIMIT.match(error):
        return QueueFull(
            f"{text} Check your limits with sacctmgr show qos and sacctmgr show assoc."
        )
    # The job is not sent again: after a time-out it may be queued all the same.
    if _OUTAGE.search(error):
        return ExecutionError(f"SLURM cannot be reached ({error}). {RESUME}")
    if "job array specification" in error:
        return ArrayRefused(text)
    if "dependency problem" in error:
        return DependencyRefused(text)
    if "configuration is not available" in error or "can not be satisfied" in error:
        return InputError(
            f"{text} No node there can meet this request. Choose another partition, or ask for "
            "less with --n-procs and the sbatch argument --mem."
        )
    return InputError(f"{text} Check the partition, the account and the other sbatch arguments.")


def submit(script: Path, name: str, log: Path, arguments: list[str], n_tasks: int = 1) -> str:
    """Queue a script, and return the job's number.

    With several tasks it is a job array, and the name of each log ends in ``_`` and its task.
    """
    ours = ["--parsable", f"--job-name={name}", f"--output={_literal(log)}"]
    if n_tasks > 1:
        output = f"--output={_literal(log.with_suffix(''))}_%a{log.suffix}"
        ours[2:] = [output, f"--array=0-{n_tasks - 1}"]
    try:
        answer = _call("sbatch", *ours, *arguments, str(script))
    except ExecutionError as error:
        raise _refusal(str(error), arguments) from None
    if found := re.search(r"^(\d+)(;\S+)?$", answer, re.MULTILINE):
        return found[1]
    raise InputError(f"sbatch queued no job with the arguments {' '.join(arguments)}.")


def list_jobs() -> dict[str, Entry]:
    """This user's jobs by number, and tasks as ``12_3``. Ended ones stay for some minutes."""
    options = ["--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}"]
    lines = _call("squeue", *options, "--format=%i|%T|%r|%j").splitlines()
    rows = [line.split("|", 3) for line in lines]
    return {row[0]: Entry(*row[1:]) for row in rows if len(row) == 4}


def whole_jobs(numbers: Iterable[str]) -> list[str]:
    """The numbers with each array once, in place of its tasks.

    >>> whole_jobs(["7", "8_0", "8_1"])
    ['7', '8']
    """
    return list(dict.fromkeys(number.partition("_")[0] for number in numbers))


def final_state(number: str) -> str | None:
    """How a job ended that the controller has forgotten, if the cluster keeps accounts."""
    with suppress(ExecutionError, OSError, IndexError):
        options = ["--noheader", "--allocations", "--parsable2", "--format=State"]
        state = _call("sacct", *options, f"--jobs={number}").split()[0]
        return state if state in _ENDED else None
    return None


def cancel(numbers: list[str]) -> None:
    """Cancel jobs, as far as the controller can be reached."""
    if numbers:
        with suppress(ExecutionError):
            _call("scancel", *whole_jobs(numbers))


def record_jobs(folder: Path, numbers: list[str], detached: bool) -> None:
    """Note which jobs write into the working folder whose batch files are in ``folder``."""
    draft = folder / "jobs.tmp"
    draft.write_text(json.dumps({"jobs": numbers, "detached": detached}), encoding="ascii")
    draft.replace(folder / "jobs.json")


def _still_active(numbers: list[str]) -> list[str]:
    listed = list_jobs()
    return [number for number in numbers if number in listed and not listed[number].has_ended]


def settle_earlier_jobs(folder: Path) -> None:
    """Make sure that no job of an earlier run still writes into the working folder.

    The jobs of a run that was killed are cancelled. Those left to run on purpose are not.
    """
    record = folder / "jobs.json"
    if not record.exists() or not shutil.which("squeue"):
        return
    earlier = json.loads(record.read_bytes())
    try:
        active = _still_active(earlier["jobs"])
    except ExecutionError as error:
        raise ExecutionError(
            f"SLURM cannot say whether the jobs of an earlier run have ended ({error}). If they "
            f"have, delete {record}."
        ) from None
    if not earlier["detached"]:
        cancel(active)
        deadline = time.monotonic() + _CANCEL_SECONDS
        while active and time.monotonic() < deadline:
            time.sleep(0.5)
            active = _still_active(active)
    if active:
        raise InputError(
            f"Jobs of an earlier run still use {folder.parent}. Wait for them, or cancel them: "
            f"scancel {' '.join(whole_jobs(active))}"
        )
    record.unlink()
