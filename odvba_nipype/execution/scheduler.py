"""What the local and the SLURM plugins share: which jobs are ready, and how a node is run."""

import os
import re
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx
from nipype import MapNode, Node
from threadpoolctl import threadpool_limits

from odvba_nipype.execution.errors import node_failure
from odvba_nipype.execution.limits import THREAD_VARIABLES
from odvba_nipype.execution.stage import StageNode, refuse_shared_results


@dataclass(eq=False)
class Job:
    """Nodes that one process runs in turn."""

    nodes: list[Node]
    expanded: bool = False


def is_numbered(node: Node) -> bool:
    """Whether the node is one of a parallel family, such as ``chunk_0003`` or ``fold_01``."""
    return re.search(r"_\d+$", node.name) is not None


def is_up_to_date(node: Node) -> bool:
    """Whether a node, all of whose predecessors have finished, need not run."""
    if node.overwrite or (node.overwrite is None and node.interface.always_run):
        return False
    try:
        return all(node.is_cached())
    except Exception:  # running the node meets the same error, and reports it
        return False


def run_node(node: Node, updatehash: bool = False, own_process: bool = False) -> str | None:
    """Run a node within its share of threads. Returns the traceback if it fails."""
    try:
        # Stages make their own threads, and hold BLAS to one.
        threads = 1 if isinstance(node, StageNode) else node.n_procs
        if own_process:
            os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
        if isinstance(node, StageNode) or node.run_without_submitting:
            node.run(updatehash=updatehash)
        else:
            with threadpool_limits(threads):
                node.run(updatehash=updatehash)
    except Exception:
        return traceback.format_exc()
    return None


class Scheduler:
    """Walks a graph of jobs, and stops at the first failure.

    Beside Nipype's ``status_callback(node, "start" | "end" | "exception")``, the argument
    ``tick_callback()`` is called while the plugin waits.

    It does not derive from Nipype's ``PluginBase``, whose package cannot be imported on Windows.
    """

    _waiting: nx.DiGraph
    _unblocked: list[Job]
    _updatehash: bool

    def __init__(self, plugin_args: dict[str, Any] | None = None) -> None:
        self.plugin_args = dict(plugin_args or {})
        # Nipype stores the arguments in every MapNode, which is pickled; callbacks may not be.
        self._status_callback = self.plugin_args.pop("status_callback", None)
        self._tick = self.plugin_args.pop("tick_callback", None) or (lambda: None)

    def run(self, graph: nx.DiGraph, config: Any, updatehash: bool = False) -> None:
        """Run the nodes of an expanded workflow, as ``Workflow.run`` asks of a plugin."""
        raise NotImplementedError

    def _begin(self, jobs: nx.DiGraph, updatehash: bool) -> None:
        refuse_shared_results(node for job in jobs for node in job.nodes)
        self._waiting, self._updatehash = jobs, updatehash
        self._unblocked = [job for job, degree in jobs.in_degree() if degree == 0]

    def _newly_ready(self) -> Iterator[Job]:
        """Yield each job once, when its predecessors are done, without what is cached of it."""
        while self._unblocked:
            job = self._unblocked.pop(0)
            self._drop_cached(job)
            if not job.nodes:
                self._finish(job)
            elif not self._expand(job):
                yield job

    def _drop_cached(self, job: Job) -> None:
        while job.nodes and is_up_to_date(job.nodes[0]):
            self._report(Job([job.nodes.pop(0)]), "end")

    def _expand(self, job: Job) -> bool:
        """Put the items of a MapNode before it, as jobs of their own."""
        node = job.nodes[0]
        if job.expanded or not isinstance(node, MapNode):
            return False
        job.expanded = True
        try:
            items = node.get_subnodes() if node.num_subnodes() > 1 else []
        except Exception:
            raise self._failure(node, traceback.format_exc()) from None
        for item in (Job([item]) for item in items):
            self._waiting.add_edge(item, job)
            self._unblocked.append(item)
        return bool(items)

    def _finish(self, job: Job) -> None:
        self._report(job, "end")
        successors = list(self._waiting.successors(job))
        self._waiting.remove_node(job)
        self._unblocked += [after for after in successors if not self._waiting.in_degree(after)]

    def _run_here(self, job: Job) -> None:
        self._report(job, "start")
        for node in job.nodes:
            if failure := run_node(node, self._updatehash):
                raise self._failure(node, failure)
        self._finish(job)

    def _failure(self, node: Node, text: str) -> BaseException:
        self._report(Job([node]), "exception")
        return node_failure(node.name, text, node.output_dir())

    def _report(self, job: Job, status: str) -> None:
        if self._status_callback:
            for node in job.nodes:
                self._status_callback(node, status)
