"""Domains as named arrays, and inside the mask files that carry them from node to node."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.joined import Joined, split_domain
from odvba_nipype.core.domain.mesh import Mesh
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.io.images.headers import open_image
from odvba_nipype.io.images.orientation import form_codes
from odvba_nipype.io.images.writing import volume_image, write_image

_GRID_KEYS = ("connectivity", "extent_exponent", "height_exponent")
_MESH_KEYS = ("hemispheres", "extent_exponent", "height_exponent", "origin")
# The last byte keeps nibabel from stripping the zeros that end an archive.
_OPENING, _CLOSING = b"odvba domain\n", b"\n"


def domain_arrays(domain: Domain) -> dict[str, np.ndarray]:
    """Everything that defines a domain, as arrays that need no pickling."""
    mesh, grid = split_domain(domain)
    arrays, settings = dict[str, np.ndarray](), dict[str, Any]()
    if grid is not None:
        arrays |= {"mask": grid.mask, "affine": grid.affine}
        settings["grid"] = {key: getattr(grid, key) for key in (*_GRID_KEYS, "codes")}
    if mesh is not None:
        arrays |= {"vertices": mesh.vertices, "faces": mesh.faces, "vertex_mask": mesh.mask}
        settings["mesh"] = {key: getattr(mesh, key) for key in _MESH_KEYS}
    if isinstance(domain, Joined):
        settings["origin"] = domain.origin
    text = json.dumps(settings, separators=(",", ":"), default=lambda value: value.tolist())
    return arrays | {"domain": np.frombuffer(text.encode(), np.uint8)}


def domain_from_arrays(arrays: Mapping[str, np.ndarray]) -> Domain:
    """The inverse of :func:`domain_arrays`. A ``mask`` and an ``affine`` alone make a grid."""
    settings = json.loads(arrays["domain"].tobytes()) if "domain" in arrays else {"grid": {}}
    if "grid" in settings:
        own = {key: value for key, value in settings["grid"].items() if key in _GRID_KEYS}
        codes = settings["grid"].get("codes")
        grid = Grid(arrays["mask"], arrays["affine"], codes=codes and tuple(codes), **own)
        if "mesh" not in settings:
            return grid
    own = {key: value for key, value in settings["mesh"].items() if key in _MESH_KEYS}
    own["hemispheres"] = tuple((side, count) for side, count in own["hemispheres"])
    mesh = Mesh(arrays["vertices"], arrays["faces"], arrays["vertex_mask"], **own)
    return Joined(mesh, grid, settings.get("origin")) if "grid" in settings else mesh


def element_image(values: np.ndarray) -> nib.Nifti2Image:
    """The values of a surface's elements as a column, which only its mask file can place."""
    return nib.Nifti2Image(values.reshape(-1, 1, 1), np.eye(4), dtype=values.dtype)


def save_mask(path: str | Path, domain: Domain) -> str:
    """Write a domain as a NIfTI file. What a plain mask cannot say goes in a header extension."""
    ones = np.ones(domain.n_voxels, np.uint8)
    image = volume_image(ones, domain) if isinstance(domain, Grid) else element_image(ones)
    if not isinstance(domain, Grid) or _has_settings(domain):
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, **domain_arrays(domain))
        content = _OPENING + archive.getvalue() + _CLOSING
        image.header.extensions.append(nib.nifti1.Nifti1Extension("ignore", content))
    return write_image(path, image)


def load_domain(mask_file: str | Path) -> Domain:
    """Read what :func:`save_mask` wrote, or any mask that is already on the analysis grid."""
    open_image(mask_file)
    image: Any = nib.load(mask_file)
    stored = None
    for extension in getattr(image.header, "extensions", ()):
        if extension.get_code() == 0 and (content := extension.content).startswith(_OPENING):
            archive = io.BytesIO(content[len(_OPENING) : content.rindex(_CLOSING)])
            stored = domain_from_arrays(dict(np.load(archive)))
    if stored is not None and not isinstance(stored, Grid):
        return stored
    # The voxels are the image's own: someone may have edited the mask and kept its header.
    values = np.nan_to_num(np.asanyarray(image.dataobj)).reshape((*image.shape, 1)[:3])
    settings = {key: getattr(stored, key) for key in _GRID_KEYS} if stored else {}
    mask = np.ascontiguousarray(values != 0)
    return Grid(mask, image.affine, codes=form_codes(image), **settings)


def _has_settings(grid: Grid) -> bool:
    plain = Grid(grid.mask, grid.affine)
    return any(getattr(grid, key) != getattr(plain, key) for key in _GRID_KEYS)
