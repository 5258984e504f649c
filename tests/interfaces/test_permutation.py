from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces import CalibrateNull, MergePermutations, PermutationChunk
from odvba_nipype.io.store import load_json
from tests.helpers_engine import Capped, box, groups, store_t_test, stored_maps, t_test

GRID, DESIGN = box(6, 5, 4), groups(8, 8)
DATA = np.random.default_rng(0).normal(size=(120, 16))


@pytest.fixture
def inputs(tmp_path):
    return store_t_test(tmp_path / "in", DATA, DESIGN, GRID)


def chunk(inputs, start, stop, **options):
    return PermutationChunk(**inputs, start=start, stop=stop, **options).run().outputs.chunk_file


def test_chunks_work_alone_and_merge_in_any_order(inputs):
    options = {"seed": 2, "direction": "negative", "tail_fit": True}
    files = [chunk(inputs, *span, **options) for span in [(70, 400), (0, 1), (1, 70)]]
    outputs = MergePermutations(**inputs, chunk_files=files).run().outputs

    expected = permutation_test(t_test(DATA, DESIGN), DESIGN, GRID, n_permutations=400, **options)
    np.testing.assert_equal(stored_maps(outputs.inference_file, GRID), expected.maps)
    index = load_json(outputs.inference_file)
    assert outputs.p_maps == [index["contrasts"][0]["maps"]["p"]]
    assert (
        index["parameters"].items() >= {"method": "glm", "n_permutations": 400, **options}.items()
    )
    assert index["notices"] == ["Mind."]


def test_a_stored_calibration_and_a_fresh_one_standardise_alike(inputs, monkeypatch):
    method, options = Capped(DATA, DESIGN), {"tfce": True, "cluster_threshold": 0.05}
    for module in ("permutation", "merge"):
        monkeypatch.setattr(f"odvba_nipype.interfaces.{module}.load_method", lambda *test: method)
    stage = CalibrateNull(method_file=inputs["method_file"], design_file=inputs["design_file"])
    stored = {"calibration_file": stage.run().outputs.calibration_file}
    files = [chunk(inputs, 0, 25, **options), chunk(inputs, 25, 60, **options, **stored)]
    outputs = MergePermutations(**inputs, **stored, chunk_files=files).run().outputs

    expected = permutation_test(method, DESIGN, GRID, n_permutations=60, **options)
    np.testing.assert_equal(stored_maps(outputs.inference_file, GRID), expected.maps)


@pytest.mark.parametrize(
    ("spans", "message"),
    [
        ([(0, 20), (10, 30)], "overlaps"),
        ([(0, 30), (0, 30)], "overlaps"),
        ([(0, 10), (20, 30)], "10 to 19 are missing"),
        ([(10, 30)], "0 to 9 are missing"),
        ([(0, 20)], "20 to 29 are missing"),
        ([(0, 40)], "hold 40"),
    ],
)
def test_chunks_must_cover_the_test_once(inputs, spans, message):
    files = [chunk(inputs, *span) for span in spans]
    with pytest.raises(InputError, match=message):
        MergePermutations(**inputs, chunk_files=files, n_permutations=30).run()


def test_part_of_an_enumeration_is_refused(inputs):
    files = [chunk(inputs, 0, 30, n_permutations=20_000)]
    with pytest.raises(InputError, match="30 to 12868 are missing"):
        MergePermutations(**inputs, chunk_files=files).run()


def test_foreign_and_damaged_chunks_are_refused(inputs, tmp_path):
    other = store_t_test(tmp_path / "other", DATA[::-1], DESIGN, GRID)
    first, damaged = chunk(inputs, 0, 10), tmp_path / "damaged.npz"
    damaged.write_bytes(Path(first).read_bytes()[:500])
    for second, message in [
        (chunk(inputs, 10, 20, seed=1), "differ in seed"),
        (chunk(other, 10, 21), "other data"),
        (damaged, "damaged.npz is not a permutation chunk"),
    ]:
        with pytest.raises(InputError, match=message):
            MergePermutations(**inputs, chunk_files=[first, second]).run()


def test_a_calibration_of_another_seed_is_refused(inputs):
    stage = CalibrateNull(method_file=inputs["method_file"], design_file=inputs["design_file"])
    with pytest.raises(InputError, match="another method, design or seed"):
        chunk(inputs, 0, 10, seed=1, calibration_file=stage.run().outputs.calibration_file)


def test_the_hash_follows_what_the_chunk_computes(inputs, tmp_path):
    def digest(**options):
        return PermutationChunk(**inputs, **options).inputs.get_hashval("content")[1]

    before = digest(stop=10)
    assert digest(stop=10, n_permutations=5000, num_threads=2) == before
    assert digest(stop=10, n_permutations=20_000) != before
    assert digest(n_permutations=10) != digest(n_permutations=20)
    np.save(tmp_path / "in" / "adjusted.npy", np.ones((121, 16), np.float32))
    assert digest(stop=10) != before
