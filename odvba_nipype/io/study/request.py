"""What a user says about a study: where its table and images are, and what to test."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal


@dataclass(frozen=True)
class StudyRequest:
    """The inputs of an analysis. ``LearningSets`` and the ``inputnode`` use the same names.

    Attributes
    ----------
    table
        A CSV, TSV or xlsx file with a row per image.
    images
        A pattern such as ``gm/{participant_id}.nii.gz`` or ``con_*.img``, or one 4-D file.
    in_files
        Images as another interface gives them: a list, nested lists or one 4-D file.
    subject_ids
        With ``labels``, whose label each is. Otherwise, whose image each of ``in_files`` is.
    labels
        Each image's group or value, in place of a table.
    variable, levels
        The column to test, and the groups to compare. The positive direction is first > second.
    covariates
        Columns to adjust for or, with ``labels``, a mapping from names to values.
    categorical
        Columns whose numbers are codes for categories.
    blocks, block_mode
        The column (with ``labels``, the list) of exchangeability blocks, and whether to exchange
        subjects within blocks or whole blocks.
    one_sample
        Test whether the images' mean is zero.
    paired
        The column (with ``labels``, the list) that names the person in a paired design.
    design_mat, design_con, design_grp, contrast
        FSL's design files, and the number or name of the contrast to test.
    select
        Conditions that rows must meet, such as ``site=A,B`` or ``age>=60``.
    drop_missing, missing_values
        Leave out people who lack a value or an image, and what else stands for a missing value.
    match_by_order
        Pair files with rows by position and not by ID.
    id_column, image_column, sheet, encoding
        Where these cannot be recognised in the table.
    tissue_class
        Which class to take from SPM's segmentations, if they hold several.
    mask
        The voxels to analyse; automatic if not given.
    analyze_orientation
        How images that do not record left and right are stored.
    formula, test
        A linear model such as ``dx * age + sex``, and the terms or comparisons to test in it.
    pairwise
        Beside the F test of three or more groups, compare every two of them.
    subject
        The column (with ``labels``, the list) that names the person, for repeated measures.
    variances
        Whether subjects may differ in variance; ``auto`` decides from the data.
    design_fts
        FSL's file of F tests.
    contrast_rows
        Which rows of ``design_con`` become tests; see ``io.tables.fsl.fsl_designs``.
    missing_voxels
        Drop voxels that some subjects lack, or analyse them on the subjects that have them.
    mesh
        The surface of one hemisphere or of both, or ``fsaverage5``.
    skeleton, connectivity, tfce_extent, tfce_height
        Whether the mask is a skeleton, which voxels touch, and the exponents E and H of TFCE.
    derivatives, tissue, session, template_space
        Another program's output folder, and which of its maps to take.
    """

    table: str | None = None
    images: str | None = None
    in_files: Any = None
    subject_ids: Sequence[Any] = ()
    labels: Sequence[Any] = ()
    variable: str | None = None
    levels: Sequence[Any] = ()
    covariates: Sequence[str] | Mapping[str, Sequence[Any]] = ()
    categorical: Sequence[str] = ()
    blocks: str | Sequence[Any] | None = None
    block_mode: Literal["auto", "within", "whole"] = "auto"
    one_sample: bool = False
    paired: str | Sequence[Any] | None = None
    design_mat: str | None = None
    design_con: str | None = None
    design_grp: str | None = None
    contrast: str | int | None = None
    select: Sequence[str] = ()
    drop_missing: bool = False
    missing_values: Sequence[str] = ()
    match_by_order: bool = False
    id_column: str | None = None
    image_column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    tissue_class: int | None = None
    mask: str | None = None
    analyze_orientation: Literal["radiological", "neurological"] | None = None
    _: KW_ONLY
    formula: str | None = None
    test: Sequence[str] = ()
    pairwise: bool = False
    subject: str | Sequence[Any] | None = None
    variances: Literal["unequal", "equal", "auto"] = "auto"
    design_fts: str | None = None
    contrast_rows: Literal["auto", "all", "each"] = "auto"
    missing_voxels: Literal["drop", "available"] = "drop"
    mesh: Sequence[str] = ()
    skeleton: bool = False
    connectivity: int | None = None
    tfce_extent: float | None = None
    tfce_height: float | None = None
    derivatives: str | None = None
    tissue: str | None = None
    session: str | None = None
    template_space: str | None = None


REQUEST_FIELDS = tuple(field.name for field in fields(StudyRequest))
