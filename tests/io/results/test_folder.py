import errno
import itertools
import json
import os
import threading
from pathlib import Path

import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.results import folder as results_module
from odvba_nipype.io.results.folder import load_results, publishing
from odvba_nipype.io.results.swap import check_out_dir, is_current

FILES = {"old": ("shared.txt", "only_old.txt"), "new": ("only_new.txt", "shared.txt")}


@pytest.fixture(autouse=True)
def _skip_version_lookups(monkeypatch):
    monkeypatch.setattr(results_module, "version", lambda name: "1")


@pytest.fixture
def out(tmp_path):
    """A folder with earlier results, among the user's files."""
    (tmp_path / "out/work").mkdir(parents=True)
    (tmp_path / "out/work/node").write_text("cache")
    (tmp_path / "out/mask.nii.gz").write_text("mine")
    write(tmp_path / "out", "old")
    return tmp_path / "out"


def write(folder, run):
    with publishing(folder, "voxelwise", source=run) as results:
        results.parameters["run"] = run
        for name in FILES[run]:
            (results.folder / name).write_text(run)


def whole_run(folder):
    """The run whose results the folder holds, after checking that nothing else changed."""
    run = load_results(folder).parameters["run"]
    assert {path.name: path.read_text() for path in folder.glob("*.txt")} == dict.fromkeys(
        FILES[run], run
    )
    assert (folder / "mask.nii.gz").read_text() == "mine"
    assert (folder / "work/node").read_text() == "cache"
    return run


def test_new_results_replace_the_earlier_ones_and_nothing_else(out):
    write(out, "new")
    assert whole_run(out) == "new"
    assert sorted(path.name for path in (out / ".odvba").iterdir() if path.is_dir()) == []


def test_a_failure_while_writing_leaves_the_earlier_results(out):
    with pytest.raises(OSError, match="full"), publishing(out, "voxelwise") as results:
        (results.folder / "shared.txt").write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert whole_run(out) == "old"


def fail_at(step, action):
    """``Path.replace``, with ``action`` in place of its call number ``step``."""
    calls, replace = itertools.count(), Path.replace
    return lambda path, target: action() if next(calls) == step else replace(path, target)


def killed_at(step, job):
    if (child := os.fork()) == 0:
        try:
            Path.replace = fail_at(step, lambda: os._exit(9))
            job()
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9


@pytest.mark.parametrize("step", range(7))
def test_a_kill_at_any_step_leaves_one_whole_run(out, step):
    assert killed_at(step, lambda: write(out, "new"))
    assert len({path.read_text() for path in out.glob("*.txt")}) <= 1
    assert (out / "results.json").exists() == (step in (0, 6))
    killed_at(1, lambda: load_results(out))
    assert whole_run(out) == ("new" if step == 6 else "old")
    write(out, "new")
    assert whole_run(out) == "new"


@pytest.mark.parametrize("step", range(6))
def test_an_error_in_the_swap_is_undone_at_once(out, step, monkeypatch):
    monkeypatch.setattr(Path, "replace", fail_at(step, lambda: os.stat("absent")))
    with pytest.raises(FileNotFoundError):
        write(out, "new")
    assert (out / "results.json").exists()
    assert whole_run(out) == "old"


def test_a_second_run_waits_for_the_first(out):
    second = threading.Thread(target=write, args=(out, "new"))
    with publishing(out, "voxelwise") as first:
        (first.folder / "first.txt").write_text("first")
        second.start()
        second.join(0.3)
        assert second.is_alive()
        assert whole_run(out) == "old"
    second.join()
    assert whole_run(out) == "new"


def test_a_users_file_of_the_same_name_is_never_overwritten(out):
    (out / "only_new.txt").write_text("mine")
    with pytest.raises(InputError, match=r"only_new\.txt"):
        write(out, "new")
    assert (out / "only_new.txt").read_text() == "mine"
    (out / "only_new.txt").unlink()
    assert whole_run(out) == "old"


@pytest.mark.parametrize("name", ["results.json", "report.html"])
def test_a_foreign_index_or_report_is_noticed_beforehand(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        check_out_dir(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        check_out_dir(tmp_path / name / "out")


@pytest.mark.parametrize("lost", ["results.json", "only_old.txt", ".odvba/receipt.json"])
def test_results_that_lost_a_file_are_stale_and_still_replaced(out, lost):
    assert is_current(out, "old")
    assert not is_current(out, "new")
    (out / lost).unlink()
    assert not is_current(out, "old")
    write(out, "new")
    assert whole_run(out) == "new"


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "Upgrade"), ({"files": ["work/node"]}, "not an index")],
)
def test_an_unknown_index_is_neither_read_nor_replaced(out, change, message):
    index = out / "results.json"
    index.write_text(json.dumps({**json.loads(index.read_text()), **change}))
    for attempt in (lambda: load_results(out), lambda: write(out, "new")):
        with pytest.raises(InputError, match=message):
            attempt()
    assert (out / "shared.txt").read_text() == "old"
