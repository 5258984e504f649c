"""What a nibabel image's header says of where its voxels lie."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.errors import InputError


def form_codes(image: Any) -> tuple[int, int] | None:
    """The sform and qform codes of a NIfTI image that has either."""
    if not isinstance(image, nib.Nifti1Pair):
        return None
    codes = int(image.header["sform_code"]), int(image.header["qform_code"])
    return codes if any(codes) else None


def affine_in_mm(image: Any, path: str | Path) -> np.ndarray:
    """The affine, which must be valid, in millimetres whatever the header's unit."""
    affine = np.array(image.affine, dtype=float)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"The affine of {path} is not valid. Repair its voxel sizes and sform.")
    if isinstance(image, nib.Nifti1Pair):
        scale = {1: 1e3, 3: 1e-3}.get(int(image.header["xyzt_units"]) % 8, 1)
        # Some converters write "metre" beside sizes in millimetres; no voxel is a metre wide.
        if 0.01 <= scale * nib.affines.voxel_sizes(affine).min() <= 50:
            affine[:3] *= scale
    return affine


def forms_conflict(image: Any) -> bool:
    """Whether the sform and the qform are mirror images."""
    header = image.header
    if not (isinstance(image, nib.Nifti1Pair) and header["sform_code"] and header["qform_code"]):
        return False
    return bool(np.linalg.det(header.get_sform()) * header["pixdim"][0] < 0)


def records_sides(image: Any) -> bool:
    """Whether the file says which side is left."""
    if isinstance(image, nib.Nifti1Pair):
        return bool(image.header["sform_code"] or image.header["qform_code"])
    if isinstance(image, nib.MGHImage):
        return True
    sidecar = image.file_map.get("mat")
    if sidecar is None or not Path(sidecar.filename).is_file():
        return False
    from scipy.io import whosmat

    # SPM99 wrote only "M", which leaves the flip to a setting of the site.
    return any(name == "mat" for name, *_ in whosmat(sidecar.filename))
