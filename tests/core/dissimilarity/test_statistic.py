import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.statistic import (
    Dissimilarity,
    check_design,
    pairwise_distances,
)
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.errors import InputError
from tests.helpers_dissimilarity import distance_by_definition


def squared(a, b):
    return (a - b) ** 2


def batch_of(labels):
    values = np.array(labels, dtype=float)
    return Relabellings(values, np.zeros_like(values))


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize("own", [False, True])
@given(seed=st.integers(0, 2**31), sizes=st.lists(st.integers(1, 9), min_size=2, max_size=4))
def test_statistic_follows_equation_6(statistic, own, seed, sizes):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    maps = rng.random((9, len(labels) + 2)).astype(np.float32)
    maps[0], maps[2] = 0.5, maps[2].round(1)
    people = np.sort(rng.choice(maps.shape[1], len(labels), replace=False))
    voxels = np.array([0, 2, 3, 8])
    shuffles = [rng.permutation(labels) for _ in range(64)]

    method = Dissimilarity(
        maps, statistic, pairwise_distances(maps, squared) if own else None, people
    )
    found = method.at(voxels)(batch_of(shuffles))

    assert found.shape == (1, 4, 64)
    used, function = maps[np.ix_(voxels, people)], (squared,) if own else ()
    for k in (0, 17, 63):
        expected = distance_by_definition(used, shuffles[k], getattr(np, statistic), *function)
        np.testing.assert_allclose(found[0, :, k], expected, rtol=1e-6)


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_exchanging_the_names_of_the_groups_is_an_exact_tie(statistic):
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(20) % 2)
    method = Dissimilarity(rng.random((9000, 20), np.float32), statistic)
    found = method(batch_of([labels, 1 - labels] * 32))[0]
    assert np.all(found == found[:, :1])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: np.abs(a - b).sum(), "element by element"),
        (lambda a, b: a - b, "negative"),
        (lambda a, b: a * np.nan, "NaN"),
        (lambda a, b: np.maximum(a - b, 0), "symmetric"),
    ],
)
def test_a_function_that_gives_no_distance_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        pairwise_distances(np.random.default_rng(0).random((4, 5)), function)


def test_designs_without_a_valid_test_are_refused():
    with pytest.raises(InputError, match="not a grouping"):
        check_design(Design.of(np.arange(8.0)))
    with pytest.raises(InputError, match="covariates"):
        check_design(Design.of(np.arange(8) < 4, np.arange(8.0) ** 2))


@pytest.mark.parametrize("sizes", [(16, 16), (3, 60), (40, 45)])
def test_the_median_is_exact_with_effects_ties_and_outliers(sizes):
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], sizes)
    maps = rng.gamma(1, size=(7, len(labels)))
    maps[1] += 50 * labels
    maps[2], maps[3], maps[4] = 0, maps[3].round(), maps[4] ** 20
    maps[5] *= rng.random(len(labels)) < 0.2
    maps = maps.astype(np.float32)
    shuffles = [labels, *(rng.permutation(labels) for _ in range(20))]
    found = Dissimilarity(maps, "median")(batch_of(shuffles))[0]
    expected = [distance_by_definition(maps, one, np.median) for one in shuffles]
    np.testing.assert_allclose(found.T, expected, rtol=1e-6)
    for floors in (found.max(axis=1), 1.5 * found.max(axis=1)):
        rough = Dissimilarity(maps, "median", floors=floors)(batch_of(shuffles))[0]
        assert np.array_equal(rough >= floors[:, None], found >= floors[:, None])


@pytest.mark.parametrize(
    ("fields", "labels"),
    [
        ({}, [[0, 1, 1]]),
        ({}, [[0, 0, 1, 1], [0, 0, 0, 0]]),
        ({"maps": np.full((3, 4), np.nan)}, [[0, 0, 1, 1]]),
        ({"voxels": np.array([3])}, [[0, 0, 1, 1]]),
        ({"people": np.array([2, 1])}, [[0, 1]]),
        ({"distances": np.ones((3, 5))}, [[0, 0, 1, 1]]),
    ],
)
def test_arrays_that_do_not_fit_are_refused(fields, labels):
    with pytest.raises(InputError):
        Dissimilarity(**{"maps": np.ones((3, 4)), "statistic": "median", **fields})(
            batch_of(labels)
        )
