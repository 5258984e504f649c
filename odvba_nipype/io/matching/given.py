"""The files that a request lists, before any is matched to a row."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.matching.patterns import anchor, list_files, one_per_image, split_frame
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.surfaces.files import n_maps
from odvba_nipype.io.tables.table import listing

_SPM_TISSUE = re.compile(r"([smwr\d]*)c([1-6])(.+)")


def given_files(request: StudyRequest, notices: list[str]) -> list[str]:
    """The files of ``in_files``, or those that ``images`` matches."""
    if request.in_files is not None:
        paths = one_per_image(os.path.abspath(path) for path in flatten(request.in_files))
        if not paths:
            raise InputError("The list of images is empty.")
    elif request.images is None:
        raise InputError("There are no images. Give a table with an 'image' column, or --images.")
    elif not (paths := list_files(anchor(request.images, *search_folders(request)))):
        raise InputError(f"No file matches {request.images}. Check the path.")
    return _one_tissue(paths, request.tissue_class, notices)


def volumes_of(paths: list[str]) -> list[Source]:
    """Every volume of the files, in order."""
    sources: list[Source] = []
    for source in map(source_of, paths):
        count = n_maps(source.path) if source.volume is None else 1
        total = len(sources) + count
        limits.check_limit(total, limits.MAX_SUBJECTS, "images", "Analyse fewer at a time.")
        sources += [Source(source.path, i) for i in range(count)] if count > 1 else [source]
    return sources


def search_folders(request: StudyRequest) -> list[Path]:
    """Where a relative path may start: here, and then beside the table."""
    return [Path.cwd(), *([Path(request.table).absolute().parent] if request.table else [])]


def flatten(files: Any) -> Iterator[str]:
    """A path, or lists of paths nested to any depth, one at a time."""
    if isinstance(files, str | os.PathLike):
        yield os.fspath(files)
    else:
        for item in files:
            yield from flatten(item)


def source_of(path: str) -> Source:
    """The image that a name stands for. SPM writes ``file.nii,3`` for the third volume."""
    file, frame = split_frame(path)
    return Source(file, int(frame[1:]) - 1 if frame else None)


def _one_tissue(paths: list[str], tissue_class: int | None, notices: list[str]) -> list[str]:
    """Of SPM's segmentations of the same images into several classes, keep one class."""
    names = [_SPM_TISSUE.fullmatch(Path(path).name) for path in paths]
    classes, scans = defaultdict(list), defaultdict(list)
    for path, name in zip(paths, names, strict=True):
        if name:
            classes[int(name[2])].append(path)
            scans[name[2]].append(name[3])
    if tissue_class is not None:
        if tissue_class not in classes:
            raise InputError(f"No file is of SPM's class c{tissue_class}: {listing(paths, 3)}.")
        return classes[tissue_class]
    same_scans = len({tuple(sorted(own)) for own in scans.values()}) == 1
    if all(names) and same_scans and len(classes) > 1 and len(classes.get(1, ())) > 1:
        notices.append("Of SPM's tissue classes, grey matter (c1) was used; see --tissue-class.")
        return classes[1]
    return paths
