"""Head size and image quality, from the files that segmentation programs leave."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from odvba_nipype.io.images.headers import open_image
from odvba_nipype.io.images.voxels import read_volume

_ETIV = re.compile(
    r"^# Measure (?:EstimatedTotal)?IntraCranialVol,[^,]*,[^,]*,([^,]*),", re.MULTILINE
)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return ""


def _positive(text: str | None) -> float | None:
    with suppress(ValueError):
        if 0 < (value := float((text or "").strip().strip("[]"))) < math.inf:
            return value
    return None


def _cat_number(report: Path, section: str, name: str) -> float | None:
    """Only the section is parsed: the log in the same file is not always well-formed XML."""
    for part in re.finditer(rf"<{section}\b[^>]*>.*?</{section}>", _text(report), re.DOTALL):
        with suppress(ElementTree.ParseError):
            if value := _positive(ElementTree.fromstring(part[0]).findtext(name)):
                return value
    return None


def cat_head_size(report: Path) -> float | None:
    """Millilitres, from a ``cat_*.xml``. Its other ``vol_TIV``, a rating, is a grade."""
    return _cat_number(report, "subjectmeasures", "vol_TIV")


def cat_quality(report: Path) -> float | None:
    """The weighted image quality rating, turned from a grade into percent as CAT12 prints it."""
    grade = _cat_number(report, "qualityratings", "IQR")
    return None if grade is None else min(100.0, max(0.0, round(105 - 10 * grade, 2)))


def aseg_head_size(stats: Path) -> float | None:
    """FreeSurfer's estimated total intracranial volume in millilitres, from an ``aseg.stats``."""
    found = _ETIV.search(_text(stats))
    cubic_mm = _positive(found[1]) if found else None
    return None if cubic_mm is None else cubic_mm / 1000


def tissue_head_size(maps: Sequence[Path | None]) -> float | None:
    """Millilitres in a person's native or modulated maps of grey matter, white matter and CSF."""
    present = [path for path in maps if path and path.is_file()]
    if len(present) < len(maps):
        return None
    return sum(_millilitres(path, path.stat().st_ctime_ns) for path in present) or None


@cache
def _millilitres(path: Path, changed_at: int) -> float:
    """Remembered, as a study is read once for its checks and again for each of its hashes."""
    file = open_image(path)
    values = read_volume(file)
    total = values.sum(dtype=float, where=np.isfinite(values))
    return float(total * abs(np.linalg.det(file.space.affine[:3, :3])) / 1000)
