"""Recognising which program wrote a folder."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from odvba_nipype.errors import InputError
from odvba_nipype.io.derivatives import freesurfer, fsl, smriprep, spm
from odvba_nipype.io.derivatives.scans import TISSUES, Derivatives, Wanted, choice_key, volumes
from odvba_nipype.io.tables.table import listing


class _Layout(NamedTuple):
    """``pattern`` matches the name of a usable map, with no extension if it is a volume."""

    name: str
    example: str
    pattern: re.Pattern[str]
    read: Callable[[Sequence[Path], Wanted], Derivatives]


_LAYOUTS = (
    _Layout("CAT12", "mwp1*", spm.CAT12_MAP, spm.read_cat12),
    _Layout("SPM", "mwc1*", spm.SPM_MAP, spm.read_spm),
    _Layout("FSL-VBM", "GM_mod_merg", fsl.VBM_STACK, fsl.read_vbm),
    _Layout("TBSS", "all_FA_skeletonised", fsl.TBSS_STACK, fsl.read_tbss),
    _Layout(
        "sMRIPrep or fMRIPrep",
        "*_space-*_label-GM_probseg",
        smriprep.PROBSEG,
        smriprep.read_smriprep,
    ),
    _Layout(
        "FreeSurfer", "?h.thickness.fsaverage.mgh", freesurfer.RESAMPLED, freesurfer.read_freesurfer
    ),
)
# What a folder holds instead of usable maps, and how to get them.
_NEAR_MISSES = {
    r"s\d*m0?w.*[cp]1.+|GM_mod_merg_s\d.*|[lr]h\..*fwhm[1-9].*": (
        "Its maps are smoothed, and the analysis needs those from before the smoothing."
    ),
    r"[lr]h\.thickness": "Resample FreeSurfer's maps with recon-all -qcache.",
    r"w[cp]1.+": "Its maps are not modulated; to analyse them so, give them with --images.",
    r"r?[cp]1.+|sub-.+_probseg\..+": "Its maps are not in a template space.",
}
# Inputs, failures, working files and the large folders that hold no map of any layout.
_SKIPPED = re.compile(
    r"\..*|sourcedata|err|work|tmp|trash|figures|func|fmap|dwi|label|logs?|scripts|touch"
    r"|fsaverage.*|[lr]h\.EC_average"
)
_SMOOTHED = re.compile(r"(?<!un)(?<!no)(?<!non)smooth|fwhm(?![-_]?0(?!\d))", re.IGNORECASE)
_MAX_DEPTH = 7


def _list_files(folder: Path) -> list[Path]:
    """Links are followed, as people gather subjects by them, but no folder is read twice."""
    files, seen = [], set()
    for place, folders, names in os.walk(folder, followlinks=True):
        here, real = Path(place), os.path.realpath(place)
        deeper = real not in seen and len(here.parts) - len(folder.parts) < _MAX_DEPTH
        kept = (name for name in folders if not _SKIPPED.fullmatch(name))
        folders[:] = sorted(kept) if deeper else []
        if real not in seen:
            files += [here / name for name in sorted(names) if not name.startswith(".")]
        seen.add(real)
    return files


def _unrecognised(folder: Path, files: Sequence[Path]) -> InputError:
    hints = (
        hint
        for pattern, hint in _NEAR_MISSES.items()
        if any(re.fullmatch(pattern, file.name) for file in files)
    )
    known = ", ".join(f"{layout.example} ({layout.name})" for layout in _LAYOUTS)
    return InputError(
        f"{folder} holds none of the unsmoothed maps that --derivatives knows: {known}. "
        + next(hints, "Check the folder, or give the maps with --images.")
    )


def find_derivatives(
    folder: str | Path, tissue: str | None = None, template_space: str | None = None
) -> Derivatives:
    """Recognise another program's output folder, and list its unsmoothed maps of one kind.

    Parameters
    ----------
    tissue
        ``gm`` (the default), ``wm`` or ``csf``; or a measure of TBSS or FreeSurfer.
    template_space
        Needed where the folder holds maps in several.
    """
    root = Path(os.path.abspath(folder))
    if not root.is_dir():
        raise InputError(f"There is no folder {root}. Check --derivatives.")
    listed, start = _list_files(root), len(str(root))
    files = [file for file in listed if not _SMOOTHED.search(str(file), start)]
    stems = {path: stem.name for stem, path in volumes(files).items()}
    stems |= {file: file.name for file in files if file.suffix in (".mgh", ".mgz")}
    found: dict[_Layout, dict[Path, str]] = {}
    for layout in _LAYOUTS:
        names = ((path, layout.pattern.fullmatch(stem)) for path, stem in stems.items())
        if own := {path: choice_key(name["tissue"]) for path, name in names if name}:
            found[layout] = own
    if not found:
        raise _unrecognised(root, listed)
    fitting = [
        layout for layout in found if tissue and choice_key(tissue) in found[layout].values()
    ]
    first, *others = fitting or found
    if others:
        places = (
            f"{layout.name} in {os.path.commonpath([path.parent for path in found[layout]])}"
            for layout in (first, *others)
        )
        raise InputError(
            f"{root} holds the maps of several programs: {listing(places)}. Give the folder of "
            f"one, or say which with --tissue ({', '.join(TISSUES)}, thickness, FA) or --images."
        )
    return first.read(files, Wanted(root, tissue, template_space))
