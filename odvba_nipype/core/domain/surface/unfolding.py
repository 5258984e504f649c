"""Straight paths across the triangles of a mesh.

Paths along edges zigzag, and overstate distances by a tenth on average. So each vertex is
also joined to vertices a few triangles away, by the straight line that is found when the
triangles between them are unfolded into a plane. Every such line lies on the surface.
"""

from typing import NamedTuple

import numpy as np

from odvba_nipype.core.domain.surface.triangles import facing_corners
from odvba_nipype.core.kernels.jit import kernel

# A vertex gets lines until no two successive ones are more than 25 degrees apart. In a plane, a
# path made of such lines is at most 1 / cos(12.5 degrees), or 2.4%, too long.
_WIDEST_COSINE = float(np.cos(np.radians(25)))
_MOST_TRIANGLES = 8


class Paths(NamedTuple):
    """Vertex ``v`` has lines to ``ends[bounds[v]:bounds[v + 1]]``, of the given ``lengths``."""

    bounds: np.ndarray
    ends: np.ndarray
    lengths: np.ndarray


def straight_paths(vertices: np.ndarray, faces: np.ndarray) -> Paths:
    """The edges of a mesh, and the lines across its triangles."""
    corners = faces.ravel().astype(np.int64)
    starts = np.append(0, np.cumsum(np.bincount(corners, minlength=len(vertices))))
    order = np.argsort(corners, kind="stable")
    return Paths(*_lines(vertices, corners, facing_corners(faces, len(vertices)), starts, order))


@kernel
def _length(vertices: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (vertices[a, axis] - vertices[b, axis]) ** 2
    return float(np.sqrt(total))


@kernel
def _apex(a: complex, b: complex, from_a: float, from_b: float) -> complex:
    """The point in the plane at these distances from ``a`` and ``b``, left of the line a to b."""
    base = max(abs(b - a), 1e-12)
    along = (from_a**2 - from_b**2 + base**2) / (2 * base)
    return a + (b - a) / base * complex(along, np.sqrt(max(from_a**2 - along**2, 0.0)))


@kernel
def _lines(
    vertices: np.ndarray,
    corners: np.ndarray,
    facing: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Look from each vertex, the origin of the plane, through the far edge of each triangle.

    A view is the corner before the edge that it crosses next, that edge's two vertices (clockwise
    first) and the triangles crossed so far; and in the plane, those vertices and its two limits.
    """
    bounds = np.zeros(len(vertices) + 1, np.int64)
    ends, lengths = np.empty(5 * len(corners), np.int32), np.empty(5 * len(corners), np.float32)
    slot = np.full(len(vertices), -1, np.int64)
    count = 0
    for vertex in range(len(vertices)):
        for corner in order[starts[vertex] : starts[vertex + 1]]:
            face = corner - corner % 3
            a = corners[face + (corner + 1) % 3]
            b = corners[face + (corner + 2) % 3]
            at_a = complex(_length(vertices, vertex, a), 0)
            at_b = _apex(0j, at_a, _length(vertices, vertex, b), _length(vertices, a, b))
            seen = [(a, abs(at_a)), (b, _length(vertices, vertex, b))]
            views = [(corner, a, b, 1, at_a, at_b, at_a, at_b)]
            while views:
                before, a, b, crossed, at_a, at_b, right, left = views.pop()
                beyond = facing[before]
                narrow = (left * right.conjugate()).real >= _WIDEST_COSINE * abs(left * right)
                if beyond < 0 or narrow or crossed == _MOST_TRIANGLES:
                    continue
                c = corners[beyond]
                at_c = _apex(at_b, at_a, _length(vertices, b, c), _length(vertices, a, c))
                past_right = (at_c * right.conjugate()).imag > 0
                short_of_left = (left * at_c.conjugate()).imag > 0
                if past_right and short_of_left:
                    seen.append((c, abs(at_c)))
                for other in range(beyond - beyond % 3, beyond - beyond % 3 + 3):
                    if corners[other] == b and past_right:
                        limit = at_c if short_of_left else left
                        views.append((other, a, c, crossed + 1, at_a, at_c, right, limit))
                    elif corners[other] == a and short_of_left:
                        limit = at_c if past_right else right
                        views.append((other, c, b, crossed + 1, at_c, at_b, limit, left))
            for end, length in seen:
                if slot[end] >= bounds[vertex]:
                    lengths[slot[end]] = min(lengths[slot[end]], length)
                elif end != vertex:
                    if count == len(ends):
                        ends = np.concatenate((ends, ends))
                        lengths = np.concatenate((lengths, lengths))
                    slot[end], ends[count], lengths[count] = count, end, length
                    count += 1
        bounds[vertex + 1] = count
    return bounds, ends[:count], lengths[:count]
