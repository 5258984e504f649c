"""Who is compared with whom, and what is adjusted for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

Kind = Literal["groups", "continuous", "one_sample", "paired"]


@dataclass(frozen=True, eq=False)
class Design:
    """The model of one analysis, with one entry per column of the data matrix.

    Attributes
    ----------
    subjects
        Identifiers. In a paired design they name the pairs, and the data hold A minus B.
    values
        For ``groups``, each subject's index into ``levels``; for ``continuous``, the variable;
        ones for ``one_sample`` and ``paired``.
    levels
        Names of the groups or paired conditions. The positive direction is first > second.
    covariates
        Subjects x columns, with categories already coded as indicators, and no intercept.
    blocks
        Each subject's exchangeability block, as an integer code.
    whole_blocks
        Whether blocks are exchanged as units (families) or subjects within them (sites).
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

    @classmethod
    def of(cls, values: np.ndarray, covariates: np.ndarray | None = None) -> "Design":
        """An anonymous design: two groups (True > False) from booleans, else continuous."""
        values = np.asarray(values)
        subjects = tuple(str(i + 1) for i in range(len(values)))
        if values.dtype == bool:
            design = cls(subjects, "groups", (~values).astype(float), levels=("A", "B"))
        else:
            design = cls(subjects, "continuous", values.astype(float), variable="variable")
        if covariates is None:
            return design
        columns = np.asarray(covariates, dtype=float).reshape(len(values), -1)
        names = tuple(f"covariate{i + 1}" for i in range(columns.shape[1]))
        return replace(design, covariates=columns, covariate_names=names)

    @property
    def flips_signs(self) -> bool:
        """Whether the null hypothesis is about a mean, and is tested by flipping signs."""
        return self.kind in ("one_sample", "paired")

    @cached_property
    def nuisance_basis(self) -> np.ndarray:
        """An orthonormal basis of everything that is adjusted for, subjects x rank.

        It spans the centred covariates and, unless a mean is tested, the intercept: one per block
        where subjects are exchanged within blocks.
        """
        n = len(self.subjects)
        columns = [np.zeros((n, 1))]
        if not self.flips_signs:
            columns.append(np.ones((n, 1)))
            if self.blocks is not None and not self.whole_blocks:
                columns.append((self.blocks[:, None] == np.unique(self.blocks)).astype(float))
        if self.covariates is not None:
            columns.append(self.covariates - self.covariates.mean(axis=0))
        matrix = np.hstack(columns)
        lengths = np.linalg.norm(matrix, axis=0)
        basis, singular, _ = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1), False)
        return basis[:, singular > 1e-9]

    @property
    def degrees_of_freedom(self) -> int:
        """Residual degrees of freedom of the full model."""
        return len(self.subjects) - self.nuisance_basis.shape[1] - 1

    @property
    def regressor(self) -> np.ndarray:
        """The tested column, adjusted. Its coefficient is A minus B, the slope, or the mean."""
        column = self.values == 0 if self.kind == "groups" else self.values
        return self.residualize(column.astype(float))

    def residualize(self, rows: np.ndarray) -> np.ndarray:
        """Remove the nuisance from ``rows``, whose last axis is subjects. Returns float64."""
        basis = self.nuisance_basis
        return rows - (rows @ basis) @ basis.T

    def subset(self, index: np.ndarray) -> "Design":
        """The design of the subjects at the integer positions ``index``."""
        return replace(
            self,
            subjects=tuple(self.subjects[i] for i in index),
            values=self.values[index],
            covariates=None if self.covariates is None else self.covariates[index],
            blocks=None if self.blocks is None else self.blocks[index],
        )


def adjust_data(data: np.ndarray, design: Design, out: np.ndarray | None = None) -> np.ndarray:
    """Residualise a voxels x subjects matrix into float32, a slab at a time.

    Voxels that the nuisance explains entirely, constant ones among them, become exactly zero:
    their rounding error would otherwise pass for signal in any scale-free statistic.
    """
    adjusted = np.empty(data.shape, np.float32) if out is None else out
    step = max(1, 2**18 // data.shape[1])
    for start in range(0, len(data), step):
        slab = np.asarray(data[start : start + step], dtype=float)
        residual = design.residualize(slab)
        energy = np.einsum("ij,ij->i", residual, residual)
        residual[energy <= 1e-13 * np.einsum("ij,ij->i", slab, slab)] = 0
        adjusted[start : start + step] = residual
    return adjusted
