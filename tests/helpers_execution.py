"""Toy stages for the plugins, and the real command in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nipype import Merge, Node
from nipype.interfaces.base import File, TraitedSpec, traits
from threadpoolctl import threadpool_info

from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.base import Stage, StageInputSpec

CHECKOUT = Path(__file__).parents[1]
ODVBA = [sys.executable, "-m", "odvba_nipype"]
# Only a hang reaches it.
PATIENCE = 600
# Where the maps of write_study differ between the groups.
EFFECT = np.s_[3:7, 3:7, 3:7]
# Without this capability, root too has to respect permissions.
AS_ORDINARY_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


class _ToyInputSpec(StageInputSpec):
    after = traits.Any()
    value = traits.Int(0, usedefault=True)
    action = traits.Str(nohash=True)
    meet = traits.Tuple(traits.Str, traits.Int, nohash=True)


class _ToyOutputSpec(TraitedSpec):
    out_file = File(exists=True)


class Toy(Stage):
    """Records how it was run. It can fail in several ways, or wait to meet other toys."""

    input_spec = _ToyInputSpec
    output_spec = _ToyOutputSpec

    def _run_stage(self, folder):
        began = time.time()
        (folder / "started").touch()
        if self.inputs.meet:
            place, count = Path(self.inputs.meet[0]), self.inputs.meet[1]
            (place / f"here-{folder.name}").touch()
            wait_until(lambda: len(list(place.glob("here-*"))) >= count)
        _ACTIONS[self.inputs.action or "pause"]()
        record = {
            "value": self.inputs.value,
            "pid": os.getpid(),
            "span": [began, time.time()],
            "threads": self.num_threads,
            "blas": max(pool["num_threads"] for pool in threadpool_info()),
            "job": os.environ.get("SLURM_JOB_ID"),
            "greeting": os.environ.get("GREETING"),
        }
        (folder / "out.json").write_text(json.dumps(record))
        return {"out_file": str(folder / "out.json")}


def _refuse():
    try:
        int("89+")
    except ValueError as error:
        raise InputError("Row 3 of ça.tsv: mend it.\n  Then: try again.") from error


_ACTIONS = {
    "pause": lambda: time.sleep(0.05),
    "refuse": _refuse,
    "crash": lambda: 1 / 0,
    "die": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "stall": lambda: time.sleep(PATIENCE),
}


def toy_workflow(n_chunks=2, *, value=0, mem_gb=0.3, **second_chunk):
    """read > prepare > chunks > collect > merge > publish, the shape of the real workflows."""
    workflow = new_workflow("toy")
    read = stage_node(Toy(value=value), "read", mem_gb=1, minutes=3)
    prepare = stage_node(Toy(), "prepare", n_procs=2, mem_gb=0.5, minutes=4)
    collect = Node(Merge(n_chunks), name="collect", run_without_submitting=True)
    merge, publish = stage_node(Toy(), "merge"), stage_node(Toy(), "publish")
    workflow.connect(read, "out_file", prepare, "after")
    for number in range(n_chunks):
        toy = Toy(value=value, **(second_chunk if number == 1 else {}))
        chunk = stage_node(toy, f"chunk_{number:04d}", mem_gb=mem_gb, minutes=2)
        workflow.connect(prepare, "out_file", chunk, "after")
        workflow.connect(chunk, "out_file", collect, f"in{number + 1}")
    workflow.connect(collect, "out", merge, "after")
    workflow.connect(merge, "out_file", publish, "after")
    return workflow


def one_step(**inputs):
    workflow = new_workflow("toy")
    workflow.add_nodes([stage_node(Toy(**inputs), "only")])
    return workflow


def records(work_dir):
    """What each toy recorded, by node."""
    files = Path(work_dir).rglob("out.json")
    return {path.parent.name: json.loads(path.read_text()) for path in files}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def _has_test_cluster():
    """Never a real cluster: its nodes would not see the tests' temporary folders."""
    path = Path(os.environ.get("SLURM_CONF", "/"))
    return path.is_file() and "ClusterName=odvba-test" in path.read_text()


def needs_slurm(test):
    reason = "no test cluster: run scripts/local-slurm and set SLURM_CONF"
    return pytest.mark.slurm(pytest.mark.skipif(not _has_test_cluster(), reason=reason)(test))


def slurm_jobs(folder):
    """What the controller knows of the jobs whose scripts lie under ``folder``, oldest first."""
    command = ["scontrol", "show", "job"]
    jobs = []
    for text in subprocess.run(command, capture_output=True, text=True).stdout.split("\n\n"):
        script = text.partition("Command=")[2].partition("\n")[0]
        # The controller also remembers the jobs of an earlier test run in a folder of that name.
        if script.startswith(f"{folder}{os.sep}") and os.path.exists(script):
            fields = dict(word.split("=", 1) for word in text.split() if "=" in word)
            jobs.append({**fields, "text": text})
    return sorted(jobs, key=lambda job: int(job["JobId"]))


def active_jobs(folder):
    return [job for job in slurm_jobs(folder) if job["JobState"] in ("PENDING", "RUNNING")]


def write_study(folder, n_subjects=16, suffix=".nii.gz"):
    """Small maps, with a loss in the odd-numbered people. Returns the table."""
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["participant_id\timage\tgroup\tscore"]
    for number in range(1, n_subjects + 1):
        patient, name = number % 2, f"sub-{number}"
        volume = np.pad(0.6 + 0.05 * rng.standard_normal((12, 10, 8)), 1)
        volume[EFFECT] -= 0.15 * patient
        image = nib.Nifti1Image(volume.astype(np.float32), np.diag([3.0, 3.0, 3.0, 1.0]))
        image.to_filename(folder / f"{name}{suffix}")
        group, score = "patient" if patient else "control", 30 - 10 * patient + rng.normal()
        lines.append(f"{name}\t{name}{suffix}\t{group}\t{score:.2f}")
    (folder / "participants.tsv").write_text("\n".join(lines) + "\n")
    return folder / "participants.tsv"


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o555 if path.is_dir() else 0o444)


def analysis(table, out, *options, permutations=256):
    """The arguments of a small analysis in chunks of 64."""
    fixed = ["--variable", "group", "--atlas", "none", "--no-report", "--chunk-size", "64"]
    arguments = ["run", table, *fixed, "--permutations", permutations, "--out", out, *options]
    return [str(argument) for argument in arguments]


def odvba(arguments, prefix=(), **options):
    command = [*prefix, *ODVBA, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


def read_maps(out, kinds=("statistic", "p", "q", "p_fwe")):
    """The maps of a results folder, by direction and kind."""
    index = json.loads((Path(out) / "results.json").read_text(encoding="utf-8"))
    return {
        (contrast["direction"], kind): nib.load(Path(out, contrast["maps"][kind])).get_fdata()
        for contrast in index["contrasts"]
        for kind in kinds
    }


def assert_same_results(out, expected):
    found, expected = read_maps(out), read_maps(expected)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_array_equal(found[key], values, err_msg=str(key))


def finished_steps(work_dir):
    """When each node of a working folder finished, by name."""
    hashes = (path for path in Path(work_dir).rglob("_0x*.json") if "unfinished" not in path.name)
    return {path.parent.name: path.stat().st_mtime_ns for path in hashes}
