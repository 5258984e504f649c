"""From a column, a pattern or a list of files to each row's image."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Source, with_extension
from odvba_nipype.io.matching.given import (
    flatten,
    given_files,
    search_folders,
    source_of,
    volumes_of,
)
from odvba_nipype.io.matching.hemispheres import hemisphere_columns, with_right, without_right
from odvba_nipype.io.matching.ids import IdIndex, match_ids, only_file, order_notices
from odvba_nipype.io.matching.patterns import (
    anchor,
    fill_pattern,
    has_fields,
    list_files,
    split_frame,
)
from odvba_nipype.io.matching.visits import files_by_row
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.surfaces.files import n_maps
from odvba_nipype.io.surfaces.names import hemisphere_of, other_hemisphere
from odvba_nipype.io.tables.cells import cell_text
from odvba_nipype.io.tables.table import IMAGE_COLUMNS, Table, listing

__all__ = ["Match", "Matcher", "given_files", "volumes_of"]

# A row's file, or else what was looked for, if there is more to say than that it is missing.
Match = Source | str


@dataclass
class Matcher:
    """Finds files for ``rows``, which were selected from ``table``."""

    request: StudyRequest
    table: Table
    rows: Table
    id_column: str | None
    notices: list[str]
    _listed: set[str] = field(default_factory=set, init=False, repr=False)

    def images(self) -> list[Match]:
        """Each row's image."""
        return with_right(self._images(self._as_one_pattern(self.request)), self._listed)

    def _as_one_pattern(self, request: StudyRequest) -> StudyRequest:
        """Both hemispheres may be asked for by ``{hemi}``, or by a pattern for each."""
        if request.images is not None and self.table.find("hemi") is None:
            return replace(request, images=request.images.replace("{hemi}", "*"))
        given = [] if request.in_files is None else list(flatten(request.in_files))
        if len(given) != 2 or os.path.isfile(source_of(given[0]).path):
            return request
        left, right = given if hemisphere_of(given[0]) == "L" else given[::-1]
        if other_hemisphere(left) != right:
            return request
        self._listed.update(self._files(right))
        return replace(request, images=left, in_files=None)

    def _images(self, request: StudyRequest) -> list[Match]:
        if request.in_files is None and request.images is None:
            return self._from_table()
        if request.images is not None and has_fields(self._anchored(request.images)):
            return self._from_pattern(request.images)
        paths = self._one_per_map(given_files(request, self.notices))
        if request.subject_ids and request.table is not None:
            return self._by_given_ids(volumes_of(paths))
        if len(paths) == 1 and n_maps(source_of(paths[0]).path) > 1:
            return self._by_order(volumes_of(paths))
        unnamed = request.table is None and self.id_column is None
        if (
            unnamed
            and request.one_sample
            and not (request.covariates or request.blocks or request.design_grp or request.subject)
        ):
            return self._by_order(volumes_of(paths))  # any order gives the same test
        if request.match_by_order or (unnamed and request.in_files is not None):
            ids, sorted_here = self._ids(self.table), request.in_files is None
            self.notices += order_notices(ids, paths, sorted_here, self._of_visits(paths))
            return self._by_order(volumes_of(paths))
        if request.subject and (visits := self._of_visits(paths)):
            self._note_unused(paths, set(visits))
            return self._by_order(list(map(source_of, visits)))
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
        return os.path.abspath(anchor(pattern, *search_folders(self.request)))

    def _files(self, pattern: str) -> list[str]:
        return list_files(split_frame(self._anchored(pattern))[0])

    def _one_per_map(self, paths: list[str]) -> list[str]:
        """Set the right hemispheres aside, to be joined to the left ones once those have rows."""
        files = [source_of(path).path for path in paths]
        self._listed.update(files)
        kept = set(without_right(files))
        return [path for path, file in zip(paths, files, strict=True) if file in kept]

    def _ids(self, table: Table) -> list[str]:
        return table.column(self.id_column) if self.id_column else []

    def _of_visits(self, paths: list[str]) -> list[str]:
        """Where people have several rows, the file that names each row of the table, if all do."""
        ids = self._ids(self.table)
        if len(set(ids)) == len(ids):
            return []
        return files_by_row(self.table, str(self.id_column), paths) or []

    def _note_unused(self, paths: list[str], used: set[str]) -> None:
        if unused := [path for path in paths if path not in used]:
            names = listing((Path(path).name for path in unused), 5)
            self.notices.append(f"Files that match no row were not used: {names}.")

    def _distinct_ids(self) -> list[str]:
        subjects = self._ids(self.rows)
        if any(subject and count > 1 for subject, count in Counter(subjects).items()):
            raise InputError(
                "People have several rows, so an ID alone finds no file. Give a pattern such as "
                "'{participant_id}_{session}.nii.gz', an 'image' column, or --match-by-order."
            )
        return subjects

    def _from_table(self) -> list[Match]:
        if column := self.request.image_column or self.table.find(*IMAGE_COLUMNS):
            return self._from_column(column)
        if (columns := hemisphere_columns(self.table)) is None:
            raise InputError(
                f"There is no 'image' column in {self.table.source}. Name the column with "
                "--image-column, or give --images."
            )
        found: list[Match] = []
        for left, right in zip(*map(self._from_column, columns), strict=True):
            if isinstance(left, Source) and isinstance(right, Source):
                found.append(Source(left.path, left.volume, right.path))
            else:
                found.append(left if isinstance(left, str) else right)
        return found

    def _from_column(self, column: str) -> list[Match]:
        folder = search_folders(self.request)[-1]
        found: list[Match] = []
        for cell in self.rows.column(column):
            spellings = (os.path.expanduser(cell), cell.replace("\\", "/"))
            sources = [source_of(with_extension(os.path.abspath(folder / s))) for s in spellings]
            absent = sources[0].path if cell else f"'{column}' is empty"
            if "{hemi}" in cell or "?h." in cell:
                both = self._one_per_map(list_files(absent.replace("{hemi}", "*")))
                sources += [sources[0]._replace(path=only_file(cell, both))] if both else []
            found.append(next((s for s in sources if os.path.isfile(s.path)), absent))
        return found

    def _from_pattern(self, pattern: str) -> list[Match]:
        index = IdIndex(self._ids(self.table))
        pattern, frame = split_frame(self._anchored(pattern))
        self._listed.update(list_files(pattern))
        found = fill_pattern(pattern, self.rows, self.id_column, index)
        return [source_of(path + frame) if exists else path for path, exists in found]

    def _by_id(self, paths: list[str]) -> list[Match]:
        if self.id_column is None:
            raise InputError(
                f"There are no IDs in {self.table.source} to match the {len(paths)} files by. Name "
                "their column with --id-column or, if rows and files are in the same order, give "
                "--match-by-order."
            )
        subjects = self._distinct_ids()
        # The number of a map that is taken from every file is nobody's ID.
        frames = {split_frame(path)[1] for path in paths}
        frame = frames.pop() if len(frames) == 1 else ""
        paths = [path.removesuffix(frame) for path in paths]
        found = match_ids(self._ids(self.table), paths)
        if not found:
            raise InputError(
                f"No ID in {self.table.source} ({listing(subjects, 3)}) is in the name of a file "
                f"({listing(paths, 2)}). If rows and files are in the same order, give "
                "--match-by-order."
            )
        self._note_unused(paths, set(found.values()))
        return [source_of(found[s] + frame) if s in found else "" for s in subjects]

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
