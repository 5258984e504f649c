from dataclasses import replace

import numpy as np
import pytest

from odvba_nipype.report import meshes
from odvba_nipype.report.colours import Overlay
from tests.helpers_meshes import fsaverage5, hairpin
from tests.helpers_outputs import painted_columns


def test_the_short_cut_gives_repeated_averaging():
    (sheet,) = hairpin()[0].sheets()
    links, expected = meshes._links(sheet), sheet.vertices
    for _ in range(100):
        expected = links @ expected / links.sum(axis=1)[:, None]
    np.testing.assert_allclose(meshes._averaged(links, sheet.vertices, 100), expected, atol=0.01)


@pytest.mark.parametrize(("x", "view", "winding"), [(-44, 0, 1), (-4, 1, -1)])
def test_a_frontal_patch_shows_from_its_own_side_and_at_the_front(x, view, winding):
    mesh = replace(fsaverage5(), faces=fsaverage5().faces[:, ::winding])
    patch = np.linalg.norm(mesh.coordinates() - [x, 34, 16], axis=1) < 10
    drawing = meshes.draw_mesh(mesh, Overlay(1.0 * patch, ""))
    places = painted_columns(drawing) * drawing.get_figwidth() / (drawing.get_figwidth() - 1)
    low, high = (0, 0.25) if view == 0 else (0.75, 1)
    assert low < places.min() < places.max() < high
    assert "inflated" in meshes.view_words(mesh)
