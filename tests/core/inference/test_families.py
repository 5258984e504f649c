from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from odvba_nipype.core.domain.joined import Joined
from odvba_nipype.core.inference.engine import enumerates, permutation_test
from odvba_nipype.core.inference.families import correct_over_tests
from odvba_nipype.core.inference.result import Inference
from tests.helpers_engine import box, groups, one_sample, t_test
from tests.helpers_meshes import hairpin


def as_test(values, observed):
    """The inference of relabellings x voxels, if that row were the observed one."""
    own, maxima = values[[observed]], np.delete(values, observed, axis=0).max(axis=1)
    p = (1 + np.sum(maxima[:, None] >= own, axis=0, keepdims=True)) / len(values)
    return Inference(("any",), len(maxima), False, {"max_z": maxima}, [], own, own, p, p)


def test_the_correction_over_tests_is_the_least_p_method_and_holds_its_level():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(200, 5))
    values = [shared, np.exp(3 * (shared + rng.normal(size=(200, 5)))), rng.random((200, 5))]
    ranks = [stats.rankdata(-own.max(axis=1), "max") for own in values]
    best, least = np.min(ranks, axis=0), []
    for observed in range(200):
        tests = correct_over_tests([as_test(own, observed) for own in values])
        least.append(min(test.p_fwe.min() for test in tests))
    np.testing.assert_allclose(least, stats.rankdata(best, "max") / 200)
    assert 0.04 <= np.mean(np.array(least) <= 0.05) <= 0.05


def test_the_same_test_twice_costs_nothing():
    test = as_test(np.random.default_rng(0).normal(size=(100, 30)), 7)
    np.testing.assert_array_equal(correct_over_tests([test, test])[1].p_fwe.min(), test.p_fwe.min())


def test_tests_are_enumerated_only_together():
    flips = one_sample(8)
    assert enumerates([flips, replace(groups(4, 4), variances="unequal")], 2000)
    assert not enumerates([flips, groups(4, 4)], 2000)
    assert enumerates([groups(4, 4)], 2000)


@pytest.mark.parametrize("part", [0, 1])
def test_neither_vertices_nor_voxels_swamp_the_other(part):
    mesh = hairpin()[0]
    domain, design = Joined(replace(mesh, vertices=5 * mesh.vertices), box(8, 8, 8)), groups(10, 10)
    data = np.random.default_rng(0).normal(size=(domain.n_voxels, 20))
    effect = domain.parts[part].span.start + np.arange(64)
    data[effect, :10] += 1.5
    options = {"n_permutations": 199, "tfce": True, "cluster_threshold": 0.01}
    result = permutation_test(t_test(data, design), design, domain, **options)

    assert np.mean(result.p_tfce_fwe[0, effect] <= 0.05) > 0.7
    assert np.mean(result.p_cluster_mass_fwe[0, effect] <= 0.05) > 0.5
    assert np.mean(np.delete(result.p_tfce_fwe, effect, axis=1) <= 0.05) < 0.02
