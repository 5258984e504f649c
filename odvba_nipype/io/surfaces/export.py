"""Maps for users: in the format that the inputs came in, or as nibabel and nilearn images."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.io.images.writing import Intent, volume_image, write_image
from odvba_nipype.io.store import load_map, save_map
from odvba_nipype.io.surfaces.cifti import brain_models
from odvba_nipype.io.surfaces.files import open_surface, read_maps
from odvba_nipype.io.surfaces.names import SIDE_NAMES
from odvba_nipype.io.surfaces.space import SurfaceSpace

#: A map's file, or the files of its hemispheres ``L`` and ``R``.
Entry = str | dict[str, str]


def is_surface(domain: Domain) -> bool:
    """Whether a domain has vertices."""
    return not isinstance(domain, Grid)


def export_map(
    stem: str | Path, values: np.ndarray, domain: Domain, fill: float = 0, intent: Intent = None
) -> Entry:
    """Write one value per element, and return the name of the file or of each hemisphere's.

    The format is NIfTI for volumes and that of the inputs for surfaces, where values are float32.
    """
    stem = Path(stem)
    if isinstance(domain, Grid):
        return Path(save_map(f"{stem}.nii.gz", values, domain, fill, intent)).name
    space = SurfaceSpace.of(domain)
    whole, suffix = _spread(values, domain, space, fill), space.origin["suffix"]
    if space.layout is not None:
        return Path(write_image(f"{stem}{suffix}", _cifti_image(whole, space, stem.name))).name
    if len(space.spans) > 1 and not space.origin.get("split"):
        return _write(stem.with_name(stem.name + suffix), whole, "", len(space.mesh.faces))
    names = {}
    for sheet in space.mesh.sheets():
        side = sheet.hemisphere
        path = stem.with_name(f"hemi-{side}_" * bool(side) + stem.name + suffix)
        names[side] = _write(path, whole[space.spans[side]], side, len(sheet.faces))
    return names if len(names) > 1 else names.popitem()[1]


def import_map(folder: str | Path, entry: str | Mapping[str, str], domain: Domain) -> np.ndarray:
    """The values at a domain's elements of a map that :func:`export_map` wrote in ``folder``."""
    names = [entry] if isinstance(entry, str) else [entry[side] for side in sorted(entry)]
    if isinstance(domain, Grid):
        return load_map(Path(folder, names[0]), domain)
    space = SurfaceSpace.of(domain)
    parts = [own for name in names for own in read_maps(open_surface(Path(folder, name)), [0])]
    whole = np.zeros(space.size, np.float32)
    whole[space.columns] = np.concatenate(parts)
    return whole[space.mask_of(domain)]


def map_image(values: np.ndarray, domain: Domain, fill: float = 0, intent: Intent = None) -> Any:
    """A NIfTI image of volumes, and a nilearn ``SurfaceImage`` of anything with vertices."""
    if isinstance(domain, Grid):
        return volume_image(values, domain, fill, intent)
    return surface_image(values, domain, fill)


def surface_image(values: np.ndarray, domain: Domain, fill: float = 0) -> Any:
    """The vertices' values as a nilearn ``SurfaceImage``. A mesh of no known side is ``left``."""
    from nilearn.surface import InMemoryMesh, SurfaceImage

    space = SurfaceSpace.of(domain)
    whole, meshes, data = _spread(values, domain, space, fill), {}, {}
    for sheet in space.mesh.sheets():
        part = SIDE_NAMES[sheet.hemisphere or "L"]
        meshes[part] = InMemoryMesh(sheet.vertices, sheet.faces)
        data[part] = whole[space.spans[sheet.hemisphere]]
    return SurfaceImage(meshes, data)


def _spread(values: np.ndarray, domain: Domain, space: SurfaceSpace, fill: float) -> np.ndarray:
    whole = np.full(space.size, fill, np.float32)
    whole[space.mask_of(domain)] = values
    return whole


def _cifti_image(whole: np.ndarray, space: SurfaceSpace, name: str) -> Any:
    assert space.layout is not None
    axes = nib.cifti2.ScalarAxis([name]), brain_models(space.layout)
    image = nib.Cifti2Image(whole[space.columns][None], axes)
    image.nifti_header.set_intent("ConnDenseScalar", name="ConnDenseScalar")
    return image


def _write(path: Path, values: np.ndarray, side: str, n_faces: int) -> str:
    if path.suffix == ".curv":
        nib.freesurfer.write_morph_data(str(path), values, n_faces)
    elif path.suffix == ".gii":
        intent = "shape" if path.name.endswith(".shape.gii") else "none"
        array = nib.gifti.GiftiDataArray(values, intent, meta={"Name": path.name.split(".")[0]})
        meta = {"AnatomicalStructurePrimary": f"Cortex{SIDE_NAMES[side].title()}"} if side else {}
        write_image(path, nib.GiftiImage(meta=nib.gifti.GiftiMetaData(meta), darrays=[array]))
    else:
        write_image(path, nib.MGHImage(values.reshape(-1, 1, 1), np.eye(4)))
    return path.name
