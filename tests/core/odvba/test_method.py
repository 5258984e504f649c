import numpy as np
import pytest
from scipy import ndimage

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.odvba.compose import degree_units
from odvba_nipype.core.odvba.departures import departures
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import build_odvba, cover_for
from odvba_nipype.core.odvba.preparation import learning_spectra, prepare_data
from odvba_nipype.core.odvba.presets import from_record, resolve_parameters
from odvba_nipype.errors import InputError
from tests.helpers_dense import (
    dense_continuous,
    dense_ndp,
    dense_statistic,
    extreme_difference,
    relative_error,
)

GRID = Grid(np.ones((8, 7, 5), bool), np.diag([2.0, 2.0, 3.0, 1.0]))
N = 24
LABELS = np.arange(N) < 10
PATCH = np.linalg.norm(GRID.coordinates() - 5, axis=1) < 5


def noise(sigma=0.0, seed=0):
    volumes = np.random.default_rng(seed).normal(size=(*GRID.mask.shape, N))
    return 5 + ndimage.gaussian_filter(volumes, (sigma, sigma, sigma, 0))[GRID.mask]


def statistic(method, regressors):
    regressors = np.atleast_2d(regressors)
    return method(Relabellings(regressors, regressors))


@pytest.mark.parametrize("sigma", [0, 1.5])
@pytest.mark.parametrize(
    "options", [{}, {"phi": 2.5, "unit_filters": True}, {"gamma": 0.0, "mu": 3.0, "tau2": 1e-3}]
)
def test_every_lane_follows_equations_11_and_12(sigma, options):
    data, shape = noise(sigma), {"radius_mm": 6, "k": 30}
    method = build_odvba(data, Design.of(LABELS), GRID, "paper", **shape, **options)
    cover = cover_for(GRID, resolve_parameters("paper", **shape))
    labellings = np.random.default_rng(0).permuted(np.tile(LABELS, (64, 1)), axis=1)
    maps = statistic(method, labellings - LABELS.mean())
    for lane in (0, 17, 63):
        expected = dense_statistic(data, labellings[lane], cover, **options)
        assert relative_error(maps[..., lane], expected) < 2e-4


def test_tuned_is_the_weighted_mean_of_unit_filters_of_scaled_voxels():
    data, design, tuned = noise(0.7), Design.of(LABELS), resolve_parameters()
    cover = cover_for(GRID, tuned)
    learner = Learner(prepare_data(data, design, GRID, tuned), cover, design, tuned, None)
    units = degree_units(learner)
    deviation = data.std(axis=1, keepdims=True)
    scaled = data * np.sqrt(N) / 2 / (deviation + 0.01 * np.median(deviation))
    expected = np.zeros((2, len(data)))
    for radius in tuned.radius_mm:
        share = 1 / radius / sum(1 / r for r in tuned.radius_mm)
        own = np.flatnonzero(cover.radius_mm == radius)
        counts = np.bincount(np.concatenate([cover[n] for n in own]))
        for n in own:
            term = dense_statistic(scaled, LABELS, [cover[n]], 8, True, gamma=0, tau2=0.5)
            expected += share * term / units[n] ** 8 / counts
    found = statistic(build_odvba(data, design, GRID), design.regressor)
    assert relative_error(found[..., 0], expected) < 2e-4


def test_degree_units_put_all_radii_on_one_scale_without_the_labels():
    design, tuned = Design.of(LABELS), resolve_parameters()
    grid = Grid(np.ones((24, 24, 16), bool), GRID.affine)
    images = np.random.default_rng(0).normal(size=(grid.n_voxels, N))
    cover, data = cover_for(grid, tuned), prepare_data(images, design, grid, tuned)
    learner = Learner(data, cover, design, tuned, None)
    units = degree_units(learner)
    relabelled = Learner(data, cover, Design.of(LABELS[::-1]), tuned, None)
    np.testing.assert_allclose(degree_units(relabelled), units, rtol=1e-4)
    shuffled = np.random.default_rng(5).permuted(np.tile(design.regressor, (64, 1)), axis=1)
    objective = learner.objective(shuffled)
    degrees = np.vstack([objective.degrees(f.moments, f.factor) for f in learner.learn(objective)])
    for radius in tuned.radius_mm:
        own = cover.radius_mm == radius
        assert 0.03 < np.mean(abs(degrees[own]) > units[own, None]) < 0.08


@pytest.mark.parametrize("gamma", [30.0, 1e3, 1e6])
def test_every_continuous_lane_is_exact_in_both_directions(gamma):
    """The lower gamma is, the slower and the less alike the lanes are, so that they get sorted."""
    data, rng = noise(1.5), np.random.default_rng(2)
    design = Design.of(rng.normal(size=N))
    options = {"radius_mm": 6, "k": 30, "gamma": gamma, "degree": "effect_size"}
    parameters = resolve_parameters("paper", True, **options)
    cover, prepared = cover_for(GRID, parameters), prepare_data(data, design, GRID, parameters)
    spectra = learning_spectra(prepared, cover, parameters)
    learner = Learner(prepared, cover, design, parameters, spectra)
    regressors = rng.permuted(np.tile(design.regressor, (64, 1)), axis=1)
    solves = list(learner.learn(learner.objective(regressors)))
    assert [(solve.slab, solve.factor) for solve in solves] == [
        (range(len(cover)), factor) for factor in (1, -1)
    ]
    for n in (0, len(cover) - 1):
        values, members = prepared[cover[n]].T.astype(float), cover.span(range(n, n + 1))
        for _, weights, moments, factor in solves:
            for lane, regressor in enumerate(regressors):
                w = dense_continuous(values, factor * regressor, gamma)
                assert relative_error(weights[members, lane], w) < 1e-4
                assert moments[n, 1, lane] == pytest.approx(np.sum((values @ w) ** 2), rel=1e-3)


def test_continuous_follows_equations_7_and_8():
    data, variable = noise(1.0), np.random.default_rng(1).normal(size=N)
    design, shape = Design.of(variable), {"radius_mm": 6, "k": 30}
    found = statistic(build_odvba(data, design, GRID, "paper", **shape), design.regressor)
    cover, expected = (
        cover_for(GRID, resolve_parameters("paper", **shape)),
        np.zeros((2, len(data))),
    )
    for index in range(len(cover)):
        values = data[cover[index]].T
        for direction, signed in zip(expected, (variable, -variable), strict=True):
            w = dense_continuous(values, signed)
            direction[cover[index]] += (w @ extreme_difference(values, signed)) ** 2 * w
    for direction in range(2):
        assert relative_error(found[direction, :, 0], expected[direction]) < 5e-4


def test_covariates_leave_the_adjusted_difference_and_the_residual_scatter():
    """Images rebuilt from the full model's group effect and residuals give the same filter."""
    rng = np.random.default_rng(2)
    age = rng.normal(size=N) + LABELS
    data, design = noise() + 2 * age, Design.of(LABELS, age)
    whole = {"radius_mm": 99, "gamma": 0.01, "phi": 0}
    found = statistic(build_odvba(data, design, GRID, "paper", **whole), design.regressor)
    model = np.column_stack([LABELS, np.ones(N), age])
    effects = np.linalg.lstsq(model, data.T)[0]
    rebuilt = data.T - model @ effects + np.outer(LABELS, effects[0])
    assert relative_error(found.sum(axis=0)[:, 0], dense_ndp(rebuilt, LABELS, 0.01)) < 1e-4


DESIGNS = {
    "groups": (Design.of(LABELS), LABELS * 2.0),
    "continuous": (Design.of(np.arange(N) * 7.0), np.arange(N) / 7),
    "one_sample": (Design(tuple(map(str, range(N))), "one_sample", np.ones(N)), np.ones(N)),
}


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("kind", DESIGNS)
def test_an_effect_is_found_in_its_direction(kind, preset):
    design, effect = DESIGNS[kind]
    data = noise() - 5 - np.outer(PATCH, effect)
    method = build_odvba(data, design, GRID, preset, radius_mm=6)
    positive, negative = permutation_test(method, design, GRID, n_permutations=99).p
    assert np.mean(negative[PATCH] <= 0.05) > 0.9
    assert np.mean(positive[PATCH] <= 0.05) == 0


@pytest.mark.parametrize("kind", ["groups", "continuous"])
@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_tuned_does_not_depend_on_units(kind, scale):
    design = DESIGNS[kind][0]
    other = Design.of(design.values * 1000) if kind == "continuous" else design
    expected = statistic(build_odvba(noise(), design, GRID), design.regressor)
    found = statistic(build_odvba(noise() * scale, other, GRID), other.regressor)
    assert relative_error(found, expected) < 1e-4


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("kind", ["groups", "continuous"])
def test_degenerate_data_give_finite_maps(kind, preset):
    design, effect = DESIGNS[kind]
    separated = np.where(PATCH[:, None], 1e4 * effect, 3.0)
    for data in (np.full((GRID.n_voxels, N), 3.0), separated):
        method = build_odvba(data, design, GRID, preset, radius_mm=5)
        maps = statistic(method, [design.regressor, -design.regressor, np.zeros(N)])
        assert np.isfinite(maps).all()
        np.testing.assert_allclose(maps[::-1, :, 1], maps[..., 0], rtol=1e-4)
        assert not maps[..., 2].any()
    assert (maps[0, PATCH, 0] > 0).all()


@pytest.mark.parametrize(
    ("continuous", "options", "message"),
    [
        (False, {"preset": "best"}, "no preset"),
        (False, {"radius_mm": [6, -1]}, "radius_mm must be"),
        (False, {"k": 2.5}, "whole number"),
        (False, {"phi": float("nan")}, "phi must be"),
        (False, {"cover": "all"}, "greedy, depth, voxelwise"),
        (False, {"fit_weight": 1}, "fit_weight cannot be set"),
        (True, {"mu": 1}, "mu cannot be set"),
    ],
)
def test_bad_parameters(continuous, options, message):
    with pytest.raises(InputError, match=message):
        resolve_parameters(continuous=continuous, **options)


@pytest.mark.parametrize("continuous", [False, True])
def test_departures_name_what_differs_from_the_paper(continuous):
    paper, tuned = (resolve_parameters(preset, continuous) for preset in ("paper", "tuned"))
    assert from_record(tuned.record()) == tuned
    assert len(departures(paper.record())) == 1
    assert departures({**paper.record(), "solver": "multiplicative"}) == []
    text = " ".join(departures(tuned.record()))
    assert f"phi {tuned.phi:g} (published: {paper.phi:g})" in text
    assert "root mean square" in text
