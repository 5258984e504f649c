"""Maps in slices, over an anatomical background."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from odvba_nipype.io.results.folder import Results
from odvba_nipype.report.elements import new_figure, plain
from odvba_nipype.report.standard import template

Box = tuple[float, float, float, float]

_WARM = LinearSegmentedColormap.from_list("warm", ["#a31515", "#ee4b1e", "#ff9d1c", "#ffe23d"])
_COOL = LinearSegmentedColormap.from_list("cool", ["#1c34a3", "#1f6bf0", "#22b0f5", "#7ff0ff"])
_CUTS = 6
_TEXT: dict[str, Any] = {"color": "0.85", "fontsize": 9, "va": "top"}


@dataclass(frozen=True, eq=False)
class Overlay:
    """A map to draw.

    Attributes
    ----------
    values
        One per mask voxel. 0 is not drawn; positive is red to yellow, and negative is blue.
    label, title
        What the values are, and the map's name in the viewer.
    labels
        Whether the values number clusters.
    faded
        Whether small values are translucent, which suits an unthresholded map.
    opacity
        Below 1, the anatomy shows through.
    """

    values: np.ndarray
    label: str
    title: str = ""
    labels: bool = False
    faded: bool = False
    opacity: float = 1.0

    @cached_property
    def scale(self) -> ScalarMappable:
        """The colours and their range."""
        top = float(np.abs(self.values).max()) or 1.0
        if self.labels:
            not_grey = np.resize([0, 3, 2, 1, 4, 9, 6, 8, 5], int(top))
            palette = colormaps["tab10"](not_grey)
            return ScalarMappable(Normalize(0.5, top + 0.5), ListedColormap(palette))
        ramp = np.linspace(0, 1, 128)
        if self.values.min() >= 0:
            return ScalarMappable(Normalize(0, top), _WARM)
        if self.values.max() <= 0:
            return ScalarMappable(Normalize(-top, 0), _COOL.reversed())
        both = ListedColormap(np.vstack([_COOL(ramp[::-1]), _WARM(ramp)]))
        return ScalarMappable(Normalize(-top, top), both)

    def colours(self, values: np.ndarray) -> np.ndarray:
        """RGBA for some of the values."""
        rgba = self.scale.to_rgba(values.ravel().astype(float)).reshape(*values.shape, 4)
        full = 0.6 * max(np.abs(self.scale.get_clim()))
        rgba[..., 3] = np.minimum(np.abs(values) / full, 1) ** 1.5 if self.faded else values != 0
        return np.asarray(rgba * [1, 1, 1, self.opacity])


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
    grid, mni = results.grid, results.anatomy.mni
    numbers = grid.volume(np.arange(grid.n_voxels, dtype=np.int32), -1)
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
    low, high = np.percentile(mean, [1, 99])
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
    _colour_bar(drawing, overlay)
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


def _colour_bar(drawing: Figure, overlay: Overlay) -> None:
    if not overlay.label:
        return
    width = drawing.get_figwidth()
    axes = drawing.add_axes((1 - 0.78 / width, 0.15, 0.11 / width, 0.72))
    bar = drawing.colorbar(
        overlay.scale, cax=axes, ticks=MaxNLocator(5, integer=overlay.labels, min_n_ticks=1)
    )
    bar.set_label(
        plain(overlay.label), color="0.85", fontsize=9, rotation=90 * (len(overlay.label) > 2)
    )
    axes.tick_params(colors="0.85", labelsize=8, length=2)
