"""Following submitted jobs until each has an outcome, or never will."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from odvba_nipype.execution.errors import RESUME, ExecutionError, explain
from odvba_nipype.execution.scheduler import Job
from odvba_nipype.execution.slurm import queue as slurm_queue
from odvba_nipype.execution.slurm import reasons

_ADVICE = {
    "TIMEOUT": "Allow more time with the sbatch argument --time.",
    "OUT_OF_MEMORY": "Allow more memory with the sbatch argument --mem.",
}
# After these the job's program has ended by itself, and so has probably written its outcome.
_OWN_ENDINGS = ("COMPLETED", "FAILED")
# A reason is as old as the scheduler's last look at the job.
_STALE_REASON_SECONDS = 600


@dataclass
class Queued:
    """A submitted job or task, and the stem of its files."""

    job: Job
    stem: Path
    several_partitions: bool = False
    started: bool = False
    ended_at: float | None = None
    alone_since: float | None = None

    @property
    def log(self) -> Path:
        """Where its output goes. It appears when the job starts."""
        return self.stem.with_suffix(".log")


class Watch:
    """Judges the jobs that have written no outcome, by what the controller says of them."""

    def __init__(self, work_dir: Path, patience: float) -> None:
        self._work_dir, self._patience = work_dir, patience
        self._told: set[str] = set()

    def tell(self, topic: str, message: str) -> None:
        """Warn once of each topic, however many jobs it concerns."""
        if topic not in self._told:
            self._told.add(topic)
            logging.getLogger(__name__).warning(message)

    def failure(
        self, number: str, queued: Queued, listed: Mapping[str, slurm_queue.Entry]
    ) -> ExecutionError | None:
        """The error to raise, if the job will never have an outcome."""
        subject = f"SLURM job {number} (step {queued.job.nodes[0].name})"
        entry = listed.get(number)
        if entry and not entry.has_ended:
            queued.ended_at = None  # it may have been requeued
            if mend := self._mend(queued, entry, listed):
                return ExecutionError(f"{subject} can never start: {entry.reason}. {mend}")
            if delay := reasons.delay(number.partition("_")[0], entry.state, entry.reason):
                self.tell(entry.reason, f"{subject} {delay}")
            return None
        if entry is None or entry.state in _OWN_ENDINGS:
            # A network file system may not show the outcome yet.
            queued.ended_at = queued.ended_at or time.monotonic()
            if time.monotonic() - queued.ended_at < self._patience:
                return None
        state = entry.state if entry else slurm_queue.final_state(number)
        return ExecutionError(f"{subject} {self._ending(state, queued.log)} {RESUME}")

    def _mend(
        self, queued: Queued, entry: slurm_queue.Entry, listed: Mapping[str, slurm_queue.Entry]
    ) -> str | None:
        # With several partitions the reason is that of one, and another may take the job.
        if entry.state != "PENDING" or queued.several_partitions:
            return None
        mend = reasons.hopeless_alone(entry.reason)
        if not mend or any(e.state != "PENDING" and not e.has_ended for e in listed.values()):
            queued.alone_since = None
            return reasons.hopeless(entry.reason)
        queued.alone_since = queued.alone_since or time.monotonic()
        self.tell(
            entry.reason,
            f"SLURM holds a job back for {entry.reason}, though none of yours is running. If that "
            f"lasts {_STALE_REASON_SECONDS / 60:.0f} minutes, the job alone exceeds the limit.",
        )
        return mend if time.monotonic() - queued.alone_since >= _STALE_REASON_SECONDS else None

    def _ending(self, state: str | None, log: Path) -> str:
        last = ""
        with suppress(OSError, IndexError):
            last = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1]
        unknown = "left the queue without a result, and SLURM no longer knows how it ended."
        parts = [f"ended as {state} without a result." if state else unknown]
        parts.append(_ADVICE.get(str(state), ""))
        if advice := explain(last, self._work_dir):
            parts.append(f"There was {advice}")
        elif log.exists():
            parts.append(f"Its log is {log}.")
        elif state != "CANCELLED":
            parts.append(f"Can the compute nodes write to {self._work_dir}, and is there space?")
        return " ".join(filter(None, parts))
