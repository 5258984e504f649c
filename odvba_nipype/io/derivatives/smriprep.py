"""sMRIPrep and fMRIPrep, which name their tissue maps by BIDS."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from odvba_nipype.io.derivatives.measures import aseg_head_size
from odvba_nipype.io.derivatives.scans import TISSUES, Derivatives, Scan, Wanted, volumes
from odvba_nipype.io.images.headers import Source

# These programs give the maps no desc, so one that has it was processed further.
PROBSEG = re.compile(
    r"(?P<scan>sub-[^\W_]+(?:_(?:ses|task|acq|ce|rec|run)-[^_]+)*)"
    r"_space-(?!(?:T[12]w|anat|fsnative|individual|native|orig|scanner)_)"
    r"(?P<space>[^_]+(?:_(?:cohort|res)-[^_]+)*)_label-(?P<tissue>GM|WM|CSF)_probseg"
)
_NOT_MODULATED = (
    "The tissue maps of sMRIPrep and fMRIPrep are not modulated. A finding is a difference in the "
    "concentration of tissue after registration, not in its volume."
)


def _aseg(image: Path, scan: Scan) -> Path | None:
    """FreeSurfer's table of this scan, in the places where either program has put it."""
    subject = f"sub-{scan.entity('sub')}"
    root = next((folder.parent for folder in image.parents if folder.name == subject), image.parent)
    places = (
        folder / name / "stats" / "aseg.stats"
        for folder in (root / "sourcedata" / "freesurfer", root.parent / "freesurfer")
        for name in (f"{subject}_ses-{scan.entity('ses')}", subject)
    )
    return next((place for place in places if place.is_file()), None)


def read_smriprep(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """The tissue probabilities in one template space."""
    found: dict[str, dict[str, list[tuple[str, Path]]]] = defaultdict(lambda: defaultdict(list))
    for stem, path in volumes(files).items():
        if name := PROBSEG.fullmatch(stem.name):
            found[name["tissue"].lower()][name["space"]].append((name["scan"], path))
    tissue = wanted.pick_tissue(found, "gm")
    space = wanted.pick_space(found[tissue])
    scans, has_sizes = [], False
    for stem_name, path in found[tissue][space]:
        scan = Scan(wanted.name(path.parent, stem_name), Source(str(path)))
        if stats := _aseg(path, scan):
            scan, has_sizes = Scan(scan.name, scan.source, partial(aseg_head_size, stats)), True
        scans.append(scan)
    return Derivatives(
        "sMRIPrep or fMRIPrep",
        f"normalised, unsmoothed {TISSUES[tissue]} probabilities, not modulated "
        f"(space-{space}_label-{tissue.upper()}_probseg)",
        scans,
        head_size="FreeSurfer's stats/aseg.stats" if has_sizes else None,
        notices=(_NOT_MODULATED,),
    )
