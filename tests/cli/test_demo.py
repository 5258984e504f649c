import re

import nibabel as nib
import pytest

from odvba_nipype.cli.main import main
from odvba_nipype.io.results.folder import load_results


def test_the_demo_prints_what_it_found(capsys):
    options = ["--voxel-size=5.9", "--n-subjects=32", "--effect=0.5", "--permutations=63"]
    assert main(["demo", "--out=demo", *options, "--no-report", "--n-procs=1"]) == 0
    line = re.search(r"0.05: found (\d+)% of the truth, with (\d+) false", capsys.readouterr().out)
    results = load_results("demo/results")
    truth = nib.load("demo/cohort/truth.nii.gz").get_fdata()[results.grid.mask] > 0
    loss, gain = (results.load_map(c["maps"]["clusters"]) > 0 for c in results.index["contrasts"])
    assert int(line[1]) == pytest.approx(100 * loss[truth].mean(), abs=0.5)
    assert int(line[2]) == loss[~truth].sum() + gain.sum()
    assert loss[truth].mean() > 0.5 and loss[~truth].mean() < 0.05
