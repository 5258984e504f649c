import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nipype import IdentityInterface, Node

from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import stage_node
from odvba_nipype.execution.scheduler import Job
from odvba_nipype.execution.slurm.jobs import bundle, sbatch_arguments, split_arguments
from tests.helpers_execution import Toy

SIZE = 7
PAIRS = [(first, second) for second in range(SIZE) for first in range(second)]


@given(st.sets(st.sampled_from(PAIRS)), st.sets(st.integers(0, SIZE - 1), max_size=3))
def test_bundling_any_graph_keeps_every_dependency_and_makes_no_cycle(edges, separate):
    nodes = [stage_node(Toy(), f"chunk_{i}" if i in separate else f"s{i}") for i in range(SIZE)]
    graph = nx.DiGraph([(nodes[first], nodes[second]) for first, second in edges])
    graph.add_nodes_from(nodes)

    jobs = bundle(graph)
    job_of = {node: job for job in jobs for node in job.nodes}
    assert nx.is_directed_acyclic_graph(jobs)
    assert sum(len(job.nodes) for job in jobs) == len(job_of) == SIZE
    assert all(job_of[nodes[i]].nodes == [nodes[i]] for i in separate)
    for first, second in graph.edges:
        if job_of[first] is job_of[second]:
            assert job_of[first].nodes.index(first) < job_of[first].nodes.index(second)
        else:
            assert jobs.has_edge(job_of[first], job_of[second])


def test_a_node_with_arguments_of_its_own_is_a_job_and_has_the_last_word():
    first, second = stage_node(Toy(), "first"), stage_node(Toy(), "second", n_procs=3, minutes=5)
    second.plugin_args["sbatch_args"] += " --partition=big"
    assert len(bundle(nx.DiGraph([(first, second)]))) == 2
    assert sbatch_arguments(Job([second]), ["--partition=small"]) == [
        "--ntasks=1",
        "--cpus-per-task=3",
        "--mem=768M",
        "--time=5",
        "--partition=small",
        "--partition=big",
    ]


def test_memory_is_left_to_the_user_or_the_cluster_where_they_know_better():
    ours, theirs = stage_node(Toy(), "ours"), Node(IdentityInterface(["x"]), "theirs")
    assert not any(
        a.startswith("--mem=") for a in sbatch_arguments(Job([ours]), ["--mem-per-cpu=4G"])
    )
    assert sbatch_arguments(Job([theirs]), []) == ["--ntasks=1", "--cpus-per-task=1"]


def test_a_template_and_the_environment_count_as_the_users_choice(monkeypatch):
    job, template = Job([stage_node(Toy(), "ours")]), "#!/bin/sh\n#SBATCH -t 90  # not --mem=1G"
    assert sbatch_arguments(job, [], template) == ["--ntasks=1", "--cpus-per-task=1", "--mem=768M"]
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "2G")
    assert sbatch_arguments(job, [], template) == ["--ntasks=1", "--cpus-per-task=1"]


def test_arguments_are_split_but_never_expanded():
    assert split_arguments("--comment='a b' -A $USER;*") == ["--comment=a b", "-A", "$USER;*"]
    with pytest.raises(InputError, match="No closing quotation"):
        split_arguments("--comment='a")
