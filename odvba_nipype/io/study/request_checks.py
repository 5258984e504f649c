"""Inputs that contradict each other, or that would have no effect."""

from collections.abc import Sequence

from odvba_nipype.errors import InputError
from odvba_nipype.io.matching.patterns import has_fields
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.table import Table, listing

_WHOLE_MODEL = ("variable", "labels", "levels", "one_sample", "paired")
_INCOMPATIBLE = (
    ("in_files", "images", "Give the images once: as a list or as a pattern."),
    ("blocks", "design_grp", "Give the blocks once: as a column or as a design.grp."),
    ("one_sample", "paired", "--one-sample and --paired are different designs. Choose one."),
    ("one_sample", "variable", "--one-sample takes no --variable. Pick a group with --select."),
    ("one_sample", "labels", "A one-sample test takes no labels."),
    ("one_sample", "levels", "--one-sample takes no --levels. Pick a group with --select."),
    ("subject", "paired", "--subject and --paired both name the person. Choose one."),
    ("formula", "paired", "With --formula, name the column of people with --subject."),
    ("formula", "levels", "--formula takes no --levels. Pick groups with --select."),
    ("formula", "one_sample", "--formula takes no --one-sample. Its mean is --test intercept."),
    ("formula", "variable", "--formula takes no --variable. Name its terms with --test."),
    ("formula", "labels", "A formula takes no labels. Give a table with its columns."),
    ("design_mat", "subject", "An FSL design takes its people as blocks: --blocks design.grp."),
    *(
        ("design_mat", name, f"An FSL design is the whole model, so it takes no {name}.")
        for name in (*_WHOLE_MODEL, "covariates", "formula", "test", "pairwise")
    ),
)
# An input, those of which it needs one, and what to say if there is none.
_NEEDS = (
    *(
        (name, ("design_mat",), "Contrasts need their design matrix. Give it with --design.")
        for name in ("design_con", "contrast", "design_fts")
    ),
    (
        "design_fts",
        ("design_con",),
        "F tests are sets of t contrasts. Give those with --contrasts.",
    ),
    ("test", ("formula", "variable", "labels"), "--test names terms of a model. Give --formula."),
    *(
        (name, ("derivatives",), f"--{name.replace('_', '-')} chooses among --derivatives. {mend}")
        for name, mend in (
            ("tissue", "For a list of SPM's files, use --tissue-class."),
            ("session", "For rows of a table, use --select."),
            ("template_space", "Leave it out."),
        )
    ),
)
_LINEAR_MODELS = {
    "formula": "--formula",
    "test": "--test",
    "pairwise": "--pairwise",
    "subject": "--subject",
    "design_fts": "--ftests",
}


def check_request(request: StudyRequest) -> None:
    """Refuse inputs that exclude each other, and those that mean nothing without another."""
    for first, second, message in _INCOMPATIBLE:
        if getattr(request, first) and getattr(request, second):
            raise InputError(message)
    for name, needed, message in _NEEDS:
        if getattr(request, name) and not any(getattr(request, other) for other in needed):
            raise InputError(message)
    stated = (request.variable, request.labels, request.formula, request.design_mat)
    if not (any(stated) or request.one_sample):
        raise InputError(
            "Say what to test: a column with --variable, a model with --formula and --test, the "
            "mean with --one-sample, or an FSL design with --design and --contrasts."
        )
    if request.paired and (request.test or request.pairwise):
        raise InputError("--paired compares two conditions. For other tests, use --subject.")


def refuse_linear_models(request: StudyRequest, analysis: str) -> None:
    """For an analysis that only compares independent groups, each voxel in everybody."""
    given = [flag for name, flag in _LINEAR_MODELS.items() if getattr(request, name)]
    given += ["--variances unequal"] * (request.variances == "unequal")
    given += ["--missing-voxels available"] * (request.missing_voxels == "available")
    if given:
        raise InputError(
            f"{analysis} cannot use {listing(given)}: it compares the groups of one column. Name "
            "that with --variable, or use odvba analyze."
        )


def idle_notices(request: StudyRequest, table: Table, modelled: Sequence[str]) -> list[str]:
    """Name the inputs that change nothing. ``modelled`` are the columns that the model uses."""
    listed = request.in_files is not None or request.images is not None
    filled = request.images is not None and has_fields(request.images.replace("{hemi}", "*"))
    by_row = filled or not listed
    source = "the pattern names each row's file" if filled else "the table names each row's file"
    if request.derivatives:
        source = "the images come from --derivatives"
    blocked = request.blocks or request.design_grp
    idle = [
        (request.block_mode != "auto" and not blocked, "--block-mode", "no --blocks were named"),
        (request.sheet and not request.table, "--sheet", "there is no table"),
        (request.encoding and not request.table, "--encoding", "there is no table"),
        (request.image_column and listed, "--image-column", "the images come from --images"),
        (request.match_by_order and by_row and not request.derivatives, "--match-by-order", source),
        (request.tissue_class is not None and by_row, "--tissue-class", source),
        (request.subject_ids and request.table and by_row, "subject_ids", source),
        *(
            (name not in modelled, f"--categorical {name}", "the model does not use that column")
            for name in map(table.require, request.categorical)
        ),
    ]
    return [f"{option} had no effect: {reason}." for found, option, reason in idle if found]
