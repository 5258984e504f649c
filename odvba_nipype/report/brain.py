"""The standard views of one map."""

from odvba_nipype.io.results.folder import Results
from odvba_nipype.report.elements import figure
from odvba_nipype.report.glass import draw_glass_brain
from odvba_nipype.report.slices import Overlay, canvas_of, draw_slices
from odvba_nipype.report.surface import draw_surface

__all__ = ["Overlay", "brain_views"]


def brain_views(
    results: Results, overlay: Overlay, caption: str, surface: bool = True
) -> list[str]:
    """Slices of a map and, for volumes in MNI space, a glass brain and the cortical surface."""
    canvas = canvas_of(results)
    behind = "the ICBM152 2009 template" if canvas.mni else "the analysed area"
    behind = "the subjects' mean" if "mean_map" in results.index and not canvas.mni else behind
    views: list[str] = [figure(draw_slices(canvas, overlay), f"{caption} Shown on {behind}.")]
    if not canvas.mni or len(canvas.cut_axes) < 3 or not overlay.values.any():
        return views
    text = "Glass brain: the largest magnitude along each line of sight."
    views.append(figure(draw_glass_brain(canvas, overlay), text))
    if surface and (drawing := draw_surface(canvas, overlay)):
        text = "On the inflated fsaverage5 cortex. This is approximate, and hides deep structures."
        views.append(figure(drawing, text))
    return views
