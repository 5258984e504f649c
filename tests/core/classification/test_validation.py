from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.core.baseline.filters import Baseline
from odvba_nipype.core.classification.folds import assign_folds
from odvba_nipype.core.classification.metrics import summarize
from odvba_nipype.core.classification.validation import Learner, covariates_of
from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.thresholds import Threshold
from tests.helpers_meshes import hairpin

GRID = Grid(np.ones((10, 10, 10), bool), np.diag([2.0, 2, 2, 1]))
SITE = np.linalg.norm(GRID.coordinates() - 8, axis=1) <= 4.5
GROUP = np.arange(40) % 2 == 0
GLM = Learner(GRID, "A", method="glm", settings={"parametric": True})


def noise(seed):
    return np.random.default_rng(seed).standard_normal((GRID.n_voxels, 40), np.float32)


def cross_validate(learner, data, design, n_folds=4):
    folds = assign_folds(design, n_folds)
    tests = [np.flatnonzero(folds == number) for number in range(n_folds)]
    return summarize(design, learner, [learner.run_fold(data, data, design, t) for t in tests])


@pytest.mark.parametrize("recipe", ["voxels", "regions"])
def test_an_effect_is_learnt_from_its_voxels(recipe):
    data = noise(0) + 1.6 * np.outer(SITE, GROUP)
    found = cross_validate(replace(GLM, recipe=recipe), data, Design.of(GROUP))
    assert found["accuracy"] >= 0.95 and found["auc"] > 0.98
    assert not any(fold["fallback"] for fold in found["folds"])


@pytest.mark.parametrize("recipe", ["voxels", "regions"])
def test_with_shuffled_labels_accuracy_is_at_chance(recipe):
    """Selecting on everyone, as a leak would, makes the same shuffles look well classified."""
    learner = replace(GLM, recipe=recipe, threshold=Threshold("none", 0.01))
    data, rng = noise(1) + 1.6 * np.outer(SITE, GROUP), np.random.default_rng(0)
    designs = [Design.of(rng.permutation(GROUP)) for _ in range(12)]
    found = [cross_validate(learner, data, design, n_folds=2) for design in designs]
    assert np.mean([one["accuracy"] for one in found]) == pytest.approx(0.5, abs=0.08)
    assert np.mean([one["auc"] for one in found]) == pytest.approx(0.5, abs=0.1)

    design, training = designs[0], np.arange(20)
    leaky, _ = learner.fit(data, design.subset(training), learner.analyse(data, design), training)
    scores = leaky.score(data[leaky.features.voxels, 20:], covariates_of(design)[20:])
    assert np.mean((scores > 0) == (design.values[20:] == 0)) >= 0.75


@pytest.mark.parametrize("method", ["glm", "odvba"])
def test_nothing_of_other_held_out_people_reaches_a_score(method):
    rng = np.random.default_rng(0)
    learner = Learner(GRID, "A", method=method, inference={"n_permutations": 63})
    data, covariates, test = noise(2) + np.outer(SITE, GROUP), rng.random((40, 2)), np.arange(8)

    def run(data, group, covariates):
        design = Design.of(group, covariates)
        filtered = adjust_data(Baseline("glm", 4).filter(data, GRID), design)
        return learner.run_fold(data, data if method == "odvba" else filtered, design, test)

    before = run(data, GROUP, covariates)
    data[:, 1:8] = 5 * noise(3)[:, 1:8] + 3
    covariates[1:8] = 3 * rng.random((7, 2))
    after = run(data, np.where(np.arange(40) < 8, ~GROUP, GROUP), covariates)
    np.testing.assert_array_equal(after.voxels, before.voxels)
    assert after.scores[0] == pytest.approx(before.scores[0], abs=1e-9)


def test_a_confound_classifies_until_it_is_a_covariate():
    age = GROUP + 0.3 * np.random.default_rng(0).standard_normal(40)
    data = noise(4) + 2 * np.outer(SITE, age)
    assert cross_validate(GLM, data, Design.of(GROUP))["auc"] > 0.9
    assert cross_validate(GLM, data, Design.of(GROUP, age))["auc"] < 0.75


def test_with_nothing_significant_the_strongest_voxels_are_used():
    z = np.random.default_rng(0).standard_normal(GRID.n_voxels)
    maps = {"z": np.stack([z, -z]), "p": np.ones((2, GRID.n_voxels))}
    classifier, fallback = GLM.fit(noise(5), Design.of(GROUP), maps, np.arange(40))
    assert fallback
    assert set(classifier.features.voxels) == set(np.argsort(np.abs(z))[-10:])


@pytest.mark.parametrize(
    ("atlas", "pools"), [(None, [0, 0, 1, 2]), (np.ones(1000, int), [0, 0, 1, 0])]
)
def test_regions_keep_directions_apart(atlas, pools):
    p = np.ones((2, GRID.n_voxels))
    p[0, [0, 1, 555]] = p[1, 2] = 1e-9
    learner = replace(GLM, recipe="regions", atlas=atlas)
    classifier, _ = learner.fit(noise(6), Design.of(GROUP), {"p": p}, np.arange(40))
    assert classifier.features.pools.tolist() == pools


def test_the_pooled_null_selects_where_counted_p_cannot():
    data, test = noise(0) + 2.5 * np.outer(SITE, GROUP), np.arange(8)
    folds = [
        Learner(
            GRID, "A", method="glm", inference={"n_permutations": 31, "fdr_null": null}
        ).run_fold(data, data, Design.of(GROUP), test)
        for null in ("counted", "pooled")
    ]
    assert [fold.fallback for fold in folds] == [True, False]
    assert np.mean(SITE[folds[1].voxels]) > 0.85


def test_a_fold_settles_its_variances_without_those_held_out():
    learner = replace(GLM, variances="unequal", threshold=Threshold("none", 0.05))
    data, test = noise(3) * np.where(GROUP, 3, 1).astype(np.float32), np.arange(8)
    leaky = replace(Design.of(GROUP), variances="unequal", weights=np.linspace(0.1, 2, 40))
    first, second = (learner.run_fold(data, data, d, test) for d in (leaky, Design.of(GROUP)))
    assert np.array_equal(first.scores, second.scores)


def test_vertices_are_selected_on_their_own_bank_and_never_if_constant():
    mesh, flat = hairpin()
    site = np.linalg.norm(flat - [6, 7], axis=1) < 3.5
    data = noise(4)[:600] + 2 * np.outer(site, GROUP)
    data[6 * 15 + 7] = 1
    inference = {"n_permutations": 63, "tfce": True}
    fold = Learner(mesh, "A", "regions", inference=inference).run_fold(
        data, data, Design.of(GROUP), np.arange(8)
    )
    assert np.array_equal(fold.scores > 0, Design.of(GROUP).values[:8] == 0)
    assert set(np.flatnonzero(site)) - set(fold.voxels) == {6 * 15 + 7}
    assert not np.any(np.linalg.norm(flat[fold.voxels] - [33, 7], axis=1) < 3.5)
