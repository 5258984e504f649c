"""``odvba report``, on a stored folder of format version 1.

Every release must open that folder. Never regenerate it: store another for a new format.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.cli.main import main
from odvba_nipype.cli.summary import print_summary
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table

STORED = Path(__file__).parents[1] / "data" / "results_v1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "results")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_stored_folder_opens(capsys):
    results = load_results(STORED)
    assert results.data.shape == (results.grid.n_voxels, len(results.design.subjects)) == (216, 16)
    assert results.anatomy.region(np.arange(216)) == "back_L"
    print_summary(STORED)
    assert "control > patient" in capsys.readouterr().out


def test_another_threshold_changes_the_tables_but_no_p(folder, capsys):
    assert main(["report", str(folder), "--correction", "fwe", "--alpha", "0.001"]) == 0
    results = load_results(folder)
    contrast = results.index["contrasts"][0]
    expected = np.sum(results.load_map(contrast["maps"]["p_fwe"]) <= 0.001)
    rows = read_table(results.path(contrast["regions"]))
    assert sum(int(row["voxels"]) for row in rows) == expected
    assert 0 < expected < load_results(STORED).index["contrasts"][0]["n_significant"]["fwe"]
    assert "FWE p <= 0.001" in capsys.readouterr().out
    assert "FWE p ≤ 0.001" in results.path("report.html").read_text(encoding="utf-8")
    before, after = contents(STORED), contents(folder)
    assert all(
        after[name] == before[name] for name in before if "stat-p" in name or "stat-q" in name
    )
    assert not any("neglog10q" in name for name in after)


def test_redrawing_elsewhere_needs_no_matrix_and_leaves_the_original(folder):
    (folder / "desc-analysed_matrix.npy").unlink()
    before = contents(folder)
    assert main(["report", str(folder), "--min-cluster-size", "200", "--out", "other"]) == 0
    assert contents(folder) == before
    index = load_results("other").index
    assert index["summary"][0].startswith("Nothing is significant")
    assert not any("subjects" in name for name in index["files"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--correction", "tfce-fwe"], "--tfce"), (["--alpha", "2"], "between 0 and 1")],
)
def test_a_bad_threshold_changes_nothing(folder, capsys, arguments, message):
    assert main(["report", str(folder), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert contents(folder) == contents(STORED)


def test_a_folder_without_results_is_refused(capsys):
    assert main(["report", "absent"]) == 2
    assert "results.json" in capsys.readouterr().err
    assert not Path("absent").exists()
