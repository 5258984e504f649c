"""Smoothing and TFCE on a real cortex, against Connectome Workbench."""

import shutil

import numpy as np
import pytest

from benchmarks.surface_cases import workbench
from odvba_nipype.core.inference.enhance import Enhancer
from tests.helpers_meshes import fsaverage5

pytestmark = pytest.mark.skipif(not shutil.which("wb_command"), reason="needs wb_command")


@pytest.mark.parametrize("fwhm", [8, 15], ids=["one step", "two steps"])
def test_smoothing_agrees(fwhm):
    mesh = fsaverage5()
    noise = np.random.default_rng(0).standard_normal((mesh.n_voxels, 1), np.float32)
    ours, theirs = mesh.smooth(noise, fwhm), workbench("-metric-smoothing", mesh, noise, fwhm)
    assert np.corrcoef(ours[:, 0], theirs[:, 0])[0, 1] > 0.99
    assert ours.std() == pytest.approx(theirs.std(), rel=0.03)


def test_tfce_agrees():
    mesh = fsaverage5()
    z = 5 * mesh.smooth(np.random.default_rng(0).standard_normal((mesh.n_voxels, 1)), 8)
    theirs = np.maximum(workbench("-metric-tfce", mesh, z)[:, 0], 0)
    np.testing.assert_allclose(Enhancer(mesh).tfce(z[:, 0]), theirs, rtol=1e-3, atol=1e-3)
