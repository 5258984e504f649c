"""Whose image a file is, by the whole ID in its path."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.table import fold, listing

# What SPM and CAT12 put before a name: smwc1, mwp1, s8w, wra and so on.
_SPM_PREFIX = re.compile(r"(?:s\d{1,2}(?=[a-z])|[abmrsuw]|c[1-6]|(?<=[wr])p[0-3])+")
_OTHER_ENTITY = re.compile(r"(?:ses|run|task|acq|echo|res|space|desc|label|fwhm)[-_]$")
_SUBJECT_WORD = re.compile(r"^(?:sub-|sub(?:j|ject)?[_\-]?(?=\d))")


class _Mention(NamedTuple):
    """A stretch of a path that begins and ends where an ID could."""

    start: int
    stop: int
    text: str


def id_key(subject: str) -> str:
    """An ID without what spreadsheets and people drop: case, ``sub-`` and leading zeros.

    >>> id_key("sub-007"), id_key("7.0"), id_key("sub-70"), id_key("SUB-P07")
    ('7', '7', '70', 'p07')
    """
    label = _SUBJECT_WORD.sub("", fold(subject))
    digits = re.fullmatch(r"0*(\d+)(?:\.0)?", label)
    return digits[1] if digits else label


class IdIndex:
    """Finds the subject that some text names: as spelled or, if only one can be meant, loosely."""

    def __init__(self, subjects: Sequence[str]) -> None:
        self._exact = {fold(subject): subject for subject in subjects if subject}
        counts = Counter(map(id_key, self._exact))
        self._loose = {id_key(k): s for k, s in self._exact.items() if counts[id_key(k)] == 1}

    def find(self, text: str) -> str | None:
        """The subject that ``text`` names, if any."""
        return self._exact.get(fold(text)) or self._loose.get(id_key(text))


def match_ids(subjects: Sequence[str], paths: Sequence[str]) -> dict[str, str]:
    """The one file that names each subject, for those who have one.

    >>> match_ids(["sub-1", "2"], ["a/wsub-10.nii", "a/wsub-1.nii", "a/wsub-02.nii"])
    {'sub-1': 'a/wsub-1.nii', '2': 'a/wsub-02.nii'}
    """
    return {s: only_file(s, own) for s, own in files_by_subject(subjects, paths).items()}


def files_by_subject(subjects: Sequence[str], paths: Sequence[str]) -> dict[str, list[str]]:
    """All the files that name each subject: as spelled or, where none does, loosely."""
    index = IdIndex(subjects)
    found: dict[str, dict[bool, list[str]]] = defaultdict(lambda: defaultdict(list))
    for path, mentions in zip(paths, _distinctive_mentions(paths), strict=True):
        hits = [(m, subject) for m in mentions if (subject := index.find(m.text))]
        hits = [hit for hit in hits if not any(_inside(hit[0], other) for other, _ in hits)]
        named = list(dict.fromkeys(subject for _, subject in hits))
        if len(named) > 1:
            raise InputError(
                f"{path} could be the image of {' or '.join(named)}. Say where the ID stands with "
                "a pattern, as in --images 'gm/{participant_id}.nii.gz'."
            )
        if named:
            exact = any(mention.text == fold(named[0]) for mention, _ in hits)
            found[named[0]][exact].append(path)
    return {s: files[True] or files[False] for s, files in found.items()}


def only_file(subject: str, paths: Sequence[str]) -> str:
    """The single file that matched a subject."""
    if len(paths) > 1:
        raise InputError(
            f"{len(paths)} files match {subject}: {listing(paths, 4)}. Give one per row, with a "
            "narrower pattern or list."
        )
    return paths[0]


def common_folder(paths: Sequence[str]) -> str:
    """The folder that holds all the files; empty if there is none, as on two drives."""
    try:
        return os.path.commonpath([os.path.dirname(path) for path in paths])
    except ValueError:
        return ""


def order_notices(
    subjects: Sequence[str], paths: list[str], sorted_here: bool, by_row: Sequence[str] = ()
) -> list[str]:
    """Warn where an order is in doubt: the names say otherwise, or can sort in two ways.

    ``by_row`` is the file that names each row, where people have several.
    """
    notices = []
    if sorted_here and paths != sorted(paths):
        names = listing(map(os.path.basename, paths), 3)
        notices.append(
            f"Files were matched to rows in numerical, not alphabetical, order: {names}."
        )
    try:
        found = files_by_subject(subjects, paths)
    except InputError:
        return notices
    named = [[path] for path in by_row] or [found.get(subject, []) for subject in subjects]
    if crossed := [
        f"{subject} with {os.path.basename(path)}"
        for subject, path, own in zip(subjects, paths, named, strict=False)
        if own and path not in own
    ]:
        notices.append(
            "Matching by order contradicts the IDs in the file names. It pairs "
            f"{listing(crossed, 3)}."
        )
    return notices


def _inside(inner: _Mention, outer: _Mention) -> bool:
    return inner != outer and outer.start <= inner.start and inner.stop <= outer.stop


def _distinctive_mentions(paths: Sequence[str]) -> list[list[_Mention]]:
    """Each path's mentions, less those that all share, such as the 0001 of con_0001.nii."""
    skip = len(common_folder(paths)) if len(set(paths)) > 1 else 0
    mentions = [list(_mentions(fold(path[skip:]))) for path in paths]
    counts = Counter(text for own in mentions for text in {mention.text for mention in own})
    everywhere = {text for text, count in counts.items() if count == len(paths) > 1}
    return [[mention for mention in own if mention.text not in everywhere] for own in mentions]


def _mentions(path: str) -> Iterator[_Mention]:
    words = list(re.finditer(r"[^\W_]+", path))
    # Where a path has BIDS's sub-, no other number in it is a subject.
    starts = {found.start() for found in re.finditer("sub-", path)}
    if not starts:
        starts = {w.start() for w in words if not _OTHER_ENTITY.search(path, 0, w.start())}
        name = path.rfind(os.sep) + 1
        for stop in range(name + 1, min(len(path), name + 12)):
            splits_number = path[stop - 1 : stop + 1].isdigit() and path[stop - 2] not in "cp"
            if _SPM_PREFIX.fullmatch(path, name, stop) and not splits_number:
                starts.add(stop)
    for start in sorted(starts):
        for word in words:
            if word.end() > start and os.sep not in path[start : word.end()]:
                yield _Mention(start, word.end(), path[start : word.end()])
