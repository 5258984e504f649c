"""The results folder of any analysis: writing it as a whole, and opening it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from odvba_nipype import __version__
from odvba_nipype.io import store
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.index import (
    INDEX,
    least_version,
    read_index,
)
from odvba_nipype.io.results.swap import check_out_dir, recover, staging
from odvba_nipype.io.store import PathLike

__all__ = ["Results", "copy_results", "load_results", "publishing", "revising"]

_LIBRARIES = ("nipype", "nibabel", "nilearn", "numpy", "scipy", "numba", "scikit-learn")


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
        index = {"format_version": 1, "analysis": analysis, "software": software}
        index.update(summary=[], warnings=[], subjects=[], parameters={}, contrasts=[], report=None)
        results = Results(stage, index)
        yield results
        results.index["format_version"] = least_version(results.index)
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
            # The matrix is large and never rewritten, so within one folder a link will do, where
            # the file system has them.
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


def copy_results(folder: PathLike, out_dir: PathLike) -> Path:
    """Copy results, without any other file in their folder, and return where they now are."""
    check_out_dir(out_dir)
    with revising(folder, out_dir):
        return Path(out_dir).absolute()
