"""What a design is made of: its rows, its tested columns and its nuisance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

Kind = Literal["groups", "continuous", "one_sample", "paired", "linear"]
Variances = Literal["equal", "unequal"]


@dataclass(frozen=True, eq=False)
class Terms:
    """The fields of a :class:`~odvba_nipype.core.design.model.Design`, and their linear algebra.

    Attributes
    ----------
    subjects
        Identifiers. In a paired design they name the pairs, and the data hold A minus B.
    values
        For ``groups``, each subject's index into ``levels``; for ``continuous``, the variable;
        ones for ``one_sample`` and ``paired``; for ``linear``, the first tested column.
    levels
        Names of the groups or paired conditions. The positive direction is first > second.
    covariates
        Subjects x columns, with categories already coded as indicators. Only a linear design has
        its intercept among them.
    blocks
        Each subject's exchangeability block, as an integer code.
    whole_blocks
        Whether blocks are exchanged as units (families) or subjects within them (sites).
    tested, tested_names
        The tested columns of a linear design, rows x q.
    name, title, hypothesis, formula, plot
        How a linear design is put into words and drawn; see ``Design.linear``.
    persons, within
        Each row's person as an integer code, and whether each person's mean is adjusted for.
    variances
        ``unequal`` if the relabellings must allow for subjects that vary more than others.
    missing
        (voxel, row) pairs of the data matrix that hold no measurement.
    weights
        A factor for each row of the data and of the model, as in weighted least squares.
    """

    subjects: tuple[str, ...]
    kind: Kind
    values: np.ndarray
    variable: str = "group"
    levels: tuple[str, ...] = ()
    covariates: np.ndarray | None = None
    covariate_names: tuple[str, ...] = ()
    blocks: np.ndarray | None = None
    whole_blocks: bool = False
    tested: np.ndarray | None = None
    tested_names: tuple[str, ...] = ()
    name: Mapping[str, str] | None = None
    title: Mapping[str, str] | None = None
    hypothesis: str | None = None
    formula: str | None = None
    plot: Mapping[str, Any] | None = None
    persons: np.ndarray | None = None
    within: bool = False
    variances: Variances = "equal"
    missing: np.ndarray | None = None
    weights: np.ndarray | None = None

    @property
    def continuous(self) -> bool:
        """Whether one numeric variable is tested, the case that ODVBA-C is for."""
        return self.kind == "continuous"

    @property
    def grouped(self) -> bool:
        """Whether ``values`` are indices into ``levels``, of two groups or more."""
        return self.kind == "groups"

    @property
    def two_groups(self) -> bool:
        """Whether two independent groups are compared."""
        return self.grouped and len(self.levels) == 2

    @property
    def paired(self) -> bool:
        """Whether each column of the data is the difference of two images."""
        return self.kind == "paired"

    @property
    def general(self) -> bool:
        """Whether the design was given as matrices, by ``Design.linear``."""
        return self.kind == "linear"

    @property
    def tested_columns(self) -> np.ndarray:
        """The tested columns before any adjustment, rows x q."""
        if self.tested is not None:
            return self.tested
        if self.grouped:
            return (self.values[:, None] == np.arange(max(1, len(self.levels) - 1))).astype(float)
        return self.values[:, None].astype(float)

    @property
    def n_tested(self) -> int:
        """The degrees of freedom of the hypothesis: 1 for a t test, more for an F test."""
        return int(self.tested_columns.shape[1])

    @property
    def f_test(self) -> bool:
        """Whether the test has no direction: it has several columns, or was named as an F test."""
        return self.n_tested > 1 or "any" in (self.name or ())

    @property
    def directions(self) -> tuple[str, ...]:
        """``positive`` and ``negative``, or ``any`` for an F test."""
        return ("any",) if self.f_test else ("positive", "negative")

    @cached_property
    def flips_signs(self) -> bool:
        """Whether the null hypothesis is about a mean, which only flipping signs can test."""
        if self.general:
            constant = np.ones((len(self.subjects), 1))
            basis = orthonormal(self.nuisance_columns)
            return bool(np.abs(constant - basis @ (basis.T @ constant)).max() > 1e-4)
        return self.kind in ("one_sample", "paired")

    @property
    def relabels_by_sign(self) -> bool:
        """Whether the tested columns are relabelled by flipping signs rather than by shuffling."""
        return self.flips_signs or self.persons is not None or self.variances == "unequal"

    @property
    def adjusts_for_blocks(self) -> bool:
        """Whether each block has an intercept of its own."""
        if self.blocks is None or self.whole_blocks:
            return False
        if not self.general:
            return not self.flips_signs
        given = np.empty((len(self.subjects), 0)) if self.covariates is None else self.covariates
        basis = orthonormal(given)
        return bool(np.abs(1 - basis @ basis.sum(axis=0)).max() <= 1e-4)

    @property
    def nuisance_columns(self) -> np.ndarray:
        """Everything that is adjusted for, rows x columns that need not be independent."""
        n = len(self.subjects)
        columns = [np.zeros((n, 1))]
        if self.kind in ("groups", "continuous"):
            columns.append(np.ones((n, 1)))
        if self.blocks is not None and self.adjusts_for_blocks:
            columns.append(indicators(self.blocks))
        if self.persons is not None and self.within:
            columns.append(indicators(self.persons))
        if self.covariates is not None:
            columns.append(self.covariates - (0 if self.general else self.covariates.mean(axis=0)))
        return np.hstack(columns)

    @cached_property
    def nuisance_basis(self) -> np.ndarray:
        """An orthonormal basis of everything that is adjusted for, subjects x rank.

        It spans the covariates and, unless a mean is tested, the intercept: one per block where
        subjects are exchanged within blocks, and one per person for a within-person term.
        """
        return orthonormal(self.weigh(self.nuisance_columns.T).T)

    @property
    def degrees_of_freedom(self) -> int:
        """Residual degrees of freedom of the full model."""
        return int(len(self.subjects) - self.nuisance_basis.shape[1] - self.n_tested)

    @cached_property
    def tested_basis(self) -> np.ndarray:
        """An orthonormal basis of the adjusted tested columns, rows x q.

        Its first column points the way of :attr:`regressor`.
        """
        basis, triangle = np.linalg.qr(self.residualize(self.weigh(self.tested_columns.T)).T)
        return np.asarray(basis * np.sign(np.diag(triangle)))

    @property
    def regressor(self) -> np.ndarray:
        """The tested column, adjusted. Its coefficient is A minus B, the slope, or the mean.

        In a linear design it has the length that two equal groups give, whatever the coding.
        Weights change its direction and not its length.
        """
        return self._regressor.copy()

    @cached_property
    def _regressor(self) -> np.ndarray:
        if self.general:
            return np.asarray(self.tested_basis[:, 0] * np.sqrt(len(self.subjects)) / 2)
        if self.weights is not None:
            length = np.linalg.norm(replace(self, weights=None).regressor)
            return np.asarray(self.tested_basis[:, 0] * length)
        return self.residualize(np.ascontiguousarray(self.tested_columns[:, 0]))

    def weigh(self, rows: np.ndarray) -> np.ndarray:
        """Apply the weights, if there are any, to ``rows``, whose last axis is subjects."""
        return rows if self.weights is None else np.asarray(rows * self.weights)

    def residualize(self, rows: np.ndarray) -> np.ndarray:
        """Remove the nuisance from ``rows``, whose last axis is subjects. Returns float64."""
        basis = self.nuisance_basis
        return np.asarray(rows - (rows @ basis) @ basis.T)


def indicators(codes: np.ndarray) -> np.ndarray:
    """One column of zeros and ones for each distinct code."""
    return np.asarray(codes[:, None] == np.unique(codes), dtype=float)


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the columns span, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    basis, singular, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return np.asarray(basis[:, singular > 1e-9])
