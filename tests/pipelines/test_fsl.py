"""The FSL example with Nipype's real interface classes, and niimath as fslmaths."""

import os
from pathlib import Path

import nibabel as nib
import niimath
import numpy as np
import pytest
from nipype.interfaces import fsl

from odvba_nipype.io.results.folder import load_results
from tests.helpers_execution import write_study

N_SUBJECTS = 12


def save(values, like, path):
    nib.Nifti1Image(values.astype(np.float32), nib.load(like).affine).to_filename(path)


def extract(inputs, outputs):
    save(nib.load(inputs.in_file).get_fdata(), inputs.in_file, outputs["out_file"])


def segment(inputs, outputs):
    (source,) = inputs.in_files
    grey = nib.load(source).get_fdata()
    for path, values in zip(
        outputs["partial_volume_files"], (1 - grey, grey, 1 - grey), strict=True
    ):
        save(values, source, path)
    save(grey, source, outputs["tissue_class_map"])


def align(inputs, outputs):
    extract(inputs, outputs)
    np.savetxt(outputs["out_matrix_file"], np.eye(4))


def kept(volume):
    """In one plane there is too little tissue for the mask, until it is modulated."""
    share = np.ones(volume.shape[:3])
    share[-2] = 0.01
    return share


def warp(inputs, outputs):
    """The whole effect goes into the Jacobian, so that only modulation brings it back."""
    grey = nib.load(inputs.in_file).get_fdata()
    save(0.5 * (grey > 0) * kept(grey), inputs.in_file, outputs["warped_file"])
    save(2 * grey / kept(grey), inputs.in_file, outputs["jacobian_file"])


def merge(inputs, outputs):
    nib.concat_images(inputs.in_files).to_filename(outputs["merged_file"])


@pytest.fixture
def fsl_installation(tmp_path, monkeypatch):
    folder = tmp_path / "fsl"
    for name in ("bin", "etc/flirtsch"):
        (folder / name).mkdir(parents=True)
    (folder / "etc/flirtsch/GM_2_MNI152GM_2mm.cnf").touch()
    (folder / "bin/fslmaths").symlink_to(niimath.bin)
    monkeypatch.setenv("FSLDIR", str(folder))
    monkeypatch.setenv("FSLOUTPUTTYPE", "NIFTI_GZ")
    monkeypatch.setenv("PATH", str(folder / "bin"), prepend=os.pathsep)

    programs = {fsl.BET: extract, fsl.FAST: segment, fsl.FLIRT: align, fsl.FNIRT: warp}
    for interface, program in {**programs, fsl.Merge: merge}.items():

        def run(self, runtime, program=program):
            Path("command.txt").write_text(self.cmdline)
            program(self.inputs, self._list_outputs())
            return runtime

        monkeypatch.setattr(interface, "_run_interface", run)


def test_vbm(run_script, assert_effect_found, fsl_installation, tmp_path):
    write_study(tmp_path, N_SUBJECTS)
    images = [tmp_path / f"sub-{number}.nii.gz" for number in range(1, N_SUBJECTS + 1)]
    rows = "0 1\n1 0\n" * (N_SUBJECTS // 2)
    Path("design.mat").write_text(f"/NumWaves 2\n/NumPoints {N_SUBJECTS}\n/Matrix\n{rows}")
    Path("design.con").write_text("/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 -1\n")

    design = ["--design", "design.mat", "--contrasts", "design.con"]
    run_script("fsl_vbm.py", *images, "--template", images[0], *design)

    assert_effect_found()
    results, volumes = load_results("results"), nib.concat_images(images).get_fdata()
    np.testing.assert_array_equal(results.grid.mask, (volumes[..., 0] > 0) & (kept(volumes) == 1))
    (matrix,) = Path("results/work").rglob("learning_sets/data.npy")
    np.testing.assert_allclose(np.load(matrix), volumes[results.grid.mask], rtol=1e-6)
    assert Path("results/work/fsl_vbm/mask/command.txt").read_text().startswith("fslmaths ")
