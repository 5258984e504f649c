"""Who is compared with whom, and what is adjusted for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odvba_nipype.core.design.adjust import adjust_data as adjust_data
from odvba_nipype.core.design.missing import select_rows
from odvba_nipype.core.design.terms import Kind as Kind
from odvba_nipype.core.design.terms import Variances
from odvba_nipype.core.design.words import Words
from odvba_nipype.errors import InputError

# The keys of a stored design, by how each is read. Only the first three are in every record.
_RECORD: dict[str, Any] = {
    "subjects": tuple,
    "kind": str,
    "values": lambda stored: np.array(stored, float),
    "variable": str,
    "levels": tuple,
    "covariates": lambda stored: np.array(stored, float),
    "covariate_names": tuple,
    "blocks": lambda stored: np.array(stored, int),
    "whole_blocks": bool,
    "tested": lambda stored: np.array(stored, float),
    "tested_names": tuple,
    "name": dict,
    "title": dict,
    "hypothesis": str,
    "formula": str,
    "plot": dict,
    "persons": lambda stored: np.array(stored, int),
    "within": bool,
    "variances": str,
    "weights": lambda stored: np.array(stored, float),
}
_PER_ROW = ("values", "covariates", "blocks", "tested", "persons", "weights")


@dataclass(frozen=True, eq=False)
class Design(Words):
    """One tested hypothesis, with one row per column of the data matrix.

    Its fields are described in :class:`~odvba_nipype.core.design.terms.Terms`.
    """

    @classmethod
    def of(cls, values: np.ndarray, covariates: np.ndarray | None = None) -> "Design":
        """An anonymous design: two groups (True > False) from booleans, else continuous."""
        values = np.asarray(values)
        if values.ndim != 1:
            raise InputError(f"Give one value per subject, not an array of shape {values.shape}.")
        subjects = tuple(str(i + 1) for i in range(len(values)))
        if values.dtype == bool:
            design = cls(subjects, "groups", (~values).astype(float), levels=("A", "B"))
        else:
            numbers = _columns(values, len(values), "values")[:, 0]
            design = cls(subjects, "continuous", numbers, variable="variable")
        if covariates is None:
            return design
        columns = _columns(covariates, len(values), "covariates")
        names = _names(None, columns, "covariate")
        return replace(design, covariates=columns, covariate_names=names)

    @classmethod
    def linear(
        cls,
        subjects: Sequence[str],
        tested: np.ndarray,
        nuisance: np.ndarray | None,
        *,
        tested_names: Sequence[str] | None = None,
        nuisance_names: Sequence[str] | None = None,
        name: Mapping[str, str] | None = None,
        title: Mapping[str, str] | None = None,
        hypothesis: str | None = None,
        persons: np.ndarray | None = None,
        within: bool = False,
        blocks: np.ndarray | None = None,
        whole_blocks: bool = False,
        variable: str | None = None,
        formula: str | None = None,
        plot: Mapping[str, Any] | None = None,
        variances: Variances = "equal",
    ) -> "Design":
        """The hypothesis that the ``tested`` columns add nothing to the ``nuisance`` columns.

        Parameters
        ----------
        tested, nuisance
            Rows x columns. One tested column gives a t test, and several an F test. The nuisance
            is used as given, so it includes the intercept unless a mean is tested.
        name, title
            The contrast's name for files and its title, by direction.
        hypothesis
            A sentence that says what is tested.
        persons, within
            Each row's person, and whether to adjust for each person's mean as well.
        variable
            The tested term. By default, the names of its columns.
        plot
            What to draw the data against: ``x`` and ``by``, each with a ``name`` and one of
            ``values`` per row, and ``person``.

        Examples
        --------
        >>> groups = np.eye(3)[[0, 0, 0, 1, 1, 1, 2, 2, 2]]
        >>> design = Design.linear("abcdefghi", groups[:, 1:], np.ones(9))
        >>> design.directions, design.n_tested, design.degrees_of_freedom
        (('any',), 2, 6)
        """
        n = len(subjects)
        tested = _columns(tested, n, "tested columns")
        nuisance = np.empty((n, 0)) if nuisance is None else _columns(nuisance, n, "nuisance")
        if not tested.size:
            raise InputError("A design needs at least one tested column.")
        if within and persons is None:
            raise InputError("A within-person term needs each row's person.")
        names = _names(tested_names, tested, "tested")
        return cls(
            tuple(subjects),
            "linear",
            tested[:, 0].copy(),
            variable or ", ".join(names),
            covariates=nuisance if nuisance.size else None,
            covariate_names=_names(nuisance_names, nuisance, "nuisance"),
            blocks=_codes(blocks, n, "blocks"),
            whole_blocks=whole_blocks,
            tested=tested,
            tested_names=names,
            name=name,
            title=title,
            hypothesis=hypothesis,
            formula=formula,
            plot=plot,
            persons=_codes(persons, n, "persons"),
            within=within,
            variances=variances,
        )

    def record(self) -> dict[str, Any]:
        """The design as plain values for JSON, without ``missing``, which can be large."""
        values = {key: getattr(self, key) for key in _RECORD}
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Design":
        """Read a :meth:`record` of any release. Keys that are not a design's are ignored."""
        stored = {key: record[key] for key in _RECORD if record.get(key) is not None}
        return cls(**{key: _RECORD[key](value) for key, value in stored.items()})

    def subset(self, index: np.ndarray) -> "Design":
        """The design of the subjects at the integer positions ``index``."""
        columns = {key: getattr(self, key) for key in _PER_ROW}
        return replace(
            self,
            subjects=tuple(self.subjects[i] for i in index),
            missing=select_rows(self.missing, index),
            plot=None,
            **{key: column[index] for key, column in columns.items() if column is not None},
        )

    def unweighted(self) -> "Design":
        """The same model for ordinary least squares."""
        return self if self.weights is None else replace(self, weights=None)

    def as_groups(self, codes: np.ndarray, levels: Sequence[str]) -> "Design":
        """The same subjects and covariates, divided into groups by indices into ``levels``."""
        return replace(self, kind="groups", values=np.asarray(codes, float), levels=tuple(levels))

    def as_paired(self) -> "Design":
        """The test of differences, first level minus second, with these rows as the pairs."""
        return replace(self, kind="paired", values=np.ones(len(self.subjects)))


def _columns(values: np.ndarray, n: int, what: str) -> np.ndarray:
    columns = np.array(values, dtype=float)
    if columns.ndim not in (1, 2) or len(columns) != n:
        raise InputError(f"The {what} need a row for each of {n} subjects, not {columns.shape}.")
    if not np.isfinite(columns).all():
        raise InputError(f"The {what} hold NaN or infinite values. Leave those subjects out.")
    return columns[:, None] if columns.ndim == 1 else columns


def _names(names: Sequence[str] | None, columns: np.ndarray, stem: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{stem}{i + 1}" for i in range(columns.shape[1]))
    if len(names) != columns.shape[1]:
        raise InputError(f"There are {len(names)} names for {columns.shape[1]} {stem} columns.")
    return tuple(names)


def _codes(labels: np.ndarray | None, n: int, what: str) -> np.ndarray | None:
    if labels is None:
        return None
    if np.shape(labels) != (n,):
        raise InputError(f"The {what} need one entry for each of {n} rows, not {np.shape(labels)}.")
    return np.asarray(np.unique(labels, return_inverse=True)[1])
