"""Stated models through the whole workflow."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import odvba_nipype

pytestmark = pytest.mark.filterwarnings("ignore:.*(already smoothed|rows were selected)")

QUICK = {"method": "glm", "fwhm": 0, "tfce": False, "atlas": "none", "n_permutations": 99}


@pytest.fixture(scope="module")
def pain(real_data):
    """The four conditions of 30 people, and a mask around the right insula."""
    scans = pd.read_csv(real_data / "woo2014/scans.tsv", sep="\t")
    scans["image"] = [str(real_data / "woo2014" / name) for name in scans.image]
    first = nib.load(scans.image[0])
    where = nib.affines.apply_affine(first.affine, np.moveaxis(np.indices(first.shape), 0, -1))
    near = np.linalg.norm(where - [40, 0, 6], axis=-1) <= 12
    return scans, nib.Nifti1Image(near.astype(np.uint8), first.affine)


def test_four_conditions_with_scans_left_out(pain):
    scans, mask = pain
    scans = scans.drop(index=range(0, 120, 7))
    result = odvba_nipype.analyze(
        scans, variable="condition", subject="participant_id", mask=mask, variances="equal", **QUICK
    )
    contrast = result["conditionDifference"]
    f = contrast.map("statistic").get_fdata()
    peak = np.unravel_index(f.argmax(), f.shape)
    values = scans.assign(y=[nib.load(path).dataobj[peak] for path in scans.image])
    fits = [smf.ols(f"y ~ participant_id{own}", values).fit() for own in (" + condition", "")]
    assert f[peak] == pytest.approx(fits[0].compare_f_test(fits[1])[0], rel=1e-4)
    assert contrast.map("p_fwe").get_fdata()[peak] <= 0.05


def test_two_conditions_agree_with_the_paired_design(pain):
    scans, mask = pain
    common = {"variable": "condition", "levels": ["heat", "warmth"], "mask": mask, **QUICK}
    repeated, paired = (
        odvba_nipype.analyze(scans, **common, **{person: "participant_id"})["heatGtWarmth"]
        for person in ("subject", "paired")
    )
    t = paired.map("statistic").get_fdata()
    assert t.max() > 4
    np.testing.assert_allclose(repeated.map("statistic").get_fdata(), t, atol=1e-3)
