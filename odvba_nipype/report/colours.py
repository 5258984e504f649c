"""A map to draw, and its colours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from odvba_nipype.report.elements import plain

_WARM = LinearSegmentedColormap.from_list("warm", ["#a31515", "#ee4b1e", "#ff9d1c", "#ffe23d"])
_COOL = LinearSegmentedColormap.from_list("cool", ["#1c34a3", "#1f6bf0", "#22b0f5", "#7ff0ff"])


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
    levels
        Whether the values are a few positive amounts, such as scales, that each want a colour.
    """

    values: np.ndarray
    label: str
    title: str = ""
    labels: bool = False
    faded: bool = False
    opacity: float = 1.0
    levels: bool = False

    @cached_property
    def steps(self) -> list[float]:
        """The values that get a colour of their own; none if the colours are continuous."""
        distinct = np.unique(self.values[self.values > 0]).tolist() if self.levels else []
        return distinct if len(distinct) <= 8 else []

    @cached_property
    def scale(self) -> ScalarMappable:
        """The colours and their range."""
        top = float(np.abs(self.values).max()) or 1.0
        if self.labels:
            not_grey = np.resize([0, 3, 2, 1, 4, 9, 6, 8, 5], int(top))
            palette = colormaps["tab10"](not_grey)
            return ScalarMappable(Normalize(0.5, top + 0.5), ListedColormap(palette))
        if self.steps:
            edges = np.convolve([0, *self.steps, 2 * top], [0.5, 0.5], "valid")
            palette = colormaps["viridis"](np.linspace(0.95, 0.3, len(self.steps)))
            return ScalarMappable(BoundaryNorm(edges, len(self.steps)), ListedColormap(palette))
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


def add_colour_bar(drawing: Figure, overlay: Overlay, ink: str) -> None:
    """The overlay's colours in the last inch of a figure, if it has a label."""
    if not overlay.label:
        return
    width = drawing.get_figwidth()
    axes = drawing.add_axes((1 - 0.78 / width, 0.15, 0.11 / width, 0.72))
    ticks = overlay.steps or MaxNLocator(5, integer=overlay.labels, min_n_ticks=1)
    bar = drawing.colorbar(overlay.scale, cax=axes, ticks=ticks, format="%.3g")
    bar.minorticks_off()
    bar.set_label(
        plain(overlay.label), color=ink, fontsize=9, rotation=90 * (len(overlay.label) > 2)
    )
    axes.tick_params(colors=ink, labelsize=8, length=2)
