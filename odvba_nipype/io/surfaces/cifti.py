"""Which vertex or voxel each column of a dense CIFTI file is."""

import re
from typing import Any

import nibabel as nib
import numpy as np
import xxhash

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.images.headers import quiet_nibabel
from odvba_nipype.io.surfaces.files import check_vertices, cifti_header, reading

#: A file's brain models, in plain lists: see :func:`read_layout`.
Layout = dict[str, Any]

_CORTICES = {"CIFTI_STRUCTURE_CORTEX_LEFT": "L", "CIFTI_STRUCTURE_CORTEX_RIGHT": "R"}
_MODELS = re.compile(rb"<(?:Volume|BrainModel)\b.*</BrainModel>", re.DOTALL)


def layout_digest(path: str) -> bytes:
    """Files that have the same digest have the same layout, which saves parsing each one."""
    with reading(path), open(path, "rb") as file:
        found = _MODELS.search(file.read(int(cifti_header(path)["vox_offset"])))
    return xxhash.xxh3_128_digest(found[0] if found else path.encode())


def read_layout(path: str) -> Layout:
    """The ``models`` of a file in order and, if some have voxels, their ``shape`` and ``affine``.

    Each model has its ``structure`` and ``indices``: vertices on the ``side`` of a mesh of
    ``n_vertices``, or else the numbers of voxels in C order.
    """
    with reading(path, "a dense CIFTI file"), quiet_nibabel():
        image: Any = nib.load(path)
        maps, axis = image.header.get_axis(0), image.header.get_axis(1)
        dense = [isinstance(own, nib.cifti2.BrainModelAxis) for own in (maps, axis)]
        if dense != [False, True]:
            raise InputError(f"{path} is not a dense CIFTI file of maps. Give a .dscalar.nii file.")
        layout: Layout = {"models": []}
        if axis.volume_mask.any():
            layout |= {"shape": [*map(int, axis.volume_shape)], "affine": axis.affine.tolist()}
            size, what = int(np.prod(layout["shape"], dtype=object)), f"voxels in {path}"
            limits.check_limit(size, limits.MAX_GRID_VOXELS, what, "Use larger voxels.")
        for name, _, part in axis.iter_structures():
            model: dict[str, Any] = {"structure": str(name)}
            if name not in axis.nvertices:
                model["indices"] = np.ravel_multi_index(part.voxel.T, layout["shape"]).tolist()
            elif name in _CORTICES:
                count = int(axis.nvertices[name])
                check_vertices(count, path)
                if part.vertex.max() >= count:
                    raise ValueError
                model |= {"side": _CORTICES[name], "n_vertices": count}
                model["indices"] = part.vertex.tolist()
            else:
                raise InputError(f"{path} has a surface of {name}; only the cortex is supported.")
            layout["models"].append(model)
    if not cortices(layout):
        raise InputError(f"{path} has no cortex. Convert it to a volume with -cifti-separate.")
    return layout


def cortices(layout: Layout) -> dict[str, int]:
    """The number of vertices of each hemisphere's mesh, left first."""
    return dict(sorted((m["side"], m["n_vertices"]) for m in layout["models"] if "side" in m))


def voxel_numbers(layout: Layout) -> np.ndarray:
    """The voxels of all structures, in C order."""
    numbers = [model["indices"] for model in layout["models"] if "side" not in model]
    return np.unique(np.concatenate(numbers)) if numbers else np.zeros(0, np.intp)


def brain_models(layout: Layout) -> Any:
    """The layout as nibabel's axis."""
    axes = []
    for model in layout["models"]:
        name, indices = model["structure"], np.array(model["indices"])
        if "side" in model:
            axes.append(nib.cifti2.BrainModelAxis.from_surface(indices, model["n_vertices"], name))
        else:
            shape, affine = tuple(layout["shape"]), np.array(layout["affine"])
            voxels = np.column_stack(np.unravel_index(indices, shape))
            axes.append(nib.cifti2.BrainModelAxis(name, voxels, affine=affine, volume_shape=shape))
    return sum(axes[1:], axes[0])
