"""Meshes, noise and implanted patches for the study of surfaces."""

import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.datasets import load_fsaverage
from nilearn.surface import load_surf_mesh, vol_to_surf
from scipy.spatial import KDTree

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.mesh import Mesh

# Across the sulcus: this near to the patch in space, and this far from it along the surface.
NEAR_MM, FAR_MM = 9.0, 12.0


class Case(NamedTuple):
    """A study in which the second group is thinner in ``truth``."""

    mesh: Mesh
    data: np.ndarray
    design: Design
    truth: np.ndarray


def data_folder() -> Path:
    if "ODVBA_TEST_DATA" not in os.environ:
        raise SystemExit("Set ODVBA_TEST_DATA to the folder of the real data.")
    return Path(os.environ["ODVBA_TEST_DATA"])


def whole(vertices: np.ndarray, faces: np.ndarray) -> Mesh:
    return Mesh(vertices, faces, np.ones(len(vertices), bool))


def read_mesh(path: Path) -> Mesh:
    return whole(*load_surf_mesh(path))


def fsaverage5(side: str = "left") -> Mesh:
    """The surface midway between white and pial."""
    white, pial = (load_fsaverage()[kind].parts[side] for kind in ("white_matter", "pial"))
    return whole((white.coordinates + pial.coordinates) / 2, pial.faces)


def fs_lr_file(side: str = "L") -> Path:
    name = f"S1200.{side}.midthickness_MSMAll.32k_fs_LR.surf.gii"
    return data_folder() / "surface_samples" / "ciftiTools" / name


def subdivided(mesh: Mesh) -> Mesh:
    """Each triangle split in four. Twice over, fsaverage5 gets as many vertices as fsaverage."""
    pairs = np.sort(mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges, middles = np.unique(pairs, axis=0, return_inverse=True)
    corners = np.c_[mesh.faces, len(mesh.vertices) + middles.reshape(-1, 3)]
    faces = corners[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3)
    return whole(np.r_[mesh.vertices, mesh.vertices[edges].mean(axis=1)], faces)


def write_mesh(path: Path, mesh: Mesh) -> Path:
    arrays = [(mesh.vertices.astype(np.float32), "pointset"), (mesh.faces, "triangle")]
    nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(*a) for a in arrays]).to_filename(path)
    return path


def write_maps(path: Path, maps: np.ndarray) -> Path:
    arrays = [nib.gifti.GiftiDataArray(np.ascontiguousarray(m, np.float32)) for m in maps.T]
    nib.GiftiImage(darrays=arrays).to_filename(path)
    return path


def workbench(operation: str, mesh: Mesh, maps: np.ndarray, *before: float) -> np.ndarray:
    """What ``wb_command -metric-smoothing`` (given a FWHM) or ``-metric-tfce`` makes of maps."""
    with TemporaryDirectory() as scratch:
        surface, source, result = (
            Path(scratch, f"{n}.gii") for n in ("m.surf", "a.func", "b.func")
        )
        files = [write_mesh(surface, mesh), write_maps(source, maps)]
        command = ["wb_command", operation, *files, *before, result, *["-fwhm"] * len(before)]
        subprocess.run(
            list(map(str, command)), check=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
        return np.column_stack([array.data for array in nib.load(result).darrays])


def thalamus() -> tuple[Mesh, np.ndarray]:
    """Measured thickness of the people of sudmex, vertices x people."""
    folder = data_folder() / "sudmex"
    files = pd.read_csv(folder / "participants.tsv", sep="\t")["image"]
    data = np.column_stack([nib.load(folder / name).agg_data() for name in files])
    return read_mesh(folder / "thalamus.surf.gii"), data


def grey_matter() -> tuple[Mesh, np.ndarray]:
    """The ten AOMIC maps and their mirror images, sampled on the left of fsaverage5."""
    mesh, columns = fsaverage5(), []
    for path in sorted((data_folder() / "aomic").rglob("sub-*.nii*")):
        for mirror in (1, -1):
            points = mesh.vertices * [mirror, 1, 1]
            columns.append(vol_to_surf(path, (points, mesh.faces), radius=1.0))
    data = np.column_stack(columns).astype(np.float32)
    cortex = data.mean(axis=1) > 0.2
    return mesh.restrict(cortex), data[cortex]


def thickness(mesh: Mesh, n: int, rng: np.random.Generator) -> np.ndarray:
    """Simulated cortical thickness, 2.5 +- 0.3 mm: half of its variance is smooth, at 8 mm."""
    white, smooth = rng.standard_normal((2, mesh.n_voxels, n), np.float32)
    smooth = mesh.smooth(smooth, 8)
    return 2.5 + 0.3 * (white + smooth / smooth.std()) / np.float32(np.sqrt(2))


def near(mesh: Mesh, vertices: np.ndarray, radius_mm: float) -> np.ndarray:
    """Which vertices lie within a distance of the given ones, along the surface."""
    return np.isin(np.arange(mesh.n_voxels), mesh.within(vertices, radius_mm).indices)


def across_sulcus(mesh: Mesh, truth: np.ndarray) -> np.ndarray:
    points = mesh.coordinates()
    close = KDTree(points[truth]).query(points, distance_upper_bound=NEAR_MM)[0] < NEAR_MM
    return close & ~near(mesh, np.flatnonzero(truth), FAR_MM)


def implant(mesh: Mesh, data: np.ndarray, truth: np.ndarray, deviations: float) -> Case:
    """Thin the second half of the people, by so many of the patch's standard deviations."""
    patient = np.arange(data.shape[1]) >= data.shape[1] // 2
    loss = deviations * np.median(data[truth].std(axis=1)) * np.outer(truth, patient)
    return Case(mesh, (data - loss).astype(np.float32), Design.of(~patient), truth)
