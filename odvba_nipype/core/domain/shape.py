"""Whether a mesh has the shape of the tissue, or one that distorts its distances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from odvba_nipype.core.domain.checks import check_triangles
from odvba_nipype.core.domain.surface.triangles import facing_corners

# Smaller structures, such as a thalamus, are smooth by nature.
_LEAST_CORTEX_MM2 = 25_000
# Anatomical templates measure 0.8 to 0.9, and their inflated forms 0.25 to 0.55.
_LEAST_CONCAVE_RATIO = 0.6


def unfolded(vertices: np.ndarray, faces: np.ndarray) -> str | None:
    """``sphere``, ``flat`` or ``inflated`` for such a hemisphere, and None for an anatomical one.

    A surface is taken for inflated if it is closed, as large as a cortex, and hardly folded. Folds
    are measured by the bending at concave edges as a share of that at convex ones: towards 1 where
    sulci match gyri, and 0 on a convex body.
    """
    check_triangles(vertices, faces)
    used, faces = np.unique(faces, return_inverse=True)
    points, faces = np.asarray(vertices, float)[used], faces.reshape(-1, 3)
    points = points - points.mean(axis=0)
    spread = np.linalg.eigvalsh(points.T @ points)
    if spread[0] < 1e-8 * spread[2]:
        return "flat"
    fit = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], np.sum(points**2, axis=1))[0]
    radii = np.linalg.norm(points - fit[:3], axis=1)
    if radii.std() < 0.005 * radii.mean() and spread[0] > 0.2 * spread[2]:
        return "sphere"
    normals = np.cross(*(points[faces[:, i]] - points[faces[:, 0]] for i in (1, 2)))
    areas = np.linalg.norm(normals, axis=1) / 2
    if _largest_piece(faces, areas) < _LEAST_CORTEX_MM2:
        return None
    corner, across = np.arange(faces.size), facing_corners(faces, len(points))
    if np.mean(across < 0) > 0.001:
        return None
    normals /= np.maximum(2 * areas, 1e-12)[:, None]
    edges = points[faces[:, [2, 0, 1]].ravel()] - points[faces[:, [1, 2, 0]].ravel()]
    bending = np.sum(np.cross(normals[corner // 3], normals[across // 3]) * edges, axis=1)
    less, more = sorted(np.maximum(sign * bending[across >= 0], 0).sum() for sign in (1, -1))
    return "inflated" if less < _LEAST_CONCAVE_RATIO * more else None


def _largest_piece(faces: np.ndarray, areas: np.ndarray) -> float:
    edges = (faces.ravel(), faces[:, [1, 2, 0]].ravel())
    graph = sparse.coo_array((np.ones(faces.size, bool), edges), (faces.max() + 1,) * 2)
    return float(
        np.bincount(connected_components(graph, directed=False)[1][faces[:, 0]], areas).max()
    )
