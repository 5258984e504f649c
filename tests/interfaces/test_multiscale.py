import numpy as np
import pytest

from odvba_nipype import interfaces as stages
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.families import correct_over_tests
from odvba_nipype.core.odvba.method import build_odvba
from odvba_nipype.io import store
from tests.helpers_engine import box, groups

N, GRID = 18, box(8, 7, 6)
DESIGNS = [
    groups(8, 10),
    Design.of(np.sqrt(np.arange(N))),
    Design.linear(groups(8, 10).subjects, np.eye(3)[np.arange(N) % 3, 1:], np.ones(N)),
]


def prepare(preset, study):
    if preset == "multiscale":
        return stages.MultiscaleFilters(**study, num_threads=2).run().outputs.method_file
    cover = stages.NeighborhoodCover(mask_file=study["mask_file"]).run().outputs.cover_file
    filters = stages.NDP(**study, cover_file=cover).run().outputs.filters_file
    return stages.ComposeStatistic(filters_file=filters).run().outputs.method_file


@pytest.mark.parametrize("preset", ["multiscale", "tuned"])
def test_the_stages_give_each_test_what_it_gets_alone_in_memory(preset, tmp_path):
    data = np.random.default_rng(0).normal(size=(GRID.n_voxels, N)).astype(np.float32)
    data[:100, :8] += 2
    data[50] = 1
    np.save(tmp_path / "data.npy", data)
    constant = np.array([50])
    files = {
        "mask_file": store.save_mask(tmp_path / "mask.nii", GRID),
        "design_file": store.save_design(
            tmp_path / "d.json", DESIGNS[0], (), DESIGNS[1:], constant
        ),
    }
    files["method_file"] = prepare(preset, {**files, "data_file": tmp_path / "data.npy"})
    options = {"n_permutations": 50, "tfce": True, "fdr_null": "pooled", "tfce_uncorrected": False}
    chunks = [
        stages.PermutationChunk(start=start, stop=stop, **files, **options).run().outputs.chunk_file
        for start, stop in [(21, 50), (0, 21)]
    ]
    merge = stages.MergePermutations(chunk_files=chunks, correct_contrasts=True, **files)
    contrasts = store.load_json(merge.run().outputs.inference_file)["contrasts"]

    alone = [
        permutation_test(build_odvba(data, d, GRID, preset), d, GRID, **options) for d in DESIGNS
    ]
    expected = [test.without(constant) for test in correct_over_tests(alone)]
    assert [contrast["test"] for contrast in contrasts] == [0, 0, 1, 1, 2]
    for contrast in contrasts:
        test = expected[contrast["test"]]
        row = test.directions.index(contrast["direction"])
        stored = {kind: store.load_map(path, GRID) for kind, path in contrast["maps"].items()}
        np.testing.assert_equal(stored, {kind: maps[row] for kind, maps in test.maps.items()})
        assert ("scale" in stored) == (preset == "multiscale")
        assert stored["p_tfce_fwe"][50] == 1
    assert expected[0].p_tfce_fwe[0, 49] < 0.1
