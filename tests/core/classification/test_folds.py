from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.core.classification.folds import assign_folds, inner_splits, positive_class
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError


def groups(first, second, **changes):
    return replace(Design.of(np.arange(first + second) < first), **changes)


@given(st.integers(6, 30), st.integers(6, 30), st.integers(2, 6), st.integers(0, 2**40))
def test_each_group_is_spread_evenly(first, second, n_folds, seed):
    folds = assign_folds(groups(first, second), n_folds, seed)
    for members in (folds[:first], folds[first:]):
        assert np.ptp(np.bincount(members, minlength=n_folds)) <= 1


@given(st.integers(0, 99), st.booleans())
def test_no_block_straddles_outer_or_inner_folds(seed, whole):
    blocks = 7 * (np.arange(48) // 3 if whole else np.arange(48) % 12)
    design = groups(24, 24, blocks=blocks, whole_blocks=whole)
    folds = assign_folds(design, 4, seed)
    assert len(set(zip(blocks, folds, strict=True))) == len(set(blocks))
    assert np.bincount(folds[:24]).tolist() == [6] * 4
    for training, test in inner_splits(design, seed):
        assert not set(blocks[training]) & set(blocks[test])


def test_the_seed_changes_the_folds():
    assert not np.array_equal(assign_folds(groups(10, 10)), assign_folds(groups(10, 10), seed=1))


def test_one_training_block_still_has_inner_splits():
    assert len(inner_splits(groups(6, 6, blocks=np.zeros(12, int)))) == 5


@pytest.mark.parametrize(
    ("design", "n_folds", "message"),
    [
        (Design.of(np.arange(20)), 5, "two groups"),
        (groups(10, 10), 1, "2 or more"),
        (groups(10, 4), 5, "Group B has 4"),
        (groups(10, 4), 2, "trained on 2 of group B"),
        (groups(10, 10, blocks=np.arange(20) % 2), 5, "--folds 2"),
        (groups(5, 5, covariates=np.eye(10)[:, :7] + np.eye(10)[:, 3:] ** 2), 5, "nothing of"),
    ],
)
def test_impossible_folds_are_refused(design, n_folds, message):
    with pytest.raises(InputError, match=message):
        assign_folds(design, n_folds)


def test_controls_are_not_the_positive_class_unless_asked():
    for levels in (("control", "patient"), ("patient", "HC")):
        assert positive_class(groups(5, 5, levels=levels)) == "patient"
    assert positive_class(groups(5, 5, levels=("AD", "CN")), "cn") == "CN"
    with pytest.raises(InputError, match="A or B"):
        positive_class(groups(5, 5), "C")
