import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.glm.second_level import SecondLevelModel

from odvba_nipype.cli.main import main
from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.workflows import init_baseline_wf
from tests.helpers_classification import write_study


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    table = write_study(tmp_path_factory.mktemp("study"))
    first = nib.load(table.with_name("sub-00.nii"), mmap=False)
    volume = first.get_fdata(dtype=np.float32)
    volume[-1] = np.nan  # outside the mask, but within the kernel's reach
    nib.Nifti1Image(volume, first.affine).to_filename(table.with_name("sub-00.nii"))
    return table


def run(table, *options):
    common = ["--variable", "group", "--mask", table.with_name("mask.nii"), "--out", "out"]
    quick = ["--permutations", "99", "--plugin", "Linear", "--no-report", "--atlas", "none"]
    assert main(["run", table, *common, *quick, *options]) == 0
    results = load_results("out")
    names = [contrast["maps"] for contrast in results.index["contrasts"]]
    return results, {k: np.stack([results.load_map(n[k]) for n in names]) for k in names[0]}


@pytest.mark.filterwarnings("ignore:Non-finite values")
def test_parametric_t_and_p_equal_nilearn(table):
    results, maps = run(table, "--method=glm", "--fwhm=7", "--parametric", "--covariates=age")
    rows = pd.read_csv(table, sep="\t")
    design = pd.DataFrame({"g": (rows["group"] == "control") * 1.0, "age": rows["age"], "one": 1})
    model = SecondLevelModel(mask_img=table.with_name("mask.nii"), smoothing_fwhm=7)
    model.fit([str(table.with_name(name)) for name in rows["image"]], design_matrix=design)
    theirs = model.compute_contrast("g", output_type="all")
    t, p = (theirs[name].get_fdata()[results.grid.mask] for name in ("stat", "p_value"))
    np.testing.assert_allclose(maps["statistic"], [t, -t], atol=1e-3)
    np.testing.assert_allclose(maps["p"], [p, 1 - p], rtol=1e-2)
    assert maps["q"].min() < 1e-3 < maps["p_fwe"].min() == 0.01
    assert results.parameters["parametric"] is True


@pytest.mark.parametrize("method", ["glm", "ps", "wavelet"])
def test_each_method_finds_the_atrophy_with_tfce(table, method):
    results, maps = run(table, "--method", method, "--tfce", "--covariates", "age", "site")
    truth = np.linalg.norm(results.grid.coordinates() - [-48, -24, -6], axis=1) <= 12
    found = maps["p_tfce_fwe"] <= 0.05
    assert found[0, truth].mean() > 0.5 and not found[1].any()
    assert maps["p"].min() == 0.01
    assert results.parameters["method"] == method
    assert not any("outside the mask" in warning for warning in results.index["warnings"])


def test_options_that_cannot_go_together_are_refused():
    assert init_baseline_wf().get_node("filter").inputs.fwhm == 8
    with pytest.raises(InputError, match="tail fit"):
        init_baseline_wf(parametric=True, tail_fit=True)
    with pytest.raises(InputError, match="fwhm"):
        init_baseline_wf(method="ps", fwhm=8)
