import tracemalloc
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
import tfce
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.correction import conclude
from odvba_nipype.core.inference.engine import calibrate, permutation_test, tally_null
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.inference.scoring import Scorer, Settings
from odvba_nipype.core.inference.tally import Tally
from odvba_nipype.errors import InputError
from tests.helpers_engine import Capped, SquaredDifference, box, groups, one_sample, t_test

GRID = box(6, 5, 4)


def noise(n_subjects, n_voxels=120):
    return np.random.default_rng(0).normal(size=(n_voxels, n_subjects))


def dense_scores(t, height):
    """t, TFCE, cluster extent and cluster mass of one map, from SciPy and the tfce package."""
    labels = ndimage.label(GRID.volume(t > height))[0].ravel()
    return [
        t,
        tfce.tfce(GRID.volume(t), connectivity=6, two_sided=False).ravel(),
        np.bincount(labels)[labels] * (labels > 0),
        np.bincount(labels, np.maximum(t - height, 0))[labels],
    ]


@pytest.mark.parametrize("direction", ["both", "positive", "negative"])
def test_every_p_map_equals_a_test_that_keeps_all_null_maps(direction):
    data, design = noise(8), groups(4, 4)
    data[:40, :4] += 1.5
    signs = {"both": [1, -1], "positive": [1], "negative": [-1]}[direction]
    null = []
    for first in map(list, combinations(range(8), 4)):
        t = stats.ttest_ind(data[:, first], np.delete(data, first, 1), axis=1).statistic
        null.append([dense_scores(sign * t, stats.t.isf(0.05, 6)) for sign in signs])
    null = np.array(null)  # relabellings x directions x scores x voxels; the observed one first
    uncorrected = (null >= null[0]).mean(axis=0)
    corrected = (null.max(axis=(1, 3), keepdims=True) >= null[0]).mean(axis=0)

    options = {"direction": direction, "tfce": True, "cluster_threshold": 0.05}
    result = permutation_test(t_test(data, design), design, GRID, **options)
    assert (result.exhaustive, result.n_permutations) == (True, 69)
    expected = {
        "p": uncorrected[:, 0],
        "p_tfce": uncorrected[:, 1],
        "p_fwe": corrected[:, 0],
        "p_tfce_fwe": corrected[:, 1],
        "p_cluster_extent_fwe": corrected[:, 2],
        "p_cluster_mass_fwe": corrected[:, 3],
    }
    for kind, p in expected.items():
        # A near tie counts against significance, by one relabelling and its mirror at most.
        excess = result.maps[kind] - p
        assert 0 <= excess.min() <= excess.max() < 2.5 / 70, kind
        assert np.mean(excess > 0) < 0.03, kind


def test_sign_flips_match_scipy():
    data, design = noise(7, 20) + 0.5, one_sample(7)
    expected = stats.permutation_test(
        (data,), np.mean, permutation_type="samples", alternative="greater", axis=1
    )
    result = permutation_test(t_test(data, design), design, box(20, 1, 1))
    np.testing.assert_allclose(result.p[0], expected.pvalue)


def test_discrete_data_give_fishers_exact_test():
    data, design = (noise(11, 60) > 0.3).astype(float), groups(5, 6)
    expected = stats.hypergeom.sf(data[:, :5].sum(axis=1) - 1, 11, data.sum(axis=1), 5)
    result = permutation_test(t_test(data, design), design, box(60, 1, 1))
    np.testing.assert_allclose(result.p[0], expected)


@pytest.fixture(scope="module")
def whole_test():
    data, design = noise(20, 480), groups(9, 11, noise(1, 20))
    data[:30, :9] += 2.5
    options = {"seed": 5, "tfce": True, "cluster_threshold": 0.01, "tail_fit": True}
    method, grid = Capped(data, design), box(10, 8, 6)
    scorer = Scorer(
        method, calibrate(method, design, 5, n_threads=2), design, grid, Settings(**options)
    )
    return method, scorer, permutation_test(method, design, grid, n_permutations=250, **options)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 250), max_size=6), st.integers(1, 3))
def test_chunks_and_threads_change_no_bit(whole_test, cuts, n_threads):
    method, scorer, expected = whole_test
    spans = pairwise([0, *sorted(cuts), 250])
    tally = sum((tally_null(method, scorer, *span, n_threads) for span in spans), Tally(0, 0))
    result = conclude(scorer, tally)

    assert (expected.tail_fit == 3).any()
    np.testing.assert_equal((result.maps, result.null), (expected.maps, expected.null))


def test_corrected_p_is_never_below_uncorrected_p_and_zero_is_never_significant(whole_test):
    result = whole_test[2]
    assert (result.p_fwe >= result.p).all()
    assert (result.p_tfce_fwe >= result.p_tfce).all()
    zero = result.statistic == 0
    assert zero.any()
    assert all((p[zero] == 1).all() for kind, p in result.maps.items() if kind.startswith("p"))


def test_a_quiet_voxel_is_found_among_loud_ones():
    data, design = noise(30), groups(15, 15)
    data[0, :15] += 20
    data[0] *= 1e-5
    result = permutation_test(SquaredDifference(data, design), design, GRID, n_permutations=199)
    assert result.p_fwe[0, 0] <= 0.05


class Inexact(Capped):
    """Its first lane, where the observed map is computed, errs by more than the tolerance."""

    def __call__(self, batch):
        maps = super().__call__(batch)
        maps[:, :, 0] *= 1.01
        return maps


def test_the_mirrored_labelling_ties_with_the_observed_one_in_every_maximum():
    data, design = noise(6), groups(3, 3)
    data[:60, :3] += 50
    result = permutation_test(Inexact(data, design), design, GRID, tfce=True, cluster_threshold=0.1)
    assert result.p.min() == 1 / 20
    assert {p.min() for kind, p in result.maps.items() if kind.endswith("fwe")} == {2 / 20}
    assert "only 20 relabelling" in result.notices[0]


def test_a_drawn_repeat_of_the_observed_labelling_is_a_tie():
    data, design = noise(8), groups(4, 4)
    data[:, :4] += 50
    method = Inexact(data, design)
    scorer = Scorer(method, calibrate(method, design), design, GRID, Settings())
    repeats = (scorer.relabeller.null(range(500)).values == design.values).all(axis=1).sum()
    assert repeats > 1
    assert (tally_null(method, scorer, 0, 500).counts["z"][:120] == repeats).all()


class BetweenGroups:
    n_directions, root, batch_size = 1, 1, 8

    def __init__(self, data):
        self.data = data

    def __call__(self, batch):
        sums = np.array([self.data @ (batch.values == level).T for level in range(3)])
        return (sums**2).sum(axis=0, keepdims=True).astype(np.float32)


def three_groups():
    return replace(Design.of(np.arange(6) // 2), kind="groups", levels=("a", "b", "c"))


def test_three_groups_without_a_direction_match_scipy():
    data = noise(6, 10)
    expected = stats.permutation_test(
        np.split(data, 3, axis=1),
        lambda *samples, axis: stats.f_oneway(*samples, axis=axis).statistic.round(8),
        alternative="greater",
        axis=1,
    )
    result = permutation_test(BetweenGroups(data), three_groups(), box(10, 1, 1))
    assert result.directions == ("any",)
    np.testing.assert_allclose(result.p[0], expected.pvalue)
    assert "below 0.067" in result.notices[0]


@pytest.mark.parametrize(
    ("design", "options", "notice"),
    [
        (groups(3, 3), {"direction": "positive"}, None),
        (one_sample(5), {}, "only 32 relabelling"),
        (one_sample(6), {}, None),
        (groups(3, 3, blocks=np.arange(6) % 3, whole_blocks=True), {}, "only 1 relabelling"),
        (groups(9, 9), {"n_permutations": 18}, "no p-value can reach 0.05"),
        (groups(12, 5), {"n_permutations": 19}, "the smaller group, B, varies more"),
        (groups(4, 4), {"tail_fit": True}, "p-values are exact"),
        (groups(9, 9), {"tail_fit": True, "n_permutations": 99}, "at least 240"),
    ],
)
def test_notices(design, options, notice):
    result = permutation_test(t_test(noise(len(design.subjects)), design), design, GRID, **options)
    assert [notice in text for text in result.notices] == ([True] if notice else [])


def test_inputs_that_do_not_fit_are_refused():
    data, design = noise(6), groups(3, 3)
    with pytest.raises(InputError, match="mask has 8 voxels"):
        permutation_test(t_test(data, design), design, box(2, 2, 2))
    with pytest.raises(InputError, match="3 groups"):
        permutation_test(t_test(data, design), three_groups(), GRID)
    with pytest.raises(InputError, match="no direction"):
        permutation_test(BetweenGroups(data), three_groups(), GRID, direction="positive")
    data[3, 2] = np.nan
    with pytest.raises(FloatingPointError):
        permutation_test(BetweenGroups(data), three_groups(), GRID)


def test_memory_does_not_grow_with_the_permutations():
    design = groups(10, 10)
    method, peaks = t_test(noise(20, 8000), design), []
    for n in (64, 320, 3200):  # the first run loads the kernels
        tracemalloc.start()
        permutation_test(method, design, box(20, 20, 20), n_permutations=n, tail_fit=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.05 * peaks[1]


class NearlyBinary(SquaredDifference):
    """Its root is 0 half the time and about 1 otherwise, and so far from normal."""

    root = 8


@pytest.mark.parametrize("method_type", [SquaredDifference, NearlyBinary])
@pytest.mark.parametrize("design", [groups(15, 15), groups(10, 20)])
def test_the_cluster_threshold_is_exceeded_by_its_share_of_null_voxels(method_type, design):
    method = method_type(noise(30, 5000), design)
    calibration = calibrate(method, design)
    scorer = Scorer(method, calibration, design, box(50, 10, 10), Settings(cluster_threshold=0.01))
    null = np.moveaxis(method(scorer.relabeller.null(range(16))), 2, 0)
    share = np.mean([scorer(maps, None)["cluster_extent"] > 0 for maps in null])
    assert share == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize(("direction", "rows"), [("both", [0, 1]), ("negative", [1])])
def test_a_ceiling_caps_tfce_under_every_labelling_and_nothing_else(direction, rows):
    data, design = noise(8), groups(4, 4)
    method = Capped(data, design, batch_size=1)
    standardize, null = calibrate(method, design).standardizer, []
    for first in combinations(range(8), 4):
        regressor = np.isin(np.arange(8), first) - 0.5
        z = standardize(method(Relabellings(regressor[None], regressor[None]))[:, :, 0])
        heights = np.minimum(z, method.tfce_ceiling(regressor))[rows]
        null.append([dense_scores(row, 1)[1] for row in heights])
    null = np.array(null)

    options = {"direction": direction, "tfce": True, "cluster_threshold": 0.05}
    capped = permutation_test(method, design, GRID, **options)
    np.testing.assert_allclose(capped.tfce, null[0], rtol=1e-5)
    np.testing.assert_allclose(
        np.sort(capped.null["max_tfce"]), np.sort(null[1:].max((1, 2))), 1e-5
    )
    assert np.mean(capped.p_tfce == (null >= null[0]).mean(axis=0)) > 0.97
    free = permutation_test(SquaredDifference(data, design, 1), design, GRID, **options).maps
    changed = {kind for kind, values in capped.maps.items() if (values != free[kind]).any()}
    assert changed == {"tfce", "p_tfce", "p_tfce_fwe"}
