"""Tables and images in memory, written to files for the nodes of a workflow to read."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from odvba_nipype.api import image_files
from odvba_nipype.api.paths import absolute
from odvba_nipype.errors import InputError
from odvba_nipype.io.matching.ids import match_ids
from odvba_nipype.io.matching.visits import files_by_row
from odvba_nipype.io.tables.table import ID_COLUMNS, IMAGE_COLUMNS, fold, read_table
from odvba_nipype.keywords import Settings

# A folder's name must hold no digits, in which a subject's ID could be found.
_LETTERS = str.maketrans("0123456789", "ghijklmnop")
# Each option that may hold images, and the one that takes them as a list of files.
_LISTS = {"in_files": "in_files", "images": "in_files", "followup_images": "followup_files"}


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
        files = _Files(folder, stack)
        try:
            yield _Converter(settings, files).settings()
        except InputError as error:
            message = str(error)
            for path, label in files.labels.items():
                message = message.replace(path, label)
            error.args = (message,)
            raise


class _Files:
    """Files in folders named by their content, so that a later call reuses the finished steps."""

    def __init__(self, folder: Path | None, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self.labels: dict[str, str] = {}

    def write(self, savers: Mapping[str, Callable[[Path], Any]]) -> dict[str, list[str]]:
        """Call each function with an empty folder, and return what it wrote, by its label."""
        if not savers:
            return {}
        if self._folder is None:
            self._folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="odvba-")))
        self._folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self._folder) as draft:
            digest, drafts = hashlib.sha256(), {}
            for number, (label, save) in enumerate(savers.items()):
                (own := Path(draft, str(number))).mkdir()
                save(own)
                drafts[label] = sorted(own.iterdir())
                for path in drafts[label]:
                    digest.update(path.name.encode() + path.read_bytes())
            final = self._folder / digest.hexdigest()[:24].translate(_LETTERS)
            final.mkdir(exist_ok=True)
            for label, paths in drafts.items():
                for path in paths:
                    self.labels[str(final / path.name)] = label
                    if not (final / path.name).exists():
                        path.replace(final / path.name)
        return {label: [str(final / p.name) for p in paths] for label, paths in drafts.items()}

    def write_one(self, label: str, save: Callable[[Path], Any]) -> list[str]:
        """As :meth:`write`, for one function."""
        return self.write({label: save})[label]


class _Converter:
    def __init__(self, settings: Settings, files: _Files) -> None:
        self._settings, self._files, self._given = settings, files, dict(settings.given)

    def settings(self) -> Settings:
        given = self._given
        if "mesh" in given:
            given["mesh"] = self._meshes(given["mesh"])
        if not _is_path(given.get("table", "")):
            given["table"] = self._table(given["table"])
        for name in ("mask", "atlas"):
            if not _is_path(given.get(name, "")):
                given[name] = self._images([given[name]], name, name)[0][0]
        for name, as_list in _LISTS.items():
            if not _is_path(given.get(name, "")):
                self._list(name, as_list)
        if _is_frame(events := given.get("events", "")):
            given["events"] = self._frame(events, "events")
        elif not _is_path(events):
            given["events"] = [
                self._frame(one, f"events[{i}]") if _is_frame(one) else absolute(one)
                for i, one in enumerate(events)
            ]
        return Settings(self._settings.groups, given, self._settings.recommended)

    def _frame(self, frame: Any, label: str) -> str:
        named = [name for name in frame.index.names if name not in (None, *frame.columns)]
        frame, name = frame.reset_index(named) if named else frame, label.partition("[")[0]
        options = {"sep": "\t", "index": False, "na_rep": "n/a", "encoding": "utf-8"}
        (path,) = self._files.write_one(
            label, lambda folder: frame.to_csv(folder / f"{name}.tsv", **options)
        )
        return path

    def _table(self, frame: Any) -> str:
        """Its cells may be images too, and relative paths start from the current folder."""
        if not _is_frame(frame):
            raise InputError(f"table is a path or a DataFrame, not a {type(frame).__name__}.")
        named = (self._given.get(name) for name in ("image_column", "followup_column"))
        of_files = {fold(str(name)) for name in (*named, *IMAGE_COLUMNS, "events") if name}
        frame = frame.copy()
        for position, column in enumerate(map(str, frame.columns)):
            cells = frame.iloc[:, position].tolist()
            if any(map(image_files.is_image, cells)):
                # Of two hemispheres the first is named, and the other is found beside it.
                frame.isetitem(position, [own[0] for own in self._images(cells, column)])
            elif fold(column) in of_files:
                frame.isetitem(position, list(map(_absolute_if_file, cells)))
        return self._frame(frame, "table")

    def _images(self, items: list[Any], name: str, stem: str = "image") -> list[list[str]]:
        """The files of each item. Subjects who have no IDs go by the names of these."""
        numbers = list(map(str, range(len(items)))) if len(items) > 1 else [""]
        labels = [f"{name}[{number}]" if number else name for number in numbers]
        found, savers = {}, {}
        for item, number, label in zip(items, numbers, labels, strict=True):
            if not (_is_path(item) or image_files.is_image(item)):
                raise InputError(
                    f"{label} is a {type(item).__name__}. Give a path, a nibabel image or a "
                    "nilearn surface image."
                )
            if hasattr(item, "mesh") and "mesh" in self._settings.options.keys() - self._given:
                self._given["mesh"] = self._meshes(item.mesh)
            if path := item if _is_path(item) else image_files.own_file(item):
                found[label] = [absolute(path)]
            else:
                savers[label] = partial(image_files.save_image, item, stem + number)
        found |= self._files.write(savers)
        return [found[label] for label in labels]

    def _meshes(self, meshes: Any) -> list[str]:
        meshes = list(meshes) if isinstance(meshes, list | tuple) else [meshes]
        if all(map(_is_path, meshes)):
            return list(map(os.fspath, meshes))
        return self._files.write_one("mesh", partial(image_files.save_meshes, meshes))

    def _list(self, name: str, as_list: str) -> None:
        """Objects go with the rows in order. So do paths, unless they hold the rows' IDs."""
        given = self._given
        if not (items := _flat(given.pop(name))):
            raise InputError(f"The list of {name} is empty.")
        if as_list in given:
            raise InputError(f"Give the images once: in {name} or in {as_list}.")
        only_paths = all(map(_is_path, items))
        if only_paths and name != as_list and len(items) == 1:
            given[name] = os.fspath(items[0])  # it may be a pattern
            return
        paths = given[as_list] = [path for own in self._images(items, name) for path in own]
        if "table" in given and "subject_ids" not in given:
            if not only_paths:
                given["match_by_order"] = len(paths) > 1
            elif name != as_list and "match_by_order" not in given:
                given["match_by_order"] = not self._holds_ids(paths)

    def _holds_ids(self, paths: list[str]) -> bool:
        given = self._given
        reading = {name: given[name] for name in ("sheet", "encoding") if name in given}
        table = read_table(absolute(given["table"]), **reading)
        column = table.find(*([given["id_column"]] if "id_column" in given else ID_COLUMNS))
        ids = table.column(column) if column else []
        if len(set(ids)) < len(ids):
            return "subject" in given and bool(files_by_row(table, str(column), paths))
        try:
            return bool(match_ids(ids, paths))
        except InputError:
            return True  # several files for an ID, as for two hemispheres


def _absolute_if_file(cell: Any) -> Any:
    """SPM writes ``file.nii,3`` for the third volume."""
    paths = (cell, os.fspath(cell).rpartition(",")[0]) if _is_path(cell) else ()
    return absolute(cell) if any(map(os.path.isfile, paths)) else cell


def _flat(value: Any) -> list[Any]:
    """An array of numbers stays whole, to be refused as one."""
    whole = _is_path(value) or image_files.is_image(value) or getattr(value, "ndim", 1) > 1
    if whole or not isinstance(value, Iterable):
        return [value]
    return [item for part in value for item in _flat(part)]
