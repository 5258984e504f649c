from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.selection import select_voxels
from odvba_nipype.core.dissimilarity.statistic import Dissimilarity, pairwise_distances
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.fdr import fdr_q
from tests.helpers_dissimilarity import distance_by_definition


def line(n_voxels):
    return Grid(np.ones((n_voxels, 1, 1), bool), np.eye(4))


def groups(labels):
    levels = tuple("ABC"[: labels.max() + 1])
    return Design(tuple(map(str, range(len(labels)))), "groups", labels * 1.0, levels=levels)


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_p_values_equal_those_of_listing_every_split(statistic):
    maps = np.random.default_rng(0).integers(0, 9, (40, 8)).astype(np.float32) / 8
    splits = [np.isin(range(8), chosen) for chosen in combinations(range(8), 4)]
    null = np.array([distance_by_definition(maps, s, getattr(np, statistic)) for s in splits])
    result = permutation_test(Dissimilarity(maps, statistic), Design.of(splits[0]), line(40))
    assert result.exhaustive and result.directions == ("any",)
    np.testing.assert_allclose(result.p[0], np.mean(null >= null[0], axis=0))


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize("sizes", [(10, 10), (6, 14), (5, 7, 8)])
def test_p_values_are_calibrated_without_an_effect(statistic, sizes):
    maps = np.random.default_rng(1).beta(0.5, 20, (3000, 20)).astype(np.float32)
    design = groups(np.repeat(range(len(sizes)), sizes))
    result = permutation_test(
        Dissimilarity(maps, statistic), design, line(3000), n_permutations=199
    )
    assert 0.03 < np.mean(result.p <= 0.05) < 0.05 + 2.58 * np.sqrt(0.05 * 0.95 / 3000)


@pytest.mark.parametrize(
    ("n", "n_groups", "statistic", "own", "fdr_method", "blocks"),
    [
        (20, 2, "mean", False, "bh", False),
        (12, 2, "mean", False, "bh", False),
        (21, 3, "median", False, "by", False),
        (20, 2, "mean", True, "bh", True),
        (21, 2, "median", False, "bh", False),
    ],
)
def test_a_fold_selects_what_the_whole_test_would(n, n_groups, statistic, own, fdr_method, blocks):
    labels = np.arange(n) % n_groups
    maps = np.random.default_rng(2).normal(size=(300, n)).astype(np.float32)
    maps[:150] += np.linspace(0, 6, 150)[:, None] * labels
    design = replace(groups(labels), blocks=np.arange(n) // 10 if blocks else None)

    def method(values):
        pairs = pairwise_distances(values, lambda a, b: (a - b) ** 2) if own else None
        return Dissimilarity(values, statistic, pairs)

    others, settings = np.delete(np.arange(n), 3), {"n_permutations": 700, "seed": 5}
    p = permutation_test(method(maps[:, others]), design.subset(others), line(300), **settings).p[0]
    maps[:, 3] = 50  # whoever is held out must not matter
    selection = select_voxels(method(maps), design, 3, fdr_method=fdr_method, **settings)
    assert selection.significant
    np.testing.assert_array_equal(selection.voxels, np.flatnonzero(fdr_q(p, fdr_method) <= 0.05))


def test_without_a_significant_voxel_the_most_dissimilar_are_used():
    labels = np.arange(12) % 2
    maps = np.random.default_rng(3).normal(size=(2000, 12)).astype(np.float32)
    maps[:1000] *= 100
    maps[1500:1505] += 20 * labels
    maps[7] = 0
    selection = select_voxels(Dissimilarity(maps), groups(labels), 0)
    assert not selection.significant and len(selection.voxels) == 10
    assert set(range(1500, 1505)) <= set(selection.voxels)
