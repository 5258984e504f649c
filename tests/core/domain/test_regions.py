import numpy as np
import pytest

from odvba_nipype.core.domain.regions import Anatomy, Finding, find_clusters
from odvba_nipype.core.domain.space import talairach, values_at
from tests.helpers_outputs import box_grid

GRID = box_grid((10, 3, 1), corner=(-9, 4, 6))


def marked(*voxels):
    volume = np.zeros(GRID.mask.shape, bool)
    for x, y in voxels:
        volume[x, y] = True
    return volume.ravel()


def test_clusters_are_numbered_by_size_and_join_by_faces_only():
    significant = marked((0, 0), (1, 1), (1, 2), (5, 0), (6, 0), (7, 0))
    assert find_clusters(significant, GRID)[significant].tolist() == [3, 2, 2, 1, 1, 1]
    assert find_clusters(significant, GRID, 2)[significant].tolist() == [0, 2, 2, 1, 1, 1]


def test_regions_add_up_with_the_unlabelled_last():
    labels = np.repeat([0, 0, 0, 4, 4, 9, 9, 9, 9, 9], 3)
    anatomy = Anatomy(True, "toy", labels, {4: "ctx-lh-insula", 9: "Cuneus"})
    clusters = find_clusters(marked(*((x, 1) for x in (0, 1, 2, 3, 6, 7))), GRID)
    rows = Finding(GRID, anatomy, clusters, statistic=np.arange(30.0)).region_rows()
    assert [(r["region"], r["side"], r["voxels"]) for r in rows] == [
        ("Cuneus", "R", 2),
        ("ctx-lh-insula", "L", 1),
        ("unlabelled", "L", 3),
    ]
    assert (rows[0]["mni_x"], rows[0]["peak_x"], rows[0]["peak_statistic"]) == (4, 5, 22)
    assert rows[0]["volume_mm3"] == pytest.approx(16)


def test_talairach_agrees_with_a_second_published_transform():
    # Lancaster's matrix for SPM templates, a separate fit to the same brains, gives this point.
    np.testing.assert_allclose(talairach(np.array([40.0, -20, 50])), [35.4, -24.9, 47.6], atol=1.3)


def test_sampling_between_voxels_keeps_regions_equally_thick():
    points = np.c_[np.arange(-2.0, 8), np.zeros((10, 2))]
    found = values_at(np.arange(1, 5).reshape(4, 1, 1), np.diag([2.0, 2, 2, 1]), points)
    assert found.tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4, 0]
