"""The files of a prepared ODVBA: the cover, the spectra, and the method that they make."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.method import ODVBA
from odvba_nipype.core.odvba.presets import from_record
from odvba_nipype.io.methods.registry import reader
from odvba_nipype.io.store import PathLike, load_design, load_grid, load_matrix


class FloatFile:
    """A float32 vector on disk. Slices are read, not mapped, so they never add up in memory."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)

    def __getitem__(self, index: slice) -> np.ndarray:
        count = index.stop - index.start
        values = np.fromfile(self._path, np.float32, count, offset=4 * index.start)
        if len(values) != count:
            raise OSError(f"{self._path} is cut short; delete its folder and run again.")
        return values

    def __setitem__(self, index: slice, values: np.ndarray) -> None:
        with open(
            os.open(self._path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "wb"
        ) as file:
            file.seek(4 * index.start)
            file.write(values.data)


def save_cover(path: PathLike, cover: Cover, record: Mapping[str, Any]) -> str:
    """Write a cover with the parameters that made it, and return the path."""
    np.savez(path, **vars(cover), **{f"parameter_{name}": value for name, value in record.items()})
    return str(path)


def load_cover(path: PathLike) -> tuple[Cover, dict[str, Any]]:
    """Read what :func:`save_cover` wrote."""
    with np.load(path) as file:
        cover = Cover(file["bounds"], file["members"], file["radius_mm"], int(file["n_voxels"]))
        names = [name for name in file if name.startswith("parameter_")]
        return cover, {name.removeprefix("parameter_"): file[name].tolist() for name in names}


def open_learner(
    files: Mapping[str, str], parameters: Mapping[str, Any], design: Design | None = None
) -> Learner:
    """The learner of the prepared ``data``, ``cover``, ``design`` and any further files."""
    return Learner(
        load_matrix(files["data"]),
        load_cover(files["cover"])[0],
        design or load_design(files["design"]),
        from_record(parameters),
        FloatFile(files["spectra"]) if "spectra" in files else None,
        load_matrix(files["grams"]) if "grams" in files else None,
    )


@reader("odvba")
def open_method(
    files: Mapping[str, str], parameters: Mapping[str, Any], design: Design | None = None
) -> ODVBA:
    """The method that ``ComposeStatistic`` described."""
    return ODVBA(
        open_learner(files, parameters, design), np.load(files["units"]), load_grid(files["mask"])
    )
