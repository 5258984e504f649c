"""Patterns of file names, with wildcards and ``{column}`` fields."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import image_parts
from odvba_nipype.io.matching.hemispheres import without_right
from odvba_nipype.io.matching.ids import IdIndex, id_key, only_file
from odvba_nipype.io.tables.select import natural_key
from odvba_nipype.io.tables.table import ID_COLUMNS, Table, fold

_FIELD = re.compile(r"\{([^{}/]+)\}")
_TOKEN = re.compile(r"(\{[^{}/]+\}|\*\*/|\*|\?|\[[^\]/]+\])")
_SIDECARS = (".json", ".mat", ".txt", ".log", ".html", ".png", ".xml")
_WORD_START = r"(?:(?<![^\W_])|(?<=wc[1-6])|(?<=wp[0-3])|(?=sub-))"
_WORD_END = r"(?![^\W_])"


def anchor(pattern: str, *folders: str | Path) -> str:
    """Make a pattern absolute, in the one of ``folders`` that has its files, if any has."""
    choices = {os.path.abspath(Path(folder) / Path(pattern).expanduser()) for folder in folders}
    if os.path.isabs(pattern):
        return choices.pop()
    found = {frozenset(map(os.path.realpath, list_files(c))): c for c in sorted(choices)}
    *others, most = sorted(found, key=len)
    # A stray file or two may fit a pattern by chance, but that is too few for a study.
    if any(other and (len(other) > 2 or len(other) == len(most)) for other in others):
        raise InputError(f"{pattern} could be {' or '.join(found.values())}. Give the full path.")
    return found[most] if most else pattern


def split_frame(path: str) -> tuple[str, str]:
    """A name, and the ending that picks one of its maps.

    >>> split_frame("sub-01.dscalar.nii,2"), split_frame("sub-01.nii")
    (('sub-01.dscalar.nii', ',2'), ('sub-01.nii', ''))
    """
    found = re.fullmatch(r"(.+)(,[1-9]\d*)", path)
    return (found[1], found[2]) if found else (path, "")


def has_fields(pattern: str) -> bool:
    """Whether a pattern names columns."""
    return bool(_FIELD.search(_split(pattern)[1]))


def list_files(pattern: str) -> list[str]:
    """The files that match, with any text for a field, and with numbers in natural order."""
    pattern, frame = split_frame(pattern)
    if frame:
        return [path + frame for path in list_files(pattern)]
    folder, rest = _split(pattern)
    if not rest:
        return [str(folder)] if folder.is_file() else []
    wildcards = re.sub(r"\*?(?:\{[^{}/]+\}\*?)+", "*", rest)
    paths = [folder / name for name in glob.glob(wildcards, root_dir=folder, recursive=True)]
    files = [str(path) for path in paths if path.is_file() and path.suffix not in _SIDECARS]
    return sorted(one_per_image(sorted(files)), key=natural_key)


def one_per_image(paths: Iterable[str]) -> list[str]:
    """Drop the header of each Analyze pair whose voxels are listed too."""
    paths = list(paths)
    listed = set(paths)
    parts = map(image_parts, paths)
    return [
        p
        for p, own in zip(paths, parts, strict=True)
        if own[1:2] in ([], [p]) or own[1] not in listed
    ]


def fill_pattern(
    pattern: str, table: Table, id_column: str | None, index: IdIndex
) -> list[tuple[str, bool]]:
    """For each row, its file and True; or what was looked for, and False."""
    folder, rest = _split(pattern)
    tokens = _TOKEN.split(rest)
    columns = {t: _column(t[1:-1], table, id_column) for t in tokens if _FIELD.fullmatch(t)}
    cells = {token: table.column(column) for token, column in columns.items()}
    id_fields = {token for token, column in columns.items() if column == id_column}
    names = {path: Path(path).relative_to(folder).as_posix() for path in list_files(pattern)}
    subjects = next((cells[token] for token in id_fields), [""] * len(table))
    holding = _holding(names, set(map(id_key, subjects)))
    found = []
    for row, subject in enumerate(subjects):
        values = {token: column[row] for token, column in cells.items()}
        literal = str(folder / "".join(values.get(token, token) for token in tokens))
        if not all(values.values()) or os.path.isfile(literal):
            found.append((literal, all(values.values())))
            continue
        near, strict = holding[id_key(subject)], _regex(tokens, values, set())
        paths = [path for path in near if strict.fullmatch(names[path])]
        if near and not paths and index.find(id_key(subject)) == subject:
            loose = _regex(tokens, values, id_fields)
            paths = [path for path in near if loose.fullmatch(names[path])]
        who = subject or f"row {table.lines[row]}"
        found.append((only_file(who, without_right(paths)), True) if paths else (literal, False))
    return found


def _holding(names: dict[str, str], keys: set[str]) -> dict[str, list[str]]:
    """The files whose name holds each key, so that no row is compared with every file."""
    lengths = set(map(len, keys))
    found: dict[str, list[str]] = {key: [] for key in keys}
    for path, name in zip(names, map(fold, names.values()), strict=True):
        for key in keys & {name[i : i + n] for n in lengths for i in range(len(name))}:
            found[key].append(path)
    return found


def _split(pattern: str) -> tuple[Path, str]:
    """The longest part that exists as it stands, whatever characters it has, and the rest."""
    path = Path(pattern)
    known = next((p for p in (path, *path.parents) if os.path.exists(p)), Path())
    return known, "" if known == path else path.relative_to(known).as_posix()


def _column(field: str, table: Table, id_column: str | None) -> str:
    if table.find(field) is None and field.lower() in ID_COLUMNS:
        if id_column is None:
            raise InputError(f"{table.source} has no column of IDs. Name it with --id-column.")
        return id_column
    return table.require(field)


def _regex(tokens: list[str], values: dict[str, str], loose: set[str]) -> re.Pattern[str]:
    """The names that fit a row. Beside a wildcard, a value must be a whole word."""
    wildcards = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}
    tokens = [token for token in tokens if token]
    parts = []
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if token in values:
            text = re.escape(values[token])
            if token in loose:
                key = id_key(values[token])
                text = f"(?i:(?:sub-)?{'0*' if key.isdigit() else ''}{re.escape(key)})"
            start, end = _WORD_START * (before in ("*", "?")), _WORD_END * (after in ("*", "?"))
            parts.append(start + text + end)
        elif token.startswith("[") and _TOKEN.fullmatch(token):
            parts.append("[^/]")  # the listing has already applied the class
        else:
            parts.append(wildcards.get(token, re.escape(token)))
    return re.compile("".join(parts))
