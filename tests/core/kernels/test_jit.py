"""The kernel cache, on a miniature installation with kernels in two files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import odvba_nipype
from odvba_nipype.core.kernels import cache
from odvba_nipype.core.kernels.jit import kernel
from tests.helpers_execution import AS_ORDINARY_USER, make_read_only

INNER = """
from odvba_nipype.core.kernels.jit import kernel

@kernel
def inner(x):
    return x * {factor}
"""
OUTER = """
from odvba_nipype.core.inner import inner
from odvba_nipype.core.kernels.jit import kernel

@kernel
def outer(x):
    return inner(x) + 1
"""
CALL = "from odvba_nipype.core.outer import outer; print(outer(10), len(outer.stats.cache_misses))"


@pytest.fixture
def core(tmp_path, monkeypatch):
    folder = tmp_path / "site/odvba_nipype/core"
    drafts = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(odvba_nipype.__file__).parent, folder.parent, ignore=drafts)
    (folder / "inner.py").write_text(INNER.format(factor=2))
    (folder / "outer.py").write_text(OUTER)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setenv("HOME", str(folder / "outer.py" / "no-home"))
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return folder


def start(prelude=""):
    command = [*AS_ORDINARY_USER, sys.executable, "-c", f"{prelude}\n{CALL}"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def outcome(process):
    """The kernel's value, and whether the process compiled it."""
    value, compiled = process.communicate()[0].split()
    return int(value), compiled == "1"


def test_workers_compile_once_and_a_change_in_another_file_is_noticed(core):
    assert sorted(map(outcome, [start(), start()])) == [(21, False), (21, True)]
    (core / "inner.py").write_text(INNER.format(factor=300))
    assert outcome(start()) == (3001, True)
    make_read_only(core.parent)
    assert outcome(start()) == (3001, False)


@pytest.mark.parametrize(
    "statement",
    [
        "from .inner import inner",
        "from . import inner",
        "from ..core.inner import inner",
        "import odvba_nipype.core.inner",
        "try:\n    from odvba_nipype.core import inner\nexcept ImportError:\n    pass",
    ],
)
def test_every_form_of_import_counts_as_a_source(statement, tmp_path, monkeypatch):
    folder = tmp_path / "odvba_nipype" / "core"
    folder.mkdir(parents=True)
    (folder / "inner.py").touch()
    (folder / "outer.py").write_text(statement)
    monkeypatch.setattr(cache, "_PACKAGE", folder.parent)
    assert cache._imported_files(folder / "outer.py") == [folder / "inner.py"]


@pytest.mark.parametrize("name", ["CompileResult", "rtsys", "dumps", "global_compiler_lock"])
def test_a_numba_whose_inner_parts_have_changed_costs_a_compilation(name, tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(cache, "_folders", lambda: ([tmp_path], tmp_path))
    assert kernel(double)(4) == 8 and list(tmp_path.iterdir())
    monkeypatch.setattr(cache, name, object())
    assert kernel(double)(4) == 8


def test_a_numba_whose_inner_parts_have_moved_costs_a_compilation(core):
    moved = "import numba.core.caching as c, numba.core.ccallback; del c.NullCache"
    assert outcome(start(moved)) == (21, True)


def test_a_read_only_install_with_no_home_compiles_once_into_a_private_folder(core, tmp_path):
    make_read_only(core.parent)
    assert [outcome(start()), outcome(start())] == [(21, True), (21, False)]

    private = tmp_path / "tmp" / f"odvba-kernels-{os.getuid()}"
    for file in private.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert outcome(start()) == (21, True)
    private.chmod(0o777)
    assert outcome(start()) == (21, True)


def test_the_blas_that_kernels_call_is_loaded_before_threads_are_limited():
    """numba loads SciPy's BLAS at the first product, too late for a limit that is already set."""
    code = """
import odvba_nipype.io.methods.odvba
from threadpoolctl import threadpool_info
before = len(threadpool_info())
import scipy.linalg.cython_blas
print(len(threadpool_info()) - before)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0"
