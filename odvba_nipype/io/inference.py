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
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.result import Inference
from odvba_nipype.core.inference.scoring import Calibration, Settings
from odvba_nipype.core.inference.standardize import Standardizer
from odvba_nipype.core.inference.tally import Tally
from odvba_nipype.errors import InputError
from odvba_nipype.io.methods.registry import stored_tests
from odvba_nipype.io.store import PathLike, save_json, save_map

_PARTS = ("counts", "maxima", "top", "pools")


def source_digest(method_file: PathLike, design_file: PathLike) -> str:
    """Identify a method and a design. The method's large files count by size and time."""
    stats = [Path(p).stat() for test in stored_tests(method_file) for p in test["files"].values()]
    stamps = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
    state = (__version__, Path(method_file).read_bytes(), Path(design_file).read_bytes(), stamps)
    return hashlib.sha256(repr(state).encode()).hexdigest()


def save_calibration(
    path: PathLike,
    calibration: Calibration,
    source: str,
    seed: int,
    others: Iterable[Calibration] = (),
) -> str:
    """Write the calibration of each test, with the :func:`source_digest` and the seed."""
    arrays: dict[str, Any] = {}
    roots = []
    for test, own in enumerate([calibration, *others]):
        scale = own.standardizer
        named = {"observed": own.observed, "sample": own.sample, **own.shown}
        named |= {"mean": scale.mean, "gain": scale.gain} if scale else {}
        arrays |= {f"{test}.{name}": values for name, values in named.items() if values is not None}
        roots.append(scale and scale.root)
    return _save(path, {"source": source, "seed": seed, "roots": roots}, arrays)


def load_calibration(path: PathLike, source: str, seed: int, test: int = 0) -> Calibration:
    """Read a test's calibration, provided that it is of this method, design and seed."""
    header, arrays = _load(path, "calibration", "roots", test)
    if (header["source"], header["seed"]) != (source, seed):
        raise InputError(
            f"{path} was made for another method, design or seed. Run CalibrateNull again."
        )
    root = header["roots"][test]
    scale = root and Standardizer(root, arrays.pop("mean"), arrays.pop("gain"))
    return Calibration(arrays.pop("observed"), scale, arrays.pop("sample", None), arrays)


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
        header, _ = _load(path, "permutation chunk", "settings", None)
        return cls(path, **{**header, "settings": Settings(**header["settings"])})

    def tally(self, test: int = 0) -> Tally:
        """Read the summaries of one test."""
        tally = Tally(self.start, self.stop)
        for key, values in _load(self.path, "permutation chunk", "settings", test)[1].items():
            part, name = key.split(".")
            getattr(tally, part)[name] = values.astype(np.int32) if part == "counts" else values
        return tally


def save_chunk(
    path: PathLike, tally: Tally, source: str, settings: Settings, others: Iterable[Tally] = ()
) -> str:
    """Write what :class:`Chunk` reads. ``others`` are of further tests on the same relabellings."""
    arrays, counter = {}, np.min_scalar_type(tally.stop - tally.start)
    for test, own in enumerate([tally, *others]):
        for part in _PARTS:
            for name, values in getattr(own, part).items():
                small = values.astype(counter) if part == "counts" else values
                arrays[f"{test}.{part}.{name}"] = small
    span = {"start": tally.start, "stop": tally.stop}
    return _save(path, {"source": source, "settings": asdict(settings), **span}, arrays)


def save_inference(
    folder: Path,
    inference: Inference,
    grid: Domain,
    parameters: Mapping[str, Any],
    notices: Iterable[str] = (),
    others: Iterable[Inference] = (),
) -> str:
    """Write the maps and null maxima of each test, and return the path of their index."""
    contrasts, notices = [], list(notices)
    null: dict[str, Any] = {}
    for test, own in enumerate([inference, *others]):
        suffix = f"_{test}" if test else ""
        for row, direction in enumerate(own.directions):
            maps = {}
            for kind, values in own.maps.items():
                path = folder / f"{direction}_{kind}{suffix}.nii"
                maps[kind] = save_map(path, values[row], grid, fill=int(kind.split("_")[0] == "p"))
            contrasts.append({"direction": direction, "test": test, "maps": maps})
        null |= {name + suffix: maxima for name, maxima in own.null.items()}
        notices += own.notices
    np.savez(folder / "null.npz", **null)
    index = {
        "contrasts": contrasts,
        "n_permutations": inference.n_permutations,
        "exhaustive": inference.exhaustive,
        "null_file": folder / "null.npz",
        "parameters": dict(parameters),
        "notices": list(dict.fromkeys(notices)),
    }
    return save_json(folder / "inference.json", index)


def _save(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> str:
    np.savez(path, header=json.dumps(header), **arrays)
    return str(path)


def _load(
    path: PathLike, what: str, mark: str, test: int | None
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header of a file that has the key ``mark`` in it, and the arrays of one test."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as stored:
            header = json.loads(stored["header"].item())
            if mark not in header:
                raise KeyError(mark)
            names = [name for name in stored if name.startswith(f"{test}.")]
            return header, {name.partition(".")[2]: stored[name] for name in names}
    except (KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a {what} file, or is damaged. Delete its folder and run again."
        ) from error
