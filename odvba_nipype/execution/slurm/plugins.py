"""Running a workflow as SLURM jobs.

Nipype's own plugins ask for no resources, queue every small node, pass paths through a shell and
take an old result file for that of a cancelled job.
"""

import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import RESUME, ExecutionError
from odvba_nipype.execution.scheduler import Job, Scheduler
from odvba_nipype.execution.slurm import jobs as slurm_jobs
from odvba_nipype.execution.slurm import queue as slurm_queue
from odvba_nipype.execution.slurm.runner import read_outcome, write_array, write_job
from odvba_nipype.execution.slurm.watch import Queued, Watch
from odvba_nipype.execution.stage import file_delay

BATCH_FOLDER = "slurm"
_POLL_SECONDS = (0.2, 5)
_SQUEUE_SECONDS = (1, 30)
_OUTAGE_SECONDS = 600
# Fewer jobs lighten no queue, and are easier to follow by their own names.
_LEAST_ARRAY = 3
# SLURM's default MaxArraySize allows this many. A smaller limit is found by halving.
_LARGEST_ARRAY = 1000


class SLURMPlugin(Scheduler):
    """Submits each job when its inputs are ready, and waits for the last.

    Its arguments are ``sbatch_args`` (text or a list), ``template`` (the head of every batch
    script, or a file that holds it) and ``max_jobs`` (the most that are queued at a time).
    """

    def __init__(self, plugin_args: dict[str, Any] | None = None) -> None:
        super().__init__(plugin_args)
        self._common = slurm_jobs.split_arguments(self.plugin_args.get("sbatch_args"))
        self._template = slurm_jobs.read_template(self.plugin_args)
        self._max_jobs = max(1, self.plugin_args.get("max_jobs") or math.inf)
        self._queued: dict[str, Queued] = {}
        self._listed: dict[str, slurm_queue.Entry] = {}

    def run(self, graph: nx.DiGraph, config: Any, updatehash: bool = False) -> None:
        if not graph:
            return
        self._begin(slurm_jobs.bundle(graph), updatehash)
        self._prepare(graph, config)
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
        # sbatch puts no task number into the name of a log that has a backslash.
        self._largest_array = 1 if "\\" in str(self._files) else _LARGEST_ARRAY
        self._watch = Watch(self._folder.parent, file_delay(config))
        self._changed_at = self._asked_at = self._answered_at = time.monotonic()
        self._refused_since: float | None = None

    def _run_jobs(self) -> None:
        ready: list[list[Job]] = []
        while self._waiting:
            ready += slurm_jobs.families(list(self._newly_ready()), self._waiting)
            if not ready:
                self._collect()
            elif all(node.run_without_submitting for node in ready[0][0].nodes):
                self._run_here(ready.pop(0)[0])
            else:
                del ready[0][: self._offer(ready[0])]
                ready = [family for family in ready if family]

    def _offer(self, jobs: Sequence[Job], *extra: str) -> int:
        """Submit the first of some jobs, as many as may be queued, or wait. Returns how many."""
        count = int(min(len(jobs), self._largest_array, self._max_jobs - len(self._queued)))
        count = count if count >= _LEAST_ARRAY else min(count, 1)
        if count == 0:
            self._collect()
            return 0
        try:
            self._submit(jobs[:count], *extra)
        except (slurm_queue.QueueFull, slurm_queue.ArrayRefused) as refusal:
            if count > 1:  # every task counts towards a limit on jobs
                self._largest_array = count // 2
            elif isinstance(refusal, slurm_queue.QueueFull):
                self._wait_for_room(refusal)
            else:
                raise
            return 0
        self._refused_since = None
        return count

    def _submit(self, jobs: Sequence[Job], *extra: str) -> None:
        first, *alike = jobs
        name = first.nodes[0].name.rpartition("_")[0] if alike else first.nodes[0].name
        stem = self._files / f"{self._count + 1:04d}_{name}"
        if alike:
            script = write_array(stem, jobs, self._updatehash, self._template)
        else:
            script = write_job(stem, first, self._updatehash, self._template)
        given = [*slurm_jobs.sbatch_arguments(first, self._common, self._template, alike), *extra]
        log = stem.with_suffix(".log")
        number = slurm_queue.submit(script, f"odvba.{name}", log, given, len(jobs))
        self._count += 1
        implied = slurm_jobs.implied_arguments(self._template)
        several = slurm_jobs.has_several_partitions([*implied, *given])
        for task, job in enumerate(jobs):
            ending = f"_{task}" if alike else ""
            self._queued[number + ending] = Queued(job, Path(f"{stem}{ending}"), several)
        slurm_queue.record_jobs(self._folder, list(self._queued), detached=False)
        self._changed_at = time.monotonic()

    def _wait_for_room(self, refusal: InputError) -> None:
        """Wait until a job of ours has ended, or for long enough that another may have."""
        self._watch.tell(
            "full",
            "SLURM takes no more jobs for now; the rest are submitted as others end. With "
            "--max-jobs a run stays below the site's limit.",
        )
        queued, asked_at = len(self._queued), self._asked_at
        while len(self._queued) == queued and self._asked_at == asked_at:
            self._collect(even_if_idle=True)
        # If the user has no job that could make room, the limit is one that this job cannot meet.
        if queued or not all(entry.has_ended for entry in self._listed.values()):
            self._refused_since = None
        elif self._refused_since is None:
            self._refused_since = time.monotonic()
        elif time.monotonic() - self._refused_since > _OUTAGE_SECONDS:
            raise refusal

    def _interval(self, shortest: float, longest: float) -> float:
        """The longer nothing happens, the less the controller and the file server are asked."""
        return min(max((time.monotonic() - self._changed_at) / 10, shortest), longest)

    def _collect(self, even_if_idle: bool = False) -> None:
        if not self._queued and not even_if_idle:
            return
        time.sleep(self._interval(*_POLL_SECONDS))
        # The queue is read first: a job that has left it has already written its outcome.
        is_fresh = self._ask_queue()
        self._read_outcomes()
        for number, queued in self._queued.items() if is_fresh else ():
            # Where the job that it waited for has failed, that one is to be reported.
            if self._waiting.in_degree(queued.job) and self._is_abandoned(number):
                continue
            if failure := self._watch.failure(number, queued, self._listed):
                self._report(queued.job, "exception")
                raise failure
        self._tick()

    def _is_abandoned(self, number: str) -> bool:
        entry = self._listed.get(number)
        return entry is None or (entry.has_ended and entry.reason.startswith("Dependency"))

    def _read_outcomes(self) -> None:
        for number, queued in list(self._queued.items()):
            outcome = read_outcome(queued.stem)
            if not queued.started and (outcome is not None or queued.log.exists()):
                queued.started = True
                self._report(queued.job, "start")
            if outcome:
                raise self._failure(queued.job.nodes[outcome["index"]], outcome["traceback"])
            if outcome is not None:
                del self._queued[number]
                self._changed_at = time.monotonic()
                self._finish(queued.job)

    def _ask_queue(self) -> bool:
        """Whether the list of jobs was renewed."""
        if time.monotonic() - self._asked_at < self._interval(*_SQUEUE_SECONDS):
            return False
        self._asked_at = time.monotonic()
        try:
            self._listed = slurm_queue.list_jobs()
        except ExecutionError as error:
            if time.monotonic() - self._answered_at > _OUTAGE_SECONDS:
                raise ExecutionError(f"SLURM cannot be reached ({error}). {RESUME}") from None
            return False
        self._answered_at = time.monotonic()
        return True


class SLURMGraphPlugin(SLURMPlugin):
    """Submits all jobs at once, each depending on those before it.

    As Nipype's does, it then returns, unless the argument ``wait`` is true.
    """

    def _run_jobs(self) -> None:
        for generation in list(nx.topological_generations(self._waiting)):
            for job in generation:
                if not self._waiting.in_degree(job):
                    self._drop_cached(job)
                if not job.nodes:
                    self._finish(job)
            for family in slurm_jobs.families([j for j in generation if j.nodes], self._waiting):
                while family:
                    del family[: self._offer_after_others(family)]
        if self.plugin_args.get("wait"):
            while self._queued:
                self._collect()
        else:
            slurm_queue.record_jobs(self._folder, list(self._queued), detached=True)

    def _offer_after_others(self, family: Sequence[Job]) -> int:
        """The controller forgets a job some minutes after its end, and then refuses its number."""
        self._read_outcomes()
        awaited = set(self._waiting.predecessors(family[0]))
        before = [number for number, queued in self._queued.items() if queued.job in awaited]
        if not before:
            return self._offer(family)
        numbers = ":".join(slurm_queue.whole_jobs(before))
        try:
            return self._offer(
                family, f"--dependency=afterok:{numbers}", "--kill-on-invalid-dep=yes"
            )
        except slurm_queue.DependencyRefused:
            # One of them has ended, and its outcome is not visible yet. Without them the job is
            # submitted later, but surely.
            while any(number in self._queued for number in before):
                self._collect()
            return 0
