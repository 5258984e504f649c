"""Running a workflow on this machine.

Nipype's MultiProc polls, collects garbage at every turn, and waits for ever on a killed worker.
"""

import math
import sys
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

import networkx as nx
from nipype import Node

from odvba_nipype.execution.limits import available_cpus
from odvba_nipype.execution.scheduler import Job, Scheduler, is_numbered
from odvba_nipype.execution.stage import StageNode
from odvba_nipype.execution.worker import Worker
from odvba_nipype.io.limits import available_gb

_TICK_SECONDS = 0.5
# Thousands of chunks may be ready, and they are all alike.
_LOOKAHEAD = 100
# Windows waits for 63 handles at most, and a worker has two.
_MAX_WORKERS = 31 if sys.platform == "win32" else math.inf


def _is_ours(node: Node) -> bool:
    """Whether a worker that gets the node needs nothing but this package."""
    own = isinstance(node, StageNode) and type(node.interface).__module__ != "__main__"
    return own or bool(node.run_without_submitting)


class MultiProcPlugin(Scheduler):
    """Runs nodes side by side within ``n_procs`` CPUs and ``memory_gb``.

    A stage with nothing to run beside it runs in the calling process, and workers are forked only
    when there is parallel work. They thus start with the imports and the kernels already loaded.
    """

    def __init__(self, plugin_args: dict[str, Any] | None = None) -> None:
        super().__init__(plugin_args)
        self._n_procs = int(self.plugin_args.get("n_procs") or available_cpus())
        self._memory_gb = float(self.plugin_args.get("memory_gb") or available_gb())
        self._idle: list[Worker] = []
        self._busy: dict[Worker, Job] = {}

    def run(self, graph: nx.DiGraph, config: Any, updatehash: bool = False) -> None:
        for node in graph:
            if node.n_procs > self._n_procs:
                node.n_procs = self._n_procs
        self._needs_main = not all(map(_is_ours, graph))
        self._begin(nx.relabel_nodes(graph, {node: Job([node]) for node in graph}), updatehash)
        ready: list[Job] = []
        unprepared = [n for n in graph if isinstance(n, StageNode) and not is_numbered(n)]
        try:
            while self._waiting:
                ready += self._newly_ready()
                front = ready[:_LOOKAHEAD]
                if job := next(filter(self._fits, front), None) or self._narrowed(front):
                    ready.remove(job)
                    self._start(job, ready[:_LOOKAHEAD])
                elif self._busy and not ready and unprepared:
                    # The last chunks leave CPUs idle, and the steps after them run one by one.
                    with suppress(Exception):  # running the stage meets the error, and reports it
                        unprepared.pop(0).interface.load_libraries()
                elif self._busy:
                    self._collect()
        finally:
            self._idle += self._busy
            self._busy.clear()
            self._retire_idle()

    def _fits(self, job: Job, *beside: Job) -> bool:
        """A node that needs more memory than there is may still try, alone."""
        nodes = [each.nodes[0] for each in (job, *beside, *self._busy.values())]
        return len(nodes) == 1 or (
            len(nodes) <= _MAX_WORKERS
            and sum(node.n_procs for node in nodes) <= self._n_procs
            and sum(node.mem_gb for node in nodes) <= self._memory_gb
        )

    def _narrowed(self, ready: list[Job]) -> Job | None:
        """A stage cut down to the free CPUs, so that they do not idle beside a last long fold."""
        busy = [job.nodes[0] for job in self._busy.values()]
        free = self._n_procs - sum(node.n_procs for node in busy)
        free_gb = self._memory_gb - sum(node.mem_gb for node in busy)
        if free > 0 and len(busy) < _MAX_WORKERS and all(map(is_numbered, busy)):
            for job in ready:
                if isinstance(job.nodes[0], StageNode) and job.nodes[0].mem_gb <= free_gb:
                    job.nodes[0].n_procs = free
                    return job
        return None

    def _start(self, job: Job, ready: list[Job]) -> None:
        node = job.nodes[0]
        if node.run_without_submitting:
            self._run_here(job)
        elif self._runs_here(job, ready):
            self._retire_idle()
            self._run_here(job)
        else:
            method = self.plugin_args.get("mp_context")
            worker = self._idle.pop() if self._idle else Worker(method, self._needs_main)
            self._busy[worker] = job
            self._report(job, "start")
            worker.start(node, self._updatehash)

    def _runs_here(self, job: Job, ready: list[Job]) -> bool:
        """Other people's nodes never do: they might start OpenMP, which breaks later forks."""
        if self._idle and is_numbered(job.nodes[0]):
            return False  # a worker has just run its like, and has everything loaded
        alone = not self._busy and not any(self._fits(other, job) for other in ready)
        return alone and isinstance(job.nodes[0], StageNode)

    def _collect(self) -> None:
        wait([handle for worker in self._busy for handle in worker.handles], _TICK_SECONDS)
        for worker, job in list(self._busy.items()):
            if worker.has_outcome():
                if failure := worker.outcome():
                    raise self._failure(job.nodes[0], failure)
                del self._busy[worker]
                self._idle.append(worker)
                self._finish(job)
        self._tick()

    def _retire_idle(self) -> None:
        while self._idle:
            self._idle.pop().stop()


class LinearPlugin(MultiProcPlugin):
    """Runs one node at a time, in the calling process."""

    def _runs_here(self, job: Job, ready: list[Job]) -> bool:
        return True
