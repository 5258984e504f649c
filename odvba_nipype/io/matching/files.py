"""From a column, a pattern or a list of files to each row's image."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.headers import Source, open_image, with_extension
from odvba_nipype.io.matching.ids import IdIndex, match_ids
from odvba_nipype.io.matching.patterns import (
    anchor,
    fill_pattern,
    has_fields,
    list_files,
    one_per_image,
)
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.cells import cell_text
from odvba_nipype.io.tables.table import IMAGE_COLUMNS, Table, listing

# A row's file, or else what was looked for, if there is more to say than that it is missing.
Match = Source | str

_SPM_TISSUE = re.compile(r"([smwr\d]*)c([1-6])(.+)")


def given_files(request: StudyRequest, notices: list[str]) -> list[str]:
    """The files of ``in_files``, or those that ``images`` matches."""
    if request.in_files is not None:
        paths = one_per_image(os.path.abspath(path) for path in _flatten(request.in_files))
        if not paths:
            raise InputError("The list of images is empty.")
    elif request.images is None:
        raise InputError("There are no images. Give a table with an 'image' column, or --images.")
    elif not (paths := list_files(anchor(request.images, *_folders(request)))):
        raise InputError(f"No file matches {request.images}. Check the path.")
    return _one_tissue(paths, request.tissue_class, notices)


def volumes_of(paths: list[str]) -> list[Source]:
    """Every volume of the files, in order."""
    sources: list[Source] = []
    for source in map(_source, paths):
        count = open_image(source.path).n_volumes if source.volume is None else 1
        total = len(sources) + count
        limits.check_limit(total, limits.MAX_SUBJECTS, "images", "Analyse fewer at a time.")
        sources += [Source(source.path, i) for i in range(count)] if count > 1 else [source]
    return sources


@dataclass
class Matcher:
    """Finds files for ``rows``, which were selected from ``table``."""

    request: StudyRequest
    table: Table
    rows: Table
    id_column: str | None
    notices: list[str]

    def images(self) -> list[Match]:
        """Each row's image."""
        request = self.request
        if request.in_files is None and request.images is None:
            names = [request.image_column] if request.image_column else IMAGE_COLUMNS
            if not request.image_column and self.table.find(*names) is None:
                raise InputError(
                    f"There is no 'image' column in {self.table.source}. Name the column with "
                    "--image-column, or give --images."
                )
            return self._from_column(self.table.find(*names) or names[0])
        if request.images is not None and has_fields(self._anchored(request.images)):
            return self._from_pattern(request.images)
        paths = given_files(request, self.notices)
        if request.subject_ids and request.table is not None:
            return self._by_given_ids(volumes_of(paths))
        if len(paths) == 1 and open_image(_source(paths[0]).path).n_volumes > 1:
            return self._by_order(volumes_of(paths))
        unnamed = request.table is None and self.id_column is None
        if (
            unnamed
            and request.one_sample
            and not (request.covariates or request.blocks or request.design_grp)
        ):
            return self._by_order(volumes_of(paths))  # any order gives the same test
        if request.match_by_order or (unnamed and request.in_files is not None):
            self._check_order(paths)
            return self._by_order(volumes_of(paths))
        return self._by_id(paths)

    def other(self, column: str, pattern: str | None) -> list[Match]:
        """Each row's file from a pattern or, with none, from a column."""
        if pattern is None:
            return self._from_column(column)
        if has_fields(self._anchored(pattern)):
            return self._from_pattern(pattern)
        if not (paths := list_files(self._anchored(pattern))):
            raise InputError(f"No file matches {pattern}. Check the path.")
        if self.request.match_by_order:
            return self._by_order([Source(path) for path in paths])
        return self._by_id(paths)

    def _anchored(self, pattern: str) -> str:
        return os.path.abspath(anchor(pattern, *_folders(self.request)))

    def _ids(self, table: Table) -> list[str]:
        return table.column(self.id_column) if self.id_column else []

    def _distinct_ids(self) -> list[str]:
        subjects = self._ids(self.rows)
        if any(subject and count > 1 for subject, count in Counter(subjects).items()):
            raise InputError(
                "People have several rows, so an ID alone finds no file. Give a pattern such as "
                "'{participant_id}_{session}.nii.gz', an 'image' column, or --match-by-order."
            )
        return subjects

    def _from_column(self, column: str) -> list[Match]:
        folder = _folders(self.request)[-1]
        found: list[Match] = []
        for cell in self.rows.column(column):
            spellings = (os.path.expanduser(cell), cell.replace("\\", "/"))
            sources = [_source(with_extension(os.path.abspath(folder / s))) for s in spellings]
            absent = sources[0].path if cell else f"'{column}' is empty"
            found.append(next((s for s in sources if os.path.isfile(s.path)), absent))
        return found

    def _from_pattern(self, pattern: str) -> list[Match]:
        index = IdIndex(self._ids(self.table))
        found = fill_pattern(self._anchored(pattern), self.rows, self.id_column, index)
        return [Source(path) if exists else path for path, exists in found]

    def _by_id(self, paths: list[str]) -> list[Match]:
        if self.id_column is None:
            raise InputError(
                f"There are no IDs in {self.table.source} to match the {len(paths)} files by. Name "
                "their column with --id-column or, if rows and files are in the same order, give "
                "--match-by-order."
            )
        subjects = self._distinct_ids()
        found = match_ids(self._ids(self.table), paths)
        if not found:
            raise InputError(
                f"No ID in {self.table.source} ({listing(subjects, 3)}) is in the name of a file "
                f"({listing(paths, 2)}). If rows and files are in the same order, give "
                "--match-by-order."
            )
        used = set(found.values())
        if unused := [path for path in paths if path not in used]:
            names = listing((Path(path).name for path in unused), 5)
            self.notices.append(f"Files that match no row were not used: {names}.")
        return [_source(found[s]) if s in found else "" for s in subjects]

    def _by_given_ids(self, sources: list[Source]) -> list[Match]:
        names = [cell_text(name) for name in self.request.subject_ids]
        if len(names) != len(sources):
            raise InputError(f"There are {len(names)} subject_ids for {len(sources)} images.")
        if self.id_column is None:
            raise InputError(f"{self.table.source} has no column of IDs. Name it with id_column.")
        owners = list(map(IdIndex(self._ids(self.table)).find, names))
        if twice := [owner for owner, count in Counter(owners).items() if owner and count > 1]:
            raise InputError(f"subject_ids has duplicate IDs: {listing(twice)}.")
        if unused := [name for name, owner in zip(names, owners, strict=True) if not owner]:
            self.notices.append(f"These images match no row and were not used: {listing(unused)}.")
        found = dict(zip(owners, sources, strict=True))
        return [found.get(subject, "not in subject_ids") for subject in self._distinct_ids()]

    def _by_order(self, sources: list[Source]) -> list[Match]:
        if len(sources) != len(self.table):
            raise InputError(
                f"There are {len(sources)} images ({listing(sources, 1)}) for {len(self.table)} "
                f"rows in {self.table.source}. Matching by order needs one image per row, "
                "counting rows that are not selected."
            )
        by_line = dict(zip(self.table.lines, sources, strict=True))
        return [by_line[line] for line in self.rows.lines]

    def _check_order(self, paths: list[str]) -> None:
        """Warn where the order is in doubt: the names say otherwise, or can sort in two ways."""
        if self.request.in_files is None and paths != sorted(paths):
            names = listing((Path(path).name for path in paths), 3)
            self.notices.append(
                f"Files were matched to rows in numerical, not alphabetical, order: {names}."
            )
        subjects = self._ids(self.table)
        try:
            found = match_ids(subjects, paths)
        except InputError:
            return
        pairs = zip(subjects, paths, strict=False)
        if crossed := [f"{s} with {Path(p).name}" for s, p in pairs if found.get(s, p) != p]:
            self.notices.append(
                "Matching by order contradicts the IDs in the file names. It pairs "
                f"{listing(crossed, 3)}."
            )


def _folders(request: StudyRequest) -> list[Path]:
    return [Path.cwd(), *([Path(request.table).absolute().parent] if request.table else [])]


def _flatten(files: Any) -> Iterator[str]:
    if isinstance(files, str | os.PathLike):
        yield os.fspath(files)
    else:
        for item in files:
            yield from _flatten(item)


def _source(path: str) -> Source:
    """SPM writes ``file.nii,3`` for the third volume."""
    frame = re.fullmatch(r"(.+),([1-9]\d*)", path)
    return Source(frame[1], int(frame[2]) - 1) if frame else Source(path)


def _one_tissue(paths: list[str], tissue_class: int | None, notices: list[str]) -> list[str]:
    """Of SPM's segmentations of the same images into several classes, keep one class."""
    names = [_SPM_TISSUE.fullmatch(Path(path).name) for path in paths]
    classes, scans = defaultdict(list), defaultdict(list)
    for path, name in zip(paths, names, strict=True):
        if name:
            classes[int(name[2])].append(path)
            scans[name[2]].append(name[3])
    if tissue_class is not None:
        if tissue_class not in classes:
            raise InputError(f"No file is of SPM's class c{tissue_class}: {listing(paths, 3)}.")
        return classes[tissue_class]
    same_scans = len({tuple(sorted(own)) for own in scans.values()}) == 1
    if all(names) and same_scans and len(classes) > 1 and len(classes.get(1, ())) > 1:
        notices.append("Of SPM's tissue classes, grey matter (c1) was used; see --tissue-class.")
        return classes[1]
    return paths
