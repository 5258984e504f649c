import re
from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from tests.helpers_outputs import box_grid, make_study, publish, text_of, two_groups

AGE = np.random.default_rng(2).normal(size=(16, 1))
GROUPS = two_groups()
PAIRED = replace(GROUPS, kind="paired", values=np.ones(16), levels=("after", "before"))
SCORE = replace(
    GROUPS, kind="continuous", values=np.linspace(-1, 1, 16), variable="score", levels=()
)


def report_of(tmp_path, *args, **study):
    publish(make_study(tmp_path, *args, **study), "out", report=True)
    assert "report.html" in load_results("out").index["files"]
    return text_of("out")


def test_with_nothing_significant_the_unthresholded_map_is_shown(tmp_path):
    text = report_of(tmp_path, box_grid((8, 8, 8)), effect=0, n=99)
    assert (
        text.index("Nothing is significant") < text.index("A notice.") < text.index("unthresholded")
    )
    assert "Glass brain" in text
    assert "t of means" not in text


@pytest.mark.parametrize(
    ("shape", "design", "phrase"),
    [
        ((12, 9, 1), replace(SCORE, covariates=AGE, covariate_names=("age",)), "rising with score"),
        ((1, 9, 12), PAIRED, "after > before"),
        ((12, 1, 1), replace(PAIRED, kind="one_sample", levels=()), "mean > 0"),
    ],
)
def test_slices_and_lines_outside_mni_get_no_anatomy(tmp_path, shape, design, phrase):
    text = report_of(tmp_path, box_grid(shape, corner=(0, 0, 0)), design)
    assert f"{phrase}: " in text
    assert "Each subject's mean" in text
    assert not re.search(r"Glass brain|fsaverage|Centre \(MNI\)|Lancaster|Tzourio", text)


def test_one_correction_leads_and_specks_are_counted_not_listed(tmp_path):
    grid = box_grid((12, 12, 12), corner=(0, 0, 0))
    truth = np.zeros(grid.mask.shape)
    truth[:3, :3, :3] = truth[6::2, ::4, ::4] = 1
    text = report_of(tmp_path, grid, truth=truth.ravel(), effect=12, tfce=True, scales_mm=[8, 4])
    assert text.index("TFCE FWE p") < text.index("Maps")
    assert not re.search("FDR|--correction", text.partition("Every setting")[0])
    assert "Not listed: 27 smaller clusters, with 27 voxels in all" in text
    assert "Scale (mm)" in text
    rows = read_table("out/contrast-controlGtPatient_clusters.tsv")
    assert (len(rows), rows[0]["scale_mm"]) == (28, "8")
