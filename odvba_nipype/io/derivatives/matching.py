"""Which scan of a folder belongs to each row of a table."""

import re
from collections.abc import Mapping, Sequence

from odvba_nipype.errors import InputError
from odvba_nipype.io.derivatives.scans import Scan
from odvba_nipype.io.matching.ids import files_by_subject, id_key
from odvba_nipype.io.tables.table import Table, fold, listing

# The BIDS entities that tell a person's scans apart, and the columns that may hold them.
_COLUMNS = {
    "ses": ("session_id", "session", "ses"),
    "acq": ("acq", "acquisition"),
    "rec": ("rec", "reconstruction"),
    "run": ("run",),
}


def _key(entity: str, label: str) -> str:
    return id_key(fold(label).removeprefix(f"{entity}-"))


def _is_of(scan: Scan, entity: str, label: str) -> bool:
    """Outside BIDS, the label is a whole word of the name, as in ``P01/baseline/T1``."""
    if own := scan.entity(entity):
        return _key(entity, own) == _key(entity, label)
    return bool(re.search(rf"(?<![^\W_]){re.escape(fold(label))}(?![^\W_])", fold(scan.name)))


def _sessions(scans: Sequence[Scan]) -> list[str]:
    return sorted({session for scan in scans if (session := scan.entity("ses"))})


def of_session(scans: Sequence[Scan], session: str | None) -> list[Scan]:
    """The scans of a session, or all."""
    kept = [scan for scan in scans if session is None or _is_of(scan, "ses", session)]
    if not kept:
        present = listing(_sessions(scans), 20)
        mend = f"The sessions are {present}." if present else "Leave out --session."
        raise InputError(f"No map is of the session '{session}'. {mend}")
    return kept


def _narrowed(scans: list[Scan], labels: Mapping[str, str]) -> list[Scan]:
    for entity, label in labels.items():
        # A column of this name means something else where a person's one scan has no such label.
        if label and (len(scans) > 1 or any(scan.entity(entity) for scan in scans)):
            fitting = [scan for scan in scans if _is_of(scan, entity, label)]
            scans = fitting if fitting or any(scan.entity(entity) for scan in scans) else scans
    return scans


def candidates(scans: Sequence[Scan], table: Table, id_column: str) -> list[list[Scan]]:
    """For each row, the scans that fit its ID and any session, acquisition or run that it has."""
    ids = table.column(id_column)
    by_name: dict[str, list[Scan]] = {}
    for scan in scans:
        by_name.setdefault(scan.name, []).append(scan)
    names = files_by_subject(ids, list(by_name))
    if not names:
        raise InputError(
            f"No ID in {table.source} ({listing(ids, 3)}) is in the name of a map "
            f"({listing(by_name, 3)}). Check the table, or name its IDs with --id-column."
        )
    owned = {fold(s): [scan for name in own for scan in by_name[name]] for s, own in names.items()}
    found = {entity: table.find(*columns) for entity, columns in _COLUMNS.items()}
    labels = {entity: table.column(column) for entity, column in found.items() if column}
    return [
        _narrowed(owned.get(fold(subject), []), {key: own[row] for key, own in labels.items()})
        for row, subject in enumerate(ids)
    ]


def ambiguity(subject: str, scans: Sequence[Scan]) -> InputError:
    """The refusal to choose among several scans of one row."""
    if len(sessions := _sessions(scans)) > 1:
        return InputError(
            f"{subject} has maps of the sessions {listing(sessions, 20)}. Choose one with "
            "--session, or give the table a column 'session'."
        )
    differing = [key for key in _COLUMNS if len({scan.entity(key) for scan in scans}) > 1]
    mend = f"a column '{_COLUMNS[differing[0]][0]}' in the table" if differing else "--session"
    return InputError(
        f"{subject} has {len(scans)} maps: {listing(scan.source for scan in scans)}. Choose one "
        f"with {mend} or with a narrower folder, or give --images."
    )
