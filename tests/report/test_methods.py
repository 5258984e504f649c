from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.core.baseline.filters import Baseline
from odvba_nipype.core.inference.thresholds import CORRECTIONS
from odvba_nipype.core.odvba.departures import departures
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.io.results.folder import Results
from odvba_nipype.report.methods import design_sentences, inference_sentences, method_sentences
from odvba_nipype.report.references import cited_in
from tests.helpers_outputs import box_grid, two_groups

DESIGN = two_groups()


def paragraph(design=DESIGN, directions=("positive", "negative"), exhaustive=False, **parameters):
    defaults = {"method": "odvba", "correction": "fdr", "alpha": 0.01, "min_cluster_size": 0}
    defaults.update(fdr_method="bh", seed=7, cluster_height=3.09, cluster_threshold=0.001)
    contrasts = [{"direction": direction, "title": direction} for direction in directions]
    index = {"n_permutations": 1999, "exhaustive": exhaustive, "contrasts": contrasts}
    results = Results(None, {**index, "parameters": {**defaults, **parameters}})
    results.design, results.grid = design, box_grid()
    return " ".join([*design_sentences(results), *inference_sentences(results)])


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("preset", ["paper", "tuned"])
def test_odvba_is_described_with_its_real_parameters_and_departures(preset, continuous):
    record = resolve_parameters(preset, continuous, radius_mm=[7, 11], phi=3, k=77).record()
    text = " ".join(method_sentences(record))
    for fact in ("7 and 11 mm", "phi = 3", "77 voxels", preset, *departures(record)):
        assert fact in text
    (reference,) = cited_in(text)
    assert ("ODVBA-C" in reference) == continuous


@pytest.mark.parametrize(
    ("baseline", "fact"),
    [
        (Baseline("glm", fwhm=6), "6 mm FWHM"),
        (Baseline("ps", ps_hmax=3), "bandwidth of 3 voxels"),
        (Baseline("wavelet", wavelet_window=7), "window of 7 voxels"),
    ],
)
def test_comparison_methods(baseline, fact):
    assert fact in method_sentences(baseline.parameters)[0]


def test_design_and_inference():
    design = replace(DESIGN, covariates=np.eye(16, 2), covariate_names=("age", "sex"))
    design = replace(design, blocks=np.arange(16) // 8)
    text = paragraph(design, fdr_method="by", min_cluster_size=20)
    facts = (
        "control, n = 8",
        "2,744 voxels",
        "age and sex",
        "1,999 random permutations within 2",
    )
    for fact in (*facts, "seed 7", "both directions", "q <= 0.01", "at least 20 voxels"):
        assert fact in text
    assert [reference.split()[0] for reference in cited_in(text)] == [
        "Benjamini",
        "Nichols",
        "Winkler",
    ]
    assert "Yekutieli" in text


def test_enumerated_sign_flips_in_one_direction():
    text = paragraph(replace(DESIGN, kind="paired"), ["negative"], exhaustive=True)
    assert "all 2,000 distinct sign flips" in text
    assert "one direction" in text
    assert "seed" not in text


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_only_the_correction_in_use_is_claimed(correction):
    text = paragraph(correction=correction)
    assert ("false discovery" in text) == correction.endswith("fdr")
    assert ("family-wise" in text) == ("fwe" in CORRECTIONS[correction].kind)
    assert ("threshold-free" in text) == correction.startswith("tfce")
    assert ("3.09" in text) == correction.startswith("cluster")


def test_flipped_regressors_are_not_called_permutations():
    text = paragraph(replace(DESIGN, variances="unequal"))
    assert "1,999 random sign flips" in text
    assert "unequal variances" in text
    assert any(reference.startswith("Hemerik") for reference in cited_in(text))


@pytest.mark.parametrize(
    ("correction", "joint"), [("fwe", False), ("fwe", True), ("fdr", True), ("fdr", False)]
)
def test_only_family_wise_correction_is_claimed_over_contrasts(correction, joint):
    contrasts = [{"direction": "any", "test": test, "maps": ["p_pooled"]} for test in (0, 1)]
    parameters = {"correction": correction, "alpha": 0.05, "min_cluster_size": 0, "seed": 0}
    parameters.update(fdr_method="bh", correct_contrasts=joint)
    index = {"n_permutations": 99, "exhaustive": False, "contrasts": contrasts}
    results = Results(None, {**index, "parameters": parameters})
    results.designs, results.grid = [DESIGN, DESIGN], box_grid()
    text = " ".join(inference_sentences(results))
    assert ("all 2 contrasts together" in text) == (joint and correction == "fwe")
    assert ("not across them" in text) != (joint and correction == "fwe")
    assert ("pooled over voxels" in text) == (correction == "fdr")


def test_multiscale_is_described_by_its_scales():
    record = {
        "method": "odvba",
        "preset": "multiscale",
        "scales_mm": [4, 8, 16],
        "smoothness_mm": 3,
    }
    text = " ".join(method_sentences(record))
    for fact in ("radius 4, 8 and 16 mm", "3 mm FWHM", *departures(record)):
        assert fact in text
