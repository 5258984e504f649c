import numpy as np
import pytest
from scipy import stats

from odvba_nipype.interfaces import AtlasRegionSummary
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.io.store import save_map
from tests.helpers_outputs import HIPPOCAMPUS, ball, box_grid, make_study, save_volume


def rows_of(**inputs):
    return read_table(AtlasRegionSummary(**inputs).run().outputs.region_tables[0])


def test_one_q_map_is_enough():
    grid = box_grid()
    inside = ball(grid, HIPPOCAMPUS, 3)
    (row,) = rows_of(p_maps=save_map("q.nii", np.where(inside, 0.05, 0.06).astype("f4"), grid))
    assert (row["region"], row["side"]) == ("Left hippocampus", "L")
    assert (int(row["voxels"]), float(row["volume_mm3"])) == (inside.sum(), 8 * inside.sum())
    assert [float(row[f"mni_{axis}"]) for axis in "xyz"] == HIPPOCAMPUS.tolist()
    assert row["t_descriptive"] == "n/a"


@pytest.mark.parametrize(("background", "small"), [(0, 0.01), (1, 0), (np.nan, 0.01)])
def test_without_a_mask_any_usual_background_is_left_out(background, small):
    grid = box_grid()
    inside = ball(grid, HIPPOCAMPUS, 3)
    (row,) = rows_of(p_maps=save_map("p.nii", np.where(inside, small, background) * 1.0, grid))
    assert int(row["voxels"]) == inside.sum()


def test_nothing_significant_gives_a_header_alone():
    grid = box_grid()
    assert rows_of(p_maps=save_map("q.nii", np.ones(grid.n_voxels), grid)) == []


def test_t_is_that_of_the_subjects_means_in_the_direction_given(tmp_path):
    grid, study = box_grid(), make_study(tmp_path)
    inside = ball(grid, HIPPOCAMPUS, 3)
    del study["inference_file"]
    significant = save_map("significant.nii", inside.astype("u1"), grid)
    (row,) = rows_of(significant_maps=significant, directions="negative", **study)
    means = np.load(study["data_file"])[inside].mean(axis=0, dtype=float)
    expected = stats.ttest_ind(means[1::2], means[::2])[0]
    assert float(row["t_descriptive"]) == pytest.approx(expected, abs=2e-3)


def test_a_toy_grid_gets_clusters_and_no_standard_coordinates():
    volume = np.zeros((20, 20, 20), np.uint8)
    volume[10:13, 10, 10] = 1
    (row,) = rows_of(significant_maps=save_volume("toy.nii", volume, np.eye(4)))
    assert (row["region"], row["center_x"]) == ("cluster 1", "11")
    assert {row[column] for column in ("side", "mni_x", "talairach_x")} == {"n/a"}


def test_editing_the_table_beside_an_atlas_changes_the_hash(tmp_path):
    atlas = save_volume(tmp_path / "atlas.nii", np.ones((3, 3, 3), "u1"), np.eye(4))
    inputs = AtlasRegionSummary(significant_maps=atlas, atlas=atlas).inputs
    before = inputs.get_hashval()[1]
    (tmp_path / "atlas.txt").write_text("1 all\n")
    assert inputs.get_hashval()[1] != before
