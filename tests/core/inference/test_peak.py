from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.enhance import Enhancer
from odvba_nipype.core.inference.peak import descending
from tests.helpers_engine import Capped, box, groups
from tests.helpers_meshes import hairpin

DOMAINS = [
    box(7, 6, 5),
    replace(box(9, 8, 3), connectivity=26, extent_exponent=1.0),
    replace(box(6, 6, 6), connectivity=18, extent_exponent=0.3, height_exponent=1.5),
    hairpin(14, 9)[0],
]


def by_definition(domain, values):
    """The integral, with SciPy's connected components at every distinct height."""
    (part,), (bounds, touching) = domain.parts, domain.adjacency()
    graph = sparse.csr_array((np.ones(len(touching)), touching, bounds), (len(values),) * 2)
    sizes = np.ones(len(values)) if part.weights is None else part.weights
    scores, low, h = np.zeros(len(values)), 0.0, part.height_exponent + 1
    for height in np.unique(values[values > 0]).astype(float):
        above = values >= height
        labels = sparse.csgraph.connected_components(graph[above][:, above])[1]
        extent = np.bincount(labels, sizes[above])[labels]
        scores[above] += extent**part.extent_exponent * (height**h - low**h) / h
        low = height
    return scores


@given(
    st.sampled_from(DOMAINS), st.integers(0, 999), st.sampled_from([-9, 0, 1]), st.integers(0, 1)
)
def test_the_peak_and_the_map_equal_the_definition(domain, seed, mean, digits):
    values = np.random.default_rng(seed).normal(mean, 1.5, domain.n_voxels).round(digits)
    expected, enhancer = by_definition(domain, values.astype(np.float32)), Enhancer(domain)
    np.testing.assert_allclose(enhancer.tfce(values), expected, rtol=1e-5)
    assert enhancer.highest(values) == pytest.approx([expected.max()], rel=1e-5)


@given(st.sampled_from(DOMAINS), st.integers(0, 999), st.sampled_from([0.3, 0.99, 0.99999, 1.01]))
def test_giving_up_on_a_lower_map_never_loses_the_peak(domain, seed, ratio):
    rng, enhancer = np.random.default_rng(seed), Enhancer(domain)
    maps = rng.normal(rng.uniform(-1, 2, (3, 1)), 1, (3, domain.n_voxels)).astype(np.float32)
    peaks = [enhancer.highest(values)[0] for values in maps]
    # Scale the second map until its peak nearly ties with the first one's.
    maps[1] *= (ratio * peaks[0] / peaks[1]) ** (1 / (domain.parts[0].height_exponent + 1))
    for count in (2, 3):
        expected = max(enhancer.highest(values)[0] for values in maps[:count])
        assert enhancer.highest(maps[:count]) == [expected]


@given(st.lists(st.floats(width=32, allow_nan=False), max_size=50))
def test_the_order_is_numpys(values):
    values = np.array(values, np.float32)
    order = np.argsort(values, kind="stable")[::-1]
    np.testing.assert_array_equal(descending(values, 0.0), order[values[order] > 0])


def test_leaving_out_the_uncorrected_p_changes_no_other():
    grid, design = DOMAINS[0], groups(5, 5)
    method = Capped(np.random.default_rng(0).normal(size=(grid.n_voxels, 10)), design)
    full, quick = (
        permutation_test(method, design, grid, tfce=True, tfce_uncorrected=wanted).maps
        for wanted in (True, False)
    )
    del full["p_tfce"]
    np.testing.assert_equal(quick, full)
