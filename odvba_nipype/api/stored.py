"""Where the files of a result are: in a results folder, or in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import Results, load_results
from odvba_nipype.io.results.index import INDEX
from odvba_nipype.io.store import PathLike


class OnDisk:
    """A results folder, for as long as it holds the results that it held at first."""

    report_pending = False

    def __init__(self, folder: PathLike) -> None:
        results = load_results(folder)
        self.folder, self.index = results.folder, results.index
        self._stamp = self._stamp_now()

    def _stamp_now(self) -> int | None:
        path = self.folder / INDEX
        return path.stat().st_mtime_ns if path.exists() else None

    @contextmanager
    def opened(self, whole: bool = False) -> Iterator[Results]:
        """The folder."""
        if self._stamp_now() != self._stamp:
            raise InputError(
                f"These results are no longer in {self.folder}: they were replaced or removed. "
                "load_results opens what is there now."
            )
        yield Results(self.folder, self.index)


class InMemory:
    """The files of a results folder that is about to be removed.

    With ``report_pending``, the report is to be drawn when they are saved.
    """

    folder = None

    def __init__(self, folder: PathLike, report_pending: bool) -> None:
        results = load_results(folder)
        self.index, self.report_pending = results.index, report_pending
        self._files = {n: results.path(n).read_bytes() for n in (INDEX, *self.index["files"])}

    @contextmanager
    def opened(self, whole: bool = False) -> Iterator[Results]:
        """A temporary folder of them; with the subjects' matrix only if it is to be ``whole``."""
        with TemporaryDirectory(prefix="odvba-", ignore_cleanup_errors=True) as folder:
            for name, content in self._files.items():
                if whole or name != self.index.get("data"):
                    Path(folder, name).write_bytes(content)
            yield Results(Path(folder), self.index)


Stored = OnDisk | InMemory
