"""The glass brain: projections of a map through an outline of the template."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import new_figure
from odvba_nipype.report.slices import Box, Canvas
from odvba_nipype.report.standard import template

# Name, the axis that is projected, the hemisphere shown (0 for both), and the shift in millimetres.
_VIEWS = (
    ("left hemisphere", 0, -1, (82, 0)),
    ("from behind", 1, 0, (282, 0)),
    ("right hemisphere", 0, 1, (482, 0)),
    ("from above", 2, 0, (646, 23)),
)


def _extent(shape: tuple[int, ...], affine: np.ndarray, axis: int) -> np.ndarray:
    """The edges of a projection in millimetres, as 2 x (low, high)."""
    edges = affine[:3] @ np.c_[[-0.5, -0.5, -0.5, 1], [*(np.array(shape) - 0.5), 1]]
    return np.delete(edges, axis, axis=0)


def _project(canvas: Canvas, volume: np.ndarray, axis: int, hemisphere: int) -> np.ndarray:
    x = canvas.affine[0, 0] * np.arange(len(volume)) + canvas.affine[0, 3]
    shown = volume * (hemisphere * x >= 0)[:, None, None]
    high, low = shown.max(axis=axis), shown.min(axis=axis)
    return np.where(high >= -low, high, low)


def _draw_outline(axes: Axes, axis: int, extent: Box) -> None:
    """The template's silhouette, with its middle slice faintly inside for landmarks."""
    brain = template()[0]
    middle = brain.take((90, 114, 82)[axis], axis).T / np.float32(brain.max())
    inside = ndimage.gaussian_filter((brain.max(axis=axis).T > 0).astype(np.float32), 2)
    ink = np.zeros((*inside.shape, 4), np.float32)
    ink[..., 3] = 0.3 * (1 - middle) * (middle > 0) + 0.04 * inside
    axes.imshow(ink, origin="lower", extent=extent, interpolation="bilinear")
    axes.contour(
        inside, [0.5], colors="0.25", linewidths=1, origin="lower", extent=extent, zorder=0.5
    )


def draw_glass_brain(canvas: Canvas, overlay: Overlay) -> Figure:
    """Each hemisphere from its side, and the brain from behind and from above."""
    volume, (brain, affine) = canvas.volume(overlay.values), template()
    drawing = new_figure(10, 2.85)
    axes = drawing.add_axes((0, 0, 1, 1))
    for name, axis, hemisphere, shift in _VIEWS:
        # The left hemisphere is seen from the left, so its front is to the left.
        mirror, offset = np.array([[hemisphere or 1], [1]]), np.array(shift)[:, None]
        _draw_outline(
            axes, axis, tuple((_extent(brain.shape, affine, axis) * mirror + offset).flat)
        )
        extent = tuple((_extent(volume.shape, canvas.affine, axis) * mirror + offset).flat)
        colours = overlay.colours(_project(canvas, volume, axis, hemisphere).T)
        axes.imshow(colours, origin="lower", extent=extent, interpolation="nearest", zorder=1)
        axes.text(shift[0] - 16 * hemisphere, -98, name, ha="center", fontsize=9)
        if not hemisphere:
            axes.text(shift[0] - 66, 76, "L", ha="center", fontsize=9)
            axes.text(shift[0] + 66, 76, "R", ha="center", fontsize=9)
    axes.set(xlim=(0, 728), ylim=(-104, 103.5))
    axes.set_axis_off()
    return drawing
