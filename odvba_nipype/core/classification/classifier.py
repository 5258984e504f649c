"""The papers' two support vector machines, trained by scikit-learn and kept as plain arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from odvba_nipype.core.domain.checks import check_map, check_matrix
from odvba_nipype.errors import InputError

Recipe = Literal["voxels", "regions"]
Split = tuple[np.ndarray, np.ndarray]

# Features are scaled to a total variance of 1, so that one grid suits any number of them.
# Voxels were chosen on the same people, so inner accuracies often tie; the earliest then wins.
C_GRID = (1.0, 10.0, 0.1, 100.0, 0.01)


@dataclass(frozen=True, eq=False)
class Features:
    """From voxel values to adjusted, scaled features, with constants fixed by the training set.

    Attributes
    ----------
    voxels
        The selected rows of the data matrix.
    pools
        The feature into which each of them is averaged.
    covariate_means, slopes
        Covariates are centred, and their product with the slopes (covariates x features) removed.
    means, scales
        Per feature. A scale of 0 silences a feature that did not vary.
    """

    voxels: np.ndarray
    pools: np.ndarray
    covariate_means: np.ndarray
    slopes: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    @classmethod
    def fit(
        cls, values: np.ndarray, covariates: np.ndarray, voxels: np.ndarray, pools: np.ndarray
    ) -> "Features":
        """Learn the constants from the selected voxels x training subjects, without the labels."""
        check_map("pools", pools, len(voxels))
        _check(values, covariates, len(voxels), np.shape(covariates)[-1])
        pooled = _pool(values, pools)
        means, covariate_means = pooled.mean(axis=0), covariates.mean(axis=0)
        centred = covariates - covariate_means
        varies = np.ptp(covariates, axis=0) > 0
        unit = np.divide(1, centred.std(axis=0), where=varies, out=np.zeros(len(varies)))
        slopes = unit[:, None] * (np.linalg.pinv(centred * unit, rcond=1e-9) @ (pooled - means))
        deviations = (pooled - means - centred @ slopes).std(axis=0)
        useful = deviations > 1e-6 * np.abs(pooled).max(axis=0)
        scales = np.zeros(len(means))
        scales[useful] = 1 / (deviations[useful] * np.sqrt(useful.sum()))
        return cls(voxels, pools, covariate_means, slopes, means, scales)

    def __call__(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Subjects x features, from the selected voxels x subjects."""
        _check(values, covariates, len(self.voxels), len(self.covariate_means))
        features: np.ndarray = (_pool(values, self.pools) - self.expected(covariates)) * self.scales
        return features

    def expected(self, covariates: np.ndarray) -> np.ndarray:
        """The unscaled features that the covariates alone predict."""
        expected: np.ndarray = self.means + (covariates - self.covariate_means) @ self.slopes
        return expected


def _check(values: np.ndarray, covariates: np.ndarray, n_voxels: int, n_covariates: int) -> None:
    """NumPy would broadcast some arrays of the wrong shape into plausible features."""
    check_matrix(values, n_voxels)
    if np.shape(covariates) != (expected := (values.shape[1], n_covariates)):
        raise InputError(f"The covariates must be {expected}, not {np.shape(covariates)}.")


def _pool(values: np.ndarray, pools: np.ndarray) -> np.ndarray:
    sizes = np.bincount(pools)
    return np.array([np.bincount(pools, column) / sizes for column in values.T])


@dataclass(frozen=True, eq=False)
class Classifier:
    """A trained machine: ``score(x) = sum(weights * kernel(vectors, x)) + intercept``.

    The kernel is ``exp(-|v - x|**2)`` for the regions recipe. For the voxels recipe it is the dot
    product, and the principal components and support vectors are folded into one vector.
    """

    features: Features
    recipe: Recipe
    vectors: np.ndarray
    weights: np.ndarray
    intercept: float
    c: float

    def score(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """One score per subject, above 0 for the positive class.

        ``values`` holds the rows ``features.voxels`` only; ``covariates`` is subjects x columns.
        """
        x = self.features(values, covariates)
        similarity = x @ self.vectors.T
        if self.recipe == "regions":
            lengths = (x**2).sum(axis=1)[:, None] + (self.vectors**2).sum(axis=1)
            similarity = np.exp(2 * similarity - lengths)
        scores: np.ndarray = similarity @ self.weights + self.intercept
        return scores


def train(
    features: Features, x: np.ndarray, positive: np.ndarray, recipe: Recipe, splits: list[Split]
) -> Classifier:
    """Fit a machine to ``x``, the training set's features, choosing C over the inner ``splits``.

    The classes weigh the same in total. Scores are scaled to a standard deviation of 1 in the
    training set, so that those of folds with different C can share one ROC curve.
    """
    from sklearn.decomposition import PCA
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import SVC

    if not features.scales.any():
        return Classifier(features, recipe, np.zeros((1, x.shape[1])), np.zeros(1), 0.0, C_GRID[0])
    if recipe == "voxels":
        pca = PCA(svd_solver="full").fit(x)
        axes = pca.components_[pca.singular_values_ > 1e-9 * pca.singular_values_[0]]
        x = x @ axes.T
    machine = SVC(kernel="linear" if recipe == "voxels" else "rbf", gamma=1.0)
    machine.set_params(class_weight="balanced")
    search = GridSearchCV(machine, {"C": C_GRID}, scoring="balanced_accuracy", cv=splits)
    machine = search.fit(x, positive).best_estimator_
    if recipe == "voxels":
        vectors, weights = machine.coef_ @ axes, np.ones(1)
    else:
        vectors, weights = machine.support_vectors_, machine.dual_coef_[0]
    spread = float(machine.decision_function(x).std()) or 1.0
    intercept = float(machine.intercept_[0]) / spread
    return Classifier(features, recipe, vectors, weights / spread, intercept, machine.C)
