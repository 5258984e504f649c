"""The files of a permutation test: its calibration, its chunks and its result."""

import hashlib
import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from odvba_nipype import __version__
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.correction import Inference
from odvba_nipype.core.inference.scoring import Calibration, Settings
from odvba_nipype.core.inference.standardize import Standardizer
from odvba_nipype.core.inference.tally import Tally
from odvba_nipype.errors import InputError
from odvba_nipype.io.store import PathLike, load_json, save_json, save_map

_PARTS = ("counts", "maxima", "top")


def source_digest(method_file: PathLike, design_file: PathLike) -> str:
    """Identify a method and a design. The method's large files count by size and time."""
    stats = [Path(path).stat() for path in load_json(method_file)["files"].values()]
    stamps = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
    state = (__version__, Path(method_file).read_bytes(), Path(design_file).read_bytes(), stamps)
    return hashlib.sha256(repr(state).encode()).hexdigest()


def save_calibration(path: PathLike, calibration: Calibration, source: str, seed: int) -> str:
    """Write a calibration with the :func:`source_digest` and the seed that it came from."""
    arrays: dict[str, Any] = {"observed": calibration.observed}
    scale = calibration.standardizer
    if scale is not None:
        arrays |= {"mean": scale.mean, "gain": scale.gain, "sample": calibration.sample}
    return _save(path, {"source": source, "seed": seed, "root": scale and scale.root}, arrays)


def load_calibration(path: PathLike, source: str, seed: int) -> Calibration:
    """Read a calibration, provided that it is of this method, design and seed."""
    header, arrays = _load(path, "calibration", "root")
    if (header["source"], header["seed"]) != (source, seed):
        raise InputError(
            f"{path} was made for another method, design or seed. Run CalibrateNull again."
        )
    scale = header["root"] and Standardizer(header["root"], arrays["mean"], arrays["gain"])
    return Calibration(arrays["observed"], scale, arrays.get("sample"))


@dataclass(frozen=True)
class Chunk:
    """A chunk file: the test that it belongs to and the relabellings that it covers."""

    path: PathLike
    source: str
    settings: Settings
    start: int
    stop: int

    @classmethod
    def open(cls, path: PathLike) -> "Chunk":
        """Read the description alone."""
        header, _ = _load(path, "permutation chunk", "settings", header_only=True)
        return cls(path, **{**header, "settings": Settings(**header["settings"])})

    def tally(self) -> Tally:
        """Read the summaries."""
        tally = Tally(self.start, self.stop)
        for key, values in _load(self.path, "permutation chunk", "settings")[1].items():
            part, name = key.split(".")
            getattr(tally, part)[name] = values.astype(np.int32) if part == "counts" else values
        return tally


def save_chunk(path: PathLike, tally: Tally, source: str, settings: Settings) -> str:
    """Write what :class:`Chunk` reads."""
    arrays = {f"{part}.{k}": v for part in _PARTS for k, v in getattr(tally, part).items()}
    for name, counts in tally.counts.items():
        arrays[f"counts.{name}"] = counts.astype(np.min_scalar_type(tally.stop - tally.start))
    span = {"start": tally.start, "stop": tally.stop}
    return _save(path, {"source": source, "settings": asdict(settings), **span}, arrays)


def save_inference(
    folder: Path,
    inference: Inference,
    grid: Grid,
    parameters: Mapping[str, Any],
    notices: Iterable[str] = (),
) -> str:
    """Write the maps, the null maxima and their index, and return the path of the index."""
    contrasts = []
    for row, direction in enumerate(inference.directions):
        maps = {}
        for kind, values in inference.maps.items():
            path = folder / f"{direction}_{kind}.nii"
            maps[kind] = save_map(path, values[row], grid, fill=int(kind.split("_")[0] == "p"))
        contrasts.append({"direction": direction, "maps": maps})
    null: dict[str, Any] = inference.null
    np.savez(folder / "null.npz", **null)
    index = {
        "contrasts": contrasts,
        "n_permutations": inference.n_permutations,
        "exhaustive": inference.exhaustive,
        "null_file": folder / "null.npz",
        "parameters": dict(parameters),
        "notices": [*notices, *inference.notices],
    }
    return save_json(folder / "inference.json", index)


def _save(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> str:
    np.savez(path, header=json.dumps(header), **arrays)
    return str(path)


def _load(
    path: PathLike, what: str, mark: str, header_only: bool = False
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of a file whose header has the key ``mark``."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as stored:
            header = json.loads(stored["header"].item())
            if mark not in header:
                raise KeyError(mark)
            names = [] if header_only else [name for name in stored if name != "header"]
            return header, {name: stored[name] for name in names}
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a {what} file, or is damaged. Delete its folder and run again."
        ) from error
