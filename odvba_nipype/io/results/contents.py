"""What a results folder holds: reading its maps and designs, and adding to it."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.regions import Anatomy
from odvba_nipype.errors import InputError
from odvba_nipype.io import store
from odvba_nipype.io.images.writing import Intent
from odvba_nipype.io.results.index import (
    DOMAIN,
    MASK,
    is_plain_name,
)
from odvba_nipype.io.results.kinds import holds_probabilities, rounded_down
from odvba_nipype.io.results.tables import read_table, write_table
from odvba_nipype.io.store import PathLike
from odvba_nipype.io.surfaces.export import Entry, export_map, import_map, is_surface, map_image

_KEPT_BYTES = 2**27


@dataclass(eq=False)
class Results:
    """A results folder and its index, either published or still being filled.

    The index names a map by an entry: a file's name, or ``{"L": name, "R": name}``.
    """

    folder: Path
    index: dict[str, Any]
    # What was just added is read back from memory, or from its original, which is quicker.
    _maps: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)
    _originals: dict[str, PathLike] = field(default_factory=dict, init=False, repr=False)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every setting of the analysis."""
        parameters: dict[str, Any] = self.index["parameters"]
        return parameters

    @property
    def shared(self) -> bool:
        """Whether these results are for sharing, and say nothing of any one subject."""
        return bool(self.index.get("shared"))

    def path(self, name: str) -> Path:
        """The path of a file that the index names. It must exist."""
        if not is_plain_name(name) or not (self.folder / name).is_file():
            raise InputError(f"The results lack the file {name}. Restore it, or run again.")
        return self.folder / name

    def paths(self, entry: Entry) -> list[Path]:
        """The one file of an entry, or those of its left and right hemispheres."""
        return [self.path(name) for name in _names(entry)]

    def contrast(self, name: str) -> dict[str, Any]:
        """The contrast of that name in the index."""
        named = {contrast["name"]: contrast for contrast in self.index["contrasts"]}
        if name not in named:
            raise KeyError(f"There is no contrast {name!r}. The results have: {', '.join(named)}.")
        return dict(named[name])

    @cached_property
    def grid(self) -> Domain:
        """The analysed voxels or vertices."""
        return store.load_grid(self.path(self.index.get("domain") or self.index["mask"]))

    @cached_property
    def designs(self) -> list[Design]:
        """The subjects and the model, once for each test."""
        if "design" not in self.index:
            raise InputError(
                f"{self.folder} is an export for sharing, which holds no subjects and no design. "
                "Use the folder that it was made from."
            )
        return store.load_designs(self.path(self.index["design"]))

    @cached_property
    def design(self) -> Design:
        """The design of the first test."""
        return self.designs[0]

    def design_of(self, contrast: Mapping[str, Any]) -> Design:
        """The design of the test that a contrast belongs to."""
        return self.designs[contrast["test"]] if contrast.get("test") else self.design

    @property
    def tests(self) -> list[list[dict[str, Any]]]:
        """The contrasts of each test: its two directions, or just one."""
        tests: dict[int, list[dict[str, Any]]] = {}
        for contrast in self.index["contrasts"]:
            tests.setdefault(contrast.get("test", 0), []).append(contrast)
        return list(tests.values())

    @property
    def data(self) -> np.ndarray | None:
        """The voxels x subjects matrix, memory-mapped; None if none was kept, or it was removed."""
        name = self.index.get("data")
        if name is None or not (name in self._originals or (self.folder / name).exists()):
            return None
        # Windows cannot rename a mapped file, so the staged copy is left alone.
        return store.load_matrix(self._originals.get(name) or self.path(name))

    @cached_property
    def anatomy(self) -> Anatomy:
        """The space of the images, and the atlas on their grid."""
        mni, atlas = self.index.get("space") == "mni", self.index.get("atlas")
        if atlas is None:
            return Anatomy(mni)
        names = {int(row["index"]): row["name"] for row in read_table(self.path(atlas["labels"]))}
        return Anatomy(mni, atlas["name"], self.load_map(atlas["map"]).astype(np.int32), names)

    def load_map(self, name: Entry) -> np.ndarray:
        """The in-mask values of a map in the folder, given its entry in the index."""
        if (kept := self._maps.get(_names(name)[0])) is not None:
            return kept.copy()
        self.paths(name)  # refuses a file that is missing, or lies elsewhere
        return import_map(self.folder, name, self.grid)

    def image(self, entry: Entry) -> Any:
        """A map in memory: a nibabel image, or a nilearn ``SurfaceImage`` of its vertices."""
        if not is_surface(self.grid):
            return _detached(self.paths(entry)[0])
        fill = holds_probabilities(_names(entry)[0])
        return map_image(self.load_map(entry), self.grid, fill)

    def add_map(
        self, name: str, values: np.ndarray, fill: float = 0, intent: Intent = "estimate"
    ) -> Entry:
        """Write one value per element in the inputs' format, and return its entry.

        ``name`` is the name that it has as a volume, ending in ``.nii.gz``.
        """
        if is_surface(self.grid) and holds_probabilities(name):
            values = rounded_down(values)
        stem = self.folder / name.removesuffix(".nii.gz")
        entry = export_map(stem, values, self.grid, fill, intent)
        self._maps.pop(key := _names(entry)[0], None)
        if 8 * len(values) * len(self._maps) < _KEPT_BYTES:
            self._maps[key] = values.copy()
        return entry

    def adopt_map(self, name: str, source: PathLike, intent: Intent = "estimate") -> Entry:
        """As :meth:`add_map`, for a map that a stage saved."""
        values = store.load_map(source, self.grid)
        return self.add_map(name, values, holds_probabilities(name), intent)

    def remove(self, entry: Entry) -> None:
        """Delete the files of an entry, if they are still there."""
        for name in _names(entry):
            self._maps.pop(name, None)
            with suppress(InputError):
                self.path(name).unlink()

    def add_file(self, name: str, source: PathLike) -> str:
        """Copy a file in, compressing it if only ``name`` ends in ``.gz``, and return its name.

        It is never linked: rerunning the node that made it must not change finished results.
        """
        target = self.folder / name
        self._maps.pop(name, None)
        if target.suffix == ".gz" and Path(source).suffix != ".gz":
            with open(source, "rb") as plain, igzip.IGzipFile(target, "wb", 1, mtime=0) as packed:
                shutil.copyfileobj(plain, packed, 2**22)
        else:
            _copy(source, target)
        self._originals[name] = source
        return name

    def add_study(
        self, mask_file: PathLike, design_file: PathLike, data_file: PathLike | None = None
    ) -> None:
        """Keep the mask, the design with its notices and reading options, and the matrix."""
        stored = store.load_json(design_file)
        self.grid = store.load_grid(mask_file)
        self.index.update(
            subjects=stored["subjects"],
            excluded=stored.get("excluded", []),
            left_right_known=stored.get("left_right_known", True),
            mask_rule=stored.get("mask_rule"),
            design=self.add_file("desc-analysed_design.json", design_file),
        )
        if is_surface(self.grid):
            self.index["domain"] = self.add_file(DOMAIN, mask_file)
            self.index["mask"] = self.add_map(MASK, np.ones(self.grid.n_voxels, np.uint8))
        else:
            self.index["mask"] = self.add_file(MASK, mask_file)
        if stored.get("derivatives"):
            self.index["derivatives"] = stored["derivatives"]
        self.parameters.update(stored.get("inputs", {}))
        self.warn(stored["notices"])
        if data_file is not None:
            self.index["data"] = self.add_file("desc-analysed_matrix.npy", data_file)

    def add_anatomy(self, anatomy: Anatomy) -> None:
        """Keep the atlas as it was resampled, so that redrawing needs no file from elsewhere."""
        self.anatomy = anatomy
        self.index.update(space="mni" if anatomy.mni else "other", atlas=None)
        self.warn(anatomy.notices)
        if anatomy.labels is not None:
            table = self.folder / "desc-atlas_dseg.tsv"
            rows = [{"index": label, "name": name} for label, name in anatomy.names.items()]
            write_table(table, ("index", "name"), rows)
            image = self.add_map("desc-atlas_dseg.nii.gz", anatomy.labels, intent="label")
            self.index["atlas"] = {"name": anatomy.atlas, "map": image, "labels": table.name}

    def warn(self, notices: Iterable[str]) -> None:
        """Add sentences to the warnings, each once."""
        self.index["warnings"] = list(dict.fromkeys([*self.index["warnings"], *notices]))


def _names(entry: Entry) -> list[str]:
    return [entry] if isinstance(entry, str) else [entry[side] for side in sorted(entry)]


def _detached(path: Path) -> Any:
    """An image that no longer needs its file."""
    image = nib.load(path, mmap=False)
    return type(image)(np.asanyarray(image.dataobj), image.affine, image.header)


def _copy(source: PathLike, target: Path) -> None:
    """Where the file system can, the copy shares its blocks until either file changes."""
    if hasattr(os, "copy_file_range"):
        with suppress(OSError), open(source, "rb") as original, open(target, "wb") as copy:
            while os.copy_file_range(original.fileno(), copy.fileno(), 2**30):
                pass
            if target.stat().st_size == Path(source).stat().st_size:
                return
    shutil.copyfile(source, target)
