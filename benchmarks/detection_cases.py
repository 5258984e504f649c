"""The cases of the detection study: noise of three kinds, with effects of known shape."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import smooth
from odvba_nipype.io.store import load_grid
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.effects import SHAPES, implant, place_effect

KINDS = (*SHAPES, "fmri")
# Losses that put the Gaussian filters in the middle of the scale, where methods can differ.
LOSS = {
    "simulated": {"u": 0.25, "foci": 0.3, "blob": 0.2, "ribbon": 0.2, "diffuse": 0.18},
    "aomic": {"u": 0.35, "foci": 0.35, "blob": 0.3, "ribbon": 0.3, "diffuse": 0.3},
}


@dataclass(frozen=True, eq=False)
class Cohort:
    """Images without an effect. ``around`` holds ``grid`` and the voxels that filters reach."""

    grid: Grid
    around: Grid
    data: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        """Which voxels of ``around`` are analysed."""
        return self.grid.mask[self.around.mask]


@dataclass(frozen=True, eq=False)
class Case:
    """A cohort with an effect. ``truth`` is 1 or -1 where the contrast is positive or negative."""

    kind: str
    cohort: Cohort
    design: Design
    truth: np.ndarray

    @property
    def data(self) -> np.ndarray:
        """Voxels of the mask x subjects."""
        return self.cohort.data[self.cohort.inside]


def whole_box(grid: Grid, volumes: list[np.ndarray]) -> Cohort:
    around = Grid(np.ones_like(grid.mask), grid.affine)
    return Cohort(grid, around, np.stack([volume.ravel() for volume in volumes], axis=1))


@cache
def cohort(name: str, tuning: bool, voxel_size: float = 2.0, n_subjects: int = 60) -> Cohort:
    """Part of a brain. The tuning cases have other people, or another part, than those reported."""
    if name == "simulated":
        box = ((-70, 0), (-60, 14), (-24, 46)) if tuning else ((0, 68), (-84, -14), (-20, 50))
        anatomy = Anatomy(voxel_size, box)
        people = [anatomy.person(i, seed=900 if tuning else 1) for i in range(n_subjects)]
        return whole_box(anatomy.grid, people)
    folder = Path(os.environ["ODVBA_TEST_DATA"])
    if name == "aomic":
        # One hemisphere, so that a person's mirror image is another piece of anatomy.
        part = np.s_[10:44, 48:90, 24:64] if tuning else np.s_[10:44, 10:48, 20:60]
        whole = load_grid(folder / "aomic" / "GM226_mask.nii.gz")
        maps = [read_volume(file) for file in sorted(folder.glob("aomic/sub-*.nii.gz"))]
        maps += [volume[::-1] for volume in maps]
        return whole_box(Grid(whole.mask[part], whole.affine), [volume[part] for volume in maps])
    files = sorted(folder.glob("wager2008/*.img"))
    maps = [read_volume(file)[:, :30] if tuning else read_volume(file)[:, 30:] for file in files]
    mask = np.all([np.isfinite(volume) & (volume != 0) for volume in maps], axis=0)
    return whole_box(Grid(mask, nib.load(files[0]).affine), [np.nan_to_num(m) for m in maps])


def read_volume(file: Path) -> np.ndarray:
    return np.squeeze(nib.load(file).get_fdata(dtype=np.float32))


def _design(n: int, rng: np.random.Generator, continuous: bool) -> tuple[Design, np.ndarray]:
    """A design, and the share of the effect that each subject has."""
    if continuous:
        score = rng.standard_normal(n)
        return Design.of(-score), 0.5 + score / 2
    patients = rng.permutation(n) < n // 2
    return Design.of(~patients), patients.astype(float)


def _spread(people: Cohort, values: np.ndarray) -> np.ndarray:
    return people.grid.volume(values)[people.around.mask]


def atrophy_case(
    people: Cohort, shape: str, loss: float, seed: list[int], continuous: bool = False
) -> Case:
    """Half of the people lose that share of their tissue in a shape placed at random."""
    rng = np.random.default_rng(seed)
    truth = place_effect(shape, people.grid, people.data[people.inside].mean(axis=1), rng)
    design, share = _design(people.data.shape[1], rng, continuous)
    data = implant(people.data, _spread(people, truth), loss * share)
    return Case(shape, Cohort(people.grid, people.around, data), design, truth)


def fmri_case(people: Cohort, shape: str, seed: list[int], continuous: bool = False) -> Case:
    """A smooth, additive effect of up to 0.9 deviations; true where it has over 35% of its peak."""
    rng = np.random.default_rng(seed)
    core = place_effect(shape, people.grid, np.ones(people.grid.n_voxels), rng, scale=1.3)
    profile = smooth(core[:, None].astype(np.float32), people.grid, 6)[:, 0]
    profile /= profile.max()
    design, share = _design(people.data.shape[1], rng, continuous)
    effect = 0.9 * _spread(people, profile) * people.data.std(axis=1)
    data = (people.data - np.outer(effect, share)).astype(np.float32)
    truth = (profile > 0.35).astype(np.int8)
    return Case("fmri", Cohort(people.grid, people.around, data), design, truth)


def shape_cases(
    people: Cohort, losses: dict[str, float], seed: list[int], continuous: bool = False
) -> Iterator[Case]:
    """One case of each shape."""
    for number, shape in enumerate(SHAPES):
        loss = losses.get(shape, losses["u"])
        yield atrophy_case(people, shape, loss, [*seed, number], continuous)


def all_kinds(repeats: int, tuning: bool = False, continuous: bool = False) -> Iterator[Case]:
    """Each shape in simulated and in real anatomy, and two effects in fMRI maps, repeatedly."""
    for repeat in range(repeats):
        for number, name in enumerate(LOSS):
            seed = [tuning, repeat, number]
            yield from shape_cases(cohort(name, tuning), LOSS[name], seed, continuous)
        for number, shape in enumerate(("blob", "ribbon")):
            yield fmri_case(cohort("wager", tuning), shape, [tuning, repeat, 2, number], continuous)
