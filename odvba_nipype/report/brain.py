"""The standard views of one map."""

from matplotlib.figure import Figure

from odvba_nipype.core.domain.joined import split_domain
from odvba_nipype.io.results.contents import Results
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import figure
from odvba_nipype.report.glass import draw_glass_brain
from odvba_nipype.report.meshes import draw_mesh, view_words
from odvba_nipype.report.slices import canvas_of, draw_slices
from odvba_nipype.report.surface import draw_surface

__all__ = ["Overlay", "brain_views", "first_view", "has_voxels"]


def has_voxels(results: Results) -> bool:
    """Whether any of what was analysed can be shown in slices."""
    grid = split_domain(results.grid)[1]
    return grid is not None and grid.n_voxels > 0


def first_view(results: Results, overlay: Overlay, n_rows: int = 2) -> Figure:
    """One picture of a map: on the analysed surface if there is one, and otherwise in slices."""
    mesh = split_domain(results.grid)[0]
    if mesh is not None and mesh.n_voxels:
        in_voxels_alone = overlay.values.any() and not overlay.values[: mesh.n_voxels].any()
        if not in_voxels_alone:
            return draw_mesh(mesh, overlay)
    return draw_slices(canvas_of(results), overlay, n_rows)


def brain_views(
    results: Results, overlay: Overlay, caption: str, surface: bool = True
) -> list[str]:
    """A map on its own surface, and in slices; in MNI space, also a glass brain and the cortex."""
    mesh, views = split_domain(results.grid)[0], list[str]()
    if mesh is not None:
        views.append(figure(draw_mesh(mesh, overlay), f"{caption} {view_words(mesh)}"))
        caption = "The same in the subcortical voxels."
    if not has_voxels(results):
        return views
    canvas = canvas_of(results)
    behind = "the ICBM152 2009 template" if canvas.mni else "the analysed area"
    behind = "the subjects' mean" if "mean_map" in results.index and not canvas.mni else behind
    views.append(figure(draw_slices(canvas, overlay), f"{caption} Shown on {behind}."))
    if mesh is not None or not canvas.mni or len(canvas.cut_axes) < 3 or not overlay.values.any():
        return views
    text = "Glass brain: the largest magnitude along each line of sight."
    views.append(figure(draw_glass_brain(canvas, overlay), text))
    if surface and (drawing := draw_surface(canvas, overlay)):
        text = "On the inflated fsaverage5 cortex. This is approximate, and hides deep structures."
        views.append(figure(drawing, text))
    return views
