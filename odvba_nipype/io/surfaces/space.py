"""The places that a study's surface maps fill: every vertex of the mesh, then CIFTI's voxels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.joined import Joined, split_domain
from odvba_nipype.core.domain.mesh import Mesh
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.io.surfaces import cifti


@dataclass(frozen=True, eq=False)
class SurfaceSpace:
    """To surface maps what :class:`~odvba_nipype.io.images.headers.Space` is to volumes.

    Attributes
    ----------
    mesh
        The geometry. Its mask is of no account here.
    origin
        How the inputs were stored, so that results are stored alike: the ``suffix`` of their
        format, whether they are ``split`` into a file per hemisphere, and any ``cifti`` layout.
    """

    mesh: Mesh
    origin: dict[str, Any]

    @classmethod
    def of(cls, domain: Domain) -> "SurfaceSpace":
        """The space of a mesh or a joined domain. One that came from no file is taken as GIFTI."""
        mesh, grid = split_domain(domain)
        assert mesh is not None
        origin = domain.origin if isinstance(domain, Joined) else mesh.origin
        if origin is None and grid is not None:
            origin = {"suffix": ".dscalar.nii", "cifti": _plain_layout(mesh, grid)}
        return cls(mesh, origin or {"suffix": ".shape.gii", "split": len(mesh.hemispheres) > 1})

    def __str__(self) -> str:
        counts = " and ".join(f"{count:,}" for _, count in self.mesh.hemispheres)
        return f"{counts} vertices" + f" and {len(self.voxels):,} voxels" * bool(len(self.voxels))

    @property
    def layout(self) -> cifti.Layout | None:
        """The brain models, if the maps are CIFTI."""
        return self.origin.get("cifti")

    @cached_property
    def voxels(self) -> np.ndarray:
        """The numbers in C order of the voxels whose places follow the vertices'."""
        return cifti.voxel_numbers(self.layout or {"models": []})

    @property
    def n_vertices(self) -> int:
        """Of all hemispheres, the medial wall included."""
        return len(self.mesh.vertices)

    @property
    def size(self) -> int:
        """The number of places."""
        return self.n_vertices + len(self.voxels)

    @property
    def shape(self) -> tuple[int]:
        """Of an array with one value per place."""
        return (self.size,)

    @property
    def spans(self) -> dict[str, slice]:
        """The places of each hemisphere."""
        spans, start = {}, 0
        for side, count in self.mesh.hemispheres:
            spans[side], start = slice(start, start + count), start + count
        return spans

    @cached_property
    def columns(self) -> np.ndarray:
        """The place of each value of an input map, its hemispheres taken together."""
        return np.arange(self.size) if self.layout is None else self.places_of(self.layout)

    def places_of(self, layout: cifti.Layout) -> np.ndarray:
        """The place of each column of a CIFTI file on the same meshes, or -1 if it has none."""
        own, places = self.layout or {}, []
        same_grid = "shape" in own and own["shape"] == layout.get("shape")
        same_grid = same_grid and np.allclose(own["affine"], layout["affine"], atol=0.01)
        for model in layout["models"]:
            indices = np.array(model["indices"])
            if model.get("side") in self.spans:
                places.append(self.spans[model["side"]].start + indices)
            elif "side" not in model and same_grid:
                ranks = self.n_vertices + np.searchsorted(self.voxels, indices)
                places.append(np.where(np.isin(indices, self.voxels), ranks, -1))
            else:
                places.append(np.full(len(indices), -1))
        return np.concatenate(places)

    def domain(self, mask: np.ndarray) -> Domain:
        """The domain of the places where ``mask`` is true, numbered in the order of the places."""
        on_mesh, voxels = mask[: self.n_vertices], self.voxels[mask[self.n_vertices :]]
        if self.layout is None or not len(voxels):
            return replace(self.mesh, mask=on_mesh, origin=self.origin)
        volume = np.zeros(self.layout["shape"], bool)
        volume.flat[voxels] = True
        grid = Grid(volume, np.array(self.layout["affine"]))
        return Joined(replace(self.mesh, mask=on_mesh, origin=None), grid, self.origin)

    def mask_of(self, domain: Domain) -> np.ndarray:
        """The inverse of :meth:`domain`."""
        mesh, grid = split_domain(domain)
        assert mesh is not None
        inside = np.zeros(len(self.voxels), bool) if grid is None else grid.mask.flat[self.voxels]
        return np.concatenate([mesh.mask, inside])


def _plain_layout(mesh: Mesh, grid: Grid) -> cifti.Layout:
    models: list[dict[str, Any]] = [
        {
            "structure": f"CIFTI_STRUCTURE_CORTEX_{'RIGHT' if side == 'R' else 'LEFT'}",
            "side": side,
            "n_vertices": count,
            "indices": range(count),
        }
        for side, count in mesh.hemispheres
    ]
    models.append({"structure": "CIFTI_STRUCTURE_OTHER", "indices": np.flatnonzero(grid.mask)})
    return {"models": models, "shape": list(grid.mask.shape), "affine": grid.affine}
