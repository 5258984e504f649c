"""The options that say where a study's files are, and what to test."""

import argparse
import os
from typing import Any

from odvba_nipype.io.study.request import REQUEST_FIELDS

_PATHS = ("table", "mask", "design_mat", "design_con", "design_grp")


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of a voxelwise analysis's inputs."""
    add_table_options(parser, optional=True)
    add_variable_options(parser)
    add_image_options(parser)
    add_model_options(parser)
    add_fsl_options(parser)


def add_table_options(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add TABLE, and the options for reading it and choosing its rows."""
    parser.add_argument(
        "table",
        metavar="TABLE",
        nargs="?" if optional else None,
        help="CSV, TSV or xlsx file with a row per subject",
    )
    add = parser.add_argument_group("table").add_argument
    add(
        "--select",
        nargs="+",
        action="extend",
        metavar="CONDITION",
        help="use only rows that meet these, as in 'site=A,B' 'age>=60'",
    )
    add("--drop-missing", action="store_true", help="leave out people who lack a value or a file")
    add("--missing-values", nargs="+", metavar="TEXT", help="what else means missing, such as -999")
    add("--id-column", metavar="COLUMN", help="the IDs (default: participant_id or the like)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the table's code page (default: Unicode, else cp1252)")


def add_variable_options(parser: argparse.ArgumentParser, *, many_groups: bool = False) -> None:
    """Add --variable and --levels."""
    add = parser.add_argument_group("variable").add_argument
    add("--variable", metavar="COLUMN", help="the groups or the numbers to test")
    add(
        "--levels",
        nargs="+" if many_groups else 2,
        metavar="GROUP" if many_groups else ("A", "B"),
        help="the groups to compare; positive means first > second (default: sorted)",
    )
    add("--categorical", nargs="+", metavar="COLUMN", help="columns whose numbers are categories")


def add_image_options(parser: argparse.ArgumentParser, *, mask: bool = True) -> None:
    """Add the options that find the images, and --mask."""
    add = parser.add_argument_group("images").add_argument
    add(
        "--images",
        nargs="+",
        metavar="PATTERN",
        help="'gm/{participant_id}.nii.gz', 'gm/*.nii', files, or one 4-D file "
        "(default: the table's image column)",
    )
    add("--image-column", metavar="COLUMN", help="the images (default: image or the like)")
    add("--match-by-order", action="store_true", help="pair files with rows by order, not by ID")
    add("--tissue-class", type=int, metavar="N", help="which of SPM's c1, c2, ... (default: 1)")
    if mask:
        add("--mask", metavar="FILE", help="the voxels to analyse (default: automatic)")
    add(
        "--analyze-orientation",
        choices=("radiological", "neurological"),
        help="how images that do not record left and right are stored",
    )


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add covariates, blocks, and the one-sample and paired designs."""
    add = parser.add_argument_group("model").add_argument
    add("--covariates", nargs="+", action="extend", metavar="COLUMN", help="what to adjust for")
    add("--blocks", metavar="COLUMN|FILE", help="exchangeability blocks: a column or a design.grp")
    add(
        "--block-mode",
        choices=("auto", "within", "whole"),
        help="exchange subjects within blocks, or whole blocks (default: whole if the variable "
        "never varies within one)",
    )
    add("--one-sample", action="store_true", help="test whether the mean of the images is zero")
    add("--paired", metavar="COLUMN", help="the person, who has a row for each of two conditions")


def add_fsl_options(parser: argparse.ArgumentParser) -> None:
    """Add the design files that randomise takes."""
    add = parser.add_argument_group("FSL design, in place of --variable").add_argument
    add("--design", dest="design_mat", metavar="FILE", help="design.mat")
    add("--contrasts", dest="design_con", metavar="FILE", help="design.con")
    add("--contrast", metavar="N|NAME", help="the contrast to test, if there are several")


def study_inputs(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of a ``StudyRequest`` that were given, with absolute paths."""
    from odvba_nipype.io.images.headers import with_extension
    from odvba_nipype.io.matching.patterns import anchor

    values = {name: getattr(args, name, None) for name in REQUEST_FIELDS}
    given = {name: v for name, v in values.items() if v is not None and v is not False}
    blocks = given.get("blocks", "")
    if blocks and ("table" not in given or blocks.endswith(".grp") or _is_file_name(blocks)):
        given["design_grp"] = given.pop("blocks")
    given |= {name: _absolute(given[name]) for name in _PATHS if name in given}
    if "mask" in given:
        given["mask"] = with_extension(given["mask"])
    images = [with_extension(path) for path in given.pop("images", [])]
    if len(images) > 1:
        given["in_files"] = [_absolute(path) for path in images]
    elif images:
        given["images"] = anchor(images[0], ".", os.path.dirname(given.get("table", ".")))
    return given


def _is_file_name(text: str) -> bool:
    """A file that happens to be called like a column, with no extension, is not meant."""
    return os.path.isfile(text) and ("." in text or os.sep in text)


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))
