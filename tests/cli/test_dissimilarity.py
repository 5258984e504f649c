import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.cli.main import main
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from tests.helpers_dissimilarity import (
    PATCH,
    SHAPE,
    block_response,
    distance_by_definition,
    rv_map_by_definition,
    write_study,
)


def command(table, out, *options):
    return main(["dissimilarity", str(table), "--variable", "group", "--out", str(out), *options])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs é")
    table = write_study(folder, names=("control", "patient <b>"))
    options = "--conditions", "go", "--permutations", "1000", "--n-procs", "2", "--atlas", "none"
    options += "--classify", "shared"
    assert command(table, folder / "out", *options) == 0
    return load_results(folder / "out")


def test_the_maps_follow_the_paper_from_the_files(results):
    run = nib.load(results.folder.parent / "sub-02_bold.nii.gz").get_fdata()
    mask, waveform = np.ones(SHAPE, bool), block_response([6, 38, 70], 10, 2.0 * np.arange(50))
    expected = rv_map_by_definition(run[mask], waveform, mask)
    np.testing.assert_allclose(results.data[:, 1], expected, atol=0.01)
    (contrast,) = results.index["contrasts"]
    statistic = results.load_map(contrast["maps"]["statistic"])
    np.testing.assert_allclose(
        statistic, distance_by_definition(results.data, np.arange(12) % 2), 1e-5
    )


def test_the_patch_is_found_and_everyone_classified(results):
    q = nib.load(results.path(results.index["contrasts"][0]["maps"]["q"])).get_fdata()
    assert (q[PATCH] <= 0.05).all() and np.mean(q[6:] <= 0.05) < 0.15
    found = results.index["classification"]
    assert (found["rule"], found["accuracy"], found["n_fallback_folds"]) == ("shared", 1, 0)
    rows = read_table(results.path(found["predictions"]))
    assert [row["predicted"] for row in rows] == ["control", "patient <b>"] * 6
    assert results.grid.volume(results.load_map(found["selection_map"]))[PATCH].min() == 1


def test_the_report_states_the_method_and_can_be_redrawn(results, tmp_path):
    assert (
        main(["report", str(results.folder), "--alpha", "0.01", "--out", str(tmp_path / "new")])
        == 0
    )
    for folder in (results.folder, tmp_path / "new"):
        page = (folder / "report.html").read_text()
        for text in ("12 of 12 correct", "(TR 2 s)", "test at FDR 0.05", "Shinkareva SV"):
            assert text in page
        assert "patient <b>" not in page


def test_a_mask_and_no_classification(results, tmp_path):
    mask = np.zeros(SHAPE, np.uint8)
    mask[:, :, 1] = 1
    nib.Nifti1Image(mask, results.grid.affine).to_filename("mask.nii")
    options = "--mask mask.nii --classify none --no-report --permutations 19 --plugin Linear"
    events = "--events", "{participant_id}_events.tsv", "--neighborhood", "5", "5", "1"
    assert (
        command(results.folder.parent / "participants.tsv", "out", *options.split(), *events) == 0
    )
    plain = load_results("out")
    assert np.array_equal(plain.grid.mask, mask) and "classification" not in plain.index
    assert plain.parameters["neighborhood"] == [5, 5, 1] and plain.index["report"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--conditions stop", "cue, go"),
        ("--tr 2000", "seconds"),
        ("--neighborhood 4", "odd"),
        ("--neighborhood 3 3", "one odd size or three"),
        ("--classify shared", "--classify differing"),
    ],
)
def test_bad_input_stops_before_any_computing(tmp_path, capsys, options, message):
    assert command(write_study(tmp_path, size=3, shared=False), "out", *options.split()) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
