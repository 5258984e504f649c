"""Results of several tests and on surfaces, and the headers of all maps."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.joined import Joined
from odvba_nipype.io.results.folder import copy_results, load_results
from odvba_nipype.io.results.kinds import rounded_down
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.report.page import redraw
from tests.helpers_meshes import two_hairpins
from tests.helpers_outputs import box_grid, make_study, publish, save_volume, text_of, two_groups

SMALL = box_grid((8, 8, 8))


def test_every_map_has_the_inputs_codes_and_an_intent(tmp_path):
    study = make_study(tmp_path, replace(SMALL, codes=(4, 4)), tfce=True, tail_fit=True)
    publish(study, "out", one_minus_p=True, coverage_map=study["mask_file"])
    results = load_results("out")
    headers = {
        name: nib.load(results.path(name)).header
        for name in results.index["files"]
        if name.endswith(".nii.gz")
    }
    assert {(int(h["sform_code"]), int(h["qform_code"])) for h in headers.values()} == {(4, 4)}
    assert [name for name, h in headers.items() if not h["intent_code"]] == [results.index["mask"]]
    maps = results.index["contrasts"][0]["maps"]
    intents = {kind: headers[name].get_intent()[:2] for kind, name in maps.items()}
    assert intents["statistic"] == ("t test", (14,))
    assert intents["p_fwe"][0] == intents["q"][0] == "p value"
    assert (intents["neglog10_p"][0], intents["clusters"][0]) == ("log10 p value", "label")


def test_an_image_and_a_copy_outlive_the_folder(tmp_path):
    publish(make_study(tmp_path, SMALL), "out")
    results = load_results("out")
    entry = results.contrast("controlGtPatient")["maps"]["p"]
    image, copy = results.image(entry), load_results(copy_results("out", "copy"))
    results.path(entry).unlink()
    np.testing.assert_array_equal(image.get_fdata().ravel(), copy.load_map(entry))
    with pytest.raises(KeyError, match="patientGtControl"):
        results.contrast("other")


def test_several_tests_keep_their_own_names_designs_and_effect_sizes(tmp_path):
    groups, age = two_groups(18), np.random.default_rng(0).normal(size=18)
    names = {"positive": "control Gt patient", "negative": "control Gt Patient"}
    slope = Design.linear(groups.subjects, age, np.ones(18), name=names, variable="age")
    three = replace(groups, values=np.arange(18) % 6 // 2.0, levels=("a", "b", "c"))
    publish(make_study(tmp_path, SMALL, groups, others=[slope, three]), "out")
    results = load_results(redraw("out", correction="none", alpha=0.2))
    contrasts = results.index["contrasts"]
    assert results.index["format_version"] == 2
    assert [c["name"] for c in contrasts] == [
        *("controlGtPatient", "patientGtControl", "controlGtPatient2", "controlGtPatient3"),
        "groupDifference",
    ]
    assert [c["effect_size"]["measure"] for c in contrasts] == ["d", "d", "r", "r", "eta2"]
    correlation = results.load_map(contrasts[2]["effect_size"]["map"])
    np.testing.assert_allclose(correlation, np.corrcoef(age, results.data)[0, 1:], atol=1e-4)
    for contrast in contrasts:
        significant = results.load_map(contrast["maps"]["p"]) <= 0.2
        rows = read_table(results.path(contrast["clusters"]))
        assert sum(int(row["voxels"]) for row in rows) == significant.sum() > 0
    header = nib.load(results.path(contrasts[-1]["maps"]["statistic"])).header
    assert header.get_intent()[:2] == ("f test", (2, 15))
    assert "F with 2 and 15 degrees of freedom" in text_of("out")


def test_a_warning_of_too_few_permutations_names_its_test(tmp_path):
    groups, age = two_groups(18), np.random.default_rng(0).normal(size=18)
    names = {"positive": "older", "negative": "younger"}
    slope = Design.linear(groups.subjects, age, np.ones(18), name=names, variable="age")
    publish(make_study(tmp_path, SMALL, groups, others=[slope], n=199), "out", correction="fdr")
    warnings = load_results("out").index["threshold_warnings"]
    assert warnings[0].startswith("For controlGtPatient and patientGtControl: 199 permutations")
    assert all(warning.startswith("For ") for warning in warnings)


@pytest.mark.parametrize(("n_regions", "words"), [(4, ", most in"), (8, ", the most in")])
def test_the_summary_says_most_only_of_a_majority(tmp_path, n_regions, words):
    labels = np.indices(SMALL.mask.shape, np.int16)[0] % n_regions + 1
    atlas = save_volume(tmp_path / "atlas.nii", labels, SMALL.affine)
    publish(make_study(tmp_path, SMALL, truth=np.ones(SMALL.n_voxels)), "out", atlas=atlas)
    assert words in load_results("out").index["summary"][1]


def test_the_map_of_counts(tmp_path):
    design = replace(two_groups(), missing=np.array([[3, 0], [3, 1], [5, 2]]))
    publish(make_study(tmp_path, SMALL, design), "out")
    results = load_results("out")
    assert results.load_map(results.index["count_map"])[2:6].tolist() == [16, 14, 16, 15]


@pytest.mark.parametrize("with_voxels", [False, True])
def test_results_on_a_surface(tmp_path, with_voxels):
    mesh = two_hairpins()
    mesh = mesh.restrict(np.arange(mesh.n_voxels) >= 15)
    domain = Joined(mesh, SMALL) if with_voxels else mesh
    truth = np.arange(domain.n_voxels) < 60
    outputs = publish(make_study(tmp_path, domain, truth=truth, effect=9), "out")
    results = load_results(redraw("out", correction="fwe", min_cluster_size=2))
    contrast = results.index["contrasts"][0]
    entry = contrast["maps"]["p_fwe"]
    assert results.index["format_version"] == 2
    if with_voxels:
        assert isinstance(nib.load(results.path(entry)), nib.Cifti2Image)
    else:
        left = nib.load(results.path(entry["L"])).agg_data()
        np.testing.assert_array_equal(np.flatnonzero(left <= 0.05), np.arange(15, 75))
        assert len(outputs.p_maps) == 4
    assert (results.image(entry).data.parts["left"][:15] == 1).all()
    (row,) = read_table(results.path(contrast["clusters"]))
    assert (row["vertices"], float(row["area_mm2"]), row["side"]) == ("60", 56, "L")
    assert f"60 {'grayordinates' if with_voxels else 'vertices'}" in results.index["summary"][1]
    text = text_of("out")
    assert "Lateral and medial views" in text
    assert ("voxel" in text.partition("Every setting")[0]) == with_voxels


def test_p_at_the_threshold_stays_significant_in_single_precision():
    p = np.arange(1, 201) / 200
    assert (rounded_down(p).astype(float) <= p).all()
    np.testing.assert_allclose(rounded_down(p), p, rtol=2e-7)
