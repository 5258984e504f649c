"""Maps on the inflated cortex of FreeSurfer's fsaverage5."""

import numpy as np
from matplotlib.collections import TriMesh
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from odvba_nipype.core.domain.space import values_at
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import new_figure
from odvba_nipype.report.slices import Canvas
from odvba_nipype.report.standard import fsaverage

# Each hemisphere's views, and the side (the sign of x) from which they are seen.
_VIEWS = {"left": {"lateral": -1, "medial": 1}, "right": {"medial": -1, "lateral": 1}}
_PITCH_MM = 230


def sample_cortex(volume: np.ndarray, affine: np.ndarray, half: str) -> np.ndarray:
    """The largest magnitude across the cortex at each vertex: a mean would blur the threshold."""
    white, pial = (fsaverage(f"{name}_{half}")[0] for name in ("white", "pial"))
    depths = np.linspace(0, 1, 5)
    samples = np.array([values_at(volume, affine, white + d * (pial - white)) for d in depths])
    return np.asarray(samples[np.abs(samples).argmax(axis=0), np.arange(len(white))])


def lit_triangles(
    points: np.ndarray, faces: np.ndarray, colours: np.ndarray, side: int, at: tuple[float, float]
) -> TriMesh:
    """A mesh as seen from the ``side`` of x, far triangles first, centred ``at`` a point.

    A parallel view needs no more than that, at a fraction of the cost of matplotlib's 3-D axes.
    """
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    corners = centred[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = side * normals[:, 0] / (np.linalg.norm(normals, axis=1) + 1e-30)
    order = np.argsort(side * corners[:, :, 0].mean(axis=1))
    if np.abs(normals.sum(axis=0)).max() < 1e-4 * np.abs(normals).sum():
        # The surface is closed, so it hides the half of its triangles that face away.
        outward = np.sign(np.sum(normals * corners[:, 0]))
        order = order[outward * facing[order] >= 0]
    total = np.bincount(faces.ravel(), np.abs(facing).repeat(3), len(points))
    light = total / np.maximum(np.bincount(faces.ravel(), minlength=len(points)), 1)
    mesh = Triangulation(at[0] + side * centred[:, 1], at[1] + centred[:, 2], faces[order])
    return TriMesh(mesh, facecolors=colours * (0.55 + 0.45 * light[:, None]))


def draw_surface(canvas: Canvas, overlay: Overlay) -> Figure | None:
    """Lateral and medial views of both hemispheres; None if the map misses the cortex."""
    volume = canvas.volume(overlay.values)
    values = {half: sample_cortex(volume, canvas.affine, half) for half in _VIEWS}
    if not any(own.any() for own in values.values()):
        return None
    drawing = new_figure(10, 2.05)
    axes = drawing.add_axes((0, 0, 1, 1), aspect="equal", xlim=(0, 4 * _PITCH_MM), ylim=(-102, 86))
    axes.set_axis_off()
    for half, views in _VIEWS.items():
        rgba, (points, faces) = overlay.colours(values[half]), fsaverage(f"infl_{half}")
        grey = 0.8 - 0.13 * np.tanh(3 * fsaverage(f"sulc_{half}")[0][:, None])
        colours = rgba[:, :3] * rgba[:, 3:] + grey * (1 - rgba[:, 3:])
        for name, side in views.items():
            x = (len(axes.collections) + 0.5) * _PITCH_MM
            axes.add_collection(lit_triangles(points, faces, colours, side, (x, 0)), autolim=False)
            axes.text(x, -95, f"{half} {name}", ha="center", fontsize=9)
    return drawing
