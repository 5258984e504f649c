"""Small meshes with known geometry, and the real one that nilearn ships."""

from functools import cache

import numpy as np
from nilearn.datasets import load_fsaverage

from odvba_nipype.core.domain.mesh import Mesh


def hairpin(n_along=40, n_across=15, gap=1.0):
    """A strip folded like a sulcus whose banks are ``gap`` apart, and its unfolded coordinates."""
    along, across = np.mgrid[:n_along, :n_across].reshape(2, -1)
    back = along >= n_along // 2
    vertices = np.c_[np.where(back, n_along - 1 - along, along), across, back * gap]
    corner = np.flatnonzero((along < n_along - 1) & (across < n_across - 1))[:, None]
    faces = (corner + np.array([0, n_across, 1, 1, n_across, n_across + 1])).reshape(-1, 3)
    flat = np.c_[along + back * (gap - 1), across]
    return Mesh(vertices, faces, np.ones(len(vertices), bool)), flat


def two_hairpins():
    """Two hemispheres that lie 0.1 mm apart."""
    one = hairpin()[0]
    n = one.n_voxels
    vertices, faces = np.r_[one.vertices, one.vertices + 0.1], np.r_[one.faces, one.faces + n]
    return Mesh(vertices, faces, np.ones(2 * n, bool), (("L", n), ("R", n)))


@cache
def fsaverage5(kind="pial"):
    """The left hemisphere."""
    part = load_fsaverage("fsaverage5")[kind].parts["left"]
    return Mesh(part.coordinates, part.faces, np.ones(part.n_vertices, bool))
