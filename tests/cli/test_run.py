import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from odvba_nipype.cli.main import main
from odvba_nipype.core.inference.method import Relabellings
from odvba_nipype.core.odvba.method import build_odvba
from odvba_nipype.io.results.folder import load_results
from tests.helpers_execution import analysis, read_maps, write_study


@pytest.fixture(scope="module")
def atrophied(real_data, tmp_path_factory):
    """Twenty real temporal lobes; ten lose 45% round the left hippocampus. Table and truth."""
    folder, box = tmp_path_factory.mktemp("aomic"), np.s_[48:74, 40:68, 18:42]
    mask = nib.load(real_data / "aomic" / "GM226_mask.nii.gz").slicer[box]
    mask.to_filename(folder / "mask.nii")
    points = nib.affines.apply_affine(mask.affine, np.moveaxis(np.indices(mask.shape), 0, -1))
    truth = (np.linalg.norm(points - (-28, -20, -15), axis=-1) < 9) & (mask.get_fdata() > 0)
    maps = [nib.load(f).get_fdata() for f in sorted(real_data.glob("aomic/sub-*.nii.gz"))]
    lines = ["participant_id\timage\tgroup"]
    for number, volume in enumerate([*maps, *(volume[::-1] for volume in maps)]):
        values = volume[box] * (1 - 0.45 * truth * (number % 2))
        nib.Nifti1Image(values, mask.affine).to_filename(folder / f"{number}.nii")
        lines.append(f"sub-{number}\t{number}.nii\t{('control', 'patient')[number % 2]}")
    (folder / "participants.tsv").write_text("\n".join(lines))
    return folder, truth


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_atrophy_in_real_maps_is_found_in_its_place_and_direction(atrophied, preset):
    folder, truth = atrophied
    options = ["--mask", folder / "mask.nii", "--preset", preset]
    assert main(analysis(folder / "participants.tsv", "out", *options, permutations=199)) == 0
    assert load_results("out").index["contrasts"][0]["name"] == "controlGtPatient"
    maps = read_maps("out")
    loss, gain = (maps[direction, "p"] <= 0.05 for direction in ("positive", "negative"))
    corrected = maps["positive", "p_fwe"] <= 0.05
    assert loss[truth].mean() > 0.6
    assert gain[truth].mean() < 0.02
    # A voxel speaks for its neighbourhood, so significance may reach two radii past the edge.
    reach = 2 * max(load_results("out").parameters["radius_mm"])
    assert ndimage.distance_transform_edt(~truth, sampling=2)[corrected].max() < reach
    assert truth[tuple(np.rint(ndimage.center_of_mass(corrected)).astype(int))]


def test_parameters_reach_the_results(tmp_path):
    options = ["--preset", "paper", "--radius-mm", 6, 4.5, "--phi", 2, "--unit-filters"]
    arguments = analysis(write_study(tmp_path), "out", *options, "--variable", "score")
    assert main(arguments) == 0
    expected = {"method": "odvba-c", "radius_mm": [4.5, 6], "phi": 2, "unit_filters": True}
    expected |= {"preset": "paper", "gamma": 1000, "k": 400}
    assert load_results("out").parameters.items() >= expected.items()
    results, design = load_results("out"), load_results("out").design
    settings = {name: value for name, value in expected.items() if name != "method"}
    method = build_odvba(results.data, design, results.grid, **settings)
    statistic = method(Relabellings(design.values[None], design.regressor[None]))[0, :, 0]
    stored = read_maps("out")["positive", "statistic"][results.grid.mask]
    np.testing.assert_allclose(stored, statistic, atol=1e-3 * statistic.max())


def test_a_dry_run_writes_nothing(tmp_path, capsys):
    assert main(analysis(write_study(tmp_path / "study"), "out", "--dry-run")) == 0
    text = capsys.readouterr().out
    assert "16 subjects (8 control and 8 patient)" in text
    assert "Expected time" in text
    assert "Expected memory" in text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fwhm", "8"], "--presmooth-fwhm"),
        (["--method", "glm", "--phi", "2"], "does not take --phi"),
        (["--radius-mm", "0"], "radius_mm must be"),
        (["--radius-mm", "2"], "above the voxel size"),
        (["--fit-weight", "1"], "fit_weight cannot be set"),
    ],
)
def test_bad_parameters_stop_the_run(tmp_path, capsys, options, message):
    assert main(analysis(write_study(tmp_path / "study"), "out", *options)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out" / "results.json").exists()
