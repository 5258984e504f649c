import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.datasets import load_fsaverage
from nilearn.surface import SurfaceImage

import odvba_nipype
from odvba_nipype.cli.main import main
from tests import helpers_dissimilarity
from tests.helpers_execution import EFFECT

QUICK = {"variable": "group", "atlas": "none", "n_permutations": 39, "plugin": "Linear"}


def test_surface_images_in_and_out(frame):
    mesh, rng = load_fsaverage("fsaverage5")["pial"], np.random.default_rng(0)
    points = mesh.parts["right"].coordinates
    patch = np.linalg.norm(points - points[100], axis=1) < 12
    images = []
    for group in frame["group"]:
        left, right = rng.normal(2.5, 0.2, (2, len(points)))
        right[patch] -= 0.6 * (group == "patient")
        images.append(SurfaceImage(mesh, {"left": left, "right": right}))
    result = odvba_nipype.analyze(frame, images=images, method="glm", fwhm=0, **QUICK)
    p = result["controlGtPatient"].map("p_tfce_fwe").data.parts
    assert (p["right"][patch] <= 0.05).mean() > 0.8 and p["left"].min() > 0.05


def test_classification_and_prediction(frame, images):
    options = {"method": "glm", "n_folds": 2, "correction": "fwe", **QUICK}
    result = odvba_nipype.classify(frame, images=images, **options)
    assert result.scores["accuracy"] > 0.9
    assert list(odvba_nipype.predict(result, images=images[:2])["predicted"]) == [
        *frame["group"][:2]
    ]


def test_bayesian_morphometry(frame, images):
    lesions = [nib.Nifti1Image((i.get_fdata() < 0.52).astype("u1"), i.affine) for i in images]
    result = odvba_nipype.bma(frame, images=lesions, **QUICK)
    found = result.map("clusters").get_fdata() == 1
    assert found[EFFECT].sum() > 0.9 * found.sum() and result.clusters["voxels"][0] == found.sum()


def test_dissimilarity_of_runs_and_events_in_memory(tmp_path):
    table = helpers_dissimilarity.write_study(tmp_path)
    frame = pd.read_csv(table, sep="\t")
    runs = [nib.load(name) for name in frame.pop("image")]
    runs = [nib.Nifti1Image(run.get_fdata(dtype="f4"), run.affine, run.header) for run in runs]
    events = [pd.read_csv(name, sep="\t") for name in frame.pop("events")]
    options = {"conditions": "go", "classify": "none", **QUICK}
    in_memory = odvba_nipype.dissimilarity(frame, images=runs, events=events, **options)
    from_files = odvba_nipype.dissimilarity(table, **options)
    found, expected = (r["groupDifference"].map("statistic") for r in (in_memory, from_files))
    np.testing.assert_array_equal(found.get_fdata(), expected.get_fdata())


def test_their_dry_runs_write_nothing(table_file, tmp_path, capsys):
    (tmp_path / "runs").mkdir()
    runs = helpers_dissimilarity.write_study(tmp_path / "runs")
    for command in (["bma", table_file, "--thresholds", "0.5"], ["dissimilarity", runs]):
        assert main([*command, "--variable", "group", "--out", "out", "--dry-run"]) == 0
        assert "Expected time" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()
