"""Which of a person's files belongs to each of their rows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from odvba_nipype.errors import InputError
from odvba_nipype.io.matching.ids import common_folder, files_by_subject
from odvba_nipype.io.tables.table import Table, fold


def files_by_row(table: Table, id_column: str, paths: Sequence[str]) -> list[str] | None:
    """Each row's file, if the names hold its ID and its value in one more column.

    None unless every row gets a file of its own, and all the columns that can do that agree.

    >>> table = Table.of({"id": ["a1", "a1", "b2"], "visit": ["pre", "post", "pre"]})
    >>> files_by_row(table, "id", ["a1_post.nii", "a1_pre.nii", "b2_pre.nii"])
    ['a1_pre.nii', 'a1_post.nii', 'b2_pre.nii']
    """
    ids, files = table.column(id_column), dict[str, list[str]]()
    with suppress(InputError):
        files = files_by_subject(ids, paths)
    skip = len(common_folder(paths))
    # Without the ID, or visit 1 would be found in every file of sub-1.
    names = {
        fold(person): {path: _word(person).sub(" ", fold(path[skip:])) for path in own}
        for person, own in files.items()
    }
    others = (name for name in table.names if name != id_column and table.names.count(name) == 1)
    found = {_by_labels(ids, table.column(name), names) for name in others} - {()}
    return list(found.pop()) if len(found) == 1 else None


def _word(text: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_]){re.escape(fold(text))}(?![^\W_])")


def _by_labels(
    ids: Sequence[str], labels: Sequence[str], names: Mapping[str, Mapping[str, str]]
) -> tuple[str, ...]:
    """For each row, the one file of its person that holds its label; empty if any has none."""
    found = []
    for person, label in zip(ids, labels, strict=True):
        own = names.get(fold(person), {})
        fitting = [path for path, name in own.items() if label and _word(label).search(name)]
        if len(fitting) != 1:
            return ()
        found += fitting
    return tuple(found) if len(set(found)) == sum(map(len, names.values())) == len(found) else ()
