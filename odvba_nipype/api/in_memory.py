"""Tables and images in memory, written to files for the nodes of a workflow to read."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from odvba_nipype.api import image_files
from odvba_nipype.errors import InputError
from odvba_nipype.io.matching.ids import match_ids
from odvba_nipype.io.tables.table import ID_COLUMNS, IMAGE_COLUMNS, fold, read_table
from odvba_nipype.keywords import Settings

# A folder's name must hold no digits, in which a subject's ID could be found.
_LETTERS = str.maketrans("0123456789", "ghijklmnop")
_LISTS = {"images": "in_files", "in_files": "in_files", "followup_images": "followup_files"}


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


@contextmanager
def as_files(settings: Settings, folder: Path | None) -> Iterator[Settings]:
    """The settings with paths in the place of objects, which errors call by their keywords.

    The files go to ``folder``, or to a temporary one. Neither is made unless it is needed.
    """
    with ExitStack() as stack:
        writer = _Writer(settings, folder, stack)
        try:
            yield writer.settings()
        except InputError as error:
            message = str(error)
            for path, label in writer.labels.items():
                message = message.replace(path, label)
            error.args = (message,)
            raise


class _Writer:
    def __init__(self, settings: Settings, folder: Path | None, stack: ExitStack) -> None:
        self._settings, self._folder, self._stack = settings, folder, stack
        self._given = dict(settings.given)
        self.labels: dict[str, str] = {}

    def settings(self) -> Settings:
        given = self._given
        if "table" in given and not _is_path(given["table"]):
            given["table"] = self._table(given["table"])
        for name in ("mask", "atlas"):
            if name in given and not _is_path(given[name]):
                given[name] = self._image(given[name], name)[0]
        if "mesh" in given:
            given["mesh"] = self._meshes(given["mesh"])
        for name, as_list in _LISTS.items():
            if name in given and not _is_path(given[name]):
                self._images(name, as_list)
        if _is_frame(events := given.get("events", "")):
            given["events"] = self._frame(events, "events")
        elif not _is_path(events):
            given["events"] = [
                self._frame(one, f"events[{i}]") if _is_frame(one) else os.path.abspath(one)
                for i, one in enumerate(events)
            ]
        return Settings(self._settings.groups, given, self._settings.recommended)

    def _write(self, label: str, save: Any) -> list[str]:
        """Files are named by their content, so that a later call reuses the finished steps."""
        if self._folder is None:
            self._folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="odvba-")))
        draft = self._folder / uuid.uuid4().hex
        draft.mkdir(parents=True)
        save(draft)
        digest, names = hashlib.sha256(label.encode()), sorted(os.listdir(draft))
        for name in names:
            digest.update((draft / name).read_bytes())
        final = self._folder / digest.hexdigest()[:24].translate(_LETTERS)
        final.mkdir(exist_ok=True)
        for name in names:
            if (final / name).exists():
                (draft / name).unlink()
            else:
                (draft / name).replace(final / name)
            self.labels[str(final / name)] = label
        draft.rmdir()
        return [str(final / name) for name in names]

    def _frame(self, frame: Any, label: str) -> str:
        named = [name for name in frame.index.names if name is not None]
        frame = frame.reset_index([n for n in named if n not in frame.columns]) if named else frame
        options = {"sep": "\t", "index": False, "na_rep": "n/a", "encoding": "utf-8"}
        stem = label.partition("[")[0]
        return self._write(label, lambda to: frame.to_csv(to / f"{stem}.tsv", **options))[0]

    def _table(self, frame: Any) -> str:
        """Its cells may be images too, and relative paths start from the current folder."""
        if not _is_frame(frame):
            raise InputError(f"table is a path or a DataFrame, not a {type(frame).__name__}.")
        named = (self._given.get(name) for name in ("image_column", "followup_column"))
        of_files = {fold(str(name)) for name in (*named, *IMAGE_COLUMNS, "events") if name}
        frame = frame.copy()
        for position, column in enumerate(frame.columns):
            cells, holds_paths = frame.iloc[:, position].tolist(), fold(str(column)) in of_files
            if holds_paths or any(map(image_files.is_image, cells)):
                own = [self._cell(cell, f"{column}[{i}]") for i, cell in enumerate(cells)]
                frame.isetitem(position, own)
        return self._frame(frame, "table")

    def _cell(self, cell: Any, label: str) -> Any:
        if image_files.is_image(cell):
            first, *others = self._image(cell, label)
            if others:
                raise InputError("Give images of two hemispheres as a list, in images.")
            return first
        if _is_path(cell) and os.path.isfile(os.fspath(cell).rpartition(",")[0] or cell):
            return os.path.abspath(cell)
        return cell

    def _image(self, image: Any, label: str) -> list[str]:
        if _is_path(image):
            return [os.path.abspath(os.path.expanduser(image))]
        if not image_files.is_image(image):
            raise InputError(
                f"{label} is a {type(image).__name__}. Give a path, a nibabel image or a nilearn "
                "surface image."
            )
        if hasattr(image, "mesh") and "mesh" in self._settings.options.keys() - self._given.keys():
            self._given["mesh"] = self._meshes(image.mesh)
        if own := image_files.own_file(image):
            return [own]
        return self._write(label, lambda folder: image_files.save_image(image, folder))

    def _meshes(self, meshes: Any) -> list[str]:
        meshes = list(meshes) if isinstance(meshes, list | tuple) else [meshes]
        if all(map(_is_path, meshes)):
            return list(map(os.fspath, meshes))
        return self._write("mesh", lambda folder: image_files.save_meshes(meshes, folder))

    def _images(self, name: str, as_list: str) -> None:
        """Objects go with the rows in order. So do paths, unless they hold the rows' IDs."""
        given = self._given
        items = _flat(given[name])
        if not items:
            raise InputError(f"The list of {name} is empty.")
        if all(map(_is_path, items)) and (name == "in_files" or len(items) == 1):
            given[name] = given[name] if name == "in_files" else os.fspath(items[0])
            return
        if name != as_list and as_list in given:
            raise InputError(f"Give the images once: in {name} or in {as_list}.")
        labels = [f"{name}[{i}]" for i in range(len(items))] if len(items) > 1 else [name]
        paths = [path for pair in zip(items, labels, strict=True) for path in self._image(*pair)]
        del given[name]
        given[as_list if as_list in self._settings.options else name] = paths
        if not (all(map(_is_path, items)) and self._holds_ids(paths)):
            given.setdefault("match_by_order", "table" in given and "subject_ids" not in given)

    def _holds_ids(self, paths: list[str]) -> bool:
        given = self._given
        if "table" not in given:
            return False
        reading = {name: given[name] for name in ("sheet", "encoding") if name in given}
        table = read_table(os.path.expanduser(given["table"]), **reading)
        column = table.find(*([given["id_column"]] if "id_column" in given else ID_COLUMNS))
        ids = table.column(column) if column else []
        return len(set(ids)) == len(ids) and bool(match_ids(ids, paths))


def _flat(value: Any) -> list[Any]:
    if _is_path(value) or image_files.is_image(value) or not isinstance(value, Iterable):
        return [value]
    if getattr(value, "ndim", 1) > 1:
        return [value]  # an array, which is refused as a whole
    return [item for part in value for item in _flat(part)]
