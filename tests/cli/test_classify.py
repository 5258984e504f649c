"""``odvba classify``, and ``odvba predict`` with the model that it saved."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from odvba_nipype.cli.main import main
from odvba_nipype.interfaces import SVMClassification
from odvba_nipype.io.classification.model import MODEL, load_model
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.workflows import init_classification_wf
from tests.helpers_classification import write_study


def read(path):
    return pd.read_csv(path, sep="\t")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classify")
    table = write_study(folder)
    write_study(folder, n=12, seed=1, prefix="new")
    options = ["--variable", "group", "--covariates", "age", "site", "--mask", folder / "mask.nii"]
    options += ["--folds=3", "--permutations=127", "--compare=glm", "--fwhm=6", "--n-procs=2"]
    assert main(["classify", table, *options, "--space=other", "--out", folder / "out"]) == 0
    return load_results(folder / "out")


@pytest.fixture
def new(results, tmp_path):
    """The table of people whom the model has not seen, in a folder that a test may change."""
    for path in results.folder.parent.glob("new*"):
        shutil.copy(path, tmp_path)
    return read("new.tsv")


def predict(results, table):
    table.to_csv("people.tsv", sep="\t", index=False)
    return main(["predict", results.folder, "people.tsv", "--out", "predicted.tsv"])


def test_the_figures_follow_from_the_predictions(results):
    entry = results.index["classification"]
    rows, others = (read(results.path(one["predictions"])) for one in (entry, entry["comparison"]))
    assert rows["participant_id"].tolist() == results.index["subjects"]
    assert entry["accuracy"] == np.mean(rows["observed"] == rows["predicted"]) > 0.8
    assert entry["auc"] == pytest.approx(
        roc_auc_score(rows["observed"] == "patient", rows["score"])
    )
    assert rows["fold"].equals(others["fold"]) and not rows["score"].equals(others["score"])
    by_fold = [(r["observed"] == r["predicted"]).groupby(r["fold"]).mean() for r in (rows, others)]
    assert entry["paired_test"]["mean_difference"] == pytest.approx(np.mean(np.subtract(*by_fold)))
    assert entry["comparison"]["method_options"] == {"fwhm": 6}
    counts = results.load_map(entry["selection_map"])
    assert counts.sum() == sum(fold["n_voxels"] for fold in entry["folds"])


def test_the_model_uses_the_significant_voxels_of_everyone(results):
    clusters = sum(results.load_map(c["maps"]["clusters"]) for c in results.index["contrasts"])
    voxels = load_model(results.folder).classifier.features.voxels
    np.testing.assert_array_equal(voxels, np.flatnonzero(clusters))


def test_the_interface_alone_agrees_with_the_workflow(results):
    files = {f"{key}_file": results.path(results.index[key]) for key in ("data", "mask", "design")}
    outputs = SVMClassification(**files, n_folds=3, n_permutations=127).run().outputs
    entry = results.index["classification"]
    assert read(outputs.predictions_file).equals(read(results.path(entry["predictions"])))
    ours, theirs = (load_model(path).classifier for path in (outputs.model_file, results.folder))
    np.testing.assert_array_equal(ours.vectors, theirs.vectors)


def test_the_fallback_is_reported_with_the_regions_recipe(results, capsys):
    options = ["--variable=group", "--method=ps", "--recipe=regions", "--permutations=5"]
    options += ["--folds=2", "--space=mni", "--no-report", "--plugin=Linear", "--out=out"]
    assert main(["classify", results.folder.with_name("sub.tsv"), *options]) == 0
    assert "folds 1, 2 and the saved model. The fallback" in capsys.readouterr().out
    entry = load_results("out").index["classification"]
    assert entry["regions"] == "atlas" and entry["auc"] > 0.8
    assert entry["final_model"]["n_features"] < entry["final_model"]["n_voxels"]

    images = sorted(results.folder.parent.glob("new-0[01].nii"))
    assert main(["predict", "out", "--images", *images]) == 0
    printed = [line.split("\t")[2] for line in capsys.readouterr().out.splitlines()]
    assert printed == ["predicted", "control", "patient"]
    assert main(["predict", "out", images[1]]) == 0
    assert capsys.readouterr().out.splitlines()[1].split("\t")[2] == "patient"


def test_redrawing_keeps_the_classification(results):
    assert main(["report", results.folder, "--correction=fwe", "--out=again"]) == 0
    again = load_results("again")
    assert again.index["classification"] == results.index["classification"]
    assert again.index["summary"][:3] == results.index["summary"][:3]
    page = again.path("report.html").read_text()
    assert "ROC curves" in page and "Nadeau C" in page
    assert "to select the voxels at FDR q" in page and "reported at FWE p" in page


def test_folds_are_separate_nodes():
    names = init_classification_wf().list_node_names()
    assert [name for name in names if "fold_" in name] == [f"fold_0{k}" for k in range(1, 6)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--variable=age"], "two groups"),
        (["--folds=16"], "too few for 16 folds"),
        (["--blocks=site"], "--folds 3"),
        (["--positive-class=ill"], "control or patient"),
        (["--compare=odvba"], "Name another"),
        (["--compare=ps", "--fwhm=8"], "takes --fwhm"),
    ],
)
def test_bad_requests_stop_before_any_work(results, tmp_path, capsys, options, message):
    table = results.folder.with_name("sub.tsv")
    assert main(["classify", table, "--variable=group", "--out=out", *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_new_people_are_predicted(results, new, capsys):
    assert predict(results, new.drop(columns="group")) == 0
    assert np.mean(read("predicted.tsv")["predicted"] == new["group"]) > 0.8
    assert not capsys.readouterr().err


def test_a_score_depends_on_neither_company_spelling_nor_axis_order(results, new):
    assert predict(results, new) == 0
    expected = read("predicted.tsv")["score"][2]
    turned = nib.load(new["image"][2]).as_reoriented([[2, -1], [0, 1], [1, -1]])
    turned.to_filename("turned.nii.gz")
    assert predict(results, new[2:3].assign(site="WEST", image="turned.nii.gz")) == 0
    assert read("predicted.tsv")["score"].tolist() == [expected]


def test_the_documented_formula_gives_the_score(results, new):
    assert predict(results, new[2:3]) == 0
    with np.load(results.path(MODEL), allow_pickle=False) as model:
        header = json.loads(model["header"].item())
        assert header["covariates"] == ["age", "site[south]", "site[west]"]
        values = nib.load(new["image"][2]).get_fdata()[model["mask"]][model["voxels"]]
        adjustment = ([new["age"][2], 0, 1] - model["covariate_means"]) @ model["slopes"]
        x = (values - model["means"] - adjustment) * model["scales"]
        score = model["weights"] @ model["vectors"] @ x + header["intercept"]
    assert read("predicted.tsv")["score"][0] == pytest.approx(score, rel=1e-6)


def changed(volume, shift=0):
    image = nib.load("new-00.nii")
    affine = nib.affines.from_matvec(np.eye(3), [shift, 0, 0]) @ image.affine
    nib.Nifti1Image(volume(image.get_fdata()), affine).to_filename("changed.nii")
    return {"image": "changed.nii"}


def cropped(volume):
    volume[:, :, : volume.shape[2] // 2] = 0
    return volume


def holed(volume):
    volume[5, 6, 4:7] = np.nan
    return volume


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda: {"site": "east"}, 2, "knows only"),
        (lambda: {"age": "89+"}, 2, "not numbers"),
        (lambda: {"age": ""}, 2, "no value for age"),
        (lambda: changed(np.copy, shift=6), 2, "not on the grid of the model"),
        (lambda: changed(lambda volume: volume * np.nan), 2, "no value at 100%"),
        (lambda: changed(holed), 0, "have no value for new-00"),
        (lambda: changed(cropped), 0, "short field of view"),
        (lambda: changed(lambda volume: volume * 255), 0, "far from"),
        (lambda: changed(lambda volume: volume / 255), 0, "far from"),
        (lambda: {"participant_id": "sub-03"}, 0, "no test of it"),
    ],
)
def test_people_who_do_not_fit_the_model_are_named(results, new, capsys, change, status, message):
    assert predict(results, new[:1].assign(**change())) == status
    assert message in capsys.readouterr().err


def test_predict_needs_the_covariates_and_overwrites_nothing_else(results, new, capsys):
    assert main(["predict", results.folder, "new-00.nii"]) == 2
    assert "adjusts for age, site" in capsys.readouterr().err
    assert main(["predict", results.folder, "new.tsv", "--out", "new.tsv"]) == 2
    assert read("new.tsv").equals(new)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored, header: header.update(format_version=2), "Upgrade"),
        (lambda stored, header: stored.update(scales=np.ones(1)), "damaged"),
        (lambda stored, header: stored.update(weights=np.array([{}])), "damaged"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(results, new, capsys, change, message):
    with np.load(results.path(MODEL)) as file:
        stored = dict(file)
    header = json.loads(stored.pop("header").item())
    change(stored, header)
    np.savez("model.npz", header=json.dumps(header), **stored)
    assert main(["predict", "model.npz", "new.tsv"]) == 2
    assert message in capsys.readouterr().err
    assert main(["predict", "new.tsv", "new.tsv"]) == 2
