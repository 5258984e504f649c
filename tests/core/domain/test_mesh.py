from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.joined import Joined
from odvba_nipype.core.domain.regions import Anatomy, Finding, cluster_columns, find_clusters
from odvba_nipype.core.domain.shape import unfolded
from odvba_nipype.errors import InputError
from tests.helpers_meshes import fsaverage5, hairpin, two_hairpins


def test_distances_are_those_of_the_unfolded_sheet():
    mesh, flat = hairpin()
    found, exact = mesh.within(np.arange(mesh.n_voxels), 9).tocoo(), cdist(flat, flat)
    assert np.all(found.data >= exact[found.row, found.col] * (1 - 1e-5))
    assert np.all(found.data <= exact[found.row, found.col] * 1.025)
    assert np.all(exact[found.toarray() + np.eye(len(flat)) == 0] > 9 / 1.025)
    assert np.count_nonzero(found.data == 0) == mesh.n_voxels


def test_distances_on_a_real_cortex_are_those_of_shortened_paths():
    potpourri3d = pytest.importorskip("potpourri3d")
    mesh, rng = fsaverage5(), np.random.default_rng(0)
    centers = rng.choice(mesh.n_voxels, 50)
    found = mesh.within(centers, 20).tocoo()
    solver = potpourri3d.EdgeFlipGeodesicSolver(mesh.vertices, mesh.faces)
    ratios = []
    for pair in rng.choice(np.flatnonzero(found.data), 200):
        path = solver.find_geodesic_path(centers[found.row[pair]], found.col[pair])
        ratios.append(found.data[pair] / np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    assert np.mean(ratios) == pytest.approx(1, abs=0.01)
    assert max(ratios) < 1.05


def test_the_order_of_a_triangles_corners_is_of_no_account():
    mesh = hairpin()[0]
    mixed = replace(mesh, faces=np.random.default_rng(0).permuted(mesh.faces, axis=1))
    assert np.allclose(mixed.within([99], 9).toarray(), mesh.within([99], 9).toarray(), atol=0.05)


@pytest.mark.parametrize("fwhm", [3, 7])
def test_smoothing_is_a_gaussian_of_the_width_asked_for(fwhm):
    mesh, flat = hairpin(80, 41)
    center = 38 * 41 + 20
    spot = mesh.smooth(np.eye(mesh.n_voxels, 1, -center), fwhm)[:, 0]
    expected = 0.5 ** (np.sum((flat - flat[center]) ** 2, axis=1) / (fwhm / 2) ** 2)
    assert np.abs(spot - expected / expected.sum()).max() < 0.08 * spot.max()
    assert spot.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("fwhm", [0, 0.01, 3, 7])
def test_smoothing_stays_on_its_bank_and_piece_and_in_the_mask(fwhm):
    mesh = two_hairpins().restrict(np.arange(1200) % 7 > 0)
    number = np.flatnonzero(mesh.mask)
    data = np.c_[number < 60, np.full(len(number), 3)].astype(np.float32)
    faded = mesh.smooth(data, fwhm, normalize=False)
    assert mesh.smooth(data, fwhm, out=data, n_threads=2) is data
    assert not data[number >= 300, 0].any()
    assert np.allclose(data[:, 1], 3, atol=1e-5)
    assert faded[:, 1].mean() == pytest.approx(3 * 6 / 7 if fwhm > 1 else 3, rel=0.04)


@pytest.mark.parametrize(("strategy", "least"), [("depth", 3), ("greedy", 1), ("voxelwise", 1)])
def test_covers_hold_every_vertex_in_subsets_of_discs(strategy, least):
    mesh = two_hairpins().restrict(np.arange(1200) % 7 > 0)
    cover = mesh.cover([0.5, 2, 4], 20, strategy, depth=3, seed=1)
    assert set(cover.radius_mm) == {2, 4}
    for radius in (2, 4):
        chosen = [cover[i] for i in np.flatnonzero(cover.radius_mm == radius)]
        discs = mesh.within(np.array([members[0] for members in chosen]), radius)
        for members, disc in zip(chosen, np.split(discs.indices, discs.indptr[1:-1]), strict=True):
            assert len(set(members) & set(disc)) == len(members) == min(20, len(disc))
        assert np.bincount(np.concatenate(chosen), minlength=mesh.n_voxels).min() >= least
    again = mesh.cover([0.5, 2, 4], 20, strategy, depth=3, seed=1, n_threads=2)
    assert np.array_equal(again.members, cover.members)


def test_the_greedy_cover_of_a_mesh_follows_the_rule():
    mesh = hairpin(16, 8)[0]
    whole, cover = (mesh.cover([3], 99, strategy) for strategy in ("voxelwise", "greedy"))
    discs, covered, expected = [set(whole[i]) for i in range(len(whole))], set(), []

    def merit(i):
        shared = len(discs[i] & covered)
        return 2 if 2 * shared >= len(discs[i]) else shared > 0, len(discs[i]) - shared

    while len(covered) < mesh.n_voxels:
        best = max((i for i, disc in enumerate(discs) if disc - covered), key=merit)
        expected.append(whole[best][0])
        covered |= discs[best]
    assert sorted(cover.members[cover.bounds[:-1]]) == sorted(expected)


@pytest.mark.parametrize("spacing", [6, 12])
def test_a_sample_is_even(spacing):
    mesh = fsaverage5()
    sample = mesh.sample(spacing)
    assert np.diff(mesh.within(np.arange(mesh.n_voxels), spacing, sample).indptr).min() >= 1
    hexagonal = np.sqrt(mesh.element_sizes.sum() / len(sample) / np.sin(np.pi / 3))
    assert hexagonal == pytest.approx(spacing, rel=0.1)


def test_a_joined_domain_keeps_its_kinds_apart():
    mesh, grid = hairpin()[0], Grid(np.ones((4, 4, 4), bool), np.eye(4))
    both, data = Joined(mesh, grid), np.random.default_rng(0).random((664, 2))
    apart = np.r_[mesh.smooth(data[:600], 3), grid.smooth(data[600:], 3)]
    assert np.array_equal(both.smooth(data, 3), apart)
    found = both.within(np.array([601, 5]), 3, np.arange(1, 664))
    assert np.array_equal(found[[0]].indices, grid.within([1], 3).indices + 599)
    assert np.array_equal(found[[1]].data, mesh.within([5], 3).data)
    assert np.count_nonzero(found.data == 0) == 2
    assert both.cover([2], 9, "depth").coverage().min() >= 1
    assert np.array_equal(both.sample(3), np.r_[mesh.sample(3), grid.sample(3) + 600])
    clusters = find_clusters(np.ones(664, bool), both)
    rows = Finding(both, Anatomy(), clusters, data[:, 0]).cluster_rows()
    sizes = [[row[c] for c in ("vertices", "area_mm2", "voxels", "volume_mm3")] for row in rows]
    assert sizes == [[600, 39 * 14, None, None], [None, None, 64, 64]]
    assert [p.dimensions for p in both.restrict(np.arange(664) >= 600).parts] == [3]


def test_clusters_are_tabulated_by_area_and_hemisphere():
    mesh, number = two_hairpins(), np.arange(1200)
    clusters = find_clusters((number < 30) | (number >= 1140), mesh)
    rows = Finding(mesh, Anatomy(), clusters, number * 1.0).cluster_rows()
    assert tuple(rows[0]) == cluster_columns(mesh)
    facts = [(row["side"], row["area_mm2"], row["peak_vertex"]) for row in rows]
    assert facts == [("R", 14 * 3.5, 599), ("L", 14 * 1.5, 29)]


@pytest.mark.parametrize("kind", ["pial", "white_matter", "inflated", "sphere", "flat"])
def test_meshes_that_distort_distances_are_told(kind):
    mesh = fsaverage5(kind)
    expected = None if kind in ("pial", "white_matter") else kind
    assert unfolded(mesh.vertices, mesh.faces) == expected


@pytest.mark.parametrize(
    "fields",
    [
        {"faces": np.array([[0, 1, 600]])},
        {"faces": np.array([[0.0, 1, 2]])},
        {"vertices": np.full((600, 3), np.nan)},
        {"mask": np.ones(5, bool)},
        {"hemispheres": (("L", 300), ("R", 300))},
        {"hemispheres": (("L", 30),)},
    ],
)
def test_arrays_that_are_no_mesh_are_refused(fields):
    with pytest.raises(InputError):
        replace(hairpin()[0], **fields)
