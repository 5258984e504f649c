"""Running a workflow as SLURM jobs.

Nipype's own plugins ask for no resources, queue every small node, pass paths through a shell and
take an old result file for that of a cancelled job.
"""

import math
import os
import re
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import RESUME, ExecutionError, explain
from odvba_nipype.execution.scheduler import Job, Scheduler
from odvba_nipype.execution.slurm import queue as slurm_queue
from odvba_nipype.execution.slurm.jobs import bundle, sbatch_arguments, split_arguments
from odvba_nipype.execution.slurm.runner import read_outcome, write_job

BATCH_FOLDER = "slurm"
_NEVER_STARTS = re.compile(r"PartitionTimeLimit|PartitionNodeLimit|BadConstraints|Max\w+PerJob")
_ADVICE = {
    "TIMEOUT": "Allow more time with the sbatch argument --time.",
    "OUT_OF_MEMORY": "Allow more memory with the sbatch argument --mem.",
}
_POLL_SECONDS = (0.2, 5)
_SQUEUE_SECONDS = (1, 30)
_OUTAGE_SECONDS = 600


@dataclass
class _Queued:
    job: Job
    stem: Path
    started: bool = False
    ended_at: float | None = None


class SLURMPlugin(Scheduler):
    """Submits each job when its inputs are ready, and waits for the last.

    Its arguments are ``sbatch_args`` (text or a list), ``template`` (the head of every batch
    script, or a file that holds it) and ``max_jobs`` (the most that are queued at a time).
    """

    def __init__(self, plugin_args: dict[str, Any] | None = None) -> None:
        super().__init__(plugin_args)
        self._common = split_arguments(self.plugin_args.get("sbatch_args"))
        template = self.plugin_args.get("template", "#!/bin/sh")
        self._template = Path(template).read_text() if os.path.isfile(template) else template
        self._queued: dict[str, _Queued] = {}

    def run(self, graph: nx.DiGraph, config: Any, updatehash: bool = False) -> None:
        if not graph:
            return
        self._prepare(graph, config)
        self._begin(bundle(graph), updatehash)
        try:
            self._run_jobs()
        except BaseException:
            slurm_queue.cancel(list(self._queued))
            raise
        if not self._queued:
            (self._folder / "jobs.json").unlink(missing_ok=True)

    def _prepare(self, graph: nx.DiGraph, config: Any) -> None:
        slurm_queue.require_slurm()
        # Nipype's default is a temporary folder, which other hosts do not see.
        if not all(node.base_dir for node in graph):
            raise InputError("Set the workflow's base_dir to a folder that the compute nodes see.")
        self._folder = Path(next(iter(graph)).base_dir, BATCH_FOLDER).absolute()
        slurm_queue.settle_earlier_jobs(self._folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        stamp = time.strftime("%Y%m%d-%H%M%S-")
        self._files = Path(tempfile.mkdtemp(prefix=stamp, dir=self._folder))
        self._count = 0
        self._patience = float(config["execution"]["job_finished_timeout"])
        self._changed_at = self._asked_at = self._answered_at = time.monotonic()

    def _run_jobs(self) -> None:
        ready: list[Job] = []
        max_jobs = max(1, self.plugin_args.get("max_jobs") or math.inf)
        while self._waiting:
            ready += self._newly_ready()
            if not ready or len(self._queued) >= max_jobs:
                self._collect()
            elif all(node.run_without_submitting for node in ready[0].nodes):
                self._run_here(ready.pop(0))
            else:
                self._submit(ready.pop(0))

    def _submit(self, job: Job, *extra: str) -> str:
        self._count += 1
        name = job.nodes[0].name
        stem = self._files / f"{self._count:04d}_{name}"
        script = write_job(stem, job, self._updatehash, self._template)
        arguments = [*sbatch_arguments(job, self._common), *extra]
        number = slurm_queue.submit(script, f"odvba.{name}", stem.with_suffix(".log"), arguments)
        self._queued[number] = _Queued(job, stem)
        slurm_queue.record_jobs(self._folder, list(self._queued), detached=False)
        self._changed_at = time.monotonic()
        return number

    def _interval(self, shortest: float, longest: float) -> float:
        """The longer nothing happens, the less the controller and the file server are asked."""
        return min(max((time.monotonic() - self._changed_at) / 10, shortest), longest)

    def _collect(self) -> None:
        if not self._queued:
            return
        time.sleep(self._interval(*_POLL_SECONDS))
        # The queue is read first: a job that has left it has already written its outcome.
        listed = self._ask_queue()
        for number, queued in list(self._queued.items()):
            outcome = read_outcome(queued.stem)
            if not queued.started and (outcome is not None or self._is_running(queued)):
                queued.started = True
                self._report(queued.job, "start")
            if outcome:
                raise self._failure(queued.job.nodes[outcome["index"]], outcome["traceback"])
            if outcome is not None:
                del self._queued[number]
                self._changed_at = time.monotonic()
                self._finish(queued.job)
            elif listed is not None:
                self._check(number, queued, listed.get(number))
        self._tick()

    @staticmethod
    def _is_running(queued: _Queued) -> bool:
        return queued.stem.with_suffix(".log").exists()

    def _ask_queue(self) -> dict[str, slurm_queue.Entry] | None:
        if time.monotonic() - self._asked_at < self._interval(*_SQUEUE_SECONDS):
            return None
        self._asked_at = time.monotonic()
        try:
            listed = slurm_queue.list_jobs()
        except ExecutionError as error:
            if time.monotonic() - self._answered_at > _OUTAGE_SECONDS:
                raise ExecutionError(f"SLURM cannot be reached ({error}). {RESUME}") from None
            return None
        self._answered_at = time.monotonic()
        return listed

    def _check(self, number: str, queued: _Queued, entry: slurm_queue.Entry | None) -> None:
        """Raise ExecutionError if a job that has written no outcome never will."""
        subject = f"SLURM job {number} (step {queued.job.nodes[0].name})"
        if entry and not entry.has_ended:
            if entry.state == "PENDING" and _NEVER_STARTS.search(entry.reason):
                raise ExecutionError(
                    f"{subject} can never start: {entry.reason}. Choose another partition, or "
                    "ask for less with the sbatch arguments --time and --mem."
                )
            return
        state = entry.state if entry else "COMPLETED"
        if state == "COMPLETED":  # a network file system may not show the outcome yet
            queued.ended_at = queued.ended_at or time.monotonic()
            if time.monotonic() - queued.ended_at < self._patience:
                return
        elif (
            entry and entry.reason.startswith("Dependency") and self._waiting.in_degree(queued.job)
        ):
            return  # the job that it waited for is the one to report
        self._report(queued.job, "exception")
        raise ExecutionError(f"{subject} {self._ending(state, queued.stem)} {RESUME}")

    def _ending(self, state: str, stem: Path) -> str:
        log, last = stem.with_suffix(".log"), ""
        with suppress(OSError, IndexError):
            last = log.read_text(errors="replace").strip().splitlines()[-1]
        parts = [f"ended as {state} without a result.", _ADVICE.get(state)]
        if advice := explain(last, self._folder.parent):
            parts.append(f"There was {advice}")
        elif log.exists():
            parts.append(f"Its log is {log}.")
        elif state != "CANCELLED":
            parts.append(
                f"Can the compute nodes write to {self._folder.parent}, and is there space?"
            )
        return " ".join(filter(None, parts))


class SLURMGraphPlugin(SLURMPlugin):
    """Submits all jobs at once, each depending on those before it.

    As Nipype's does, it then returns, unless the argument ``wait`` is true.
    """

    def _run_jobs(self) -> None:
        numbers: dict[Job, str] = {}
        for job in list(nx.topological_sort(self._waiting)):
            before = [numbers[other] for other in self._waiting.predecessors(job)]
            if not before:
                self._drop_cached(job)
            if not job.nodes:
                self._finish(job)
                continue
            after = [f"--dependency=afterok:{':'.join(before)}", "--kill-on-invalid-dep=yes"]
            numbers[job] = self._submit(job, *(after if before else ()))
        if self.plugin_args.get("wait"):
            while self._queued:
                self._collect()
        else:
            slurm_queue.record_jobs(self._folder, list(self._queued), detached=True)
