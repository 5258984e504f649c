"""The SPM examples with Nipype's real interface classes. MATLAB alone is replaced."""

from itertools import cycle
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nipype.interfaces import spm
from nipype.interfaces.base import isdefined
from nipype.utils.filemanip import ensure_list
from scipy.io import loadmat, savemat

from odvba_nipype.io.store import load_json
from tests.helpers_execution import write_study

CONTRAST = ["--conditions", "reappraise", "look", "--variable", "score"]


def replace_matlab(monkeypatch, interface, write_files):
    """The job for SPM is still built from the inputs, and kept in the node's folder."""

    def run(self, runtime):
        Path("pyscript_job.m").write_text(self._make_matlab_command(self._parse_inputs()))
        write_files(self)
        return runtime

    monkeypatch.setattr(interface, "_run_interface", run)


def segment(self):
    """White matter gives the heads sizes that have nothing to do with the groups."""
    outputs, rng = self._list_outputs(), np.random.default_rng(0)
    for tissue, paths in enumerate(outputs["modulated_class_images"]):
        for source, path in zip(self.inputs.channel_files, paths, strict=False):
            image = nib.load(source)
            values = image.get_fdata() * (rng.uniform(0.5, 1) if tissue else 1)
            nib.Nifti1Image(values, image.affine).to_filename(path)
    for path in outputs["transformation_mat"]:
        Path(path).touch()


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def test_vbm(run_script, assert_effect_found, tmp_path, monkeypatch):
    table = write_study(tmp_path / "raw", suffix="_T1w.nii")
    nib.Nifti1Image(np.ones((2, 2, 2, 6)), np.eye(4)).to_filename("TPM.nii")
    replace_matlab(monkeypatch, spm.NewSegment, segment)
    before = contents("raw")

    # In the shell's order, sub-10 comes before sub-2.
    run_script("spm_vbm.py", table, *sorted(tmp_path.glob("raw/*.nii")), "--tpm", "TPM.nii")

    assert_effect_found()
    assert contents("raw") == before
    (design,) = map(load_json, Path("results/work").rglob("learning_sets/design.json"))
    names = [Path(path).name for path in design["images"]]
    assert names == [f"mwc1sub-{number}_T1w.nii" for number in range(1, 17)]
    assert design["covariate_names"] == ["TIV"]


def list_files(self):
    """In place of reading SPM.mat. SPM8 wrote Analyze pairs."""
    outputs = self._outputs().get()
    outputs["spm_mat_file"] = self.inputs.spm_mat_file
    if isinstance(self, spm.EstimateModel):
        outputs["beta_images"] = [str(Path("beta_0001.img").absolute())]
        outputs["residual_image"] = str(Path("ResMS.img").absolute())
    else:
        outputs["con_images"] = [str(Path("con_0001.img").absolute())]
    return outputs


def contrast_of(image):
    return np.where(image.get_fdata() > 0, image.get_fdata() - 0.5, np.nan).astype(np.float32)


def write_first_level(self):
    model = loadmat(self.inputs.spm_mat_file, simplify_cells=True)["SPM"]
    assert "swd" not in model, "SPM would work in that folder"
    image = nib.load(model["scan"])
    for name, paths in self._list_outputs().items():
        if "image" in name and isdefined(paths):
            nib.Nifti1Pair(contrast_of(image), image.affine).to_filename(ensure_list(paths)[0])


def write_model(folder, scan, state):
    """A model that is specified, or estimated with betas, or has a contrast the other way round."""
    folder.mkdir(parents=True)
    names = ["Sn(1) look*bf(1)", "Sn(1) look*bf(2)", "Sn(1) reappraise*bf(1)", "Sn(1) constant"]
    model, image = {"scan": str(scan), "xX": {"name": np.array(names, object)}}, nib.load(scan)

    def save(name, values):
        nib.Nifti1Image(values, image.affine).to_filename(folder / name)
        return (name,)

    wanted = contrast_of(image)
    if state != "specified":
        base = np.full_like(wanted, 3)
        betas = [base, -base, base + wanted * (state == "betas"), base]
        files = [save(f"beta_{i:04d}.nii", beta) for i, beta in enumerate(betas, 1)]
        contrasts = [("T", [1.0, 0, 0, 0], {"fname": save("con_0001.nii", base)[0]})]
        if state == "contrast":
            contrasts += [("T", [0.5, 0, -0.5, 0], {"fname": save("con_0002.nii", -wanted / 2)[0]})]
        model["swd"], model["Vbeta"] = str(folder), np.array(files, [("fname", object)])
        model["xCon"] = np.array(contrasts, [(name, object) for name in ("STAT", "c", "Vcon")])
    savemat(folder / "SPM.mat", {"SPM": model})


def test_contrasts_of_models_in_every_state_leave_them_untouched(
    run_script, assert_effect_found, tmp_path, monkeypatch
):
    table = write_study(tmp_path, n_subjects=12, suffix=".nii")
    scans = [tmp_path / f"sub-{number}.nii" for number in range(1, 13)]
    for scan, state in zip(scans, cycle(["specified", "betas", "contrast"])):
        write_model(tmp_path / "first_level" / scan.stem, scan, state)
    for interface in (spm.EstimateModel, spm.EstimateContrast):
        replace_matlab(monkeypatch, interface, write_first_level)
        monkeypatch.setattr(interface, "_list_outputs", list_files)
    before = contents("first_level")

    run_script("spm_contrasts.py", table, "first_level", *CONTRAST)

    assert_effect_found()
    assert contents("first_level") == before
    (design,) = map(load_json, Path("results/work").rglob("learning_sets/design.json"))
    for scan, image in zip(scans, design["images"], strict=True):
        found = nib.load(image).get_fdata()
        np.testing.assert_allclose(found, contrast_of(nib.load(scan)), atol=1e-6)


@pytest.mark.parametrize("fault", ["lost its images", "cannot be read"])
def test_a_model_that_spm_would_estimate_in_place_is_refused(fault, run_script, tmp_path, capsys):
    table, folder = write_study(tmp_path, n_subjects=1), tmp_path / "first_level" / "sub-1"
    write_model(folder, tmp_path / "sub-1.nii.gz", "betas")
    for beta in folder.glob("beta_*"):
        beta.unlink()
    if fault == "cannot be read":
        (folder / "SPM.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(SystemExit, match="2"):
        run_script("spm_contrasts.py", table, "first_level", *CONTRAST)
    assert str(folder / "SPM.mat") in capsys.readouterr().err
