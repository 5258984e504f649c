"""Who is in a study, with which files, and what is tested. No voxel is read."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from odvba_nipype.core.design.checks import check_design, drop_redundant_covariates, with_blocks
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas.designs import formula_designs
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.request_checks import check_request, refuse_linear_models
from odvba_nipype.io.study.rows import Rows, read_rows
from odvba_nipype.io.tables import vest
from odvba_nipype.io.tables.columns import category_codes
from odvba_nipype.io.tables.design import covariate_coding, has_many_groups, pair_rows, table_design
from odvba_nipype.io.tables.fsl import fsl_designs
from odvba_nipype.io.tables.table import listing


@dataclass(frozen=True)
class Cohort:
    """A checked design and the files of its subjects.

    Attributes
    ----------
    images
        Each subject's image; in a paired design, that of the first condition.
    subtracted
        In a paired design, each person's image of the second condition.
    files
        The paths of any other files that were asked for, by name.
    other_designs
        The further hypotheses that are tested on the same images.
    request
        The request, with what a derivatives folder adds to it: a mask, a mesh or a skeleton.
    derivatives
        What was taken from such a folder, for the results.
    """

    design: Design
    images: list[Source]
    subtracted: list[Source]
    files: dict[str, list[str]]
    notices: list[str]
    excluded: list[dict[str, str]]
    covariate_coding: dict[str, list[str] | None]
    other_designs: tuple[Design, ...] = ()
    request: StudyRequest = field(default_factory=StudyRequest)
    derivatives: dict[str, Any] | None = None

    @property
    def designs(self) -> list[Design]:
        """Every hypothesis of the run, ``design`` first."""
        return [self.design, *self.other_designs]


def read_cohort(
    request: StudyRequest,
    other_files: Mapping[str, str | None] | None = None,
    *,
    many_groups: bool = False,
) -> Cohort:
    """Build the design of a request, and find each subject's files.

    Parameters
    ----------
    other_files
        As for :func:`~odvba_nipype.io.study.rows.read_rows`.
    many_groups
        For an analysis that compares any number of groups itself, and fits no linear model.
    """
    check_request(request)
    if many_groups:
        refuse_linear_models(request, "This analysis")
    rows = read_rows(request, other_files)
    request, notices = rows.request, rows.notices
    designs, blocks = _designs(rows, many_groups), _blocks(rows)
    first, second = np.arange(len(rows.subjects)), np.arange(0)
    if request.paired:
        first, second = pair_rows(designs[0], rows.subjects, blocks)
        designs = [designs[0].subset(first).as_paired()]
    if blocks is not None:
        designs = [with_blocks(design, blocks[first], request.block_mode) for design in designs]
        notices += [notice for design in designs for notice in _block_notices(design, request)]
    if request.design_mat:
        designs = list(map(drop_redundant_covariates, designs))
    for design in designs:
        check_design(design)
    images = rows.files["image"]
    files = {name: [rows.files[name][i].path for i in first] for name in other_files or ()}
    own, subtracted = [images[i] for i in first], [images[i] for i in second]
    _check_own_images(rows, own, subtracted)
    taken = rows.derivatives
    notices += taken.notices(own) if taken else []
    return Cohort(
        designs[0],
        own,
        subtracted,
        files,
        list(dict.fromkeys(notices)),
        rows.excluded,
        covariate_coding(rows.table, request),
        tuple(designs[1:]),
        request,
        taken.record(own) if taken else None,
    )


def _designs(rows: Rows, many_groups: bool) -> list[Design]:
    request, table = rows.request, rows.table
    if request.design_mat:
        return _fsl_designs(rows)
    several = not (many_groups or request.paired) and has_many_groups(table, request)
    if several or request.formula or request.subject or request.test or request.pairwise:
        return formula_designs(table, rows.subjects, request, rows.notices)
    return [table_design(table, rows.subjects, request, many_groups, rows.notices)]


def _fsl_designs(rows: Rows) -> list[Design]:
    request = rows.request
    model = vest.read_rows(str(request.design_mat), rows.n_listed)
    if request.design_con:
        contrasts = vest.read_contrasts(request.design_con, model, rows.notices)
    elif model.matrix.shape[1] == 1:
        contrasts = vest.Vest(model.path, np.ones((1, 1)), {})
    else:
        raise InputError(f"{model.path} needs its contrasts. Give design.con with --contrasts.")
    ftests = vest.read_ftests(request.design_fts, contrasts) if request.design_fts else []
    model = model._replace(matrix=model.matrix[rows.positions])
    return fsl_designs(
        model,
        contrasts,
        request.contrast,
        rows.subjects,
        rows.notices,
        ftests,
        request.contrast_rows,
    )


def _check_own_images(rows: Rows, images: list[Source], subtracted: list[Source]) -> None:
    if same := [image for image, other in zip(images, subtracted, strict=False) if image == other]:
        raise InputError(
            f"{same[0]} stands for both conditions of a pair. Give each row its own image, with a "
            f"pattern such as '{{participant_id}}_{{{rows.request.variable}}}.nii.gz'."
        )
    if rows.request.subject and (same := [i for i, count in Counter(images).items() if count > 1]):
        lines = (line for line, own in zip(rows.table.lines, images, strict=True) if own == same[0])
        raise InputError(
            f"{same[0]} is the image of rows {listing(lines)} of {rows.table.source}. Give each "
            "row its own, with a pattern such as '{participant_id}_{session}.nii.gz'."
        )


def _blocks(rows: Rows) -> np.ndarray | None:
    if rows.request.design_grp:
        return vest.read_blocks(rows.request.design_grp, rows.n_listed)[rows.positions]
    if isinstance(rows.request.blocks, str):
        return category_codes(rows.table, rows.request.blocks, rows.notices)
    return None


def _block_notices(design: Design, request: StudyRequest) -> list[str]:
    if design.blocks is None:
        # Nipype and FEAT write a design.grp of ones beside every design.
        return ["--blocks had no effect: all subjects are in one block."] * bool(request.blocks)
    if request.blocks and len(np.unique(design.blocks)) == len(design.subjects):
        return [f"--blocks had no effect: no two {design.unit} share a block."]
    if design.whole_blocks:
        return []
    if not design.adjusts_for_blocks:
        return ["--blocks had no effect: within blocks, each subject's sign is flipped on its own."]
    members = [design.tested_columns[design.blocks == block] for block in np.unique(design.blocks)]
    if idle := sum(len(rows) for rows in members if not np.ptp(rows, axis=0).any()):
        return [
            f"{idle} subjects are in blocks where '{design.variable}' does not vary. Subjects are "
            "compared within blocks, so these add nothing to the effect."
        ]
    return []
