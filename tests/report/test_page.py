import html
import re
from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.io.results.folder import load_results
from tests.helpers_outputs import box_grid, make_study, publish, two_groups

AGE = np.random.default_rng(2).normal(size=(16, 1))
GROUPS = two_groups()
PAIRED = replace(GROUPS, kind="paired", values=np.ones(16), levels=("after", "before"))
SCORE = replace(
    GROUPS, kind="continuous", values=np.linspace(-1, 1, 16), variable="score", levels=()
)


def text_of(tmp_path, *args, **study):
    outputs = publish(make_study(tmp_path, *args, **study), "out", report=True)
    assert "report.html" in load_results("out").index["files"]
    with open(outputs.report_file, encoding="utf-8") as file:
        page = re.sub(r"<(script|style).*?</\1>", "", file.read(), flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def test_with_nothing_significant_the_unthresholded_map_is_shown(tmp_path):
    text = text_of(tmp_path, box_grid((8, 8, 8)), effect=0, n=99)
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
    text = text_of(tmp_path, box_grid(shape, corner=(0, 0, 0)), design)
    assert f"{phrase}: " in text
    assert "Each subject's mean" in text
    assert not re.search(r"Glass brain|fsaverage|Centre \(MNI\)|Lancaster|Tzourio", text)
