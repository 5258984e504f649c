import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from odvba_nipype.core.classification.classifier import Features, train
from odvba_nipype.core.classification.folds import inner_splits
from odvba_nipype.core.design.model import Design


@pytest.mark.parametrize("recipe", ["voxels", "regions"])
def test_stored_arrays_score_new_people_as_a_scikit_learn_pipeline_does(recipe):
    rng = np.random.default_rng(0)
    positive = np.arange(50) % 3 == 0
    covariates = rng.standard_normal((50, 2)) * [1, 1e6]
    values = 1000 + rng.standard_normal((60, 50)) + 0.3 * positive + covariates[:, 0]
    pools = np.arange(60) if recipe == "voxels" else np.arange(60) // 15
    old, new = slice(35), slice(35, None)
    features = Features.fit(values[:, old], covariates[old], np.arange(60), pools)
    splits = inner_splits(Design.of(positive[old]))
    ours = train(features, features(values[:, old], covariates[old]), positive[old], recipe, splits)

    x = values.T if recipe == "voxels" else values.T.reshape(50, 4, 15).mean(axis=2)
    plain = covariates / [1, 1e6]
    x = x - LinearRegression().fit(plain[old], x[old]).predict(plain)
    x = x / x[old].std(axis=0) / np.sqrt(x.shape[1])
    machine = SVC(C=ours.c, gamma=1.0, class_weight="balanced")
    if recipe == "voxels":
        machine = make_pipeline(PCA(), machine.set_params(kernel="linear"))
    expected = machine.fit(x[old], positive[old]).decision_function(x)
    scores = ours.score(values[:, new], covariates[new])
    np.testing.assert_allclose(scores, expected[new] / expected[old].std(), atol=5e-3)


@pytest.mark.parametrize("recipe", ["voxels", "regions"])
def test_constant_voxels_and_covariates_give_no_opinion(recipe):
    positive, values, covariates = np.arange(12) < 6, np.full((3, 12), 0.1), np.ones((12, 1))
    features = Features.fit(values, covariates, np.arange(3), np.arange(3))
    splits = inner_splits(Design.of(positive))
    classifier = train(features, features(values, covariates), positive, recipe, splits)
    np.testing.assert_array_equal(classifier.score(values + 1, covariates * 2), 0)
