"""Lookup tables, which name the labels of an atlas."""

import csv
import re
from pathlib import Path
from xml.etree import ElementTree

from odvba_nipype.errors import InputError

_NUMBER_COLUMNS = ("index", "id", "label", "value", "number")
_NAME_COLUMNS = ("name", "region", "label")


def find_lookup_table(atlas: Path) -> Path | None:
    """The table that lies beside a label image under the same name, if there is one."""
    stem = re.sub(r"\.(nii|hdr|img|mgz|mgh)(\.gz)?$", "", atlas.name)
    names = (stem + suffix for suffix in (".tsv", ".csv", ".txt", ".nii.txt", ".xml"))
    return next((path for name in names if (path := atlas.with_name(name)).is_file()), None)


def read_lookup_table(path: Path) -> dict[int, str]:
    """Read a BIDS, CSV, FreeSurfer, ITK-SNAP, MRIcron, FSL or AAL lookup table."""
    try:
        pairs = _xml_pairs(path) if path.suffix.lower() == ".xml" else _text_pairs(path)
    except (OSError, ValueError, ElementTree.ParseError, csv.Error) as error:
        raise InputError(f"The atlas's lookup table {path} cannot be read: {error}") from error
    names: dict[int, str] = {}
    for number, name in pairs:
        if names.setdefault(number, name) != name:
            raise InputError(f"{path} gives label {number} two names. Remove one of them.")
    if not names:
        raise InputError(f"{path} names no labels. Each row needs a label's number and its name.")
    return names


def _xml_pairs(path: Path) -> list[tuple[int, str]]:
    root = ElementTree.parse(path).getroot()
    # FSL numbers the volumes of a probabilistic atlas from 0, and its label images from 1.
    # Its own files spell the type "Probabalistic".
    shift = root.findtext("header/type", "").strip().lower().startswith("probab")
    return [
        (
            int(label.get("index") or label.findtext("index", "")) + shift,
            (label.findtext("name") or label.text or "").strip(),
        )
        for label in root.iter("label")
    ]


def _text_pairs(path: Path) -> list[tuple[int, str]]:
    content = path.read_bytes()
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    delimiter = next((d for d in "\t;," if all(d in line for line in lines)), None)
    rows = list(csv.reader(lines, delimiter=delimiter)) if delimiter else [*map(_words, lines)]
    rows = [[cell.strip() for cell in row] for row in rows if any(row)]
    number, name = 0, 1
    if rows and not any(cell.isdigit() for cell in rows[0]):
        header = [cell.lower() for cell in rows.pop(0)]
        number = next((header.index(c) for c in _NUMBER_COLUMNS if c in header), 0)
        named = (header.index(c) for c in _NAME_COLUMNS if c in header)
        name = next((column for column in named if column != number), int(number == 0))
    for row in rows:
        if len(row) <= max(number, name) or not row[number].isdigit():
            raise ValueError(f"the row {' '.join(row)!r} should hold a label's number and name")
    return [(int(row[number]), row[name]) for row in rows]


def _words(line: str) -> list[str]:
    """The first word and the name in a line without delimiters, leaving out colour codes."""
    first, *rest = line.split()
    if quoted := re.search(r'"(.*)"', line):
        return [first, quoted[1]]
    # FreeSurfer ends a line with a colour, and MRIcron with a code of four digits.
    name = re.sub(r"( \d{1,3}){4}$| \d{4}$", "", " ".join(rest))
    return [first, name] if name else [first]
