"""How nodes are bundled into SLURM jobs, and what each job asks for."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
from nipype import MapNode, Node

from odvba_nipype.errors import InputError
from odvba_nipype.execution.scheduler import Job, is_numbered
from odvba_nipype.execution.stage import StageNode, sbatch_request

# What Nipype gives a node that states nothing. A real SPM or FSL program would be killed at it.
_UNSTATED_GB = 0.2
# What the user may give in place of each of our arguments. sbatch refuses two kinds of --mem.
_RIVALS = {
    "--time": re.compile(r"-t|--time(=|$)"),
    "--mem": re.compile(r"--mem(=|$|-per-)"),
    "--cpus-per-task": re.compile(r"-c|--cpus-per-"),
}
_VARIABLES = {
    "SBATCH_TIMELIMIT": "--time",
    "SBATCH_MEM_PER_NODE": "--mem",
    "SBATCH_MEM_PER_CPU": "--mem-per-cpu",
    "SBATCH_MEM_PER_GPU": "--mem-per-gpu",
    "SBATCH_PARTITION": "--partition",
}


def split_arguments(arguments: str | Sequence[str] | None) -> list[str]:
    """sbatch arguments as a list. Text is split as a shell would, but nothing in it is expanded."""
    if not isinstance(arguments, str):
        return list(arguments or ())
    try:
        return shlex.split(arguments)
    except ValueError as error:
        raise InputError(f"The sbatch arguments {arguments!r} cannot be read: {error}.") from None


def _own_arguments(node: Node) -> list[str]:
    """What the user has set on the node."""
    arguments = node.plugin_args.get("sbatch_args")
    if isinstance(node, StageNode) and isinstance(arguments, str):
        arguments = arguments.removeprefix(node.default_sbatch_args)
    return split_arguments(arguments)


def _can_share(node: Node) -> bool:
    if isinstance(node, MapNode) or is_numbered(node) or _own_arguments(node):
        return False
    return isinstance(node, StageNode) or node.run_without_submitting


def bundle(graph: nx.DiGraph) -> nx.DiGraph:
    """The graph of jobs: each chunk, fold and foreign node alone, and the steps between together.

    Neighbours share a job only if they wait for the same separate jobs, so no cycle can arise.
    """
    order = list(nx.topological_sort(graph))
    sharing = set(filter(_can_share, order))
    awaited: dict[Node, frozenset[Node]] = {}
    together = nx.utils.UnionFind(order)
    for node in order:
        before = list(graph.predecessors(node))
        awaited[node] = frozenset(set(before) - sharing).union(*(awaited[n] for n in before))
        for other in sharing.intersection(before) if node in sharing else ():
            if (awaited[other], other.parameterization) == (awaited[node], node.parameterization):
                together.union(other, node)
    jobs: dict[Node, Job] = {}
    for node in order:
        jobs.setdefault(together[node], Job([])).nodes.append(node)
    bundled = nx.DiGraph()
    bundled.add_nodes_from(jobs.values())
    edges = ((jobs[together[first]], jobs[together[second]]) for first, second in graph.edges)
    bundled.add_edges_from((first, second) for first, second in edges if first is not second)
    return bundled


def families(jobs: Sequence[Job], graph: nx.DiGraph) -> list[list[Job]]:
    """The jobs in order, with those together that could be one array.

    They are the numbered nodes of one family that wait for the same jobs.
    """
    groups: dict[object, list[Job]] = {}
    for job in jobs:
        node = job.nodes[0]
        key: object = job
        if is_numbered(node) and isinstance(node, StageNode) and not _own_arguments(node):
            key = (_family(node), node.n_procs, frozenset(graph.predecessors(job)))
        groups.setdefault(key, []).append(job)
    return list(groups.values())


def _family(node: Node) -> tuple[str, ...]:
    return (node.fullname.rpartition("_")[0], *(node.parameterization or ()))


def implied_arguments(template: str) -> list[str]:
    """What the user asks of sbatch by a script's directives and by the environment."""
    lines = re.findall(r"^#SBATCH\s(.*)", template, re.MULTILINE)
    words = [word for line in lines for word in line.partition("#")[0].split()]
    return words + [f"{o}={os.environ[v]}" for v, o in _VARIABLES.items() if os.environ.get(v)]


def yielding_to(given: Sequence[str], request: Sequence[str]) -> list[str]:
    """The part of our request that the user's arguments leave open.

    >>> yielding_to(["-t30", "--mem-per-cpu=2G"], ["--ntasks=1", "--mem=900M", "--time=5"])
    ['--ntasks=1']
    """
    chosen = {ours for ours, theirs in _RIVALS.items() if any(map(theirs.match, given))}
    return [argument for argument in request if argument.partition("=")[0] not in chosen]


def sbatch_arguments(
    job: Job, common: list[str], template: str = "", alike: Sequence[Job] = ()
) -> list[str]:
    """The job's needs, then the user's arguments for all jobs and for its node. The last wins.

    ``alike`` are the other jobs of an array, whose needs are met too.
    """
    first, jobs = job.nodes[0], [job, *alike]
    given = ([] if first.plugin_args.get("overwrite") else common) + _own_arguments(first)
    nodes = [node for each in jobs for node in each.nodes]
    mem_gb: float | None = max(node.mem_gb for node in nodes)
    minutes = max(sum(n.minutes for n in each.nodes if isinstance(n, StageNode)) for each in jobs)
    if not minutes and mem_gb == _UNSTATED_GB:
        mem_gb = None
    request = sbatch_request(max(node.n_procs for node in nodes), mem_gb, minutes or None)
    return yielding_to([*implied_arguments(template), *given], request) + given


def own_request(node: StageNode, given: Sequence[str]) -> str:
    """A node's ``sbatch_args`` for Nipype's plugins, which put them after the user's ``given``."""
    text = node.plugin_args.get("sbatch_args")
    if not isinstance(text, str) or not text.startswith(node.default_sbatch_args):
        return text or ""
    request = sbatch_request(node.n_procs, node.mem_gb, node.minutes)
    kept = yielding_to([*given, *_own_arguments(node)], request)
    return "".join(f" {argument}" for argument in kept) + text.removeprefix(
        node.default_sbatch_args
    )


def has_several_partitions(arguments: Sequence[str]) -> bool:
    """Whether the job may run in any of a list of partitions.

    >>> has_several_partitions(["-p", "short,long"]), has_several_partitions(["--partition=a"])
    (True, False)
    """
    named = re.findall(r"(?:^| )(?:-p ?|--partition[= ])(\S+)", " ".join(arguments))
    return bool(named) and "," in named[-1]


def read_template(plugin_args: Mapping[str, Any]) -> str:
    """The head of every batch script, which is given as text or as a file."""
    template: str = plugin_args.get("template", "#!/bin/sh")
    return os.fsdecode(Path(template).read_bytes()) if os.path.isfile(template) else template
