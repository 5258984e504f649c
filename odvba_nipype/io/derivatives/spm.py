"""SPM and its toolbox CAT12, which say what a map is by a prefix to the scan's name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from odvba_nipype.io.derivatives.measures import cat_head_size, cat_quality, tissue_head_size
from odvba_nipype.io.derivatives.scans import TISSUES, Derivatives, Scan, Wanted, volumes
from odvba_nipype.io.images.headers import Source

# Modulated and warped, in order of preference: m0 leaves out the affine part, mwmw is the
# longitudinal model for large changes, and r marks DARTEL's imported maps.
_CAT12, _SPM = ("mwp", "m0wp", "mwmwp"), ("mwc", "mwrc")
CAT12_MAP = re.compile(rf"(?P<prefix>{'|'.join(_CAT12)})(?P<tissue>[123])(?!avg_)(?P<scan>.+)")
SPM_MAP = re.compile(rf"(?P<prefix>{'|'.join(_SPM)})(?P<tissue>[123])(?P<scan>.+)")
_CLASSES = dict(zip("123", TISSUES, strict=True))
_WIDTH = re.compile(r"[_.-]sm?\d+(?:mm)?$")

# Each map by its folder and the name of its scan.
_Maps = dict[tuple[Path, str], Path]


def _choose(
    files: Sequence[Path], pattern: re.Pattern[str], prefixes: Sequence[str], wanted: Wanted
) -> tuple[str, str, _Maps, tuple[str, ...]]:
    """The prefix that is taken, such as ``mwp1``, its words, its maps and any notice."""
    images = volumes(files)
    found: dict[str, dict[str, _Maps]] = defaultdict(lambda: defaultdict(dict))
    for stem, path in images.items():
        unsmoothed = stem.with_name(_WIDTH.sub("", stem.name) or stem.name)
        if (name := pattern.fullmatch(stem.name)) and (
            unsmoothed == stem or unsmoothed not in images
        ):
            prefix = name["prefix"] + name["tissue"]
            found[_CLASSES[name["tissue"]]][prefix][path.parent, name["scan"]] = path
    tissue = wanted.pick_tissue(found, "gm")
    prefix, *others = sorted(found[tissue], key=lambda own: prefixes.index(own[:-1]))
    notices = tuple(
        f"The maps {prefix}* were used, and not {other}*. To use those, give them with --images."
        for other in others
    )
    words = f"modulated, normalised, unsmoothed {TISSUES[tissue]} maps ({prefix}*)"
    return prefix, words, found[tissue][prefix], notices


def _cat_report(folder: Path, scan: str) -> Path:
    """It is in ``report`` beside ``mri`` or, where CAT12 made no subfolders, beside the map."""
    places = [place / f"cat_{scan}.xml" for place in (folder.parent / "report", folder / "report")]
    return next((place for place in places if place.is_file()), folder / f"cat_{scan}.xml")


def read_cat12(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """CAT12's ``mwp1*``, with head size and quality from each scan's report."""
    wanted.refuse_space("CAT12")
    prefix, words, maps, notices = _choose(files, CAT12_MAP, _CAT12, wanted)
    scans = []
    for (folder, scan), path in maps.items():
        report = _cat_report(folder, scan)
        measures = partial(cat_head_size, report), partial(cat_quality, report)
        scans.append(Scan(wanted.name(folder, scan), Source(str(path)), *measures))
    return Derivatives(
        "CAT12",
        words,
        scans,
        head_size="CAT12's report/cat_*.xml",
        scales_with_head=not prefix.startswith("m0"),
        quality="CAT12's weighted image quality rating (IQR)",
        notices=notices,
    )


def read_spm(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """SPM's ``mwc1*``, with head size as the sum of the three tissues."""
    wanted.refuse_space("SPM")
    prefix, words, maps, notices = _choose(files, SPM_MAP, _SPM, wanted)
    images = volumes(files)

    def tissues(kind: str, folder: Path, scan: str) -> list[Path | None]:
        return [images.get(folder / f"{kind}{number}{scan}") for number in _CLASSES]

    # One kind for everybody: native maps reach farther down the neck than the template does.
    kind = max((prefix[:-1], "c"), key=lambda k: sum(all(tissues(k, *scan)) for scan in maps))
    scans = [
        Scan(wanted.name(*scan), Source(str(path)), partial(tissue_head_size, tissues(kind, *scan)))
        for scan, path in maps.items()
    ]
    source = f"the sum of SPM's maps {kind}1*, {kind}2* and {kind}3*"
    return Derivatives(
        "SPM", words, scans, head_size=source, scales_with_head=True, notices=notices
    )
