"""How nodes are bundled into SLURM jobs, and what each job asks for."""

import shlex
from collections.abc import Sequence

import networkx as nx
from nipype import MapNode, Node

from odvba_nipype.errors import InputError
from odvba_nipype.execution.scheduler import Job, is_numbered
from odvba_nipype.execution.stage import StageNode, sbatch_request

# What Nipype gives a node that states nothing. A real SPM or FSL program would be killed at it.
_UNSTATED_GB = 0.2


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


def sbatch_arguments(job: Job, common: list[str]) -> list[str]:
    """The job's needs, then the user's arguments for all jobs and for its node. The last wins."""
    first = job.nodes[0]
    given = ([] if first.plugin_args.get("overwrite") else common) + _own_arguments(first)
    stages = [node for node in job.nodes if isinstance(node, StageNode)]
    mem_gb: float | None = max(node.mem_gb for node in job.nodes)
    # sbatch refuses --mem beside --mem-per-cpu.
    if any(a.startswith("--mem-per-") for a in given) or (not stages and mem_gb == _UNSTATED_GB):
        mem_gb = None
    minutes = sum(node.minutes for node in stages) if stages else None
    return sbatch_request(max(node.n_procs for node in job.nodes), mem_gb, minutes) + given
