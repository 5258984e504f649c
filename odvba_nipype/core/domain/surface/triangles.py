"""How the triangles of a mesh meet."""

import numpy as np


def facing_corners(faces: np.ndarray, n_vertices: int) -> np.ndarray:
    """For each corner of each triangle, the corner across its opposite edge, or -1 at a border."""
    first, second = faces[:, [1, 2, 0]].ravel(), faces[:, [2, 0, 1]].ravel()
    edges = np.minimum(first, second).astype(np.int64) * n_vertices + np.maximum(first, second)
    order = np.argsort(edges, kind="stable")
    shared = np.flatnonzero(np.diff(edges[order]) == 0)
    facing = np.full(len(edges), -1, np.int64)
    facing[order[shared]], facing[order[shared + 1]] = order[shared + 1], order[shared]
    return facing
