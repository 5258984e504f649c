from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.io import store
from tests.helpers_inputs import AFFINE, BRAIN


def test_designs_come_back_whatever_else_the_file_holds():
    first = replace(Design.of(np.arange(6) < 3), missing=np.array([[2, 5], [70000, 0]]))
    second = Design.of(np.arange(6.0), np.arange(6) % 2)
    path = store.save_design("d.json", first, ["note"], [second], np.array([4, 9]), later="field")
    read = store.load_designs(path)
    for own, original in zip(read, (first, second), strict=True):
        assert np.array_equal(own.regressor, original.regressor)
        assert np.array_equal(own.missing, first.missing)
    assert store.load_constant(path).tolist() == [4, 9]


@pytest.mark.parametrize("codes", [(4, 4), (0, 1), (2, 0)])
def test_maps_have_the_codes_and_an_intent(codes):
    grid = store.load_grid(store.save_mask("m.nii.gz", Grid(BRAIN, AFFINE, 18, codes=codes)))
    values = np.arange(grid.n_voxels, dtype=np.float32)
    image = nib.load(store.save_map("t.nii.gz", values, grid, intent=("t test", (28,), "t")))
    assert (image.header["sform_code"], image.header["qform_code"]) == codes
    assert image.header.get_intent() == ("t test", (28,), "t")
    assert np.allclose(image.affine, AFFINE) and grid.connectivity == 18
    assert np.array_equal(store.load_map("t.nii.gz", grid), values)
