"""FreeSurfer's folder of subjects, with the maps that ``recon-all -qcache`` resamples."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from odvba_nipype.io.derivatives.measures import aseg_head_size
from odvba_nipype.io.derivatives.scans import Derivatives, Scan, Wanted
from odvba_nipype.io.images.headers import Source

RESAMPLED = re.compile(
    r"(?P<side>[lr]h)\.(?P<tissue>(?:(?!fwhm).)+?)(?:\.fwhm0)?\.(?P<space>fsaverage\d?)\.mg[hz]"
)
_LONGITUDINAL = ".long."
_SIZES = ("area", "area.pial", "volume")


def _mesh(subjects_dir: Path, space: str, sides: Sequence[str]) -> tuple[str, ...]:
    """The template's white surface. The link to it breaks when a folder changes machines."""
    home = os.environ.get("FREESURFER_HOME")
    for folder in (subjects_dir, *([Path(home, "subjects")] if home else [])):
        paths = [folder / space / "surf" / f"{side}.white" for side in sides]
        if all(path.is_file() for path in paths):
            return tuple(map(str, paths))
    return (space,) if space == "fsaverage5" else ()


def _source(own: dict[str, Path], sides: Sequence[str]) -> Source | str:
    if len(own) < len(sides):
        return f"there is only one hemisphere, {next(iter(own.values()))}"
    first, *others = (str(own[side]) for side in sides)
    return Source(first, None, *others)


def read_freesurfer(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """Both hemispheres of a measure, by default thickness, with head size from ``aseg.stats``."""
    found: dict[str, dict[str, list[tuple[str, Path]]]] = defaultdict(lambda: defaultdict(list))
    for path in files:
        if name := RESAMPLED.fullmatch(path.name):
            found[name["tissue"]][name["space"]].append((name["side"], path))
    measure = wanted.pick_tissue(found, "thickness")
    space = wanted.pick_space(found[measure])
    subjects: dict[Path, dict[str, Path]] = defaultdict(dict)
    for side, path in sorted(found[measure][space], key=lambda own: "fwhm0" in own[1].name):
        folder = path.parents[1] if path.parent.name == "surf" else path.parent
        subjects[folder].setdefault(side, path)
    # Where the longitudinal stream has run, the other folders are only its earlier steps.
    final = {folder: own for folder, own in subjects.items() if _LONGITUDINAL in folder.name}
    subjects = final or subjects
    sides = sorted({side for own in subjects.values() for side in own})
    scans = [
        Scan(
            wanted.name(folder).split(_LONGITUDINAL)[0],
            _source(own, sides),
            partial(aseg_head_size, folder / "stats" / "aseg.stats"),
        )
        for folder, own in subjects.items()
    ]
    stream = " from the longitudinal stream" if final else ""
    prefix = "?h" if len(sides) == 2 else sides[0]
    return Derivatives(
        "FreeSurfer",
        f"unsmoothed {measure} maps{stream} ({prefix}.{measure}.{space}.mgh)",
        scans,
        head_size="FreeSurfer's stats/aseg.stats",
        scales_with_head=measure in _SIZES,
        mesh=_mesh(next(iter(subjects)).parent, space, sides),
    )
