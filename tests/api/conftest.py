import nibabel as nib
import pandas as pd
import pytest

from tests.helpers_execution import write_study


@pytest.fixture(scope="package")
def table_file(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture
def frame(table_file):
    return pd.read_csv(table_file, sep="\t").drop(columns="image")


@pytest.fixture
def paths(table_file):
    return [table_file.with_name(name) for name in pd.read_csv(table_file, sep="\t")["image"]]


@pytest.fixture
def images(paths):
    """With no file behind them."""
    loaded = map(nib.load, paths)
    return [nib.Nifti1Image(image.get_fdata(dtype="f4"), image.affine) for image in loaded]
