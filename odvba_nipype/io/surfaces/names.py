"""What the name of a file says of its hemisphere."""

import re
from pathlib import Path

SIDE_NAMES = {"L": "left", "R": "right"}

_SIDE = re.compile(r"(?<![^\W_])(lh|rh|left|right|l|r)(?![^\W_])", re.IGNORECASE)
_OPPOSITES = {"l": "r", "lh": "rh", "left": "right", "r": "l", "rh": "lh", "right": "left"}


def _mark(name: str) -> re.Match[str] | None:
    """The word that gives the side. BIDS and FreeSurfer's are surer than a subject's initial."""
    marks = list(_SIDE.finditer(name))
    bids = [mark for mark in marks if name[: mark.start()].endswith("hemi-")]
    freesurfer = [mark for mark in marks if len(mark[1]) == 2]
    # In sub-L or task-left the word is the value of another entity.
    free = [mark for mark in marks if not re.search(r"(^|_)[a-z]+-$", name[: mark.start()])]
    return next(reversed(bids or freesurfer or free), None)


def hemisphere_of(path: str | Path) -> str | None:
    """``L`` or ``R``, if the file's name says so.

    >>> [hemisphere_of(name) for name in ("rh.thickness", "sub-R_hemi-L.func.gii", "a.mgh")]
    ['R', 'L', None]
    """
    mark = _mark(Path(path).name)
    return mark[1][0].upper() if mark else None


def other_hemisphere(path: str | Path) -> str | None:
    """The name that the other hemisphere's file would have, whether or not it exists.

    >>> other_hemisphere("S1200.L.thickness.shape.gii")
    'S1200.R.thickness.shape.gii'
    """
    name = Path(path).name
    if (mark := _mark(name)) is None:
        return None
    word = _OPPOSITES[mark[1].lower()]
    word = word.upper() if mark[1].isupper() else word.title() if mark[1].istitle() else word
    return str(Path(path).with_name(name[: mark.start()] + word + name[mark.end() :]))
