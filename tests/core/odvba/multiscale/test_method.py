from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import calibrate, permutation_test
from odvba_nipype.core.odvba.method import build_odvba
from odvba_nipype.core.odvba.multiscale.method import prepare_multiscale
from odvba_nipype.core.odvba.multiscale.scales import smoothness_mm
from odvba_nipype.core.odvba.multiscale.scores import evidence
from odvba_nipype.errors import InputError

N = 24
GROUPS = np.arange(N) % 3
DESIGNS = {
    "groups": Design.of(np.arange(N) < 9, np.sin(np.arange(N))),
    "continuous": Design.of(np.sqrt(np.arange(N))),
    "mean": Design(tuple(map(str, range(N))), "one_sample", np.ones(N)),
    "f": Design.linear(list(map(str, range(N))), np.eye(3)[GROUPS, 1:], np.ones(N)),
}


def cube(edge, size=2.0):
    return Grid(np.ones((edge,) * 3, bool), np.diag([size] * 3 + [1]))


def noise(grid, seed=0, fwhm=3):
    return grid.smooth(np.random.default_rng(seed).normal(size=(grid.n_voxels, N)), fwhm)


def dense(averages, n_columns):
    return sparse.csr_array(averages[::-1], (len(averages.bounds) - 1, n_columns)).toarray()


def by_definition(method, basis, design):
    """The map of one labelling, from dense matrices in double precision."""
    wider = None
    caps = [(2, 0), (3, 2), (3, 2), (3, 2)]
    for level, (mean, gain, lean), cap in zip(
        method.levels[::-1], method.scales[::-1], caps, strict=False
    ):
        r = level.data.astype(float) @ basis.T
        explained = np.sum(r**2, axis=1, keepdims=True)
        dof = design.degrees_of_freedom + (len(basis) - 1) / 2
        g = r * np.sqrt(-dof * np.log1p(-explained) / explained)
        near = dense(level.neighborhoods, len(g))
        if design.f_test:
            best = near @ g if level.radius_mm else g
            along = [best / np.linalg.norm(best, axis=1, keepdims=True) @ g.T]
        else:
            along = [np.broadcast_to(sign * g.T, near.shape) for sign in (1, -1)]
        z = np.array(
            [(np.sqrt(np.sum(near * np.maximum(a, 0) ** 2, 1)) - mean) * gain for a in along]
        )
        if wider is not None:
            spread = dense(level.wider, wider.shape[1])
            above = wider @ spread.T
            soft = (z + above + np.hypot(z - above, 2 * np.log(2))) / 2 - 0.5
            z = np.where(gain == 0, above, np.where(spread.any(axis=1), soft, z))
        wider = np.minimum(z, [cap[0] * (np.diag(a) - lean) + cap[1] for a in along])
    return wider


@pytest.mark.parametrize("size", [1.0, 2.0])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_kernels_give_the_definition(name, size):
    design, grid = DESIGNS[name], cube(9, size)
    grid = grid.restrict(np.random.default_rng(1).random(grid.n_voxels) < 0.8)
    method = build_odvba(noise(grid), design, grid, "multiscale")
    batch = Relabeller(design).null(range(method.batch_size))
    maps = method(batch)

    assert len(method.levels) == (4 if size == 1 else 3)
    for lane in (0, 17):
        basis = batch.bases[lane] if design.f_test else batch.regressors[[lane]]
        basis = basis / np.linalg.norm(basis, axis=1, keepdims=True)
        np.testing.assert_allclose(maps[..., lane], by_definition(method, basis, design), atol=2e-3)


def test_evidence_is_the_signed_root_of_the_likelihood_ratio():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=N), rng.normal(size=(50, N))
    y += np.linspace(-3, 3, 50)[:, None] * x
    t = np.array([(fit := stats.linregress(x, row)).slope / fit.stderr for row in y])
    x, y = (np.float32(stats.zscore(v, axis=-1) / np.sqrt(N)) for v in (x, y))
    g = evidence(y, np.tile(x[:, None, None], 16), N - 2)[:, 0, 5]
    np.testing.assert_allclose(g, np.sign(t) * np.sqrt((N - 2) * np.log1p(t**2 / (N - 2))), 1e-4)


@pytest.mark.parametrize("preset", ["multiscale", "tuned"])
def test_an_f_test_finds_any_contrast_however_it_is_coded(preset):
    grid, design = cube(10), DESIGNS["f"]
    distance = np.linalg.norm(grid.coordinates() - 6, axis=1)
    data = noise(grid) + np.outer(distance < 5, 0.7 * (GROUPS == 1))
    other = replace(design, tested=np.eye(3)[GROUPS] @ [[3.0, 1], [-2, 1], [0, -7]])
    first, second = (
        permutation_test(build_odvba(data, d, grid, preset), d, grid, n_permutations=63, tfce=True)
        for d in (design, other)
    )
    assert first.directions == ("any",)
    assert np.mean(first.p_tfce_fwe[0, distance < 5] <= 0.05) > 0.8
    assert np.mean(first.p_tfce_fwe[0, distance > 12] <= 0.05) < 0.01
    np.testing.assert_allclose(first.z, second.z, atol=0.01)


@settings(max_examples=5)
@given(st.floats(1e-6, 1e6), st.integers(0, 99))
def test_units_and_the_order_of_the_groups_change_nothing(unit, seed):
    grid, first = cube(7), np.arange(N) < 9
    maps = [
        calibrate(build_odvba(data, design, grid, "multiscale"), design).observed
        for data, design in [
            (noise(grid, seed), Design.of(first)),
            (unit * (noise(grid, seed).astype(float) + 5), Design.of(~first)),
        ]
    ]
    np.testing.assert_allclose(maps[0], maps[1][::-1], atol=2e-3)


def test_the_scale_map_tells_a_focus_from_a_broad_effect():
    grid, patients = cube(24), np.arange(N) < 12
    points = grid.coordinates()
    focus, broad = np.linalg.norm(points - 8, axis=1) < 4, np.linalg.norm(points - 30, axis=1) < 17
    data = noise(grid, fwhm=0) + np.outer(2.5 * focus + 0.35 * broad, patients)
    method, record = prepare_multiscale(data, Design.of(patients), grid)

    assert record["scales_mm"] == [4.6, 9.2, 18.4]
    assert np.median(method.scale[0, focus]) == pytest.approx(4.6)
    assert np.median(method.scale[0, broad]) == pytest.approx(18.4)


@pytest.mark.parametrize("fwhm", [5, 12])
def test_smoothness_is_that_of_the_kernel(fwhm):
    grid = cube(24)
    assert smoothness_mm(noise(grid, fwhm=fwhm), grid) == pytest.approx(fwhm, rel=0.15)


def test_a_noisy_subject_counts_less_but_an_offset_does_not():
    grid, design = cube(14), DESIGNS["mean"]
    data = noise(grid)
    shifted = data + 0.3 + 0.3 * np.random.default_rng(1).normal(size=N)
    assert prepare_multiscale(shifted, design, grid)[1]["weight_range"][0] > 0.8
    data[:, 3] *= 2
    assert prepare_multiscale(data, design, grid)[1]["weight_range"][0] == pytest.approx(
        0.28, abs=0.07
    )


@pytest.mark.parametrize("edge", [1, 2])
def test_the_smallest_masks_and_empty_voxels(edge):
    grid, design = cube(edge), DESIGNS["groups"]
    data = noise(grid, fwhm=0)
    data[1:4] = 0
    result = permutation_test(
        build_odvba(data, design, grid, "multiscale"), design, grid, tfce=True, n_permutations=19
    )
    assert np.isfinite(result.z).all() and result.z.any()


@pytest.mark.parametrize("preset", ["multiscale", "tuned", "paper"])
def test_arrays_that_do_not_fit_are_refused(preset):
    grid, design = cube(5), DESIGNS["groups"]
    data, twice = noise(grid), np.tile(design.covariates, 2)
    for bad in [
        (data[1:], design),
        (data[:, 1:], design),
        (data.T, design),
        (data * np.nan, design),
        (data, replace(design, covariates=twice, covariate_names=("a", "b"))),
    ]:
        with pytest.raises(InputError):
            build_odvba(*bad, grid, preset)


def test_what_a_preset_cannot_do_is_refused():
    grid = cube(5)
    with pytest.raises(InputError, match="chooses its own scales"):
        build_odvba(noise(grid), DESIGNS["groups"], grid, "multiscale", radius_mm=5)
    with pytest.raises(InputError, match="needs an F test"):
        build_odvba(noise(grid), DESIGNS["f"], grid, "paper")
