"""Where compiled kernels are kept, so that each is compiled once per installation.

numba's own cache ignores a folder that it cannot write to, as in a container; lets processes that
start together each compile; and serves stale code after a change to a kernel in another file.
"""

import ast
import getpass
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

_PACKAGE = Path(__file__).parents[2]
_IN_PACKAGE = _PACKAGE / "__pycache__" / "kernels"
_LOCK_SECONDS = 300


def _temporary_folder() -> Path:
    """Cached code is executed, so a folder that somebody else could have filled will not do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"odvba-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private")
    return folder


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _candidates() -> Iterator[Path]:
    yield _IN_PACKAGE
    with suppress(RuntimeError):  # no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "odvba", "kernels")
    with suppress(OSError):
        yield _temporary_folder()


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """The folders to read from, and the one to write to."""
    if numba.config.CACHE_DIR:
        chosen = Path(numba.config.CACHE_DIR, "odvba-kernels").absolute()
        if _is_writable(chosen):
            return [chosen, _IN_PACKAGE], chosen
    readable = []
    for folder in _candidates():
        readable.append(folder)
        if _is_writable(folder):
            return readable, folder
    return readable, None


@cache
def _imported_files(path: Path) -> list[Path]:
    """The modules of this package that a file imports at its top level."""
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = [name.split(".")[1:] for name in names if name.startswith(f"{_PACKAGE.name}.")]
    stems = [_PACKAGE.joinpath(*parts) for parts in ours]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_file()]


@cache
def _source_digest(path: Path) -> str:
    """Covers every file from which a kernel in ``path`` can take another kernel or a constant."""
    files = [path]
    for file in files:
        files += [other for other in dict.fromkeys(_imported_files(file)) if other not in files]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


class KernelCache(NullCache):
    """One file per kernel, signature, source and processor, which appears whole or not at all."""

    def __init__(self, function: Callable[..., Any], codegen: Any) -> None:
        self._function, self._codegen = function, codegen
        self._name = f"{function.__module__}.{function.__name__}"
        # Taken now: the file may change before the first call, but the function will not.
        self._source = _source_digest(Path(function.__code__.co_filename))

    def _file_name(self, signature: Any) -> str:
        cells = [cell.cell_contents for cell in self._function.__closure__ or ()]
        key = (
            [str(argument) for argument in normalize_signature(signature)[0]],
            (self._function.__code__.co_firstlineno, dumps(cells)),
            self._codegen.magic_tuple(),
            (numba.__version__, numba.config.BOUNDSCHECK, sys.version_info[:2]),
        )
        return f"{self._name}-{self._source}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"

    @contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel."""
        (readable, writable), name = _folders(), self._file_name(signature)
        with ExitStack() as stack:
            if writable and not any(os.path.exists(folder / name) for folder in readable):
                with suppress(OSError, NotImplementedError):  # the lock only saves time
                    stack.enter_context(FileLock(writable / f"{name}.lock", _LOCK_SECONDS))
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Finished code needs only the run-time library. numba would also load its whole compiler.
        rtsys.initialize(target_context)
        for folder in _folders()[0]:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                content = (folder / self._file_name(sig)).read_bytes()
                if b"hashsecret" in content:  # the one symbol that only the compiler defines
                    target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = _folders()[1]
        if folder is None or cres.library.has_dynamic_globals:
            return
        name = self._file_name(sig)
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            draft.write_bytes(dumps(cres._reduce()))
            draft.replace(folder / name)
        except OSError:
            with suppress(OSError):
                draft.unlink()
        if folder == _IN_PACKAGE:  # other installations share the other folders
            self._remove_outdated()

    def _remove_outdated(self) -> None:
        for file in _IN_PACKAGE.glob(f"{self._name}-*"):
            if self._source not in file.name:
                with suppress(OSError):
                    file.unlink()
