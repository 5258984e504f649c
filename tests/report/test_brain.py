import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import Anatomy
from odvba_nipype.io.results.folder import Results
from odvba_nipype.report import standard
from odvba_nipype.report.glass import draw_glass_brain
from odvba_nipype.report.plots import without_covariates
from odvba_nipype.report.slices import Overlay, canvas_of, draw_slices
from odvba_nipype.report.surface import draw_surface
from tests.helpers_outputs import ball, painted_columns


def left_frontal(affine):
    """A canvas of the whole brain, and a ball in the left frontal lobe."""
    results = Results(None, {})
    results.grid, results.anatomy = Grid(np.ones((30, 30, 30), bool), affine), Anatomy(mni=True)
    return canvas_of(results), Overlay(1.0 * ball(results.grid, [-44, 30, 20], 14), "")


@pytest.fixture(scope="module")
def stored_right_to_left():
    return left_frontal(nib.affines.from_matvec(np.diag([-6.0, 6, 6]), [87, -105, -66]))


def test_the_order_of_stored_axes_changes_no_picture(stored_right_to_left):
    turned = nib.affines.from_matvec(6.0 * np.eye(3)[:, [2, 0, 1]], [-87, -105, -66])
    (first, one), (second, other) = stored_right_to_left, left_frontal(turned)
    np.testing.assert_array_equal(first.volume(one.values), second.volume(other.values))
    np.testing.assert_array_equal(first.background, second.background)


def test_left_is_on_the_left_in_slices(stored_right_to_left):
    drawing = draw_slices(*stored_right_to_left, n_rows=1)
    for image in drawing.axes[0].images[1::2]:
        alpha = image.get_array()[..., 3]
        assert not alpha[:, alpha.shape[1] // 2 :].any()
    assert painted_columns(drawing).size


def test_a_left_frontal_effect_is_at_the_front_of_the_left_views(stored_right_to_left):
    on_surface = painted_columns(draw_surface(*stored_right_to_left))
    assert 0 < on_surface.min() < on_surface.max() < 1 / 8
    in_glass = painted_columns(draw_glass_brain(*stored_right_to_left))
    assert (
        np.histogram(in_glass, [0, 0.12, 0.28, 0.38, 0.78, 0.88, 1])[0].astype(bool).tolist()
        == [True, False] * 3
    )


def test_the_files_read_directly_are_those_that_nilearn_loads(monkeypatch):
    parts = ("white_left", "pial_right", "infl_left", "sulc_right")
    direct, (brain, affine) = [standard.fsaverage(part)[0] for part in parts], standard.template()
    assert standard._bundled("fsaverage5/infl_left.gii.gz")
    monkeypatch.setattr(standard, "_bundled", lambda name: None)
    for part, array in zip(parts, direct, strict=True):
        np.testing.assert_array_equal(standard.fsaverage(part)[0], array)
    loaded, own = standard.template.__wrapped__()
    np.testing.assert_array_equal(own, affine)
    np.testing.assert_allclose(loaded[90], brain[90] / brain.max(), atol=1e-6)


def test_plotted_values_lose_the_covariate_and_keep_the_effect():
    group = np.arange(20) < 10
    age = np.random.default_rng(0).normal(size=20) + group
    shown = without_covariates(5 + 2 * group + 3 * age, Design.of(group, age))
    np.testing.assert_allclose(shown, 5 + 2 * group + 3 * age.mean())
