"""A study's rows with their maps and head sizes from a derivatives folder."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io.derivatives.find import find_derivatives
from odvba_nipype.io.derivatives.matching import ambiguity, candidates, of_session
from odvba_nipype.io.derivatives.scans import Derivatives, Scan
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.matching.ids import files_by_subject
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.table import Table, fold, listing

HEAD_SIZE = "TIV"
_MEANS_HEAD_SIZE = re.compile(
    r"(?<![a-z])(e?tiv|[est]?icv|tbv)|intra.?cranial|head.?(size|vol)|brain.?(size|vol)"
)
_OTHER_IMAGES = {
    "images": "--images",
    "in_files": "in_files",
    "image_column": "--image-column",
    "tissue_class": "--tissue-class (use --tissue)",
}


@dataclass(frozen=True, eq=False)
class Taken:
    """A derivatives folder, matched to a table.

    Attributes
    ----------
    request, table
        With the folder's mask and mesh where the user gave none, and the column of head sizes.
    scans
        The ID and the scans that fit each row, by its line in the table.
    """

    found: Derivatives
    request: StudyRequest
    table: Table
    scans: dict[int, tuple[str, list[Scan]]]
    adds_head_size: bool
    warnings: list[str]

    def images(self, rows: Table) -> list[Source | str]:
        """The map of each of these rows or, as text, why there is none."""
        images: list[Source | str] = []
        for subject, scans in (self.scans[line] for line in rows.lines):
            if len(scans) > 1:
                raise ambiguity(subject, scans)
            images.append(scans[0].source if scans else f"not among the {self.found.layout} maps")
        counts = Counter(image for image in images if isinstance(image, Source))
        if shared := [image for image, count in counts.items() if count > 1]:
            raise InputError(
                f"Several rows of {rows.source} lead to {listing(shared, 3)}. Give the table a "
                "column 'session' that names each row's scan."
            )
        return images

    def notices(self, images: Sequence[Source]) -> list[str]:
        """What the user should know before trusting an analysis of these images."""
        return [*self.found.notices, *self.warnings]

    def record(self, images: Sequence[Source]) -> dict[str, Any]:
        """What was chosen, for the results. It names no person and no folder."""
        found, session = self.found, self.request.session
        by_source = {scan.source: scan for scan in found.scans}
        ratings = [by_source[image].quality() for image in images]
        rated = any(rating is not None for rating in ratings)
        words = f"{found.layout}: {len(images)} {found.maps}"
        words += f" of session {session}." if session else "."
        if self.adds_head_size:
            words += f" Head size ({HEAD_SIZE}, in ml) is from {found.head_size}."
        return {
            "layout": found.layout,
            "description": words,
            "head_size": found.head_size if self.adds_head_size else None,
            "quality": {"name": found.quality, "unit": "%", "values": ratings} if rated else None,
        }


def take_derivatives(
    request: StudyRequest, table: Table, id_column: str | None, columns: Iterable[str]
) -> Taken:
    """Find the maps in ``request.derivatives``, and whose they are.

    ``columns`` are those that the analysis uses. If ``TIV`` is among them and not in the table,
    it is read from the folder.
    """
    for name, flag in _OTHER_IMAGES.items():
        if getattr(request, name) is not None:
            raise InputError(f"--derivatives finds the images itself, so it takes no {flag}.")
    found = find_derivatives(str(request.derivatives), request.tissue, request.template_space)
    scans, used = of_session(found.scans, request.session), [fold(name) for name in columns]
    ids = table.column(id_column) if id_column else [f"row {line}" for line in table.lines]
    if id_column and not found.unnamed and not request.match_by_order:
        own, warnings = candidates(scans, table, id_column), []
    else:
        _check_order(found, scans, request, table, id_column)
        own, warnings = [[scan] for scan in scans], _crossed(ids if id_column else [], scans)
    adds = fold(HEAD_SIZE) in used and table.find(HEAD_SIZE) is None
    if adds:
        table = table.with_column(HEAD_SIZE, _head_sizes(found, own))
    # An FSL design does not say what its columns are, and head size cancels within a pair.
    adjusted = request.design_mat or request.paired or any(map(_MEANS_HEAD_SIZE.search, used))
    if found.scales_with_head and not adjusted:
        how = "add TIV to the formula" if request.formula else "add TIV to --covariates"
        warnings.append(
            "These maps measure amounts of tissue, which grow with head size, and the model has "
            f"no head size. To find local differences and not those of size, {how}."
        )
    request = replace(
        request,
        mask=request.mask or found.mask,
        mesh=request.mesh or found.mesh,
        skeleton=request.skeleton or found.skeleton,
    )
    by_line = dict(zip(table.lines, zip(ids, own, strict=True), strict=True))
    return Taken(found, request, table, by_line, adds, warnings)


def _check_order(
    found: Derivatives,
    scans: Sequence[Scan],
    request: StudyRequest,
    table: Table,
    id_column: str | None,
) -> None:
    """Rows follow the maps' order on request, or as for randomise: a stack with no IDs at all."""
    if not request.match_by_order and (id_column or not found.stack):
        problem = f"There are no IDs in {table.source} to match the maps by. Give --id-column"
        if id_column:
            problem = f"The people in {found.stack} are not known: {found.unnamed}. Restore them"
        raise InputError(f"{problem} or, if the rows are in the maps' order, --match-by-order.")
    if len(scans) != len(table):
        raise InputError(
            f"There are {len(scans)} {found.layout} maps for {len(table)} rows in {table.source}. "
            "Matching by order needs one map per row, counting rows that are not selected."
        )


def _crossed(ids: Sequence[str], scans: Sequence[Scan]) -> list[str]:
    names = [scan.name for scan in scans]
    named = files_by_subject(ids, names) if ids and all(names) else {}
    pairs = zip(ids, names, strict=False)
    if crossed := [f"{s} with {name}" for s, name in pairs if name not in named.get(s, [name])]:
        return [f"Matching by order contradicts the maps' IDs. It pairs {listing(crossed, 3)}."]
    return []


def _head_sizes(found: Derivatives, scans: Sequence[Sequence[Scan]]) -> list[str]:
    sizes = [own[0].head_size() if len(own) == 1 else None for own in scans]
    if not any(sizes) and (found.head_size is None or any(len(own) == 1 for own in scans)):
        looked = f"; it would be read from {found.head_size}" if found.head_size else ""
        raise InputError(
            f"The {found.layout} folder gives no head size{looked}. Add a column {HEAD_SIZE} to "
            "the table."
        )
    return ["" if size is None else f"{size:.4f}" for size in sizes]
