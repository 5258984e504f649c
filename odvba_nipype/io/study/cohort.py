"""Who is in a study, with which files, and what is tested. No voxel is read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from odvba_nipype.core.design.checks import check_design, drop_redundant_covariates, with_blocks
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.rows import Rows, read_rows
from odvba_nipype.io.tables import fsl
from odvba_nipype.io.tables.design import category_codes, covariate_coding, pair_rows, table_design

_INCOMPATIBLE = (
    ("in_files", "images", "Give the images once: as a list or as a pattern."),
    ("blocks", "design_grp", "Give the blocks once: as a column or as a design.grp."),
    ("one_sample", "paired", "--one-sample and --paired are different designs. Choose one."),
    ("one_sample", "variable", "--one-sample takes no --variable. Pick a group with --select."),
    ("one_sample", "labels", "A one-sample test takes no labels."),
    *(
        ("design_mat", name, f"An FSL design is the whole model, so it takes no {name}.")
        for name in ("variable", "labels", "levels", "covariates", "one_sample", "paired")
    ),
)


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
    """

    design: Design
    images: list[Source]
    subtracted: list[Source]
    files: dict[str, list[str]]
    notices: list[str]
    excluded: list[dict[str, str]]
    covariate_coding: dict[str, list[str] | None]
    other_designs: tuple[Design, ...] = ()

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
        Accept more than two groups.
    """
    _check_request(request)
    rows = read_rows(request, other_files)
    request, notices = rows.request, rows.notices
    if request.design_mat:
        design = _fsl_design(rows)
    else:
        design = table_design(rows.table, rows.subjects, request, many_groups, notices)
    blocks = _blocks(rows)
    first, second = np.arange(len(rows.subjects)), np.arange(0)
    if request.paired:
        first, second = pair_rows(design, rows.subjects, blocks)
        design = replace(design.subset(first), kind="paired", values=np.ones(len(first)))
    if blocks is not None:
        design = with_blocks(design, blocks[first], request.block_mode)
        notices += _block_notices(design)
    if request.design_mat:
        design = drop_redundant_covariates(design)
    check_design(design)
    images = rows.files["image"]
    files = {name: [rows.files[name][i].path for i in first] for name in other_files or ()}
    own, subtracted = [images[i] for i in first], [images[i] for i in second]
    if same := [image for image, other in zip(own, subtracted, strict=False) if image == other]:
        raise InputError(
            f"{same[0]} stands for both conditions of a pair. Give each row its own image, with a "
            f"pattern such as '{{participant_id}}_{{{design.variable}}}.nii.gz'."
        )
    notices, coding = list(dict.fromkeys(notices)), covariate_coding(rows.table, request)
    return Cohort(design, own, subtracted, files, notices, rows.excluded, coding)


def _check_request(request: StudyRequest) -> None:
    for first, second, message in _INCOMPATIBLE:
        if getattr(request, first) and getattr(request, second):
            raise InputError(message)
    if (request.design_con or request.contrast) and not request.design_mat:
        raise InputError("Contrasts need their design matrix. Give it with --design.")
    if not (request.variable or request.labels or request.one_sample or request.design_mat):
        raise InputError(
            "Say what to test: a column with --variable, the mean with --one-sample, or an FSL "
            "design with --design and --contrasts."
        )
    if request.levels and request.one_sample:
        raise InputError("--one-sample takes no --levels. Pick a group with --select.")


def _fsl_design(rows: Rows) -> Design:
    request = rows.request
    model = fsl.read_rows(str(request.design_mat), rows.n_listed)
    if request.design_con:
        contrasts = fsl.read_vest(request.design_con)
    elif model.matrix.shape[1] == 1:
        contrasts = fsl.Vest(model.path, np.ones((1, 1)), {})
    else:
        raise InputError(f"{model.path} needs its contrasts. Give design.con with --contrasts.")
    model = model._replace(matrix=model.matrix[rows.positions])
    return fsl.fsl_design(model, contrasts, request.contrast, rows.subjects, rows.notices)


def _blocks(rows: Rows) -> np.ndarray | None:
    if rows.request.design_grp:
        return fsl.read_blocks(rows.request.design_grp, rows.n_listed)[rows.positions]
    if isinstance(rows.request.blocks, str):
        return category_codes(rows.table, rows.request.blocks, rows.notices)
    return None


def _block_notices(design: Design) -> list[str]:
    if design.blocks is None or design.whole_blocks or design.flips_signs:
        return []
    members = [design.values[design.blocks == block] for block in np.unique(design.blocks)]
    if idle := sum(len(values) for values in members if np.ptp(values) == 0):
        return [
            f"{idle} subjects are in blocks where '{design.variable}' does not vary. Subjects are "
            "compared within blocks, so these add nothing to the effect."
        ]
    return []
