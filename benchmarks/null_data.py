"""Small data sets with no effect, and the error rates of a method on them."""

from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage, stats

from odvba_nipype.core.baseline.filters import build_baseline
from odvba_nipype.core.baseline.ttest import TTest
from odvba_nipype.core.design.model import Design, adjust_data
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.simulate.anatomy import Anatomy

ALPHA = 0.05
METHODS = ("t", "glm", "tuned", "paper", "multiscale")


class Noise:
    """Random people in a random cube of grey matter, from a stack of maps (x, y, z, people)."""

    def __init__(self, maps, mask, n_subjects, edge):
        self.maps, self.mask, self.n_subjects, self.edge = maps, mask, n_subjects, edge
        filled = ndimage.uniform_filter(mask.astype(float), edge, mode="constant")
        corners = np.argwhere(filled > 0.6) - edge // 2
        self.corners = corners[((corners >= 0) & (corners + edge <= mask.shape)).all(axis=1)]

    @classmethod
    def aomic(cls, real_data, edge=8):
        """Ten real maps and their mirror images, whose random order makes them exchangeable."""
        folder = Path(real_data) / "aomic"
        images = [nib.load(path) for path in sorted(folder.glob("sub-*.nii.gz"))]
        maps = np.stack([image.get_fdata(dtype=np.float32) for image in images], axis=-1)
        mask = nib.load(folder / "GM226_mask.nii.gz").get_fdata() > 0
        return cls(np.concatenate([maps, maps[::-1]], axis=-1), mask, 2 * len(images), edge)

    @classmethod
    def simulated(cls, edge=8, n_subjects=40):
        """People drawn from 200 simulated ones, in the left temporal lobe."""
        anatomy = Anatomy(box=((-64, -16), (-44, 4), (-28, 12)))
        maps = np.stack([anatomy.person(index) for index in range(200)], axis=-1)
        return cls(maps, anatomy.grid.mask, n_subjects, edge)

    def of(self, n_subjects):
        """The same noise, with that many people in each draw."""
        other = copy(self)
        other.n_subjects = n_subjects
        return other

    def cube(self, corner):
        return tuple(slice(low, low + self.edge) for low in corner)

    def draw(self, rng):
        cube = self.cube(rng.choice(self.corners))
        people = rng.permutation(self.maps.shape[-1])[: self.n_subjects]
        grid = Grid(self.mask[cube], np.diag([2.0, 2, 2, 1]))
        return self.maps[cube][grid.mask][:, people].astype(float), grid


class ShiftedNoise(Noise):
    """Any number of independent maps, less their population mean.

    Each is one of the stack's maps, drawn with replacement and moved by up to two voxels along each
    axis, as by an error of registration. The values stay as skewed as tissue maps are.
    """

    REACH = 2

    def __init__(self, maps, mask, n_subjects, edge):
        super().__init__(maps, mask, n_subjects, edge)
        self.stack = np.ascontiguousarray(np.moveaxis(maps, -1, 0))
        self.mean = ndimage.uniform_filter(maps.mean(axis=-1, dtype=float), 2 * self.REACH + 1)
        inside = (self.corners >= self.REACH) & (self.corners + edge + self.REACH <= mask.shape)
        self.corners = self.corners[inside.all(axis=1)]

    @classmethod
    def aomic(cls, real_data, edge=8):
        """The last five people and their mirror images. The weights were chosen on the others."""
        noise = Noise.aomic(real_data, edge)
        return cls(noise.maps[..., np.arange(20) % 10 >= 5], noise.mask, 40, edge)

    def draw(self, rng):
        corner = rng.choice(self.corners)
        people = rng.integers(len(self.stack), size=self.n_subjects)
        corners = corner + rng.integers(-self.REACH, self.REACH + 1, (self.n_subjects, 3))
        mask = self.mask[self.cube(corner)]
        maps = [self.stack[i][self.cube(own)][mask] for i, own in zip(people, corners, strict=True)]
        data = np.column_stack(maps) - self.mean[self.cube(corner)][mask][:, None]
        return data, Grid(mask, np.diag([2.0, 2, 2, 1]))


def two_groups(data, rng, share=0.5):
    """The first group has that ``share`` of the people."""
    return data, Design.of(np.arange(data.shape[1]) < round(share * data.shape[1]))


def continuous(data, rng):
    return data, Design.of(rng.gamma(4, size=data.shape[1]))


def confounded(make, data, rng):
    """A covariate that correlates 0.6 with the variable and explains 80% of every voxel."""
    data, design = make(data, rng)
    covariate = stats.zscore(rng.normal(size=data.shape[1]))
    if not design.flips_signs:
        variable = stats.zscore(design.values)
        apart = stats.zscore(covariate - variable * np.mean(variable * covariate))
        covariate = 0.6 * variable + 0.8 * apart
    data = data + 2 * data.std(axis=1, keepdims=True) * covariate
    return data, replace(design, covariates=covariate[:, None], covariate_names=("age",))


def sites(data, rng):
    """One site has 70% of the first group, an offset, and twice the noise of the other."""
    n = data.shape[1] // 2
    site = np.arange(2 * n) // n
    first = np.arange(2 * n) % n < np.where(site, 0.7, 0.3) * n - 0.5
    return data * (1 + site), replace(Design.of(first), blocks=site)


def families(data, rng):
    """Pairs of siblings, in the same group, whose maps correlate 0.8."""
    people = np.arange(data.shape[1])
    design = replace(two_groups(data, rng)[1], blocks=people // 2, whole_blocks=True)
    return data + data[:, people ^ 1] / 2, design


def paired(data, rng):
    differences = data[:, ::2] - data[:, 1::2]
    return differences, Design.of(np.ones(differences.shape[1], bool)).as_paired()


DESIGNS = {
    "Two groups": two_groups,
    "Groups of 1:3": partial(two_groups, share=0.25),
    "Two groups, covariate": partial(confounded, two_groups),
    "Continuous": continuous,
    "Continuous, covariate": partial(confounded, continuous),
    "Sites": sites,
    "Families": families,
    "Paired": paired,
    "Paired, covariate": partial(confounded, paired),
}


def build(method, data, design, grid, seed):
    """The t-test, unsmoothed (``t``) or after 8 mm (``glm``), or ODVBA with that preset."""
    if method == "t":
        return TTest(adjust_data(data, design), design)
    if method == "glm":
        return build_baseline(data, design, grid, fwhm=8)
    from odvba_nipype.core.odvba.method import build_odvba

    return build_odvba(data.astype(np.float32), design, grid, preset=method, seed=seed)


def analyse(method, data, design, grid, seed, variances="equal", **options):
    """The permutation test of one data set."""
    [design], _ = settle_variances([design], data, variances)
    prepared = build(method, data, design, grid, seed)
    return permutation_test(prepared, design, grid, seed=seed, **options)


def null_tests(noise, make, method, n_sets, seed=0, **options):
    """Yield the test of each of ``n_sets`` data sets that ``make`` builds from ``noise``."""
    for index in range(n_sets):
        rng = np.random.default_rng([seed, index])
        data, grid = noise.draw(rng)
        yield analyse(method, *make(data, rng), grid, index, **options)


def error_rates(results):
    """By p map: the share of voxels at or below 0.05 or, if corrected, of data sets with any."""
    rates = {}
    for result in results:
        for kind, p in result.maps.items():
            if kind.startswith("p"):
                errors = p.min() <= ALPHA if kind.endswith("fwe") else np.mean(p <= ALPHA)
                rates.setdefault(kind, []).append(errors)
    return {kind: float(np.mean(errors)) for kind, errors in rates.items()}


def binomial_interval(n_sets, confidence=0.99):
    """Where the error rate of an exact test falls, with that confidence."""
    return tuple(count / n_sets for count in stats.binom.interval(confidence, n_sets, ALPHA))
