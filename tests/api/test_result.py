"""On the folders that release 0.1.0 wrote."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import odvba_nipype
from odvba_nipype.cli.main import main
from tests.helpers_execution import CHECKOUT

DATA = CHECKOUT / "tests" / "data"


@pytest.mark.parametrize("name", ["results", "classification", "bma", "dissimilarity"])
def test_all_that_a_result_offers_can_be_had(name):
    result = odvba_nipype.load_results(DATA / f"{name}_v1")
    shape = result.map("mask").shape
    for owner in (result, *result.values()):
        assert all(owner.map(kind).shape == shape for kind in owner.maps)
        assert "<" in owner._repr_html_()
    for contrast in result.values():
        assert len(contrast.clusters) == contrast.map("clusters").get_fdata().max()
    assert result.plot().axes
    assert result.summary[0] in repr(result)
    assert odvba_nipype.load_results(result.save("copy")).index == result.index


def test_a_contrast_holds_what_its_files_do():
    result = odvba_nipype.load_results(DATA / "results_v1")
    entry = result.index["contrasts"][0]
    contrast = result[entry["name"]]
    stored = nib.load(result.folder / entry["maps"]["p_fwe"])
    np.testing.assert_array_equal(contrast.map("p_fwe").get_fdata(), stored.get_fdata())
    np.testing.assert_array_equal(contrast.map("p_fwe").affine, stored.affine)
    expected = pd.read_csv(result.folder / entry["clusters"], sep="\t")
    assert list(contrast.clusters["voxels"]) == list(expected["voxels"]) != []
    assert contrast.plot().axes
    with pytest.raises(KeyError, match=entry["name"]):
        result["other"]
    with pytest.raises(KeyError, match="p_fwe"):
        contrast.map("pfwe")


def test_a_result_predicts_as_the_command_does():
    result = odvba_nipype.load_results(DATA / "classification_v1")
    table = DATA / "new_people" / "participants.tsv"
    assert main(["predict", result.folder, table, "--out", "new.tsv"]) == 0
    frame = pd.read_csv(table, sep="\t")
    images = [nib.load(table.with_name(name)) for name in frame.pop("image")]
    images = [nib.Nifti1Image(image.get_fdata(), image.affine) for image in images]
    found = odvba_nipype.predict(result, frame, images=images)
    expected = pd.read_csv("new.tsv", sep="\t")
    assert list(found["predicted"]) == list(expected["predicted"])
    np.testing.assert_allclose(found["score"], expected["score"], rtol=1e-6)
    hits = result.predictions["predicted"] == result.predictions["observed"]
    assert hits.mean() == pytest.approx(result.scores["accuracy"])


def test_the_export_names_nobody(capsys):
    original = odvba_nipype.load_results(DATA / "results_v1")
    assert main(["export", original.folder, "--out", "shared"]) == 0
    shared = odvba_nipype.load_results("shared")
    assert original.subjects and not shared.subjects and list(shared) == list(original)
    assert str(shared.folder) in capsys.readouterr().out
