"""Whether a design can be tested, and which of its columns are at fault if not."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from odvba_nipype.core.design.adjust import check_shape
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.relabel import Relabeller, units_of
from odvba_nipype.errors import InputError

MIN_GROUP_SIZE = 3

# Tables hold about six digits, so a sum of rounded columns misses its total by this much.
_TOLERANCE = 1e-5


class HasVoxels(Protocol):
    """Any domain."""

    @property
    def n_voxels(self) -> int:
        """The number of its elements."""


def check_design(design: Design) -> None:
    """Raise :class:`InputError` if a design is too small, constant or collinear."""
    _check_rows(design)
    _check_sizes(design)
    if design.general:
        _check_linear(design)
    else:
        _check_variable(design)
    if design.whole_blocks and Relabeller(design).n_distinct == 1:
        raise InputError(
            "Only blocks of one size can be exchanged whole, and none of these differ in "
            f"'{design.variable}'. Keep the same number of subjects from each block."
        )


def check_data(data: np.ndarray, design: Design, domain: HasVoxels | None = None) -> None:
    """Raise :class:`InputError` unless ``data`` can be analysed with this design and domain.

    It must be a finite matrix of voxels x subjects, and the design must have an estimable effect.
    Unlike :func:`check_design`, this accepts the smallest groups.
    """
    check_shape(data, design)
    if domain is not None and len(data) != domain.n_voxels:
        raise InputError(
            f"The data have {len(data):,} rows and the mask has {domain.n_voxels:,} voxels. Give "
            "one row for each voxel of the mask, and one column for each subject."
        )
    step = max(1, 2**20 // data.shape[1])
    for start in range(0, len(data), step):
        if not (finite := np.isfinite(data[start : start + step])).all():
            voxel, row = np.argwhere(~finite)[0]
            raise InputError(
                f"The data are NaN or infinite at voxel {start + voxel} of subject "
                f"'{design.subjects[row]}'. Leave such voxels out of the mask."
            )
    _check_rows(design)
    (_check_linear if design.general else _check_variable)(design)


def _check_rows(design: Design) -> None:
    n = len(design.subjects)
    for name in ("values", "covariates", "tested", "blocks", "persons", "weights"):
        if (column := getattr(design, name)) is None:
            continue
        if len(column) != n:
            raise InputError(f"The design has {n} subjects, but {len(column)} rows of {name}.")
        if column.dtype.kind == "f" and not np.isfinite(column).all():
            raise InputError(f"The design's {name} hold NaN or infinite values.")


def _check_linear(design: Design) -> None:
    """Nuisance that persons or blocks absorb is harmless; a tested column that they do is not."""
    columns, names = _covariates(design)
    if design.degrees_of_freedom < 1:
        raise InputError(
            f"{len(design.subjects)} {design.unit} are too few to test '{design.variable}' after "
            f"adjusting for {', '.join(names) or 'the rest of the model'}. Adjust for less."
        )
    columns = np.column_stack([columns, design.tested_columns])
    names += design.tested_names
    # Centring keeps a column far from zero, such as a year, from passing for the intercept.
    constant = np.ptp(columns, axis=0) == 0
    shift = columns.mean(axis=0) * ~constant * columns[:, constant].any()
    order = np.argsort(~constant, kind="stable")
    check_independent((columns - shift)[:, order], [names[i] for i in order])
    tested = _unit_columns((columns - shift * (not design.flips_signs))[:, -design.n_tested :])
    if np.linalg.svd(design.residualize(tested.T), compute_uv=False).min() <= _TOLERANCE:
        who = "person" if design.within else "block"
        raise InputError(
            f"'{design.variable}' ({', '.join(design.tested_names)}) cannot be tested: each "
            f"{who}'s mean is adjusted for, and it does not vary enough within them."
        )
    persons = design.persons
    if persons is not None and len({*zip(persons, units_of(design), strict=True)}) > len(
        {*persons}
    ):
        raise InputError("All the scans of a person must be in the same block. Check --blocks.")


def _check_variable(design: Design) -> None:
    columns, names = _covariates(design)
    if design.degrees_of_freedom < 1:
        raise InputError(
            f"{len(design.subjects)} subjects are too few to test '{design.variable}' after "
            f"adjusting for {', '.join(names) or 'the blocks'}. Adjust for less."
        )
    if not design.flips_signs:
        tested = design.values == 0 if design.kind == "groups" else design.values
        columns, names = np.column_stack([columns, tested]), [*names, design.variable]
    for column, name in zip(columns.T, names, strict=True):
        if np.ptp(column) == 0:
            raise InputError(
                f"Column '{name}' is constant: it has the same value for every subject in the "
                "analysis. Leave it out, or check which rows are selected."
            )
    check_independent(_centre(columns, design), names, design.adjusts_for_blocks)


def check_independent(columns: np.ndarray, names: Sequence[str], blocks: bool = False) -> None:
    """Name the first column that is a combination of earlier ones, and those it is made of."""
    kept = independent_columns(columns)
    if len(kept) == len(names):
        return
    culprit = min(set(range(len(names))) - set(kept))
    unit = _unit_columns(columns)
    weights = np.linalg.lstsq(unit[:, :culprit], unit[:, culprit])[0]
    parts = [f"'{names[i]}'" for i in np.flatnonzero(np.abs(weights) > 1e-3).tolist()]
    if blocks:
        parts.append("the blocks")
    if not parts:
        raise InputError(f"Column '{names[culprit]}' is constant. Leave it out.")
    raise InputError(
        f"The design is collinear: '{names[culprit]}' is determined by {' and '.join(parts)}, so "
        "their effects cannot be told apart. Leave one of them out."
    )


def independent_columns(columns: np.ndarray) -> list[int]:
    """The positions of the columns that are no combination of earlier ones."""
    kept: list[int] = []
    basis = np.empty_like(columns, dtype=float)
    for index, column in enumerate(_unit_columns(columns).T):
        known = basis[:, : len(kept)]
        for _ in range(2):  # the second sweep removes the rounding error of the first
            column = column - known @ (known.T @ column)
        if (length := np.linalg.norm(column)) > _TOLERANCE:
            basis[:, len(kept)] = column / length
            kept.append(index)
    return kept


def drop_redundant_covariates(design: Design) -> Design:
    """The same model without covariates that add nothing, such as a site absent from a fold."""
    columns, _ = _covariates(design)
    kept = independent_columns(columns if design.general else _centre(columns, design))
    return _keep_covariates(design, kept)


def with_blocks(design: Design, blocks: np.ndarray, mode: str = "auto") -> Design:
    """Add exchangeability blocks.

    With ``mode="auto"``, blocks are exchanged (or flipped) whole if the tested column is the same
    throughout each, as in families; otherwise subjects are exchanged within them, as in sites.
    """
    if mode not in ("auto", "within", "whole"):
        raise InputError(f"The block mode is auto, within or whole, not '{mode}'.")
    _, first, codes = np.unique(blocks, return_index=True, return_inverse=True)
    if len(first) == 1:
        return design
    uniform = np.array_equal(design.tested_columns, design.tested_columns[first][codes])
    whole = mode == "whole" or (mode == "auto" and uniform)
    if whole and len(first) < 2 * MIN_GROUP_SIZE:
        raise InputError(
            f"The {len(first)} blocks would be exchanged whole, which leaves too few relabellings "
            "for a test. If their subjects are independent (sites, or the variance groups in "
            "FEAT's design.grp), leave out --blocks."
        )
    blocked = replace(design, blocks=codes, whole_blocks=whole)
    if design.general:
        return blocked
    # A site named both as the blocks and as a covariate is adjusted for once, by the blocks.
    columns, _ = _covariates(design)
    absorbed = _centre(columns, design).any(axis=0) & ~_centre(columns, blocked).any(axis=0)
    return _keep_covariates(blocked, np.flatnonzero(~absorbed).tolist())


def _check_sizes(design: Design) -> None:
    if design.kind == "groups":
        for code, level in enumerate(design.levels):
            if (size := np.count_nonzero(design.values == code)) < MIN_GROUP_SIZE:
                raise InputError(
                    f"Group '{level}' of '{design.variable}' has {size} "
                    f"subject{'' if size == 1 else 's'}; each group needs at least "
                    f"{MIN_GROUP_SIZE}."
                )
    elif design.n_people < MIN_GROUP_SIZE:
        unit = "pairs" if design.kind == "paired" else "subjects"
        raise InputError(
            f"The analysis needs at least {MIN_GROUP_SIZE} {unit}, and has {design.n_people}."
        )


def _covariates(design: Design) -> tuple[np.ndarray, list[str]]:
    if design.covariates is None:
        return np.empty((len(design.subjects), 0)), []
    return design.covariates, list(design.covariate_names)


def _keep_covariates(design: Design, kept: list[int]) -> Design:
    columns, names = _covariates(design)
    return replace(
        design,
        covariates=columns[:, kept] if kept else None,
        covariate_names=tuple(names[i] for i in kept),
    )


def _centre(columns: np.ndarray, design: Design) -> np.ndarray:
    """Remove the mean, or each block's own. A column with nothing left becomes exactly zero."""
    centred = columns - columns.mean(axis=0)
    if design.adjusts_for_blocks:
        for block in np.unique(np.asarray(design.blocks)):
            centred[design.blocks == block] -= centred[design.blocks == block].mean(axis=0)
    left = np.linalg.norm(centred, axis=0) > 1e-12 * np.linalg.norm(columns, axis=0)
    return centred * left


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1)
