"""The files of a prepared ``multiscale``. Workers map them, and so share their memory."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.odvba.multiscale.levels import Averages, Level
from odvba_nipype.core.odvba.multiscale.method import Multiscale, NullScale
from odvba_nipype.io.methods.registry import reader
from odvba_nipype.io.store import load_design, load_matrix


def save_multiscale(folder: Path, method: Multiscale, test: int = 0) -> dict[str, str]:
    """Write the arrays of each level, and return their paths by name."""
    files = {}
    for i, (level, scale) in enumerate(zip(method.levels, method.scales, strict=True)):
        arrays = {"radius": np.array([level.radius_mm]), "data": level.data, **scale._asdict()}
        for name in ("neighborhoods", "wider"):
            arrays |= {f"{name}_{k}": v for k, v in getattr(level, name)._asdict().items()}
        for name, values in arrays.items():
            files[f"{i}_{name}"] = path = str(folder / f"test{test}_level{i}_{name}.npy")
            np.save(path, values)
    return files


@reader("multiscale")
def open_method(
    files: Mapping[str, str], parameters: Mapping[str, Any], design: Design | None = None
) -> Multiscale:
    """The method that ``MultiscaleFilters`` described."""

    def load(*name: object) -> np.ndarray:
        return load_matrix(files["_".join(map(str, name))])

    def averages(i: int, name: str) -> Averages:
        return Averages(*(load(i, name, field) for field in Averages._fields))

    numbers = range(sum(name.endswith("_radius") for name in files))
    levels = [
        Level(
            float(load(i, "radius")[0]),
            load(i, "data"),
            averages(i, "neighborhoods"),
            averages(i, "wider"),
        )
        for i in numbers
    ]
    scales = [NullScale(*(load(i, field) for field in NullScale._fields)) for i in numbers]
    return Multiscale(levels, scales, design or load_design(files["design"]))
