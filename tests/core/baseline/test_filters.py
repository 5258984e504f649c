from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from odvba_nipype.core.baseline.filters import Baseline, build_baseline, parametric_p
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import calibrate, permutation_test
from odvba_nipype.errors import InputError
from tests.helpers_engine import one_sample
from tests.helpers_meshes import two_hairpins

GRID = Grid(np.ones((16, 16, 8), bool), np.diag([2.0, 2, 2, 1]))
GROUP = np.arange(16) < 8


@pytest.mark.parametrize("method", ["glm", "ps", "wavelet"])
def test_each_filter_finds_more_than_none(method):
    site = np.linalg.norm(GRID.coordinates() - [16, 16, 8], axis=1) <= 7
    data = np.random.default_rng(0).standard_normal((GRID.n_voxels, 16)) + np.outer(site, GROUP)
    design = Design.of(GROUP)

    def found(*arguments, **settings):
        test = build_baseline(data, design, GRID, *arguments, **settings)
        return permutation_test(test, design, GRID, n_permutations=99).p_fwe[0, site] <= 0.05

    assert found("glm", fwhm=0).mean() < 0.1 < 0.4 < found(method).mean()


def test_parametric_p_equals_scipy():
    data, design = np.random.default_rng(1).random((GRID.n_voxels, 16)), Design.of(GROUP)
    method = build_baseline(data, design, GRID, fwhm=0)
    p = parametric_p(permutation_test(method, design, GRID, n_permutations=1).statistic, design)
    for ours, side in zip(p, ("greater", "less"), strict=True):
        theirs = stats.ttest_ind(data[:, GROUP], data[:, ~GROUP], axis=1, alternative=side)
        np.testing.assert_allclose(ours, theirs.pvalue, rtol=1e-4)


def test_parametric_p_is_refused_for_related_people():
    families = replace(Design.of(GROUP), blocks=np.arange(16) // 2, whole_blocks=True)
    with pytest.raises(InputError, match="independent"):
        parametric_p(np.zeros(1), families)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "spm"}, "glm, ps, wavelet"),
        ({"fwhm": -1}, "fwhm must be"),
        ({"fwhm": np.nan}, "fwhm must be"),
        ({"method": "ps", "fwhm": 8}, "not a setting"),
        ({"method": "wavelet", "wavelet_window": 4}, "odd"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Baseline(**settings)


def test_parametric_p_is_refused_for_a_term_between_people_with_several_scans():
    design = Design.linear(range(16), GROUP, np.ones(16), persons=np.arange(16) // 2)
    with pytest.raises(InputError, match="independent scans"):
        parametric_p(np.zeros(1), design)


def test_smoothing_brings_no_effect_into_a_constant_voxel():
    data = np.random.default_rng(0).normal(3, size=(GRID.n_voxels, 16))
    data[100] = 3
    design = one_sample(16)
    result = permutation_test(build_baseline(data, design, GRID), design, GRID, n_permutations=39)
    assert result.p[0, 100] == 1 and result.p[0, 101] < 0.05


def test_what_stands_in_for_a_missing_value_reaches_no_other_voxel():
    design = replace(Design.of(GROUP), missing=np.array([[100, 3]]))
    data = np.random.default_rng(0).normal(size=(GRID.n_voxels, 16))
    before = calibrate(build_baseline(data, design, GRID), design).observed
    data[100, 3] = 50
    after = calibrate(build_baseline(data, design, GRID), design).observed
    np.testing.assert_allclose(after, before, atol=1e-4)


def test_a_mesh_takes_the_gaussian_alone():
    mesh = two_hairpins()
    data = np.ones((mesh.n_voxels, 3))
    np.testing.assert_allclose(Baseline(fwhm=4).filter(data, mesh), 1, rtol=1e-5)
    with pytest.raises(InputError, match="voxel grid"):
        Baseline("ps").filter(data, mesh)
