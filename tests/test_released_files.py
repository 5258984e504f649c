"""The folders and the model in tests/data, which earlier releases wrote. Never regenerate them."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.cli.main import main
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table

DATA = Path(__file__).parent / "data"
FINDINGS = {
    "classification_v1": "control &gt; patient: 27 voxels in 1 cluster",
    "bma_v1": "Cluster 1: 8 voxels",
    "dissimilarity_v1": "10 of 10 correct",
}


@pytest.mark.parametrize("name", FINDINGS)
def test_a_folder_opens_and_is_redrawn_unchanged(name):
    folder = shutil.copytree(DATA / name, name)
    stored = load_results(DATA / name)
    assert stored.design.levels == ("control", "patient")
    assert list(stored.design.subjects) == stored.index["subjects"]
    for file in stored.index["files"]:
        if file.endswith(".nii.gz"):
            volume = nib.load(stored.path(file)).get_fdata()
            np.testing.assert_array_equal(stored.load_map(file), volume[stored.grid.mask])

    assert main(["report", folder]) == 0
    redrawn = load_results(folder)
    assert FINDINGS[name] in redrawn.path("report.html").read_text(encoding="utf-8")
    assert redrawn.index["format_version"] == 1
    for file in stored.index["files"]:
        assert redrawn.path(file).read_bytes() == stored.path(file).read_bytes()


def test_a_saved_model_gives_the_scores_that_its_release_gave():
    model, people = DATA / "classification_v1", DATA / "new_people" / "participants.tsv"
    assert main(["predict", str(model), str(people), "--out", "predicted.tsv"]) == 0
    rows = read_table("predicted.tsv")
    assert [row["predicted"] for row in rows] == ["control", "patient"]
    assert [float(row["score"]) for row in rows] == pytest.approx([-0.9705535, 0.9864009], abs=1e-5)


def test_a_folder_of_version_2_opens_and_takes_another_threshold():
    """Two hemispheres, and an F test beside a t test."""
    stored = load_results(DATA / "results_v2")
    assert (stored.index["format_version"], len(stored.designs)) == (2, 2)
    entry = stored.index["contrasts"][0]["maps"]["p_fwe"]
    halves = [nib.load(path).get_fdata().ravel() for path in stored.paths(entry)]
    np.testing.assert_array_equal(stored.load_map(entry), np.concatenate(halves))

    assert main(["report", str(stored.folder), "--alpha", "0.2", "--out", "other"]) == 0
    contrast = load_results("other").index["contrasts"][0]
    assert contrast["n_significant"]["fwe"] == np.sum(np.concatenate(halves) <= 0.2) > 0
