"""Saving nibabel's and nilearn's objects, with their values as they are."""

import os
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.errors import InputError

_SIDES = {"left": "hemi-L", "right": "hemi-R"}


def is_image(value: Any) -> bool:
    """Whether it is an image of nibabel's, or a surface image of nilearn's."""
    return isinstance(value, nib.filebasedimages.FileBasedImage) or hasattr(
        getattr(value, "data", None), "parts"
    )


def own_file(image: Any) -> str | None:
    """The file that a volume was loaded from, if the volume is still what that file holds."""
    if not isinstance(image, nib.spatialimages.SpatialImage) or not nib.is_proxy(image.dataobj):
        return None
    path = image.get_filename()
    if not path or not os.path.isfile(path) or image.dataobj.file_like != path:
        return None
    stored = nib.load(path)
    same = stored.shape == image.shape and np.array_equal(stored.affine, image.affine)
    return os.path.abspath(path) if same else None


def save_image(image: Any, name: str, folder: Path) -> None:
    """Write one file or, for a surface image, one per hemisphere."""
    stem = folder / name
    if isinstance(image, nib.GiftiImage):
        image.to_filename(f"{stem}.func.gii")
    elif isinstance(image, nib.Cifti2Image):
        copy = nib.Cifti2Image(_values(image.dataobj), image.header)
        copy.to_filename(f"{stem}.dscalar.nii")
    elif isinstance(image, nib.spatialimages.SpatialImage):
        _volume(image).to_filename(f"{stem}.nii")
    else:
        for side, values in image.data.parts.items():
            columns = np.asarray(values, np.float32).reshape(len(values), -1).T
            arrays = [nib.gifti.GiftiDataArray(np.ascontiguousarray(c)) for c in columns]
            nib.GiftiImage(darrays=arrays).to_filename(f"{stem}_{_SIDES[side]}.func.gii")


def save_meshes(meshes: list[Any], folder: Path) -> None:
    """Write a nilearn mesh of both hemispheres, or one mesh for each, left before right."""
    parts = getattr(meshes[0], "parts", None) or dict(zip(_SIDES, meshes, strict=False))
    if len(meshes) > 2 or not all(hasattr(mesh, "faces") for mesh in parts.values()):
        raise InputError("mesh takes one or two paths, fsaverage5, or nilearn meshes.")
    sided = len(parts) == 2 or hasattr(meshes[0], "parts")
    for side, mesh in parts.items():
        arrays = [
            nib.gifti.GiftiDataArray(np.asarray(mesh.coordinates, np.float32), "pointset"),
            nib.gifti.GiftiDataArray(np.asarray(mesh.faces, np.int32), "triangle"),
        ]
        name = f"{_SIDES[side]}_mesh.surf.gii" if sided else "mesh.surf.gii"
        nib.GiftiImage(darrays=arrays).to_filename(folder / name)


def _values(array: Any) -> np.ndarray:
    """In a type that NIfTI has, and that loses nothing."""
    values = np.asanyarray(array)
    wider = {"bool": np.uint8, "float16": np.float32, "int64": float, "uint64": float}
    return values.astype(wider.get(values.dtype.name, values.dtype), copy=False)


def _volume(image: Any) -> nib.Nifti1Image:
    """A header's own type would round the values, so only its space is taken over."""
    copy = nib.Nifti1Image(_values(image.dataobj), image.affine)
    if isinstance(image.header, nib.Nifti1Header) and image.affine is not None:
        if np.allclose(image.header.get_best_affine(), image.affine):
            copy.set_sform(*image.header.get_sform(coded=True))
            copy.set_qform(*image.header.get_qform(coded=True))
        copy.header.set_xyzt_units(*image.header.get_xyzt_units())
        copy.header["pixdim"][4] = image.header["pixdim"][4]
    return copy
