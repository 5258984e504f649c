import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from scipy import stats

from benchmarks.bma_cases import DEFICIT, ventricles, write_study
from odvba_nipype.cli.main import main
from odvba_nipype.io.bma.results import set_alpha
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table


def bma(table, out, *options, variable="deficit"):
    command = [sys.executable, "-m", "odvba_nipype", "bma", table, "--variable", variable]
    run = subprocess.run([*command, "--out", out, *options], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return load_results(out)


def clusters_of(results):
    return np.asarray(nib.load(results.path(results.index["clusters_map"])).dataobj)


def probabilities(results):
    return read_table(results.path(results.index["probability_table"]))


@pytest.fixture(scope="module")
def case():
    return ventricles(voxel_size=3.0)


@pytest.fixture(scope="module")
def table(case, tmp_path_factory):
    """Table I as discrete maps in `image`, and as two time points."""
    grown = (case.after > case.before).astype(np.uint8)
    images = {"image": grown, "before": case.before, "after": case.after}
    return write_study(tmp_path_factory.mktemp("ventricles"), case.affine, DEFICIT, **images)


@pytest.fixture(scope="module")
def plain(table):
    return bma(table, table.parent / "plain")


@pytest.fixture(scope="module")
def paired(table):
    times = ["--image-column", "after", "--followup-column", "before"]
    options = ["--preset", "paper", "--equivalence", "cluster", "--no-report"]
    return bma(table, table.parent / "paired", *times, *options)


@pytest.mark.parametrize("run", ["plain", "paired"])
def test_table_one_comes_back_from_images(run, case, request):
    results = request.getfixturevalue(run)
    assert np.array_equal(clusters_of(results), case.sides)
    left, right = results.index["representatives"]
    assert left["x"] < 0 < right["x"]
    assert [left["gain"], right["gain"]] == pytest.approx([1.767, 5.371], abs=5e-4)
    gains = nib.load(results.path(results.index["gain_map"])).get_fdata()
    assert gains[case.sides == 2] == pytest.approx(-1.323, abs=5e-4)
    rows = probabilities(results)
    assert [round(float(row["p_yes"]), 2) for row in rows] == [0.55, 0.21, 0.38, 0.89]
    assert [int(row["n_no"]) for row in rows] == [13, 19, 8, 2]
    assert [int(row["n_yes"]) for row in rows] == [16, 5, 5, 16]


def test_a_t_test_finds_only_the_left_ventricle(case):
    change = (case.after - case.before)[:, case.sides > 0]
    found = stats.ttest_ind(change[DEFICIT == 1], change[DEFICIT == 0]).pvalue <= 0.05
    sides = case.sides[case.sides > 0]
    assert found[sides == 1].mean() > 0.5 and not found[sides == 2].any()


def test_the_index_records_the_defaults_and_names_regions(plain, paired):
    assert plain.index["analysis"] == "bma" and len(plain.index["subjects"]) == 84
    assert plain.parameters["preset"] == "tuned" and plain.parameters["n_permutations"] == 2000
    assert (paired.parameters["fwhm"], paired.parameters["thresholds"]) == (9, [0])
    assert any("tuned preset tests" in warning for warning in paired.index["warnings"])
    left, right = (row["cluster_region"] for row in plain.index["representatives"])
    assert left.startswith("Left ") and right.startswith("Right ")


def test_the_report_has_the_network_its_table_and_the_departures(plain):
    page = plain.path("report.html").read_text()
    for text in ("Network and probabilities", "0.89 (16)", "Departing from", "Herskovits EH"):
        assert text in page


def test_a_report_at_a_stricter_level_drops_clusters_and_can_be_undone(plain, case, tmp_path):
    assert main(["report", plain.folder, "--alpha", "0.01", "--out", "strict"]) == 0
    strict = load_results("strict")
    assert not clusters_of(strict).any() and strict.index["representatives"] == []
    assert [row["n_yes"] for row in probabilities(strict)] == ["42"]
    assert "No cluster is associated" in strict.path("report.html").read_text()

    set_alpha(strict, alpha=0.05)
    assert np.array_equal(clusters_of(strict), case.sides)
    assert strict.index["summary"] == plain.index["summary"]


def test_changes_that_mean_nothing_are_refused(plain, paired, capsys):
    assert main(["report", plain.folder, "--min-cluster-size", "5"]) == 2
    assert main(["report", paired.folder, "--alpha", "0.01"]) == 2
    errors = capsys.readouterr().err
    assert "only --alpha" in errors and "makes no test" in errors


def test_too_few_permutations_give_no_cluster_and_say_why(table, capsys):
    options = ["--permutations", "9", "--no-report", "--plugin", "Linear"]
    results = bma(table, "out", *options)
    assert not clusters_of(results).any()
    assert any("Raise --permutations" in warning for warning in results.index["warnings"])
    assert main(["report", "out", "--alpha", "0.9"]) == 2
    assert "Run odvba bma again" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--variable"),
        (["--variable", "deficit", "--cut", "5"], "holds the groups"),
        (["--variable", "deficit", "--classes", "3"], "--equivalence cluster"),
        (["--variable", "deficit", "--change", "ratio"], "second time point"),
        (["--variable", "deficit", "--followup-column", "later"], "later"),
        (["--variable", "deficit", "--image-column", "after"], "not discrete"),
    ],
)
def test_bad_input_ends_with_one_plain_message(table, options, message, capsys):
    assert main(["bma", table, "--out", "out", *options]) == 2
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error


def test_severe_strokes_go_with_lesions_deep_in_the_left_hemisphere(real_data):
    folder = real_data / "soop"
    options = ["--cut", "5", "--images", folder / "images/*.nii.gz", "--drop-missing"]
    options += ["--permutations", "99", "--max-representatives", "1", "--no-report"]
    results = bma(folder / "participants.tsv", "out", *options, variable="nihss")
    (first,) = results.index["representatives"]
    assert len(results.index["subjects"]) == 243 and first["region"] == "Left putamen"

    voxel = tuple(first[axis] for axis in "ijk")
    scores = {
        row["participant_id"]: row["nihss"] for row in read_table(folder / "participants.tsv")
    }
    counts = np.zeros((2, 2), int)
    for subject in results.index["subjects"]:
        image = nib.load(folder / f"images/bwsr{subject}_lesion.nii.gz")
        counts[int(image.dataobj[voxel]), int(float(scores[subject]) > 5)] += 1
    rows = probabilities(results)
    assert [[int(row["n_up to 5"]), int(row["n_above 5"])] for row in rows] == counts.tolist()
