"""FSL-VBM and TBSS, which merge everybody into one file in the order of their files' names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io.derivatives.scans import Derivatives, Scan, Wanted, volumes
from odvba_nipype.io.images.headers import Source, open_image
from odvba_nipype.io.tables.table import listing

VBM_STACK = re.compile(r"(?P<tissue>GM)_mod_merg")
TBSS_STACK = re.compile(r"all_(?P<tissue>.+)_skeletonised")


def _images_in(folder: Path) -> Mapping[Path, Path]:
    return volumes(sorted(folder.glob("[!.]*")))


def _stack(
    files: Sequence[Path], pattern: re.Pattern[str], usual: str, wanted: Wanted
) -> tuple[str, Path]:
    """The measure that is taken, and its file."""
    names = ((pattern.fullmatch(stem.name), path) for stem, path in volumes(files).items())
    found = [(name["tissue"], path) for name, path in names if name]
    measure = wanted.pick_tissue({own for own, _ in found}, usual)
    first, *others = (path for own, path in found if own == measure)
    if others:
        raise InputError(
            f"{wanted.folder} holds several analyses: {listing([first, *others])}. Give the "
            "folder of one."
        )
    return measure, first


def _people(stack: Path, merged: str, places: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """The fields of Derivatives that say whose each volume is.

    ``places`` are the folders and suffixes of files with one image per person, best first. FSL's
    ``imglob`` sorted the names by character code while they ended in ``merged``, which puts
    ``sub-10_struc`` before ``sub-1_struc``.
    """
    count, names = open_image(stack).n_volumes, list[str]()
    reason = f"there is no folder {places[0][0]} beside {stack.parent.name} with the people's files"
    for folder, suffix in places:
        stems = [stem.name for stem in _images_in(stack.parents[1] / folder)]
        if names := [stem.removesuffix(suffix) for stem in stems if stem.endswith(suffix)]:
            reason = f"it has {count} volumes, for {len(names)} files {folder}/*{suffix}"
            break
    known = len(names) == count
    names = sorted(names, key=lambda name: name + merged) if known else [""] * count
    scans = [Scan(name, Source(str(stack), volume)) for volume, name in enumerate(names)]
    return {"scans": scans, "stack": str(stack), "unnamed": None if known else reason}


def _beside(stack: Path, name: str) -> str | None:
    path = _images_in(stack.parent).get(stack.parent / name)
    return None if path is None else str(path)


def read_vbm(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """``stats/GM_mod_merg``. Its modulation leaves out the affine part, and so head size."""
    wanted.refuse_space("FSL-VBM")
    _, stack = _stack(files, VBM_STACK, "GM", wanted)
    merged = "_struc_GM_to_template_GM_mod"
    places = [("struc", suffix) for suffix in (merged, merged.removeprefix("_struc"), "_struc")]
    return Derivatives(
        "FSL-VBM",
        "modulated, normalised, unsmoothed grey-matter maps (GM_mod_merg)",
        mask=_beside(stack, "GM_mask"),
        **_people(stack, merged, places),
    )


def read_tbss(files: Sequence[Path], wanted: Wanted) -> Derivatives:
    """``stats/all_FA_skeletonised``, or another measure from ``tbss_non_FA``."""
    wanted.refuse_space("TBSS")
    measure, stack = _stack(files, TBSS_STACK, "FA", wanted)
    merged = "_FA_to_target" if measure == "FA" else f"_to_target_{measure}"
    places = [("FA", merged), ("FA", "_FA_to_target"), ("FA", "_FA"), ("origdata", "")]
    return Derivatives(
        "TBSS",
        f"skeletonised {measure} maps (all_{measure}_skeletonised)",
        mask=_beside(stack, "mean_FA_skeleton_mask"),
        skeleton=True,
        **_people(stack, merged, places),
    )
