"""Single figures of results, for use from Python."""

from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.summary import threshold_words
from odvba_nipype.report.brain import first_view
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import drawing_style, plain
from odvba_nipype.report.overlays import Contrasts, found, kind_overlay, lead_overlay


def plot_contrast(results: Results, name: str, kind: str | None = None) -> Figure:
    """A contrast in slices, or in lateral and medial views.

    Parameters
    ----------
    kind
        One of the contrast's maps, such as ``p_fwe``, to draw without a threshold. By default the
        standardised statistic is drawn where it is significant.
    """
    contrast = results.contrast(name)
    if kind is None:
        return _plot_test(results, [contrast])
    if kind not in contrast["maps"]:
        raise KeyError(f"There is no map {kind!r}. {name} has: {', '.join(contrast['maps'])}.")
    return _titled(results, kind_overlay(results, [contrast], kind), contrast["title"])


def plot_results(results: Results) -> Figure:
    """The leading picture of any analysis: its first test with a finding, or its clusters."""
    if tests := results.tests:
        return _plot_test(results, next(filter(found, tests), tests[0]))
    clusters = Overlay(results.load_map(results.index["clusters_map"]), "cluster", labels=True)
    return _titled(results, clusters, results.index["summary"][0])


def _plot_test(results: Results, test: Contrasts) -> Figure:
    titles = " / ".join(contrast["title"] for contrast in found(test) or test)
    level = threshold_words(results) if found(test) else "nothing significant; unthresholded"
    return _titled(results, lead_overlay(results, test), f"{titles} ({level})")


def _titled(results: Results, overlay: Overlay, title: str) -> Figure:
    """The map's first view, made taller by a line for the title."""
    with drawing_style():
        drawing = first_view(results, overlay)
        height = drawing.get_figheight()
        drawing.set_figheight(height + 0.35)
        for axes in drawing.axes:
            left, bottom, width, tall = axes.get_position().bounds
            share = height / drawing.get_figheight()
            axes.set_position((left, bottom * share, width, tall * share))
        ink = "0.1" if to_rgb(drawing.get_facecolor())[0] > 0.5 else "0.9"
        text = plain(title.replace(" <= ", " ≤ "), round(12 * drawing.get_figwidth()))
        drawing.suptitle(text, y=1 - 0.08 / drawing.get_figheight(), color=ink, fontsize=10)
    return drawing
