from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.errors import InputError
from odvba_nipype.io.store import load_json
from odvba_nipype.workflows.inference import init_inference_wf
from odvba_nipype.workflows.options import InferenceOptions, Resources
from tests.helpers_engine import box, groups, store_t_test, stored_maps, t_test

GRID = box(6, 5, 4)


def run(folder, inputs, chunk_size, **options):
    workflow = init_inference_wf(InferenceOptions(**options), Resources(chunk_size=chunk_size))
    workflow.base_dir = str(folder)
    workflow.inputs.inputnode.trait_set(**inputs)
    nodes = {node.name: node for node in workflow.run("Linear").nodes}
    return nodes["merge"].result.outputs.inference_file


def chunk_times(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).rglob("chunk_*.npz")}


def test_more_permutations_reuse_the_whole_chunks_and_equal_a_fresh_test(tmp_path):
    design, data = groups(8, 9), np.random.default_rng(0).normal(size=(120, 17))
    inputs = store_t_test(tmp_path / "in", data, design, GRID)
    options = {"seed": 3, "tfce": True, "cluster_threshold": 0.05}
    run(tmp_path, inputs, 50, n_permutations=120, **options)
    before = chunk_times(tmp_path)
    index = run(tmp_path, inputs, 50, n_permutations=199, **options)

    kept = {name for name, _ in before.items() & chunk_times(tmp_path).items()}
    assert kept == {"chunk_0-50.npz", "chunk_50-100.npz"}
    expected = permutation_test(t_test(data, design), design, GRID, n_permutations=199, **options)
    np.testing.assert_equal(stored_maps(index, GRID), expected.maps)
    np.testing.assert_equal(dict(np.load(load_json(index)["null_file"])), expected.null)


def test_random_chunks_are_not_reused_once_the_design_is_enumerated(tmp_path):
    design, data = groups(4, 4), np.random.default_rng(0).normal(size=(120, 8))
    inputs = store_t_test(tmp_path / "in", data, design, GRID)
    assert not load_json(run(tmp_path, inputs, 40, n_permutations=40))["exhaustive"]
    index = run(tmp_path, inputs, 40, n_permutations=100)

    stored = load_json(index)
    assert (stored["exhaustive"], stored["n_permutations"]) == (True, 69)
    expected = permutation_test(t_test(data, design), design, GRID)
    np.testing.assert_equal(stored_maps(index, GRID), expected.maps)


@pytest.mark.parametrize(
    ("n_permutations", "threads"), [(2000, [1] * 8), (199, [4]), (512, [2, 2])]
)
def test_chunks_share_the_processors(n_permutations, threads):
    workflow = init_inference_wf(InferenceOptions(n_permutations), Resources(n_procs=4))
    chunks = [workflow.get_node(name) for name in workflow.list_node_names() if "chunk_" in name]
    assert [node.n_procs for node in chunks] == threads
    assert [node.inputs.num_threads for node in chunks] == threads


@pytest.mark.parametrize(
    "options",
    [{"n_permutations": 0}, {"seed": -1}, {"direction": "up"}, {"cluster_threshold": 3.1}],
)
def test_bad_options_are_refused_when_the_workflow_is_built(options):
    with pytest.raises(InputError, match=str(*options.values())):
        init_inference_wf(InferenceOptions(**options))
