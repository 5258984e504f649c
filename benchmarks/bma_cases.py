"""The experiments of Herskovits et al. (2004), rebuilt from simulated images."""

from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import smooth
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.effects import place_effect

# Table I: the subjects in each group, and whether left, right and function are abnormal.
_GROUPS = [13, 16, 8, 5, 19, 5, 2, 16]
LEFT, RIGHT, DEFICIT = np.repeat(
    [[0, 0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1], [0, 1, 0, 1, 0, 1, 0, 1]], _GROUPS, axis=1
)


def groups(labels: np.ndarray) -> Design:
    """A design whose groups are numbered as ``labels`` are."""
    subjects = tuple(f"sub-{i + 1:03}" for i in range(len(labels)))
    levels = tuple(map(str, range(int(labels.max()) + 1)))
    return Design(subjects, "groups", labels.astype(float), levels=levels)


class Ventricles(NamedTuple):
    """Subjects' volumes at two times, and an image of the left (1) and right (2) ventricle."""

    before: np.ndarray
    after: np.ndarray
    sides: np.ndarray
    affine: np.ndarray


def ventricles(seed: int = 0, voxel_size: float = 2.0) -> Ventricles:
    """Density maps of two ventricles that grow or shrink as in table I, by about 20%."""
    rng, corner = np.random.default_rng(seed), np.array([-28.0, -40.0, 2.0])
    affine = nib.affines.from_matvec(voxel_size * np.eye(3), corner)
    shape = tuple((np.array([58, 62, 30]) / voxel_size).astype(int))
    points = nib.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    sides = np.zeros(shape, np.uint8)
    for side, x in ((1, -15), (2, 15)):
        sides[np.linalg.norm((points - [x, -10, 16]) / [6, 26, 9], axis=-1) <= 1] = side
    size = (len(LEFT), *shape)
    small = (sides > 0) * rng.uniform(80, 120, (len(LEFT), 1, 1, 1)) * rng.uniform(0.8, 1.2, size)
    large = small * rng.uniform(1.05, 1.35, size)
    grows = np.where(sides == 1, LEFT[:, None, None, None], RIGHT[:, None, None, None]) == 1
    before, after = np.where(grows, [small, large], [large, small]).astype(np.float32)
    return Ventricles(before, after, sides, affine)


def write_study(folder: Path, affine: np.ndarray, labels: np.ndarray, **images: np.ndarray) -> Path:
    """Write each column's volumes and a table with the variable ``deficit``; return the table."""
    lines = ["\t".join(["participant_id", "deficit", *images])]
    for i, subject in enumerate(groups(labels).subjects):
        names = [f"{subject}_{column}.nii.gz" for column in images]
        for name, volumes in zip(names, images.values(), strict=True):
            nib.Nifti1Image(volumes[i], affine).to_filename(folder / name)
        lines.append("\t".join([subject, ("no", "yes")[labels[i]], *names]))
    table = folder / "participants.tsv"
    table.write_text("\n".join(lines) + "\n")
    return table


def noisy_table(
    rng: np.random.Generator, copies: int, region: int, background: int, flipped: float = 0.05
) -> tuple[np.ndarray, np.ndarray]:
    """States and labels of ``copies`` of table I's cohort: left, right, then coin-toss voxels."""
    left, right, deficit = np.tile([LEFT, RIGHT, DEFICIT], copies).astype(np.uint8)
    states = np.repeat([left, right], region, axis=0)
    states ^= rng.random(states.shape) < flipped
    return np.vstack([states, rng.integers(0, 2, (background, len(left)), np.uint8)]), deficit


class Atrophy(NamedTuple):
    """Smoothed losses between two scans, voxels x 11 people, with and without atrophy."""

    patients: np.ndarray
    controls: np.ndarray
    truth: np.ndarray
    grid: Grid


def atrophy(anatomy: Anatomy, seed: int = 0, rescan_noise: float = 0.5) -> Atrophy:
    """The linear experiment: 30% loss in two stretches of cortex, smoothed by 9 mm.

    A second scan differs from the first by ``rescan_noise`` times the variation between people.
    """
    rng, grid = np.random.default_rng(seed), anatomy.grid
    truth = np.any([place_effect("ribbon", grid, anatomy.mean, rng) for _ in range(2)], axis=0)
    people = anatomy.matrix(55, seed=seed)
    loss = rescan_noise * (people[:, 11:33] - people[:, 33:]) / np.sqrt(2)
    loss[:, :11] += 0.3 * truth[:, None] * people[:, :11]
    loss = smooth(loss, grid, 9, normalize=False)
    return Atrophy(loss[:, :11], loss[:, 11:], truth, grid)
