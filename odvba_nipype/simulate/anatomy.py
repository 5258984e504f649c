"""Modulated, unsmoothed grey-matter maps of people who do not exist."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage, special

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.simulate.fields import RandomField

Box = Sequence[tuple[float, float]]

WHOLE_BRAIN: Box = ((-78, 78), (-112, 78), (-72, 86))
VOXEL_SIZES = (0.5, 12.0)

_TEMPLATE = "datasets/data/mni_icbm152_gm_tal_nlin_sym_09a_converted.nii.gz"
_MASK_THRESHOLD = 0.15

# Fitted to real maps; benchmarks/simulation.py compares the two. Pairs are (FWHM in mm, deviation).
_DISPLACEMENT = (10.0, 0.7)
_FOLDING = (2.5, 0.9)
_LOG_MODULATION = ((12.0, 0.2), (24.0, 0.085))
_LOG_HEAD_SIZE = 0.03
_PARTIAL_VOLUME = 0.7
_CERTAINTY = 0.9
_GAIN = 0.9
_FITTED_VOXEL_SIZE = 2.0


@cache
def _template() -> tuple[np.ndarray, np.ndarray]:
    """The ICBM 2009a grey-matter probabilities at 1 mm, and the position of the first voxel."""
    # Finding the file without importing nilearn saves seconds.
    spec = find_spec("nilearn")
    assert spec is not None and spec.origin is not None
    image = nib.load(Path(spec.origin).parent / _TEMPLATE)
    values = np.ascontiguousarray(image.get_fdata(dtype=np.float32))
    return values / values.max(), image.affine[:3, 3]


class Anatomy:
    """A population of grey-matter maps in MNI space.

    Each person is the template, displaced by a smooth field, sharpened into a folding pattern of
    their own, and multiplied by a smooth modulation and a head size.

    Parameters
    ----------
    voxel_size
        In millimetres. Voxels of 4 mm and more are averages of finer ones.
    box
        The (low, high) limits in MNI millimetres along x, y and z; the whole brain by default.
        Only that part is computed, and its people are not those of another box.

    Attributes
    ----------
    grid
        The mask: a template probability above 0.15.
    mean
        The template at the mask's voxels, on the scale of the maps.
    """

    def __init__(self, voxel_size: float = 2.0, box: Box = WHOLE_BRAIN) -> None:
        if not VOXEL_SIZES[0] <= voxel_size <= VOXEL_SIZES[1]:
            low, high = VOXEL_SIZES
            raise InputError(f"The voxel size must be from {low} to {high} mm, not {voxel_size}.")
        self._split = max(1, int(voxel_size / _FITTED_VOXEL_SIZE))
        centres = [np.arange(low, high + 1e-6, voxel_size) for low, high in box]
        offsets = ((np.arange(self._split) + 0.5) / self._split - 0.5) * voxel_size
        axes = [(axis[:, None] + offsets).ravel() for axis in centres]

        template, origin = _template()
        points = np.meshgrid(
            *(axis - at for axis, at in zip(axes, origin, strict=True)), indexing="ij", copy=False
        )
        probability = ndimage.map_coordinates(template, np.array(points, np.float32), order=1)
        self._shape = probability.shape
        self._support = np.flatnonzero(probability > 0.005)
        self._points = [axis.flat[self._support].astype(np.float32) for axis in points]

        affine = np.diag([voxel_size] * 3 + [1.0])
        affine[:3, 3] = [axis[0] for axis in centres]
        probability = self._pool(probability)
        self.grid = Grid(probability > _MASK_THRESHOLD, affine)
        if not self.grid.n_voxels:
            raise InputError(f"The box {box} holds no grey matter; give limits in MNI millimetres.")
        self.mean = _GAIN * _CERTAINTY * probability[self.grid.mask]
        widths = [fwhm for fwhm, _ in (_DISPLACEMENT, _FOLDING, *_LOG_MODULATION)]
        self._fields = {fwhm: RandomField(axes, fwhm) for fwhm in widths}

    def person(self, index: int, seed: int = 0) -> np.ndarray:
        """One float32 volume, with tissue outside the mask too; a function of the arguments."""
        rng = np.random.default_rng([seed, index])

        def field(fwhm: float, deviation: float) -> np.ndarray:
            return deviation * self._fields[fwhm].draw(rng).reshape(-1)[self._support]

        moved = [axis + field(*_DISPLACEMENT) for axis in self._points]
        probability = _CERTAINTY * ndimage.map_coordinates(_template()[0], moved, order=1)
        # A soft threshold of the noise, at the level that makes the mean equal to the probability.
        level = special.ndtri(probability) * float(np.hypot(_FOLDING[1], _PARTIAL_VOLUME))
        tissue = special.ndtr((level + field(*_FOLDING)) / _PARTIAL_VOLUME)
        log_modulation = sum(field(fwhm, size) - size**2 / 2 for fwhm, size in _LOG_MODULATION)
        log_modulation += _LOG_HEAD_SIZE * float(rng.standard_normal())
        volume = np.zeros(self._shape, np.float32)
        volume.reshape(-1)[self._support] = _GAIN * tissue * np.exp(log_modulation)
        return self._pool(volume)

    def matrix(self, n_subjects: int, seed: int = 0, n_threads: int = 1) -> np.ndarray:
        """The first ``n_subjects`` people at the mask's voxels: voxels x subjects, float32."""
        data = np.empty((self.grid.n_voxels, n_subjects), np.float32)
        people = map_in_threads(lambda i: self.person(i, seed), range(n_subjects), n_threads)
        for index, volume in enumerate(people):
            data[:, index] = volume[self.grid.mask]
        return data

    def _pool(self, volume: np.ndarray) -> np.ndarray:
        if self._split == 1:
            return volume
        blocks = [size for length in volume.shape for size in (length // self._split, self._split)]
        pooled: np.ndarray = volume.reshape(blocks).mean(axis=(1, 3, 5))
        return pooled
