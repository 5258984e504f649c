"""The examples of docs/pipelines.md and docs/clusters.md, with fewer permutations."""

import os
import re
import shlex
from pathlib import Path

import nibabel as nib
import niimath
import pytest

from odvba_nipype.cli.main import main
from odvba_nipype.io.store import load_json
from tests.helpers_execution import CHECKOUT, needs_slurm, slurm_jobs, write_study

CHANGES = {"5000|20_?000": "199", "batch(?![_-])": "main", "bigmem": "other", "--qos=normal": ""}


def example(page, language, marker):
    text = (CHECKOUT / "docs" / page).read_text()
    blocks = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    (code,) = (block for block in blocks if marker in block)
    for old, new in CHANGES.items():
        code = re.sub(old, new, code)
    return code.replace("init_odvba_wf(", "init_odvba_wf(report=False, ")


def run_command(code):
    assert main([*shlex.split(code.replace("\\\n", ""))[1:], "--no-report"]) == 0


@pytest.fixture(autouse=True)
def _study(tmp_path):
    write_study(tmp_path, n_subjects=12)


def test_between_real_fsl_nodes_and_a_sink(assert_effect_found, tmp_path, monkeypatch):
    (tmp_path / "fslmaths").symlink_to(niimath.bin)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("FSLOUTPUTTYPE", "NIFTI_GZ")
    exec(example("pipelines.md", "python", "DataSink"), {"__name__": "__main__"})
    assert_effect_found()
    assert len(list(Path("corrected").glob("*desc-fwe*"))) == 2


def test_in_place_of_randomise(assert_effect_found):
    images = [f"sub-{number}.nii.gz" for number in range(1, 13)]
    nib.concat_images(images).to_filename("GM_mod_merg.nii.gz")
    nib.load(images[0]).to_filename("GM_mask.nii.gz")
    Path("design.mat").write_text("/NumWaves 2\n/NumPoints 12\n/Matrix\n" + "0 1\n1 0\n" * 6)
    Path("design.con").write_text("/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 -1\n")
    run_command(example("pipelines.md", "sh", "GM_mod_merg"))
    assert_effect_found()


@needs_slurm
def test_a_node_on_another_partition(assert_effect_found, tmp_path):
    exec(example("clusters.md", "python", "run_workflow"), {"__name__": "__main__"})
    assert_effect_found()
    elsewhere = [job["JobName"] for job in slurm_jobs(tmp_path) if job["Partition"] == "other"]
    assert elsewhere == ["odvba.learning_sets"]


@needs_slurm
def test_folds_are_jobs_and_give_the_local_result(tmp_path):
    command = example("clusters.md", "sh", "--plugin SLURM").replace(
        "odvba analyze", "odvba classify"
    )
    command += " --folds 2 --correction fwe --atlas none"
    run_command(command)
    run_command(re.sub(r"--plugin.*\n", "--out local", command))

    names = {job["JobName"] for job in slurm_jobs(tmp_path)}
    assert {"odvba.fold_01", "odvba.fold_02", "odvba.chunk_0000"} < names
    queued, local = (load_json(f"{out}/results.json") for out in ("results", "local"))
    assert queued["classification"] == local["classification"]
