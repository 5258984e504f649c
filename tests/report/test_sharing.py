import gzip
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.privacy import without_paths
from odvba_nipype.report.figures import plot_results
from odvba_nipype.report.notebook import summary_html
from odvba_nipype.report.page import redraw
from odvba_nipype.report.sharing import export_results
from tests.helpers_outputs import box_grid, make_study, publish, text_of, two_groups

DATA = Path(__file__).parents[1] / "data"
HOME = "/home/Ada King/study"
PRIVATE = {
    "notices": [f"{HOME}/gm/scan.nii is noisy.", "One score is -9999."],
    "inputs": {"table": f"{HOME}/people.tsv", "mesh": [r"C:\Users\Ada King\lh.pial"]}
    | {"select": ["participant_id!=sub-77"], "variable": "group", "derivatives": "/Ada"},
    "excluded": [{"subject": "sub-99", "reason": f"{HOME}/gm/sub-99.nii is missing"}],
    "derivatives": {
        "description": "CAT12: 16 grey-matter maps.",
        "quality": {"name": "IQR", "unit": "%", "values": [None, 61.7, *range(80, 94)]},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("private")
    design = replace(two_groups(), covariates=np.eye(16, 1), covariate_names=("is sub-01",))
    study = make_study(root, box_grid((8, 8, 8), (0, 0, 0)), design, extra=PRIVATE)
    publish(study, root / "out", report=True, notices=["sub-03 is flat."])
    return root / "out"


def everything_in(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    contents = [(gzip.decompress if p.suffix == ".gz" else bytes)(p.read_bytes()) for p in files]
    return " ".join(content.decode("latin-1") for content in contents)


def test_the_report_names_files_but_no_folder(folder):
    text = text_of(folder)
    for kept in ("scan.nii is noisy", "people.tsv", "lh.pial", "sub-99.nii", "sub-02 (61.7%)"):
        assert kept in text
    assert "The images were from CAT12: 16" in text
    assert [part for part in ("/Ada", "King", "home", "Users", str(folder)) if part in text] == []


@pytest.mark.parametrize("text", ["n/a", "5 mm/s and a / b", "https://example.org/a/b", "</b></i>"])
def test_other_slashes_are_no_paths(text):
    assert without_paths(text) == text


def test_an_export_keeps_the_finding_and_nothing_of_any_subject(folder):
    original, export = load_results(folder), load_results(export_results(folder, "shared"))
    content = everything_in("shared")
    assert [
        word for word in ("sub-", "-9999", "Ada King", "61.7%", "scan.") if word in content
    ] == []
    assert "Each subject's mean" not in text_of("shared")
    assert "design matrix" not in text_of("shared")
    assert {path.name for path in export.folder.iterdir()} == {
        *export.index["files"],
        "results.json",
    }
    assert not [name for name in export.index["files"] if "subjects" in name or "matrix" in name]
    assert (export.index["n_subjects"], export.parameters["variable"]) == (16, "group")
    assert "3 further warnings" in export.index["warnings"][-1]
    assert export.index["summary"] == original.index["summary"]
    for entry in original.index["contrasts"][0]["maps"].values():
        np.testing.assert_array_equal(export.load_map(entry), original.load_map(entry))
    assert "Peak t" in summary_html(export, "controlGtPatient")
    drawing = plot_results(export)
    assert "control > patient" in drawing.get_suptitle()
    assert drawing._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="export for sharing"):
        redraw("shared")


@pytest.mark.parametrize("name", ["classification_v1", "bma_v1", "dissimilarity_v1"])
def test_every_analysis_can_be_exported(name):
    export = load_results(export_results(DATA / name, "shared"))
    content = everything_in("shared")
    assert [word for word in ("sub-0", "/tmp/v1", '"states"') if word in content] == []
    assert not [file for file in export.index["files"] if "model" in file or "predict" in file]
    assert export.index["summary"][0].replace("<=", "≤") in text_of("shared")


def test_an_export_never_lands_among_other_files(folder):
    other = shutil.copytree(folder, "other")
    with pytest.raises(InputError, match="new folder"):
        export_results(folder, other)
    assert not load_results(other).shared
