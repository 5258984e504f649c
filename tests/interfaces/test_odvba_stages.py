"""The stages of ODVBA, each run alone."""

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.odvba.method import build_odvba
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces import NDP, ODVBAC, ComposeStatistic, LearningSets, NeighborhoodCover
from odvba_nipype.io import store
from odvba_nipype.io.methods.loading import load_method
from odvba_nipype.io.methods.odvba import load_cover
from tests.helpers_dense import dense_ndp, relative_error

AFFINE = np.diag([2.0, 2.0, 3.0, 1.0])
GROUPS, SCORES = ["a"] * 5 + ["b"] * 7, [float(i) for i in range(12)]


def read_study(labels):
    volumes = np.random.default_rng(0).normal(5, 1, (9, 8, 4, 12)).astype(np.float32)
    nib.Nifti1Image(volumes, AFFINE).to_filename("all.nii")
    files = LearningSets(in_files="all.nii", labels=labels).run().outputs
    return {name: getattr(files, name) for name in ("data_file", "mask_file", "design_file")}


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize(("stage", "labels"), [(NDP, GROUPS), (ODVBAC, SCORES)])
def test_stages_and_permutations_compute_the_same_map(stage, labels, preset):
    study = read_study(labels)
    cover = NeighborhoodCover(mask_file=study["mask_file"], preset=preset, radius_mm=[4, 7]).run()
    filters = stage(
        **study, cover_file=cover.outputs.cover_file, preset=preset, num_threads=2
    ).run()
    composed = ComposeStatistic(filters_file=filters.outputs.filters_file, phi=3).run().outputs

    grid, design = store.load_grid(study["mask_file"]), store.load_design(study["design_file"])
    maps = [store.load_map(file, grid) for file in (composed.positive_map, composed.negative_map)]
    batch = Relabellings(design.values[None], design.regressor[None])
    data = store.load_matrix(study["data_file"])
    in_memory = build_odvba(data, design, grid, preset, radius_mm=[4, 7], phi=3)
    for method in (load_method(composed.method_file), in_memory):
        assert relative_error(np.array(maps), method(batch)[..., 0]) < 1e-5
    coverage = store.load_map(cover.outputs.coverage_map, grid)
    assert coverage.min() >= 2
    assert coverage.sum() == len(load_cover(cover.outputs.cover_file)[0].members)


@pytest.mark.parametrize(("solver", "tolerance"), [("exact", 1e-4), ("multiplicative", 2e-2)])
def test_ndp_writes_the_filters(solver, tolerance):
    study = read_study(GROUPS)
    cover_file = (
        NeighborhoodCover(mask_file=study["mask_file"], preset="paper", k=60)
        .run()
        .outputs.cover_file
    )
    outputs = NDP(**study, cover_file=cover_file, preset="paper", solver=solver).run().outputs
    cover, weights = load_cover(cover_file)[0], np.load(outputs.weights_file)["weights"][0]
    data = store.load_matrix(study["data_file"])
    expected = [dense_ndp(data[cover[n]].T, np.arange(12) < 5) for n in range(len(cover))]
    assert relative_error(weights, np.concatenate(expected)) < tolerance


def test_a_stage_refuses_what_is_not_meant_for_it():
    study = read_study(SCORES)
    cover_file = NeighborhoodCover(mask_file=study["mask_file"]).run().outputs.cover_file
    with pytest.raises(InputError, match="Use ODVBA-C"):
        NDP(**study, cover_file=cover_file).run()
    with pytest.raises(InputError, match="above the voxel size"):
        NeighborhoodCover(mask_file=study["mask_file"], radius_mm=1.5).run()
    nib.Nifti1Image(np.ones((3, 3, 3), np.uint8), AFFINE).to_filename("other.nii")
    cover_file = NeighborhoodCover(mask_file="other.nii").run().outputs.cover_file
    with pytest.raises(InputError, match="do not all belong"):
        ODVBAC(**study, cover_file=cover_file).run()
