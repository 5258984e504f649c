import numpy as np
from scipy import ndimage, stats

from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.odvba.ceiling import LocalCeiling
from odvba_nipype.core.odvba.method import build_odvba

AFFINE = np.diag([2.0, 2.0, 2.0, 1.0])
LABELS = np.arange(30) < 15


def test_the_cap_against_scipy():
    rng = np.random.default_rng(0)
    mask = np.pad(rng.random((9, 8, 7)) < 0.8, 4)
    images = rng.normal(size=(*mask.shape, 30)) * mask[..., None]
    blurred = ndimage.gaussian_filter(images, [4 / 2.35482 / 2] * 3 + [0])
    own, smoothed = (
        stats.ttest_ind(x[mask][:, LABELS], x[mask][:, ~LABELS], axis=1).statistic
        for x in (images, blurred)
    )
    grid, design = Grid(mask, AFFINE), Design.of(LABELS)
    caps = LocalCeiling(adjust_data(images[mask], design), design, grid)(design.regressor)
    cross = ndimage.generate_binary_structure(3, 1)
    for cap, sign in zip(caps, (1, -1), strict=True):
        interior = ndimage.minimum_filter(grid.volume(sign * smoothed, np.inf), footprint=cross)
        expected = np.maximum(1.3 * sign * own, 1.33 * interior[mask])
        np.testing.assert_allclose(cap, expected, atol=1e-4)


def test_the_cap_keeps_tfce_inside_a_strong_effect_and_changes_nothing_else():
    grid, design = Grid(np.ones((16, 16, 10), bool), AFFINE), Design.of(LABELS)
    truth = np.linalg.norm(grid.coordinates() - (15, 15, 9), axis=1) < 7
    data = np.random.default_rng(0).normal(size=(grid.n_voxels, 30)) + 2 * np.outer(truth, LABELS)
    capped, free = (
        permutation_test(method, design, grid, n_permutations=63, tfce=True)
        for method in (build_odvba(data, design, grid, tfce_ceiling=cap) for cap in (True, False))
    )
    found, spilt = (result.p_tfce_fwe[0] <= 0.05 for result in (capped, free))
    assert found[truth].mean() > 0.95
    assert found[~truth].sum() < spilt[~truth].sum() / 3
    assert np.array_equal(capped.p, free.p)
    assert np.array_equal(capped.p_fwe, free.p_fwe)
