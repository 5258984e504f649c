"""Writing NIfTI files."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip

from odvba_nipype.core.domain.grid import Grid

#: What a map holds: a NIfTI intent as nibabel names it, alone or with its parameters and a name.
Intent = str | tuple[Any, ...] | None


def volume_image(
    values: np.ndarray, grid: Grid, fill: float = 0, intent: Intent = None
) -> nib.Nifti1Image:
    """One value per voxel as an image, in the type of ``values`` and with the inputs' codes."""
    volume = grid.volume(values, fill)
    kind = nib.Nifti1Image if max(volume.shape) < 2**15 else nib.Nifti2Image
    image = kind(volume, grid.affine, dtype=volume.dtype)
    image.header.set_xyzt_units("mm")
    if grid.codes is not None:
        image.header.set_sform(grid.affine, int(grid.codes[0]))
        image.header.set_qform(grid.affine, int(grid.codes[1]))
    if intent is not None:
        image.header.set_intent(*([intent] if isinstance(intent, str) else intent))
    return image


def write_image(path: str | Path, image: Any) -> str:
    """Write an image and return its path. Equal images give equal bytes."""
    if str(path).endswith((".nii.gz", ".mgz")):
        # Several times as fast as zlib, and other threads run meanwhile.
        Path(path).write_bytes(igzip.compress(image.to_bytes(), 1, mtime=0))
    else:
        image.to_filename(path)
    return str(path)
