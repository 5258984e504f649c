from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.core.design.checks import (
    check_design,
    drop_redundant_covariates,
    independent_columns,
    with_blocks,
)
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError

GROUPS = np.arange(20) % 2 == 0


def design_with(**columns):
    design = Design.of(GROUPS, np.column_stack(list(columns.values())))
    return replace(design, covariate_names=tuple(columns))


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 9))
def test_independent_columns_have_the_rank_whatever_their_units(seed, rank, width):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(20, rank)) @ rng.integers(-2, 3, (rank, width))
    kept = independent_columns(matrix * 10.0 ** rng.integers(-6, 7, width))
    assert len(kept) == np.linalg.matrix_rank(matrix)


def test_a_rounded_total_is_collinear_with_its_parts_only():
    age, gm, wm = np.random.default_rng(0).normal(600, 50, (3, 20))
    with pytest.raises(InputError, match="'total' is determined by 'gm' and 'wm', so"):
        check_design(design_with(age=age, gm=gm, wm=wm, total=(gm + wm).round(3)))


def test_a_large_offset_does_not_make_a_column_constant():
    design = design_with(scanned=2e9 + np.arange(20.0) ** 2)
    check_design(design)
    assert drop_redundant_covariates(design).covariate_names == ("scanned",)


def test_too_many_covariates():
    with pytest.raises(InputError, match="20 subjects are too few"):
        check_design(Design.of(GROUPS, np.random.default_rng(0).normal(size=(20, 18))))


def test_a_fold_loses_the_columns_that_it_cannot_estimate():
    design = design_with(age=np.arange(20.0) ** 2, rare=np.arange(20) == 0)
    fold = design.subset(np.arange(1, 20))
    with pytest.raises(InputError, match="'rare' is constant"):
        check_design(fold)
    reduced = drop_redundant_covariates(fold)
    assert reduced.covariate_names == ("age",)
    np.testing.assert_allclose(reduced.regressor, fold.regressor, atol=1e-12)


def test_whole_blocks_that_cannot_be_exchanged():
    blocks = np.repeat(np.arange(6), [1, 1, 1, 2, 2, 2])
    with pytest.raises(InputError, match="blocks of one size"):
        check_design(with_blocks(Design.of(blocks < 3), blocks))
