"""Replacing the results in a folder as a whole, without touching anything else in it.

The folder may hold other files or be a mount point, so it cannot itself be renamed. New files are
written to ``.odvba/new``; the earlier ones move to ``.odvba/old``, index first; the new ones move
in, index last. An index in the folder therefore always stands among its own, complete files. If
``old`` exists while the index is still in ``new``, the swap was cut short and is undone.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.index import INDEX, MASK, REPORT, is_plain_name, read_index
from odvba_nipype.io.results.ownership import are_rivals, shared_folder_error
from odvba_nipype.io.store import PathLike, load_json, save_json

_STATE = ".odvba"
_LOCK_SECONDS = 900


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    (folder / _STATE).mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / _STATE / "lock").acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise InputError(
            f"Another run is writing its results to {folder}. Wait for it, or use another folder."
        ) from None
    with held:
        _tidy(folder)
        yield


def _tidy(folder: Path) -> None:
    """Undo an unfinished swap, and remove what staging left. It may be cut short at any point."""
    new, old = folder / _STATE / "new", folder / _STATE / "old"
    if old.exists() and (new / INDEX).exists():
        for name in read_index(new)["files"]:
            if not (new / name).exists() and (folder / name).exists():
                (folder / name).replace(new / name)
        for path in sorted(old.iterdir(), key=lambda path: path.name == INDEX):
            path.replace(folder / path.name)
    for leftover in (old, new):
        if leftover.exists():
            shutil.rmtree(leftover)


def recover(folder: Path) -> None:
    """Wait for a swap that is under way, or undo one whose process was killed."""
    if (folder / _STATE / "old").exists():
        with _locked(folder):
            pass


def remove_state(folder: Path) -> None:
    """Leave only the results in a folder that no workflow publishes to."""
    shutil.rmtree(folder / _STATE, ignore_errors=True)


def _stamp(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else None


def _receipt(folder: Path) -> dict[str, Any]:
    """What was last published: it still identifies our files after the index has been deleted."""
    try:
        return dict(load_json(folder / _STATE / "receipt.json"))
    except (OSError, ValueError):
        return {"source": None, "stamps": {}}


def is_current(folder: PathLike, source: str) -> bool:
    """Whether the folder holds, unchanged, the results last published under the key ``source``."""
    receipt = _receipt(Path(folder))
    stamps = receipt["stamps"].items()
    return receipt["source"] == source and all(_stamp(Path(folder, n)) == s for n, s in stamps)


def _earlier_files(folder: Path, wanted: Iterable[str]) -> list[str]:
    """The files of the earlier results, index first. No other file may have a wanted name."""
    stamps = _receipt(folder)["stamps"].items()
    ours = {
        name for name, stamp in stamps if is_plain_name(name) and _stamp(folder / name) == stamp
    }
    if (folder / INDEX).exists():
        ours.update([INDEX, *read_index(folder)["files"]])
    ours = {name for name in ours if (folder / name).is_file()}
    if taken := sorted(n for n in wanted if n not in ours and os.path.lexists(folder / n)):
        raise InputError(
            f"{folder} holds files that are not from an earlier analysis and would be "
            f"overwritten: {', '.join(taken)}. Move them away, or choose another folder."
        )
    return sorted(ours, key=lambda name: name != INDEX)


def check_out_dir(folder: PathLike) -> None:
    """Raise InputError if results could not be written to ``folder``. Nothing is created."""
    folder = Path(folder).absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder. Choose another place for the results.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not writable. Choose another place for the results.")
    recover(folder)
    _earlier_files(folder, [INDEX, MASK, REPORT])


def _flush(path: Path) -> None:
    """A full network disk may only show here, and a rename may reach the disk before the data."""
    with open(path, "r+b" if os.access(path, os.W_OK) else "rb") as file:  # Windows needs "+"
        os.fsync(file.fileno())


def _set_aside(path: Path, target: Path) -> None:
    try:
        path.replace(target)
    except PermissionError as error:
        raise InputError(
            f"{path} cannot be replaced ({error.strerror}). On Windows, close the program that "
            "has it open; or choose another folder. The earlier results stand."
        ) from error


def _swap(folder: Path, source: str | None, node: Path | None) -> None:
    new, old = folder / _STATE / "new", folder / _STATE / "old"
    names = [*read_index(new)["files"], INDEX]
    earlier = _earlier_files(folder, names)
    for name in names:
        _flush(new / name)
    stamps = {name: _stamp(new / name) for name in names}
    save_json(new / ".receipt", {"source": source, "node": node, "stamps": stamps})
    old.mkdir()
    for name in earlier:
        _set_aside(folder / name, old / name)
    for name in names:
        (new / name).replace(folder / name)
    (new / ".receipt").replace(folder / _STATE / "receipt.json")


@contextmanager
def staging(folder: Path, source: str | None = None, node: Path | None = None) -> Iterator[Path]:
    """Lock ``folder`` and yield an empty one, whose files replace the results if all goes well.

    ``node`` is the working folder of the Nipype node that publishes.
    """
    with _locked(folder):
        earlier = _receipt(folder).get("node")
        if node and earlier and (folder / INDEX).exists() and are_rivals(Path(earlier), node):
            raise shared_folder_error(folder, earlier, str(node))
        try:
            (folder / _STATE / "new").mkdir()
            yield folder / _STATE / "new"
            _swap(folder, source, node)
        finally:
            _tidy(folder)
