"""Where compiled kernels are kept, so that each is compiled once per installation.

numba's own cache ignores a folder that it cannot write to, as in a container; lets processes that
start together each compile; and serves stale code after a change to a kernel in another file.

This one uses parts of numba that are not public. Wherever they fail, the kernel is compiled.
"""

import ast
import getpass
import hashlib
import logging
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
from numba.core.compiler_lock import global_compiler_lock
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


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """Import statements at any depth. Expressions hold none, and are most of a file."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _imports(child)


@cache
def _imported_files(path: Path) -> list[Path]:
    """The modules of this package that a file imports, by absolute or by relative name."""
    stems = []
    for node in _imports(ast.parse(path.read_bytes())):
        names = [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            names = [node.module or "", *(f"{node.module or ''}.{name}" for name in names)]
        if level := getattr(node, "level", 0):
            root = path.parents[level - 1]
        else:
            root, names = _PACKAGE.parent, [n for n in names if n.split(".")[0] == _PACKAGE.name]
        stems += [root.joinpath(*name.split(".")) for name in names]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_file()]


@cache
def _source_digest(path: Path) -> str:
    """Covers every file from which a kernel in ``path`` can take another kernel or a constant."""
    files = [path]
    for file in files:
        files += [other for other in dict.fromkeys(_imported_files(file)) if other not in files]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


@contextmanager
def _dispensable() -> Iterator[None]:
    """Work that only saves time, and so may fail in any way."""
    try:
        yield
    except Exception:
        logging.getLogger(__name__).debug("The cache of kernels is not used", exc_info=True)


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
        with ExitStack() as stack:
            with _dispensable():
                # numba's lock is taken first, here as in the kernels that this one calls.
                stack.enter_context(global_compiler_lock)
                (readable, writable), name = _folders(), self._file_name(signature)
                if writable and not any(os.path.exists(folder / name) for folder in readable):
                    stack.enter_context(FileLock(writable / f"{name}.lock", _LOCK_SECONDS))
            yield

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        with _dispensable():
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        """Keep a compiled kernel, if that is possible."""
        with _dispensable():
            self._save(*arguments, **keywords)

    def _load(self, sig: Any, target_context: Any) -> Any:
        # Finished code needs only the run-time library. numba would also load its whole compiler.
        rtsys.initialize(target_context)
        for folder in _folders()[0]:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                content = (folder / self._file_name(sig)).read_bytes()
                if b"hashsecret" in content:  # the one symbol that only the compiler defines
                    target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def _save(self, sig: Any, cres: Any) -> None:
        folder = _folders()[1]
        if folder is None or cres.library.has_dynamic_globals:
            return
        name = self._file_name(sig)
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        try:
            draft.write_bytes(dumps(cres._reduce()))
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
        if folder == _IN_PACKAGE:  # other installations share the other folders
            self._remove_outdated()

    def _remove_outdated(self) -> None:
        for file in _IN_PACKAGE.glob(f"{self._name}-*"):
            if self._source not in file.name:
                with suppress(OSError):
                    file.unlink()


def keep_compiled(dispatcher: Any) -> None:
    """Give a numba function a :class:`KernelCache`, if this version of numba takes one."""
    with _dispensable():
        load_or_compile = dispatcher.compile
        kept = KernelCache(dispatcher.py_func, dispatcher.targetctx.codegen())

        def compile_in_turn(sig: Any, *arguments: Any, **keywords: Any) -> Any:
            with kept.turn(sig):
                return load_or_compile(sig, *arguments, **keywords)

        dispatcher._cache, dispatcher.compile = kept, compile_in_turn
