"""The results folder of any analysis: writing it as a whole, and opening it."""

import fcntl
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip

from odvba_nipype import __version__
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import Anatomy
from odvba_nipype.errors import InputError
from odvba_nipype.io import store
from odvba_nipype.io.results.index import FORMAT_VERSION, INDEX, MASK, is_plain_name, read_index
from odvba_nipype.io.results.swap import recover, staging
from odvba_nipype.io.results.tables import read_table, write_table
from odvba_nipype.io.store import PathLike

_LIBRARIES = ("nipype", "nibabel", "nilearn", "numpy", "scipy", "numba", "scikit-learn")
_FICLONE = 0x40049409


@dataclass(eq=False)
class Results:
    """A results folder and its index, either published or still being filled."""

    folder: Path
    index: dict[str, Any]
    # The uncompressed originals of files that were just added, which are quicker to read.
    _originals: dict[str, PathLike] = field(default_factory=dict, init=False, repr=False)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every setting of the analysis."""
        parameters: dict[str, Any] = self.index["parameters"]
        return parameters

    def path(self, name: str) -> Path:
        """The path of a file that the index names. It must exist."""
        if not is_plain_name(name) or not (self.folder / name).is_file():
            raise InputError(f"The results lack the file {name}. Restore it, or run again.")
        return self.folder / name

    @cached_property
    def grid(self) -> Grid:
        """The analysed voxels."""
        return store.load_grid(self.path(self.index["mask"]))

    @cached_property
    def design(self) -> Design:
        """The subjects and the model."""
        return store.load_design(self.path(self.index["design"]))

    @property
    def data(self) -> np.ndarray | None:
        """The voxels x subjects matrix, memory-mapped; None if none was kept, or it was removed."""
        name = self.index.get("data")
        kept = name is not None and (self.folder / name).exists()
        return store.load_matrix(self.path(name)) if name and kept else None

    @cached_property
    def anatomy(self) -> Anatomy:
        """The space of the images, and the atlas on their grid."""
        mni, atlas = self.index.get("space") == "mni", self.index.get("atlas")
        if atlas is None:
            return Anatomy(mni)
        names = {int(row["index"]): row["name"] for row in read_table(self.path(atlas["labels"]))}
        return Anatomy(mni, atlas["name"], self.load_map(atlas["map"]), names)

    def load_map(self, name: str) -> np.ndarray:
        """The in-mask values of a map in the folder."""
        return store.load_map(self._originals.get(name) or self.path(name), self.grid)

    def add_map(self, name: str, values: np.ndarray, fill: float = 0) -> str:
        """Write one value per mask voxel as an image, and return its name."""
        self._originals.pop(name, None)
        store.save_map(self.folder / name, values, self.grid, fill)
        return name

    def add_file(self, name: str, source: PathLike) -> str:
        """Copy a file in, compressing it if only ``name`` ends in ``.gz``, and return its name.

        It is never linked: rerunning the node that made it must not change finished results.
        """
        target = self.folder / name
        if target.suffix == ".gz" and Path(source).suffix != ".gz":
            with open(source, "rb") as plain, igzip.IGzipFile(target, "wb", 1, mtime=0) as packed:
                shutil.copyfileobj(plain, packed, 2**22)
            self._originals[name] = source
            return name
        try:  # where the file system can, it shares the blocks until either file changes
            with open(source, "rb") as original, open(target, "wb") as clone:
                fcntl.ioctl(clone, _FICLONE, original.fileno())
        except OSError:
            shutil.copyfile(source, target)
        return name

    def add_study(
        self, mask_file: PathLike, design_file: PathLike, data_file: PathLike | None = None
    ) -> None:
        """Keep the mask, the design with its notices and reading options, and the matrix."""
        stored = store.load_json(design_file)
        self.index.update(
            subjects=stored["subjects"],
            excluded=stored.get("excluded", []),
            left_right_known=stored.get("left_right_known", True),
            mask_rule=stored.get("mask_rule"),
            mask=self.add_file(MASK, mask_file),
            design=self.add_file("desc-analysed_design.json", design_file),
        )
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
            image = self.add_map("desc-atlas_dseg.nii.gz", anatomy.labels)
            self.index["atlas"] = {"name": anatomy.atlas, "map": image, "labels": table.name}

    def warn(self, notices: Iterable[str]) -> None:
        """Add sentences to the warnings, each once."""
        self.index["warnings"] = list(dict.fromkeys([*self.index["warnings"], *notices]))


@contextmanager
def publishing(
    folder: PathLike, analysis: str, source: str | None = None, node: Path | None = None
) -> Iterator[Results]:
    """Yield empty results to fill; on leaving the block they replace those in ``folder``.

    After an error, or a kill, the earlier results stand. ``source`` is a key for
    :func:`~odvba_nipype.io.results.swap.is_current`, and ``node`` the working folder of the node
    that publishes, if any.
    """
    with staging(Path(folder), source, node) as stage:
        software = {"odvba_nipype": __version__, **{name: version(name) for name in _LIBRARIES}}
        index = {"format_version": FORMAT_VERSION, "analysis": analysis, "software": software}
        index.update(summary=[], warnings=[], subjects=[], parameters={}, contrasts=[], report=None)
        results = Results(stage, index)
        yield results
        results.index["files"] = sorted(path.name for path in stage.iterdir())
        store.save_json(stage / INDEX, results.index)


@contextmanager
def revising(folder: PathLike, out_dir: PathLike | None = None) -> Iterator[Results]:
    """Yield a copy of published results to change. It replaces them, or goes to ``out_dir``."""
    analysis = load_results(folder).index["analysis"]
    with publishing(out_dir or folder, analysis) as copy:
        # Read again under the lock, as another run may have finished meanwhile.
        original = load_results(folder)
        copy.index = original.index
        for name in original.index["files"]:
            if not (original.folder / name).is_file():
                continue
            # The matrix is large and never rewritten, so within one folder a link will do.
            if out_dir is None and name == original.index.get("data"):
                with suppress(OSError):
                    (copy.folder / name).hardlink_to(original.path(name))
            if not (copy.folder / name).exists():
                copy.add_file(name, original.path(name))
        yield copy


def load_results(folder: PathLike) -> Results:
    """Open a results folder, given it or its ``results.json``."""
    path = Path(folder).absolute()
    path = path.parent if path.name == INDEX and not path.is_dir() else path
    recover(path)
    return Results(path, read_index(path))
