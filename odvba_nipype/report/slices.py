"""Maps in slices, over an anatomical background."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from odvba_nipype.core.domain.joined import split_domain
from odvba_nipype.io.results.contents import Results
from odvba_nipype.report.colours import Overlay, add_colour_bar
from odvba_nipype.report.elements import new_figure
from odvba_nipype.report.standard import template

Box = tuple[float, float, float, float]

_CUTS = 6
_TEXT: dict[str, Any] = {"color": "0.85", "fontsize": 9, "va": "top"}


@dataclass(frozen=True, eq=False)
class Canvas:
    """A box around the mask, with axes that run right, forward and up as nearly as they can.

    ``voxels`` holds each mask voxel's number, and -1 elsewhere; ``background`` holds bytes.
    """

    voxels: np.ndarray
    affine: np.ndarray
    background: np.ndarray
    mni: bool

    @property
    def voxel_size(self) -> np.ndarray:
        """Edge lengths of a voxel, in millimetres."""
        return np.asarray(nib.affines.voxel_sizes(self.affine))

    @property
    def cut_axes(self) -> list[int]:
        """The axes across which a slice is more than a line."""
        shape = np.array(self.voxels.shape)
        axes = [axis for axis in range(3) if np.delete(shape, axis).min() > 1]
        return axes or [int(shape.argmin())]

    def volume(self, values: np.ndarray) -> np.ndarray:
        """One value per mask voxel, on the canvas."""
        return np.where(self.voxels >= 0, values[self.voxels], 0)


@lru_cache(maxsize=1)
def canvas_of(results: Results) -> Canvas:
    """The canvas of some results: the MNI template behind them, or else the subjects' mean."""
    grid, mni, end = split_domain(results.grid)[1], results.anatomy.mni, results.grid.n_voxels
    assert grid is not None
    numbers = grid.volume(np.arange(end - grid.n_voxels, end, dtype=np.int32), -1)
    image = nib.as_closest_canonical(nib.Nifti1Image(numbers, grid.affine))
    numbers = np.asarray(image.dataobj)
    box = ndimage.find_objects((numbers >= 0).view(np.uint8))[0]
    # Around a small mask, a wider margin shows where in the brain it lies.
    lengths, sizes = np.array(numbers[box].shape), nib.affines.voxel_sizes(image.affine)
    margin = np.maximum(6, (90 - lengths * sizes) / 2) / sizes * (lengths > 1) * mni
    margin = margin.astype(int)
    voxels = np.pad(numbers[box], np.stack([margin, margin], axis=1), constant_values=-1)
    affine = image.affine @ nib.affines.from_matvec(np.eye(3), [s.start for s in box] - margin)
    shade = _template(voxels.shape, affine) if mni else _mean_image(results, voxels)
    return Canvas(voxels, affine, (255 * np.clip(shade, 0, 1)).astype(np.uint8), mni)


def _template(shape: tuple[int, ...], affine: np.ndarray) -> np.ndarray:
    brain, own = template()
    sampled = ndimage.affine_transform(
        brain, np.linalg.inv(own) @ affine, output_shape=shape, order=1, output=np.float32
    )
    return np.asarray(0.9 * (sampled / brain.max()) ** 1.5)


def _mean_image(results: Results, voxels: np.ndarray) -> np.ndarray:
    if "mean_map" not in results.index:
        return 0.4 * (voxels >= 0)
    mean = results.load_map(results.index["mean_map"])
    low, high = np.percentile(mean[voxels[voxels >= 0]], [1, 99])
    shade = np.clip((mean - low) / (high - low), 0, 1) if high > low else np.full_like(mean, 0.4)
    return np.where(voxels >= 0, 0.2 + 0.55 * shade[voxels], 0)


def _choose_cuts(canvas: Canvas, volume: np.ndarray, axis: int) -> list[int]:
    """Slices that hold much of the map and are not close to each other."""
    others = tuple(other for other in range(3) if other != axis)
    area = (canvas.voxels >= 0).sum(axis=others)
    weight = np.square(volume, dtype=float).sum(axis=others) + 1e-9 * area
    reach = max(1.0, np.count_nonzero(area) / (2 * _CUTS))
    cuts: list[int] = []
    while len(cuts) < _CUTS and weight.max() > 0:
        cuts.append(int(weight.argmax()))
        weight *= 1 - np.exp(-(((np.arange(len(weight)) - cuts[-1]) / reach) ** 4))
    return sorted(cuts)


def draw_slices(canvas: Canvas, overlay: Overlay, n_rows: int = 2) -> Figure:
    """A row of axial slices and one of coronal slices, or the one slice that there is."""
    volume = canvas.volume(overlay.values)
    extent = canvas.voxel_size * volume.shape
    rows = [(axis, _choose_cuts(canvas, volume, axis)) for axis in canvas.cut_axes[::-1][:n_rows]]
    boxes = np.array([np.delete(extent, axis) for axis, _ in rows])
    # One set of axes, measured in inches, holds all slices, because axes are slow to make.
    n_columns = max(len(cuts) for _, cuts in rows)
    boxes *= min(8.9 / n_columns / boxes[:, 0].max(), 3.4 / boxes[:, 1].max())
    pitch = max(boxes[:, 0].max(), 0.8)
    width, height = pitch * n_columns + 1.1, max(np.sum(boxes[:, 1] + 0.27) + 0.1, 1.5)
    drawing = new_figure(width, height, facecolor="black")
    axes, bottom = drawing.add_axes((0, 0, 1, 1)), height - 0.08
    for (axis, cuts), (wide, tall) in zip(rows, boxes, strict=True):
        bottom -= tall
        for column, cut in enumerate(cuts):
            left = 0.1 + column * pitch
            box = (left, left + 0.98 * wide, bottom, bottom + 0.98 * tall)
            _draw_slice(axes, canvas, overlay.colours(volume.take(cut, axis).T), (axis, cut), box)
        if canvas.mni and axis != 0:
            axes.text(0.12, bottom + tall, "L", **_TEXT)
            axes.text(wide, bottom + tall, "R", **_TEXT)
        bottom -= 0.27
    axes.set(xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    add_colour_bar(drawing, overlay, "0.85")
    return drawing


def _draw_slice(
    axes: Axes, canvas: Canvas, colours: np.ndarray, where: tuple[int, int], box: Box
) -> None:
    axis, cut = where
    show = partial(axes.imshow, origin="lower", extent=box, aspect="auto")
    smoothing = "bilinear" if canvas.mni else "nearest"
    show(canvas.background.take(cut, axis).T, "gray", vmin=0, vmax=255, interpolation=smoothing)
    show(colours, interpolation="nearest")
    middle = (np.array(canvas.voxels.shape) - 1) / 2
    middle[axis] = cut
    position = round(float(nib.affines.apply_affine(canvas.affine, middle)[axis]), 1) + 0
    label = f"{'xyz'[axis]} = {position:g}"
    axes.text((box[0] + box[1]) / 2, box[2] - 0.03, label, ha="center", **_TEXT)
