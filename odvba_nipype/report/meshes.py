"""Maps on the mesh that was analysed, in lateral and medial views."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from odvba_nipype.core.domain.mesh import Mesh, Sheet
from odvba_nipype.report.colours import Overlay, add_colour_bar
from odvba_nipype.report.elements import new_figure
from odvba_nipype.report.surface import lit_triangles

# Each hemisphere's views, and the side (the sign of x) from which they are seen.
_VIEWS = {
    "L": {"left lateral": -1, "left medial": 1},
    "R": {"right medial": -1, "right lateral": 1},
    "1": {"piece 1, lateral": -1, "piece 1, medial": 1},
    "2": {"piece 2, medial": -1, "piece 2, lateral": 1},
    "": {"one side": -1, "the other side": 1},
}
_FOLDED = 1.3  # area over that of the convex hull; a cortex has about 2
_INFLATION = 0.075  # the smoothing's standard deviation, as a share of the mesh's length


class _Shape(NamedTuple):
    """A hemisphere as it is drawn, with how far each vertex lay under that surface."""

    sheet: Sheet
    depth: np.ndarray
    inflated: bool


def _links(sheet: Sheet) -> sparse.csr_array:
    ends = sheet.faces.ravel(), np.roll(sheet.faces, 1, axis=1).ravel()
    links = sparse.csr_array((np.ones(len(ends[0]), np.float32), ends), (len(sheet.vertices),) * 2)
    return links + links.T


def _side(points: np.ndarray) -> str:
    """The hemisphere that points lie in, if they keep to one side of x = 0."""
    share = np.mean(points[:, 0] < 0)
    return "L" if share > 0.95 else "R" if share < 0.05 else ""


def _sided(sheet: Sheet) -> list[Sheet]:
    """A sheet of unknown side as hemispheres where its coordinates tell, or as its two pieces."""
    if sheet.hemisphere:
        return [sheet]
    count, piece = connected_components(_links(sheet), directed=False)
    sides = [_side(sheet.vertices[piece == number]) for number in range(min(count, 3))]
    if count > 2 or np.ptp(sheet.vertices, axis=0).min() == 0:
        return [sheet]
    if count == 2 and sorted(sides) != ["L", "R"]:  # each would hide a side of the other
        first, second = (sheet.vertices[piece == number, 0].mean() for number in range(2))
        sides = ["1", "2"] if first <= second else ["2", "1"]
    sheets = []
    for number, side in enumerate(sides):
        own = piece == number
        faces = (np.cumsum(own) - 1)[sheet.faces[own[sheet.faces[:, 0]]]]
        sheets.append(Sheet(side, sheet.vertices[own], faces, sheet.elements[own]))
    return sorted(sheets, key=lambda own: own.hemisphere)


def _averaged(links: sparse.csr_array, points: np.ndarray, steps: int) -> np.ndarray:
    """``points`` after ``steps`` rounds of averaging over neighbours.

    A power of a matrix is a binomial mixture of its Chebyshev polynomials, of which only about
    the root of ``steps`` matter.
    """
    mean = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1)) @ links
    steps += steps % 2
    orders = np.arange(0, min(steps, int(4 * steps**0.5)) + 1, 2)
    logs = -special.gammaln((steps + orders) / 2 + 1) - special.gammaln((steps - orders) / 2 + 1)
    weights = np.exp(logs - logs[0]) * np.where(orders, 2, 1)
    earlier, current = mean @ points, points
    total = weights[0] * current
    for weight in weights[1:]:
        for _ in range(2):
            earlier, current = current, 2 * (mean @ current) - earlier
        total += weight * current
    return np.asarray(total / weights.sum())


def _shape(sheet: Sheet) -> _Shape:
    """A folded cortex is smoothed until its sulci can be seen into."""
    points, flat = sheet.vertices, np.zeros(len(sheet.vertices))
    corners = points[sheet.faces]
    sides = corners[:, 1:] - corners[:, :1]
    area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
    try:
        hull = ConvexHull(points[:: 1 + len(points) // 5000])
    except QhullError:  # a flat sheet, which is turned to face the viewer
        axes = np.argsort(np.ptp(points, axis=0) > 1e-6, kind="stable")
        return _Shape(sheet._replace(vertices=points[:, axes]), flat, False)
    if area < _FOLDED * hull.area or len(points) < 2000:
        return _Shape(sheet, flat, False)
    steps = round(2 * (_INFLATION * np.ptp(points, axis=0).max()) ** 2 * len(points) / area)
    links = _links(sheet)
    smooth = _averaged(links, points.astype(np.float32), steps)
    corners, normals = smooth[sheet.faces], np.zeros_like(points)
    crossed = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    for axis in range(3):
        normals[:, axis] = np.bincount(sheet.faces.ravel(), crossed[:, axis].repeat(3), len(points))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    normals *= np.sign(np.sum(normals * (smooth - smooth.mean(axis=0))))
    height = np.sum((points - smooth) * normals, axis=1)
    depth = _averaged(links, height.astype(np.float32), steps) - height
    return _Shape(sheet._replace(vertices=smooth), depth / (depth.std() or 1), True)


@lru_cache(maxsize=1)
def _shapes(mesh: Mesh) -> list[_Shape]:
    return [_shape(own) for sheet in mesh.sheets() for own in _sided(sheet) if len(own.faces)]


def view_words(mesh: Mesh) -> str:
    """What the views of a mesh are, for a caption."""
    shapes = _shapes(mesh)
    if not shapes[0].sheet.hemisphere:
        return "The mesh from either side; it does not say which is lateral and which medial."
    text = "Lateral and medial views of the mesh" + ", inflated" * shapes[0].inflated
    text += "." if mesh.mask.all() else "; dark grey was not analysed."
    return text + " Its sides are taken from its x coordinates." * (not mesh.hemispheres[0][0])


def draw_mesh(mesh: Mesh, overlay: Overlay) -> Figure:
    """Each hemisphere from both sides. The mesh's vertices are the first of the map's values."""
    shapes = _shapes(mesh)
    length, height = np.max([np.ptp(shape.sheet.vertices, axis=0)[1:] for shape in shapes], axis=0)
    n_views = 2 * len(shapes)
    inches = min(9.0 / n_views / (1.06 * length), 2.8 / height)
    pitch = max(1.06 * length * inches, 1.2)
    width, tall = n_views * pitch + 1, height * inches + 0.5
    drawing = new_figure(width, max(tall, 1.5))
    axes = drawing.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, drawing.get_figheight()))
    axes.set_axis_off()
    for sheet, depth, _ in shapes:
        analysed = sheet.elements >= 0
        rgba = overlay.colours(np.where(analysed, overlay.values[sheet.elements], 0))
        grey = np.where(analysed, 0.8 - 0.12 * np.tanh(1.5 * depth), 0.42)[:, None]
        colours = rgba[:, :3] * rgba[:, 3:] + grey * (1 - rgba[:, 3:])
        for name, side in _VIEWS[sheet.hemisphere].items():
            centre = (len(axes.collections) + 0.5) * pitch, 0.15 + tall / 2
            triangles = lit_triangles(sheet.vertices * inches, sheet.faces, colours, side, centre)
            axes.add_collection(triangles, autolim=False)
            axes.text(centre[0], 0.1, name, ha="center", fontsize=9)
    add_colour_bar(drawing, overlay, "0.1")
    return drawing
