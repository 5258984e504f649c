import nibabel as nib
import numpy as np
import pytest
from nilearn.image import smooth_img

from odvba_nipype.core.bma.options import SearchOptions, StateOptions
from odvba_nipype.core.bma.states import discretize, split_variable
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError


@pytest.mark.parametrize(
    ("change", "cuts"), [("difference", [-0.02, 0.02]), ("ratio", [0.99, 1.01])]
)
def test_pairs_are_smoothed_as_nilearn_does_then_compared_and_thresholded(change, cuts):
    pair, size = np.random.default_rng(0).uniform(1, 2, (2, 12, 10, 8)), np.array([2.0, 3.0, 4.0])
    first, second = (
        smooth_img(nib.Nifti1Image(v, np.diag([*size, 1])), 9).get_fdata() for v in pair
    )
    expected = np.digitize(first - second if change == "difference" else first / second, cuts)
    states = discretize(list(pair), size, StateOptions(change, thresholds=cuts))
    assert set(expected.ravel()) == {0, 1, 2}
    assert np.array_equal(states, expected)


def test_a_ratio_of_zeros_is_no_change_and_a_total_loss_is_a_loss():
    first, second = np.array([[[0.0, 1.0, 0.0]]]), np.array([[[0.0, 0.0, 1.0]]])
    options = StateOptions("ratio", 0, [0.9, 1.1])
    assert discretize([first, second], np.ones(3), options).ravel().tolist() == [1, 2, 0]


def test_a_value_at_a_cut_belongs_below_it():
    design = split_variable(Design.of(np.array([4, 5, 5.5, 15, 16])), [5, 15])
    assert design.values.tolist() == [0, 0, 1, 1, 2]
    assert design.levels == ("up to 5", "above 5 up to 15", "above 15")


def test_a_column_of_two_numbers_is_cut_by_value_and_not_by_code():
    design = Design(("a", "b"), "groups", np.array([0.0, 1.0]), levels=("10", "2"))
    assert split_variable(design, [5]).values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StateOptions(thresholds=[1, 0]), "rising"),
        (lambda: StateOptions(thresholds=[np.nan]), "finite"),
        (lambda: StateOptions(fwhm=-1), "fwhm"),
        (lambda: StateOptions(fwhm=4).resolved(paired=False), "--thresholds"),
        (lambda: StateOptions("ratio").resolved(paired=False), "second time point"),
        (lambda: SearchOptions(equivalence_threshold=1.5), "at most 1"),
        (lambda: SearchOptions(n_classes=1), "classes"),
        (lambda: SearchOptions(preset="best"), "tuned, paper"),
        (lambda: split_variable(Design.of(np.arange(4) < 2), [1]), "holds the groups"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
