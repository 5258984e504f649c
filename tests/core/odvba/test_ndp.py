import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

from odvba_nipype.core.odvba.ndp import solve_continuous, solve_ndp
from odvba_nipype.core.odvba.objectives import extreme_contrasts
from odvba_nipype.errors import InputError
from tests.helpers_dense import dense_continuous, dense_ndp, relative_error

EXACT = 1e-4


def halves(n):
    return np.arange(n) < n // 2


@pytest.fixture(scope="module")
def aomic(real_data):
    """Unsmoothed and smoothed (8 mm) maps of 10 people and their mirror images, and the mask."""
    files = sorted((real_data / "aomic").glob("sub-*.nii.gz"))
    maps = [nib.load(file).get_fdata(dtype=np.float32) for file in files]
    box = np.s_[:, 15:45, 30:80, 30:60]
    maps = np.array(maps + [volume[::-1] for volume in maps])[box]
    mask = nib.load(real_data / "aomic" / "GM226_mask.nii.gz").get_fdata()[box[1:]] > 0
    return {0: maps, 8: ndimage.gaussian_filter(maps, (0, 1.7, 1.7, 1.7))}, mask


def ball(maps, mask, radius, k, rng):
    points = np.argwhere(mask)
    near = points[np.linalg.norm(points - rng.choice(points), axis=1) < radius / 2]
    return maps[:, *rng.permutation(near)[:k].T].astype(float)


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("fwhm", [0, 8])
@pytest.mark.parametrize(("radius", "k"), [(15, 400), (6, 93), (4, 12)])
def test_real_maps_against_a_dense_solve(aomic, radius, k, fwhm, scale):
    rng = np.random.default_rng([radius, fwhm, scale])
    for atrophy in (0, 0, 0.3):
        labels = rng.permutation(halves(20))
        values = scale * ball(aomic[0][fwhm], aomic[1], radius, k, rng)
        values[labels] *= 1 - atrophy
        assert relative_error(solve_ndp(values, labels), dense_ndp(values, labels)) < EXACT


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("fwhm", [0, 8])
def test_continuous_on_real_maps_against_a_dense_solve(aomic, fwhm, sign):
    rng = np.random.default_rng(fwhm)
    for radius, k, slope in [(14, 400, 0), (14, 200, 0.15), (6, 93, 0), (6, 93, 0.15), (4, 12, 0)]:
        variable = rng.normal(size=20)
        values = ball(aomic[0][fwhm], aomic[1], radius, k, rng) * (1 + slope * variable[:, None])
        found = solve_continuous(values, sign * variable)
        assert relative_error(found, dense_continuous(values, sign * variable)) < EXACT


learning_sets = st.tuples(
    st.integers(0, 2**32 - 1),
    st.sampled_from([6, 11, 40, 130]),
    st.sampled_from([1, 2, 7, 30, 90]),
    st.sampled_from([0.0, 1.0, 5.0]),
    st.sampled_from([1e-3, 1.0, 300.0]),
)


def draw(seed, n, k, shared, scale):
    """Noise with a part that all voxels share, which makes neighbourhoods one-signed."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(n, k)) + shared * rng.normal(size=(n, 1))
    return rng, scale * (3 + noise / (1 + shared))


@given(learning_sets, st.sampled_from([0, 1e-5, 1e-2, 1.0]), st.sampled_from([0.1, 1.0]))
def test_any_learning_set_against_a_dense_solve(case, gamma, mu):
    rng, values = draw(*case)
    labels = rng.permutation(len(values)) < rng.integers(3, len(values) - 2)
    found = solve_ndp(values, labels, gamma, mu)
    assert relative_error(found, dense_ndp(values, labels, gamma, mu)) < EXACT


@given(learning_sets, st.sampled_from([1e2, 1e3]))
def test_any_continuous_learning_set_against_a_dense_solve(case, gamma):
    rng, values = draw(*case[:-1], min(case[-1], 10))
    variable = rng.normal(size=len(values))
    found = solve_continuous(values, variable, gamma)
    assert relative_error(found, dense_continuous(values, variable, gamma)) < EXACT


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("least", [1e-2, 1e-4, -1e-6, -1e-4, -1e-2])
def test_on_the_edge_of_one_signed(least, scale):
    """One voxel that barely points the other way sets the length of w, beyond float32's reach."""
    rng = np.random.default_rng(1)
    labels, values = halves(30), 0.05 * rng.normal(size=(30, 60))
    for group in (labels, ~labels):
        values[group] -= values[group].mean(axis=0)
    values[labels] += 0.1 * np.r_[least, rng.uniform(0.5, 1, 59)]
    values *= scale
    assert relative_error(solve_ndp(values, labels), dense_ndp(values, labels)) < EXACT


@pytest.mark.parametrize("shared", [0, 2])
@pytest.mark.parametrize("k", [5, 400])
def test_a_thousand_subjects(k, shared):
    rng, values = draw(k, 1000, k, shared, 1.0)
    labels = halves(1000)
    assert relative_error(solve_ndp(values, labels), dense_ndp(values, labels)) < EXACT
    values, variable = values[:, :150], rng.normal(size=1000)
    found = solve_continuous(values, variable)
    assert relative_error(found, dense_continuous(values, variable)) < EXACT


def test_constant_voxels_and_zero_variance():
    labels, values = halves(10), np.random.default_rng(0).normal(size=(10, 25))
    values[:, :4] = 0.7
    equal_means = np.vstack([values[:5], values[:5]])
    separated = np.outer(labels, np.linspace(-1, 2, 25))
    for case in (values, np.full((10, 25), 0.7), equal_means, separated):
        assert relative_error(solve_ndp(case, labels), dense_ndp(case, labels)) < EXACT


def test_the_multiplicative_updates_approach_the_optimum():
    values, labels = np.random.default_rng(0).normal(size=(20, 30)), halves(20)
    found = solve_ndp(values, labels, solver="multiplicative")
    assert relative_error(found, dense_ndp(values, labels)) < 1e-2
    variable = np.arange(20.0)
    found = solve_continuous(values, variable, solver="multiplicative")
    assert relative_error(found, dense_continuous(values, variable)) < 1e-2


def square_and_discs():
    """A square in a 40 x 40 image, a disc that holds part of it, and a disc that holds none."""
    x, y = np.mgrid[:40, :40]
    square = (abs(x - 26) <= 6) & (abs(y - 26) <= 6)
    return square, np.hypot(x - 20, y - 20) < 7, np.hypot(x - 8, y - 8) < 7


def test_figure_2_of_the_2011_paper():
    """The filter takes the shape of the part of the square in reach, and is noise elsewhere."""
    rng = np.random.default_rng(0)
    square, across, away = square_and_discs()
    images = rng.normal(50, 5, (60, 40, 40))
    intensity = np.r_[rng.normal(120.53, 5.79, 30), rng.normal(90.36, 5.72, 30)]
    images[:, square] += intensity[:, None] - 50
    w, noise = (solve_ndp(images[:, disc], halves(60)) for disc in (across, away))
    inside = square[across]
    assert w[inside].min() > 5 * w[~inside].max()
    assert np.corrcoef(w, inside)[0, 1] > 0.99
    # The optimum's length grows as the difference shrinks, so in noise it is not w that is small,
    # but what the filter adds to the statistic: w times its discrimination degree.
    degree, chance = (
        abs(stats.ttest_ind(*np.split(images[:, disc] @ weights, 2)).statistic)
        for disc, weights in [(across, w), (away, noise)]
    )
    assert abs(np.corrcoef(noise, inside)[0, 1]) < 0.3
    assert chance * noise.max() < degree * w[inside].min()


def test_the_two_squares_of_the_odvba_c_paper():
    """Forty images: the left square brightens with their number, and the right one is steady."""
    rng = np.random.default_rng(0)
    square, across, _ = square_and_discs()
    number = np.arange(40.0)
    left, right = rng.normal(50, 5, (2, 40, 40, 40))
    left[:, square] += 40 + 2 * number[:, None]
    right[:, square] += 80
    w, noise = (solve_continuous(half[:, across], number) for half in (left, right))
    inside = square[across]
    assert w[inside].min() > 5 * w[~inside].max()
    assert noise.max() < 0.2 * w[inside].min()
    assert solve_continuous(left[:, across], -number)[inside].max() == 0


@given(st.lists(st.integers(0, 3), min_size=4, max_size=20), st.randoms())
def test_ties_among_the_extremes_do_not_depend_on_order(values, random):
    values, order = np.array([values], float), random.sample(range(len(values)), len(values))
    contrast = extreme_contrasts(values, 0.25)
    np.testing.assert_allclose(extreme_contrasts(values[:, order], 0.25), contrast[:, order])
    np.testing.assert_allclose(extreme_contrasts(-values, 0.25), -contrast)
    assert abs(contrast.sum()) < 1e-12


@pytest.mark.parametrize(
    ("values", "labels", "options", "message"),
    [
        (np.ones((4, 3)), [1, 1, 1, 1], {}, "some of each"),
        (np.ones((4, 3)), [1, 2, 1, 2], {}, "True and False"),
        (np.ones((3, 4)), [1, 1, 0, 0], {}, "subjects x voxels"),
        (np.full((4, 3), np.nan), [1, 1, 0, 0], {}, "NaN"),
        (np.ones((4, 3)), [1, 1, 0, 0], {"tau2": 0}, "tau2 must be"),
    ],
)
def test_bad_input(values, labels, options, message):
    with pytest.raises(InputError, match=message):
        solve_ndp(values, labels, **options)
