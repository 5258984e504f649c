"""The covers of a grid on a mesh, where a ball is the result of a geodesic search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from odvba_nipype.core.domain.cover import Cover, assemble_cover, check_cover, take_least_covered
from odvba_nipype.core.domain.greedy_cover import greedy_choice
from odvba_nipype.core.domain.surface.dijkstra import Workspace, search, workspace
from odvba_nipype.core.domain.surface.geodesics import Geodesics
from odvba_nipype.core.domain.surface.unfolding import Paths
from odvba_nipype.core.kernels.jit import kernel
from odvba_nipype.core.kernels.threads import map_in_threads


class _Discs(NamedTuple):
    """The discs of one radius: each element's vertex, each vertex's element or -1, and seeds."""

    paths: Paths
    radius_mm: float
    vertex_of: np.ndarray
    element_of: np.ndarray
    seeds: np.ndarray
    room: Workspace


def build_surface_cover(
    mesh: Geodesics,
    inside: np.ndarray,
    radii_mm: Sequence[float],
    k: int,
    strategy: str,
    *,
    overlap: float,
    depth: int,
    seed: int,
    n_threads: int,
) -> Cover:
    """Cover the vertices ``inside``, as ``build_cover`` covers voxels.

    A radius below the median edge is left out, unless all are.
    """
    check_cover(len(inside), radii_mm, k, strategy, overlap, depth)
    radii_mm = [r for r in radii_mm if r > mesh.edge_mm] or radii_mm[-1:]
    paths, nearby, size = mesh.paths, mesh.nearby_first(inside), min(int(k), len(inside))
    element_of = np.full(len(mesh.vertices), -1, np.int32)
    element_of[inside] = np.arange(len(inside))

    def one_radius(index: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, index, 0xC0BE2])
        seeds = rng.integers(2**64, size=len(inside), dtype=np.uint64)
        discs = _Discs(paths, float(radii_mm[index]), inside, element_of, seeds, workspace(paths))
        if strategy == "depth":
            return _sweep(discs, rng.permutation(len(inside)), size, depth)
        bounds, members = _draw_all(discs, nearby, size)
        if strategy == "voxelwise":
            return bounds, members
        table = sparse.csr_array((np.ones(len(members), bool), members, bounds), (len(inside),) * 2)
        chosen = table[greedy_choice(table, overlap)]
        return chosen.indptr.astype(np.int64), chosen.indices.astype(np.int32)

    parts = list(map_in_threads(one_radius, range(len(radii_mm)), n_threads))
    return assemble_cover(parts, radii_mm, mesh.rank[inside])


@kernel
def _draw(discs: _Discs, center: int, disc: np.ndarray) -> int:
    """Fill ``disc`` with the centre and then its neighbours in random order; return how many."""
    state, size = discs.seeds[center], 0
    n_found = search(discs.paths, discs.vertex_of[center], discs.radius_mm, discs.room)
    for vertex in discs.room.found[:n_found]:
        if discs.element_of[vertex] >= 0:
            # Knuth's 64-bit congruential generator drives a shuffle from the inside out.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            at = 1 + (np.int64(state >> np.uint64(33)) * size >> 31) if size else 0
            disc[size] = disc[at]
            disc[at] = discs.element_of[vertex]
            size += 1
    return size


@kernel
def _draw_all(discs: _Discs, centers: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The neighbourhoods of ``centers``, as bounds into one array of members."""
    bounds = np.zeros(len(centers) + 1, np.int64)
    disc, members = np.zeros(len(centers), np.int32), np.empty(len(centers) + k, np.int32)
    for i, center in enumerate(centers):
        size = min(k, _draw(discs, center, disc))
        if bounds[i] + size > len(members):
            members = np.concatenate((members, members))
        for j in range(size):
            members[bounds[i] + j] = disc[j]
        bounds[i + 1] = bounds[i] + size
    return bounds, members[: bounds[-1]]


@kernel
def _sweep(discs: _Discs, order: np.ndarray, k: int, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Level by level, centre a neighbourhood on each vertex that is still covered too seldom."""
    count, disc = np.zeros(len(order), np.int32), np.zeros(len(order), np.int32)
    members = np.empty(len(order) + k, np.int32)
    bounds = [0]
    for level in range(1, depth + 1):
        for center in order:
            if count[center] < level:
                start, size = bounds[-1], _draw(discs, center, disc)
                if start + k > len(members):
                    members = np.concatenate((members, members))
                taken = take_least_covered(disc[:size], count, level, members[start : start + k])
                bounds.append(start + taken)
    return np.array(bounds), members[: bounds[-1]]
