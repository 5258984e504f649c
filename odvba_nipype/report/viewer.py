"""An interactive viewer of three slices, whose data and script are part of the page."""

import base64
import gzip
from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from odvba_nipype.io.results.folder import Results
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import render
from odvba_nipype.report.slices import canvas_of

_LARGEST = np.iinfo(np.int16).max
_STEPS = 4000


def _pack(values: np.ndarray, dtype: str) -> str:
    content = np.ascontiguousarray(values, dtype=dtype).tobytes()
    return base64.b64encode(gzip.compress(content, 3, mtime=0)).decode()


def _layer(overlay: Overlay, order: np.ndarray) -> dict[str, Any]:
    """A map as whole steps, with a table of the colour of each step's share of the range."""
    values = overlay.values[order]
    top = float(np.abs(values).max()) or 1.0
    step = 1.0 if overlay.labels and top <= _LARGEST else top / _STEPS
    # A value that is drawn stays drawn, however small.
    steps = np.sign(values) * np.maximum(1, np.rint(np.abs(values) / step))
    reach = round(top / step)
    return {
        "title": overlay.title or overlay.label,
        "label": overlay.label,
        "step": step,
        "reach": reach,
        "values": _pack(steps, "<i2"),
        "colours": _pack(255 * overlay.colours(step * np.arange(-reach, reach + 1)), "u1"),
    }


def viewer(results: Results, overlays: Sequence[Overlay]) -> Markup:
    """The viewer with a choice of maps. It opens at the first one's peak, or in its cluster 1."""
    canvas, anatomy = canvas_of(results), results.anatomy
    inside = canvas.voxels >= 0
    order = canvas.voxels[inside]
    values = overlays[0].values[order]
    points = np.argwhere(inside)
    if overlays[0].labels and values.any():
        points = points[values == values[values > 0].min()]
        peak = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()]
    else:
        peak = points[np.abs(values).argmax()]
    study = {
        "shape": canvas.voxels.shape,
        "size": canvas.voxel_size.tolist(),
        "affine": canvas.affine[:3].tolist(),
        "axes": canvas.cut_axes,
        "mni": canvas.mni,
        "cursor": peak.tolist(),
        "background": _pack(canvas.background, "u1"),
        "mask": _pack(inside, "u1"),
        "regions": None if anatomy.labels is None else _pack(anatomy.labels[order], "<i4"),
        "names": {str(label): name for label, name in anatomy.names.items()},
        "layers": [_layer(overlay, order) for overlay in overlays],
    }
    return render("viewer.html", study=study)
