"""Users' words in file names and sentences."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

from odvba_nipype.core.design.model import Design

# The BIDS-style entities of each kind of map that is not simply ``stat-<kind>``.
_ENTITIES = {
    "p_fwe": ("p", "fwe"),
    "p_pooled": ("p", "pooled"),
    "p_tfce": ("p", "tfce"),
    "q_tfce": ("q", "tfce"),
    "p_tfce_fwe": ("p", "tfceFwe"),
    "p_cluster_extent_fwe": ("p", "clusterExtentFwe"),
    "p_cluster_mass_fwe": ("p", "clusterMassFwe"),
}

_SIGNS = str.maketrans({"+": " plus ", "<": " below ", ">": " above "})


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def file_label(text: str) -> str:
    """Letters and digits only, in camel case, and short enough for any file system.

    >>> file_label("../Größe des Kopfes"), file_label("APOE4+")
    ('GroßeDesKopfes', 'APOE4Plus')
    """
    return _camel_case(text).encode()[:54].decode(errors="ignore")


def _camel_case(text: str) -> str:
    signed = re.sub(r"^-(?=\d)|-$", " minus ", text.translate(_SIGNS))
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", signed))
    first, *rest = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)) or [""]
    return first + "".join(map(_capital, rest))


def contrast_name(design: Design, direction: str) -> str:
    """The contrast's label in file names, such as ``controlGtPatient``."""
    variable = file_label(design.variable) or "variable"
    if not design.compared_levels(direction):
        first, *rest = design.contrast_words(direction)
        if not rest:
            return _shortened(first) or variable + _capital(direction)
        return (file_label(first) or "variable") + "".join(rest)
    labels = [file_label(level) for level in design.levels]
    a, b = (variable[:12] + label if label[:1].isdigit() else label for label in labels)
    if not (a and b) or f"{a}Gt{b}".casefold() == f"{b}Gt{a}".casefold():
        a, b = f"first{_capital(a)}", f"second{_capital(b)}"
    first, second = (a, b) if direction == "positive" else (b, a)
    return f"{first}Gt{_capital(second)}"


def _shortened(name: str) -> str:
    """A label that keeps its end, where a long name says its direction."""
    whole = _camel_case(name).encode()
    return (whole if len(whole) <= 110 else whole[:80] + whole[-30:]).decode(errors="ignore")


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, numbered where they would be the same on a file system that ignores case.

    >>> distinct_names(["aGtB", "bGtA", "AGtB"])
    ['aGtB', 'bGtA', 'AGtB2']
    """
    taken: dict[str, str] = {}
    for name in names:
        numbered = (f"{name}{number}" if number > 1 else name for number in count(1))
        free = next(own for own in numbered if own.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def contrast_title(design: Design, direction: str) -> str:
    """The contrast in a sentence, such as ``control > patient``."""
    return design.contrast_title(direction)


def counted(number: int, noun: str) -> str:
    """``1 voxel``, ``1,200 vertices``."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """``voxels``, ``vertices``."""
    return "vertices" if noun == "vertex" else f"{noun}s"


def in_elements(text: str, element: str) -> str:
    """A sentence about voxels, as one about vertices or grayordinates.

    >>> in_elements("Voxel-based, at each voxel of 9 voxels.", "vertex")
    'Voxel-based, at each vertex of 9 vertices.'
    """
    return re.sub(r"\bvoxel(s?)\b(?!-)", lambda word: plural(element) if word[1] else element, text)


def is_probability(kind: str) -> bool:
    """Whether maps of this kind hold p or q."""
    return kind.split("_")[0] in ("p", "q")


def map_name(contrast: str, kind: str, transform: str = "") -> str:
    """The file name of a contrast's map. ``transform`` says what was done to its p or q.

    >>> map_name("aGtB", "p_fwe", "neglog10")
    'contrast-aGtB_stat-neglog10p_desc-fwe_statmap.nii.gz'
    """
    stat, desc = _ENTITIES.get(kind, (file_label(kind), None))
    described = f"_desc-{desc}" if desc else ""
    return f"contrast-{contrast}_stat-{transform}{stat}{described}_statmap.nii.gz"
