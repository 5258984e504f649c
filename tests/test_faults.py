"""The real command under every plugin and every fault: the result is always that of a plain run."""

import os
import platform
import pty
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import nibabel as nib
import numpy as np
import psutil
import pytest

import odvba_nipype
from odvba_nipype.io.store import load_json
from tests.helpers_execution import (
    AS_ORDINARY_USER,
    ODVBA,
    PATIENCE,
    active_jobs,
    analysis,
    assert_same_results,
    finished_steps,
    make_read_only,
    needs_slurm,
    odvba,
    read_maps,
    slurm_jobs,
    wait_until,
    write_study,
)

AWKWARD = "Müller's 研究 (100%) $x"
CHUNKS = [f"chunk_{number:04d}" for number in range(4)]
# What a bare environment keeps. The numerical libraries' variables can choose their machine code,
# and so their rounding, which must be that of the plain run.
INHERITED = ("PATH", "NUMBA_", "NPY_", "OPENBLAS_", "MKL_", "NVPL_", "BLIS_")

# The command, but with a third chunk that never ends, so that a fault strikes at a known point.
STALLING = """
import os, signal, sys, time
from odvba_nipype.cli.main import main
from odvba_nipype.interfaces.permutation import PermutationChunk

def stall(self, folder, run=PermutationChunk._run_stage):
    if self.inputs.start == 128:
        (folder / f"stalled-{os.getpid()}").touch()
        time.sleep(600)
    return run(self, folder)

PermutationChunk._run_stage = stall
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
sys.exit(main())
"""


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study") / AWKWARD)


@pytest.fixture(scope="module")
def expected(table, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected")
    succeed(analysis(table, out, "--plugin", "Linear", "--n-procs", "1"))
    return out


@pytest.fixture
def out(tmp_path):
    return tmp_path / AWKWARD / "rés ultats"


def succeed(arguments, **options):
    done = odvba(arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


def assert_plain_failure(status, stderr, expected_status, *words):
    assert status == expected_status, stderr
    assert "Traceback" not in stderr and stderr.count("error:") == 1, stderr
    assert all(word in stderr for word in words), stderr


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def background(command, **options):
    """A process that is gone afterwards, even if the test fails."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def stalled_run(table, out):
    """Yields the command and its stalled worker, once all the other chunks have finished."""
    command = [sys.executable, "-c", STALLING, *analysis(table, out, "--n-procs", "2")]
    with background(command) as process:

        def stalled():
            assert process.poll() is None, process.stderr.read()
            others_ended = len(finished_steps(out / "work").keys() & set(CHUNKS)) == 3
            return others_ended and list(out.glob("work/*/*/*/stalled-*"))

        (mark,) = wait_until(stalled)
        yield process, int(mark.name.partition("-")[2])


def assert_resumes(table, out, expected):
    before = finished_steps(out / "work")
    succeed(analysis(table, out))
    assert before.items() <= finished_steps(out / "work").items()
    assert_same_results(out, expected)


def test_multiproc_on_a_terminal(table, expected, out):
    terminal, theirs = pty.openpty()
    command = [*ODVBA, *analysis(table, out, "--n-procs", "2")]
    shown = b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        with suppress(OSError):  # how a terminal says that the other end is closed
            while part := os.read(terminal, 4096):
                shown += part
    os.close(terminal)
    assert process.returncode == 0 and b"nipype." not in shown
    assert b"256/256 permutations" in shown and b" left" in shown
    assert_same_results(out, expected)


@needs_slurm
@pytest.mark.parametrize("plugin", ["SLURM", "SLURMGraph"])
def test_slurm(plugin, table, expected, out):
    options = ["--plugin", plugin, "--partition", "other", "--account", "lab", "--chunk-size", 128]
    succeed(analysis(table, out, *options, "--sbatch-args=--comment='a b'"))
    assert_same_results(out, expected)
    jobs = slurm_jobs(out)
    assert len(jobs) == 4 and sum("chunk" in job["JobName"] for job in jobs) == 2
    for job in jobs:
        assert (job["Partition"], job["Account"]) == ("other", "lab") and "MinMemoryNode" in job
        assert job["TimeLimit"] != "UNLIMITED" and "Comment=a b" in job["text"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT], ids=str)
def test_killing_the_command_leaves_no_worker(number, table, expected, out):
    with stalled_run(table, out) as (process, _):
        workers = psutil.Process(process.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        stderr = process.communicate(timeout=60)[1]
        assert len(workers) == 2
        wait_until(lambda: all(map(is_gone, workers)))
    if number != signal.SIGKILL:
        assert_plain_failure(process.returncode, stderr, 128 + number, "Interrupted")
    assert not (out / "results.json").exists()
    assert_resumes(table, out, expected)


def test_killing_a_worker_while_a_second_run_is_kept_out(table, expected, out):
    with stalled_run(table, out) as (process, worker):
        second = odvba(analysis(table, out, "--seed", "1"))
        os.kill(worker, signal.SIGKILL)
        stderr = process.communicate(timeout=60)[1]
    assert_plain_failure(second.returncode, second.stderr, 2, "Another run is using")
    assert_plain_failure(process.returncode, stderr, 1, "chunk_0002 was killed")
    assert_resumes(table, out, expected)


@needs_slurm
def test_cancelling_a_job_and_killing_the_command_that_submitted_one(table, expected, out):
    held = [*ODVBA, *analysis(table, out, "--plugin", "SLURM", "--sbatch-args=--hold")]
    with background(held) as process:
        (job,) = wait_until(lambda: active_jobs(out))
        subprocess.run(["scancel", job["JobId"]], check=True)
        stderr = process.communicate(timeout=120)[1]
    assert_plain_failure(process.returncode, stderr, 1, f"job {job['JobId']}", "CANCELLED")

    with background(held):
        (job,) = wait_until(lambda: active_jobs(out))
        wait_until(lambda: f'"{job["JobId"]}"' in (out / "work/slurm/jobs.json").read_text())
    assert_resumes(table, out, expected)
    assert active_jobs(out) == []


def test_a_limit_on_file_size(table, expected, out):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    done = odvba(analysis(table, out), preexec_fn=limit)
    assert_plain_failure(done.returncode, done.stderr, 1, "no space left")
    assert_resumes(table, out, expected)


def test_a_disk_that_fills_while_results_are_replaced_keeps_the_earlier_ones(
    table, expected, tmp_path
):
    private = ["unshare", "--mount", "--map-root-user"]
    mount = "mkdir -p disk && mount -t tmpfs -o size=8m tmpfs disk"
    if not shutil.which("unshare") or subprocess.run([*private, "sh", "-c", mount]).returncode:
        pytest.skip("a private file system cannot be mounted")
    script = f"""
        {mount} && "$@" || exit 9
        head -c 8m /dev/zero > disk/filler 2> /dev/null
        truncate --size=-12k disk/filler
        "$@" --seed 1 2> stderr
        status=$?
        cp -r disk/out kept && rm disk/filler && "$@" --seed 1 && cp -r disk/out resumed
        exit $status
    """
    arguments = analysis(table, "disk/out", "--work-dir", "work")
    done = odvba(arguments, prefix=[*private, "sh", "-c", script, "sh"])
    assert_plain_failure(done.returncode, Path("stderr").read_text(), 1, "no space left")
    assert f"in {tmp_path / 'disk/out'} (" in Path("stderr").read_text()
    assert_same_results("kept", expected)
    assert_differs("resumed", expected)


def assert_differs(out, expected):
    assert not np.array_equal(read_maps(out)["positive", "p"], read_maps(expected)["positive", "p"])


def test_more_permutations_reuse_the_whole_chunks(table, expected, out):
    succeed(analysis(table, out, "--n-procs", "1", permutations=150))
    before = finished_steps(out / "work")
    succeed(analysis(table, out, "--n-procs", "2"))
    reused = dict(before.items() & finished_steps(out / "work").items())
    assert {"learning_sets", "calibrate", *CHUNKS[:2]} <= reused.keys()
    assert CHUNKS[2] not in reused
    assert_same_results(out, expected)

    for path in out.glob("*.nii.gz"):
        path.unlink()
    succeed(analysis(table, out))
    assert_same_results(out, expected)


def test_a_changed_image_or_parameter_is_never_served_from_the_cache(expected, out, tmp_path):
    table = write_study(tmp_path / "study", suffix=".nii")
    image = table.with_name("sub-3.nii")
    content, stamp = image.read_bytes(), image.stat()
    original = nib.Nifti1Image.from_bytes(content)
    nib.Nifti1Image(original.get_fdata(dtype="f4")[::-1], original.affine).to_filename(image)
    os.utime(image, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    succeed(analysis(table, out))
    assert_differs(out, expected)

    # Neither the size nor the time of the file tells that it has changed.
    assert image.stat().st_size == image.write_bytes(content)
    os.utime(image, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    succeed(analysis(table, out))
    assert_same_results(out, expected)

    succeed(analysis(table, out, "--preset", "paper"))
    assert_differs(out, expected)


def test_a_read_only_install_with_no_home_and_then_another_version(table, expected, out, tmp_path):
    package = tmp_path / "site packages" / "odvba_nipype"
    # Other tests may be writing to the caches.
    drafts = shutil.ignore_patterns("*.lock", "*.pyc.*", "*-*-*." + "?" * 16)
    shutil.copytree(Path(odvba_nipype.__file__).parent, package, ignore=drafts)
    make_read_only(package)
    (tmp_path / "tmp").mkdir()
    places = {"PYTHONPATH": package.parent, "HOME": package, "TMPDIR": tmp_path / "tmp"}
    kept = {name: value for name, value in os.environ.items() if name.startswith(INHERITED)}
    options = {"prefix": AS_ORDINARY_USER, "env": {**kept, **places, "LC_ALL": "C"}, "cwd": package}
    arguments = [argument for argument in analysis(table, out) if argument != "--no-report"]

    done = succeed(arguments, **options)
    assert_same_results(out, expected)
    assert (out / "report.html").exists()
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.glob("tmp/odvba-kernels-*/*")), "kernels were compiled again"

    before = finished_steps(out / "work")
    source = package / "__init__.py"
    source.chmod(0o644)
    source.write_text(source.read_text().replace(odvba_nipype.__version__, "99.0"))
    succeed(analysis(table, out), **options)
    assert not before.items() & finished_steps(out / "work").items()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 processor")
def test_chunks_on_an_older_processor_move_only_near_ties(table, expected, out):
    succeed(analysis(table, out, permutations=64))
    before = finished_steps(out / "work")
    succeed(analysis(table, out), env={**os.environ, "OPENBLAS_CORETYPE": "Nehalem"})
    assert finished_steps(out / "work")["calibrate"] == before["calibrate"]
    found = read_maps(out)
    for key, values in read_maps(expected, kinds=("p", "p_fwe")).items():
        moved = np.rint(np.abs(found[key] - values) * 257)
        assert moved.max() <= 1 and moved.mean() < 0.01, key


def test_two_runs_with_their_own_working_folders_do_not_mix(table, expected, out):
    first = analysis(table, out, "--work-dir", "a")
    second = analysis(table, out, "--work-dir", "b", "--levels", "patient", "control", "--seed", 1)
    with background([*ODVBA, *first]) as one, background([*ODVBA, *second]) as other:
        assert (one.wait(PATIENCE), other.wait(PATIENCE)) == (0, 0)
    index = load_json(out / "results.json")
    assert {path.name for path in out.iterdir()} == {*index["files"], "results.json", ".odvba"}
    winner = Path("a" if index["parameters"]["seed"] == 0 else "b")
    (inference,) = winner.glob("*/*/merge/inference.json")
    for contrast in load_json(inference)["contrasts"]:
        own = nib.load(contrast["maps"]["p"]).get_fdata()
        np.testing.assert_allclose(read_maps(out)[contrast["direction"], "p"], own, rtol=1e-6)


def test_bad_input_that_only_a_node_can_find_is_one_message(out, tmp_path):
    table = write_study(tmp_path / "study")
    image = nib.load(table.with_name("sub-5.nii.gz"))
    empty = nib.Nifti1Image(np.full(image.shape, np.nan, np.float32), image.affine)
    empty.to_filename(image.get_filename())
    done = odvba(analysis(table, out))
    assert_plain_failure(done.returncode, done.stderr, 2, "sub-5")
    assert len(done.stderr.splitlines()) == 1 and (out / "work").exists()


AFTER_THREADS = """
import sys
import numba, numpy as np
from odvba_nipype.workflows import init_odvba_wf
from nipype import Workflow

@numba.njit(parallel=True)
def total(values):
    return values.sum()

total(np.ones((500, 500)) @ np.ones((500, 500)))
odvba = init_odvba_wf(n_permutations=256, chunk_size=64, atlas="none", report=False)
odvba.inputs.inputnode.table, odvba.inputs.inputnode.out_dir = sys.argv[1:]
odvba.inputs.inputnode.variable = "group"
theirs = Workflow("theirs", base_dir=".")
theirs.config["execution"]["poll_sleep_duration"] = 0.1
theirs.add_nodes([odvba])
theirs.run("MultiProc", {"n_procs": 2})
"""


def test_nipypes_own_multiproc_after_the_parent_has_used_threads(table, expected, out):
    env = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    with background([sys.executable, "-c", AFTER_THREADS, table, out], env=env) as process:
        stderr = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, stderr
    assert_same_results(out, expected)


# A script with no guard, on a system with no fork and none of POSIX's modules and calls.
LIKE_WINDOWS = """
import multiprocessing, os, sys
import filelock, psutil  # they have code of their own for Windows

multiprocessing.set_start_method("spawn")
for name in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[name] = None
for name in ("fork", "getuid", "killpg", "sched_getaffinity", "posix_fallocate", "pread"):
    delattr(os, name)
from odvba_nipype.cli.main import main
sys.exit(main())
"""


def test_spawned_workers_and_no_posix(table, expected, out, tmp_path):
    (tmp_path / "script.py").write_text(LIKE_WINDOWS)
    command = [sys.executable, "script.py", *analysis(table, out, "--n-procs", "2")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    assert_same_results(out, expected)
