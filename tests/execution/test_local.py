import multiprocessing
import os
import shutil
from itertools import combinations

import pytest
from nipype import Function, MapNode, Node, Workflow

from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import stage_node
from odvba_nipype.workflows import ExecutionError, run_workflow
from tests.helpers_execution import Toy, records, toy_workflow


@pytest.fixture(autouse=True)
def _no_worker_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def most_at_once(work_dir):
    spans = [record["span"] for record in records(work_dir).values()]
    return max(sum(start <= moment < stop for start, stop in spans) for moment, _ in spans)


def test_chunks_run_side_by_side_in_workers_and_the_rest_in_the_caller(tmp_path):
    workflow = toy_workflow(5)
    for name in ("chunk_0000", "chunk_0001"):
        workflow.get_node(name).inputs.meet = (str(tmp_path), 2)
    run_workflow(workflow, n_procs=2)

    ran = records("work")
    assert most_at_once("work") == 2
    workers = {record["pid"] for name, record in ran.items() if name.startswith("chunk")}
    assert len(workers) == 2 and os.getpid() not in workers
    assert {ran[name]["pid"] for name in ("read", "prepare", "merge")} == {os.getpid()}
    assert {record["blas"] for record in ran.values()} == {1}


@pytest.mark.parametrize(
    "settings", [{"n_procs": 1}, {"n_procs": 4, "memory_gb": 3}, {"plugin": "Linear"}]
)
def test_limits_on_cpus_and_memory_hold(settings):
    run_workflow(toy_workflow(3, mem_gb=2), **settings)
    spans = [record["span"] for record in records("work").values()]
    assert len(spans) == 7
    assert all(a[1] <= b[0] or b[1] <= a[0] for a, b in combinations(spans, 2))


def test_a_node_gets_no_more_threads_than_the_run_has():
    run_workflow(toy_workflow(), n_procs=1)
    assert records("work")["prepare"]["threads"] == 1


def test_a_stage_takes_the_cpu_that_a_long_fold_leaves_free(tmp_path):
    workflow = toy_workflow()
    workflow.get_node("prepare").inputs.meet = (str(tmp_path), 2)
    workflow.add_nodes([stage_node(Toy(meet=(str(tmp_path), 2)), "fold_01")])
    run_workflow(workflow, n_procs=2)
    assert records("work")["prepare"]["threads"] == 1


def test_later_stages_load_their_libraries_while_the_last_chunks_run(monkeypatch):
    events = []
    monkeypatch.setattr(Toy, "load_libraries", lambda self: events.append("load"))
    run_workflow(
        toy_workflow(3), n_procs=2, status_callback=lambda n, s: events.append((n.name, s))
    )
    assert events.index(("chunk_0002", "start")) < events.index("load")
    assert "load" not in events[events.index(("merge", "start")) :]


@pytest.mark.parametrize("plugin", ["MultiProc", "Linear"])
def test_an_input_error_in_a_node_arrives_as_itself(plugin):
    with pytest.raises(InputError) as caught:
        run_workflow(toy_workflow(action="refuse"), plugin, n_procs=2)
    assert str(caught.value) == "Row 3 of ça.tsv: mend it.\n  Then: try again."


def test_a_crash_names_the_step_and_keeps_the_traceback(tmp_path):
    with pytest.raises(ExecutionError, match="chunk_0001 failed: ZeroDivisionError") as caught:
        run_workflow(toy_workflow(action="crash"), n_procs=2)
    record = tmp_path / "work/toy/chunk_0001/crash.txt"
    assert str(record) in str(caught.value)
    assert "1 / 0" in record.read_text()


def test_plain_run_notices_a_killed_worker_and_stops_the_others(tmp_path):
    workflow = toy_workflow(action="die")
    workflow.get_node("chunk_0000").inputs.action = "stall"
    workflow.base_dir = str(tmp_path)
    with pytest.raises(ExecutionError, match="chunk_0001 was killed by signal 9"):
        workflow.run("MultiProc", {"n_procs": 2})


def test_only_what_changed_or_went_missing_runs_again(tmp_path):
    work = tmp_path / "run [1]"
    run_workflow(toy_workflow(2), n_procs=2, work_dir=work)
    before = records(work)
    (work / "toy/chunk_0000/started").unlink()  # a file that no output names
    run_workflow(toy_workflow(3), n_procs=1, work_dir=work)
    rerun = {name for name, record in records(work).items() if record != before.get(name)}
    assert rerun == {"chunk_0000", "chunk_0002", "merge", "publish"}


def test_a_copied_working_folder_does_not_lead_back_to_the_original():
    run_workflow(toy_workflow(), n_procs=1)
    shutil.copytree("work", "copy")
    graph = run_workflow(toy_workflow(), n_procs=1, work_dir="copy")
    files = [node.result.outputs.out_file for node in graph if node.name != "collect"]
    assert all("/copy/" in path for path in files)


def test_a_second_run_into_the_working_folder_is_refused():
    refusals = []

    def intrude(node, status):
        if (node.name, status) == ("merge", "start"):
            with pytest.raises(InputError, match="Another run is using") as caught:
                run_workflow(toy_workflow(value=1))
            refusals.append(caught)

    run_workflow(toy_workflow(), n_procs=1, status_callback=intrude)
    assert len(refusals) == 1
    assert {record["value"] for record in records("work").values()} == {0}


def describe_process(number):
    import os

    from threadpoolctl import threadpool_info

    blas = max(pool["num_threads"] for pool in threadpool_info())
    return number, os.getpid(), os.environ["OMP_NUM_THREADS"], blas


def test_other_peoples_nodes_run_in_workers_within_their_threads():
    mapped = MapNode(Function(function=describe_process), "number", "mapped")
    mapped.inputs.number = [1, 2, 3]
    last = Node(Function(function=describe_process), "last", n_procs=2)
    workflow = Workflow("theirs")
    workflow.connect(mapped, "out", last, "number")
    graph = run_workflow(workflow, n_procs=2, status_callback=lambda node, status: None)

    (last,) = (node for node in graph if node.name == "last")
    items, pid, threads, _ = last.result.outputs.out
    assert [(item[0], *item[2:]) for item in items] == [(1, "1", 1), (2, "1", 1), (3, "1", 1)]
    assert len({item[1] for item in items}) == 2
    assert (pid != os.getpid(), threads) == (True, "2")


def test_workers_can_be_spawned_where_there_is_no_fork():
    run_workflow(toy_workflow(), n_procs=2, mp_context="spawn")
    assert records("work")["chunk_0001"]["pid"] != os.getpid()
