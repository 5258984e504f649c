import json
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from scipy.stats import false_discovery_control

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from tests.helpers_outputs import box_grid, make_study, publish, two_groups


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Results whose working files are gone."""
    root, box = tmp_path_factory.mktemp("results"), box_grid()
    mask = box.mask.copy()
    mask[0] = False
    study = make_study(root / "work", Grid(mask, box.affine), tfce=True, tail_fit=True)
    publish(study, root / "out", one_minus_p=True, parameters={"extra": 3})
    shutil.rmtree(root / "work")
    return load_results(root / "out")


def test_the_index_names_every_file_and_setting(results):
    index = json.loads((results.folder / "results.json").read_text())
    assert index["format_version"] == 1
    assert index["subjects"][:2] == ["sub-01", "sub-02"]
    assert [(c["name"], c["direction"]) for c in index["contrasts"]] == [
        ("controlGtPatient", "positive"),
        ("patientGtControl", "negative"),
    ]
    assert {"paired", "seed", "fdr_method", "alpha", "atlas", "report", "extra"} < set(
        index["parameters"]
    )
    visible = {path.name for path in results.folder.glob("[!.]*")} - {"results.json"}
    assert visible == set(index.pop("files"))
    assert all(f'"{name}"' in json.dumps(index) for name in visible)
    assert index["warnings"] == ["A notice."]


@pytest.mark.parametrize("suffix", ["", "_tfce"])
def test_q_covers_both_directions(results, suffix):
    def both(kind):
        return np.ravel([results.load_map(c["maps"][kind]) for c in results.index["contrasts"]])

    np.testing.assert_allclose(both("q" + suffix), false_discovery_control(both("p" + suffix)))


def test_p_maps_are_1_outside_the_mask_and_other_forms_say_what_they_are(results):
    maps = results.index["contrasts"][0]["maps"]
    volumes = {kind: nib.load(results.path(name)).get_fdata() for kind, name in maps.items()}
    for kind in ("p", "q", "p_fwe", "p_tfce_fwe", "q_tfce"):
        assert (volumes[kind][0] == 1).all()
        np.testing.assert_array_equal(volumes[f"one_minus_{kind}"], 1 - volumes[kind])
    np.testing.assert_allclose(volumes["neglog10_p"], -np.log10(volumes["p"]), rtol=1e-6)
    assert "neglog10" in maps["neglog10_p"]


def test_with_tfce_the_tables_follow_its_fwe_map(results):
    contrast = results.index["contrasts"][0]
    significant = results.load_map(contrast["maps"]["p_tfce_fwe"]) <= 0.05
    assert results.parameters["correction"] == "tfce-fwe"
    np.testing.assert_array_equal(results.load_map(contrast["maps"]["clusters"]) > 0, significant)
    for table in ("regions", "clusters"):
        rows = read_table(results.path(contrast[table]))
        assert sum(int(row["voxels"]) for row in rows) == significant.sum() > 0
    assert f"control > patient: {significant.sum()} voxels" in results.index["summary"][1]
    assert "Left hippocampus" in results.index["summary"][1]


def test_subjects_values_and_effect_size(results):
    contrast = results.index["contrasts"][0]
    first = results.load_map(contrast["maps"]["clusters"]) == 1
    rows = read_table(results.path(contrast["subject_values"]))
    assert (rows[1]["participant_id"], rows[1]["group"]) == ("sub-02", "patient")
    found = [float(row["cluster_1"]) for row in rows]
    np.testing.assert_allclose(found, results.data[first].mean(axis=0), rtol=1e-5)
    assert results.load_map(results.index["effect_size"]["map"])[first].mean() == pytest.approx(
        4, rel=0.25
    )


def test_the_tail_fit_is_counted(results):
    contrast = results.index["contrasts"][0]
    assert contrast["n_tail_fit"] == results.load_map(contrast["maps"]["tail_fit"]).sum() > 0


def test_a_capped_fdr_is_warned_of_and_no_other_correction_is_offered(tmp_path):
    publish(make_study(tmp_path, n=199), "out")
    index = load_results("out").index
    assert index["contrasts"][0]["n_significant"]["fwe"] > 0
    assert index["summary"] == ["Nothing is significant at FDR q <= 0.05."]
    assert "permutations would do" in index["warnings"][-1]


def test_one_direction_is_corrected_alone(tmp_path):
    outputs = publish(make_study(tmp_path, directions=["negative"], effect=-4), "out")
    (p,), (q,) = (
        [nib.load(f).get_fdata().ravel() for f in m] for m in (outputs.p_maps, outputs.q_maps)
    )
    np.testing.assert_allclose(q, false_discovery_control(p))
    assert float(read_table(outputs.region_tables[0])[0]["t_descriptive"]) > 10


def test_a_contrast_without_direction_or_matrix(tmp_path):
    design = replace(two_groups(18), values=np.arange(18) % 3.0, levels=("a", "b", "c"))
    study = make_study(tmp_path, design=design, directions=["any"])
    del study["data_file"]
    publish(study, "out")
    index = load_results("out").index
    assert [contrast["name"] for contrast in index["contrasts"]] == ["groupDifference"]
    assert index["contrasts"][0]["n_clusters"] > 0
    assert "effect_size" not in index


def test_rewriting_the_working_matrix_leaves_the_results(tmp_path):
    study = make_study(tmp_path)
    publish(study, "out")
    np.load(study["data_file"], mmap_mode="r+")[:] = 0
    assert load_results("out").data.min() > 0
