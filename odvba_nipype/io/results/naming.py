"""Users' words in file names and sentences."""

import re
import unicodedata

from odvba_nipype.core.design.model import Design

# The BIDS-style entities of each kind of map that is not simply ``stat-<kind>``.
_ENTITIES = {
    "p_fwe": ("p", "fwe"),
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
    signed = re.sub(r"^-(?=\d)|-$", " minus ", text.translate(_SIGNS))
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", signed))
    first, *rest = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)) or [""]
    return (first + "".join(map(_capital, rest))).encode()[:54].decode(errors="ignore")


def contrast_name(design: Design, direction: str) -> str:
    """The contrast's label in file names, such as ``controlGtPatient``."""
    variable = file_label(design.variable) or "variable"
    if direction == "any":
        return f"{variable}Difference"
    if design.kind == "continuous":
        return variable + _capital(direction)
    if design.kind == "one_sample":
        return "meanGtZero" if direction == "positive" else "meanLtZero"
    labels = [file_label(level) for level in design.levels]
    a, b = (variable[:12] + label if label[:1].isdigit() else label for label in labels)
    if not (a and b) or f"{a}Gt{b}".casefold() == f"{b}Gt{a}".casefold():
        a, b = f"first{_capital(a)}", f"second{_capital(b)}"
    first, second = (a, b) if direction == "positive" else (b, a)
    return f"{first}Gt{_capital(second)}"


def contrast_title(design: Design, direction: str) -> str:
    """The contrast in a sentence, such as ``control > patient``."""
    if direction == "any":
        return f"difference between {', '.join(design.levels[:-1])} and {design.levels[-1]}"
    if design.kind == "continuous":
        return f"{'rising' if direction == 'positive' else 'falling'} with {design.variable}"
    if design.kind == "one_sample":
        return "mean > 0" if direction == "positive" else "mean < 0"
    return " > ".join(design.levels if direction == "positive" else design.levels[::-1])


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
