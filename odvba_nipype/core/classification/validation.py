"""One fold of a cross-validation: select voxels, train, and score those who were held out."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from odvba_nipype.core.baseline.filters import parametric_p
from odvba_nipype.core.classification.classifier import Classifier, Features, Recipe, train
from odvba_nipype.core.classification.folds import inner_splits, positive_class
from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.domain.checks import check_map, check_matrix
from odvba_nipype.core.domain.distances import check_elements
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.regions import find_clusters
from odvba_nipype.core.inference.fdr import fdr_q, pooled_q
from odvba_nipype.core.inference.method import Method
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.options import DEFAULTS, OPTIONS

Maps = Mapping[str, np.ndarray]

FALLBACK_SHARE = 0.01
_FALLBACK_LEAST = 10


@dataclass(frozen=True, eq=False)
class Fold:
    """What one fold learnt, and the scores of its ``test`` subjects."""

    test: np.ndarray
    scores: np.ndarray
    voxels: np.ndarray
    n_features: int
    c: float
    fallback: bool


@dataclass(frozen=True, eq=False)
class Learner:
    """Everything between a training set and its classifier.

    Attributes
    ----------
    positive
        The name of the group that scores above 0.
    method, settings
        ``odvba`` with the keywords of ``build_odvba``, or a comparison method, of whose settings
        only ``parametric`` matters here.
    inference
        Keywords of ``permutation_test``.
    atlas
        Each voxel's region, for the regions recipe; without it, regions are connected clusters.
    variances
        ``unequal``, ``equal`` or ``auto``, settled in each training set on its own people. By
        default a training set is treated as the design says.
    """

    grid: Domain
    positive: str
    recipe: Recipe = DEFAULTS["recipe"]
    method: str = DEFAULTS["method"]
    settings: Mapping[str, Any] = field(default_factory=dict)
    inference: Mapping[str, Any] = field(default_factory=dict)
    threshold: Threshold = field(default_factory=Threshold)
    fdr_method: str = DEFAULTS["fdr_method"]
    atlas: np.ndarray | None = None
    n_threads: int = 1
    variances: str | None = None

    def __post_init__(self) -> None:
        for name in ("recipe", "method", "fdr_method", "variances"):
            OPTIONS[name].check(getattr(self, name))
        if self.atlas is not None:
            check_map("The atlas", self.atlas, self.grid.n_voxels)

    @property
    def criterion(self) -> Threshold:
        """The threshold, with ``auto`` settled."""
        return self.threshold.given_options([name for name, on in self.inference.items() if on])

    @property
    def parameters(self) -> dict[str, Any]:
        """The settings, for the record."""
        regions = "clusters" if self.atlas is None else "atlas"
        return {
            "recipe": self.recipe,
            "regions": regions if self.recipe == "regions" else None,
            "method": self.method,
            "method_options": dict(self.settings),
            "selection": {
                **self.inference,
                **asdict(self.criterion),
                "fdr_method": self.fdr_method,
                "variances": self.variances,
            },
        }

    def run_fold(
        self, data: np.ndarray, analysed: np.ndarray, design: Design, test: np.ndarray
    ) -> Fold:
        """Learn from everyone but the subjects at the positions ``test``, and score those.

        Features come from ``data``, the raw matrix. Voxels are selected in ``analysed``: the same
        for ODVBA, and the filtered matrix for a comparison method. That may be adjusted for the
        whole design's nuisance, because adjusting the training set removes the same terms again.
        """
        positive_class(design, self.positive)
        for matrix in (data, analysed):
            check_matrix(matrix, self.grid.n_voxels, len(design.subjects))
        test = check_elements("test", test, len(design.subjects))
        training = np.setdiff1d(np.arange(data.shape[1]), test)
        known = design.subset(training)
        if self.variances is not None:
            # Weights that were estimated from everyone would carry the held-out people's labels.
            plain = replace(known.unweighted(), variances="equal")
            known = settle_variances([plain], data.take(training, axis=1), self.variances)[0][0]
        maps = self.analyse(analysed.take(training, axis=1), known)
        classifier, fallback = self.fit(data, known, maps, training)
        voxels = classifier.features.voxels
        scores = classifier.score(data[np.ix_(voxels, test)], covariates_of(design)[test])
        return Fold(test, scores, voxels, len(classifier.features.means), classifier.c, fallback)

    def analyse(self, analysed: np.ndarray, design: Design) -> Maps:
        """The voxelwise analysis of a training set: tested directions x voxels, by kind of map."""
        from odvba_nipype.core.inference.engine import permutation_test

        options, parametric = dict(self.inference), self.settings.get("parametric")
        if parametric and self.criterion.kind in ("p", "q"):
            options["n_permutations"] = 1  # nothing that is used depends on them
        options["tfce_uncorrected"] = self.criterion.kind in ("p_tfce", "q_tfce")
        method = self._prepare(analysed, design)
        maps = permutation_test(method, design, self.grid, n_threads=self.n_threads, **options).maps
        return {**maps, "p": parametric_p(maps["statistic"], design)} if parametric else maps

    def fit(
        self, data: np.ndarray, design: Design, maps: Maps, columns: np.ndarray
    ) -> tuple[Classifier, bool]:
        """Train on the ``columns`` of ``data`` that ``design`` and ``maps`` are about.

        Returns the classifier, and whether the fallback had to choose its voxels.
        """
        check_matrix(data, self.grid.n_voxels)
        check_map(
            "columns", check_elements("columns", columns, data.shape[1]), len(design.subjects)
        )
        selected, fallback = self._select(maps, _varying(data, columns))
        voxels = np.flatnonzero(selected.any(axis=0))
        values, covariates = data[np.ix_(voxels, columns)], covariates_of(design)
        features = Features.fit(values, covariates, voxels, self._pools(selected, voxels))
        positive = design.values == design.levels.index(self.positive)
        splits = inner_splits(design, self.inference.get("seed", 0))
        x = features(values, covariates)
        return train(features, x, positive, self.recipe, splits), fallback

    def _prepare(self, analysed: np.ndarray, design: Design) -> Method:
        if self.method != "odvba":
            from odvba_nipype.core.baseline.ttest import TTest

            return TTest(adjust_data(analysed, design), design)
        from odvba_nipype.core.odvba.method import build_odvba

        seed = self.inference.get("seed", 0)
        return build_odvba(
            analysed, design, self.grid, seed=seed, n_threads=self.n_threads, **self.settings
        )

    def _select(self, maps: Maps, varying: np.ndarray) -> tuple[np.ndarray, bool]:
        """Significant voxels per direction or, with none, those with the largest statistic."""
        rule = self.criterion
        kind = rule.kind

        def read(name: str) -> np.ndarray:
            return np.where(varying, maps[name], 1)

        if kind == "q" and "p_pooled" in maps and not self.settings.get("parametric"):
            p = pooled_q(read("p_pooled"), read("p_fwe"), self.fdr_method)
        elif kind[0] == "q":
            p = fdr_q(read("p" + kind[1:]), self.fdr_method)
        else:
            p = read(kind)
        clusters = [find_clusters(row <= rule.alpha, self.grid, rule.min_cluster_size) for row in p]
        selected = np.array(clusters) > 0
        if selected.any():
            return selected, False
        count = max(_FALLBACK_LEAST, math.ceil(FALLBACK_SHARE * self.grid.n_voxels))
        best = np.lexsort((-maps["z"].max(axis=0), ~varying))[:count]
        selected[maps["z"][:, best].argmax(axis=0), best] = True
        return selected, True

    def _pools(self, selected: np.ndarray, voxels: np.ndarray) -> np.ndarray:
        """Each voxel's feature. Loss and gain in a region are kept apart, lest they cancel."""
        if self.recipe == "voxels":
            return np.arange(len(voxels))
        direction = selected[:, voxels].argmax(axis=0)
        if self.atlas is None:
            regions = np.array([find_clusters(row, self.grid) for row in selected])
            region = regions[direction, voxels]
        else:
            region = self.atlas[voxels]
        return np.unique(2 * region.astype(np.int64) + direction, return_inverse=True)[1]


def _varying(data: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Which voxels differ among these subjects. The others can only echo their neighbours."""
    slabs = (
        data[start : start + 8192].take(columns, axis=1) for start in range(0, len(data), 8192)
    )
    return np.concatenate([np.any(slab != slab[:, :1], axis=1) for slab in slabs])


def covariates_of(design: Design) -> np.ndarray:
    """Subjects x covariates, with no columns where there are none."""
    return np.zeros((len(design.subjects), 0)) if design.covariates is None else design.covariates
