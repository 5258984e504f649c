"""The pieces that pages are made of. Text is escaped unless it is ``Markup``."""

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from odvba_nipype.report.markup import render, table

__all__ = [
    "COLOURS",
    "Page",
    "Section",
    "drawing_style",
    "figure",
    "new_figure",
    "new_panels",
    "plain",
    "render",
    "table",
]

# Red and blue stay apart for colour-blind readers; the rest are for further groups.
COLOURS = ("#c8442c", "#2a6fb0", "#3d8f5f", "#9256a8", "#c9961a", "#5c6670")


@dataclass
class Section:
    """A heading, and paragraphs (plain strings), figures and tables under it."""

    title: str
    blocks: list[str]


@dataclass
class Page:
    """What an analysis puts in its report.

    The summary, warnings, settings and versions come from the index. ``references`` is for works
    that :mod:`~odvba_nipype.report.references` does not list.
    """

    title: str
    sections: list[Section]
    methods: list[str]
    references: list[str] = field(default_factory=list)
    subtitle: str = ""


def plain(text: str, longest: int = 40) -> str:
    """Users' text for a figure: dollar signs would otherwise start matplotlib's mathematics."""
    shown = "".join(character if character.isprintable() else " " for character in text)
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


@contextmanager
def drawing_style() -> Iterator[None]:
    """Matplotlib's defaults, whatever the user's own settings. They hold for all threads."""
    with style.context("default"), warnings.catch_warnings():
        # The font lacks some scripts. Captions and tables give such names in full.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _Picture(Figure):
    """A figure that a notebook shows even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with drawing_style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float, **options: Any) -> Figure:
    """A figure, in inches, that needs no display and is unknown to pyplot. A page is 10 wide."""
    return _Picture(figsize=(width, height), **options)


def figure(drawing: Figure, caption: str) -> Markup:
    """A figure as an embedded image with its caption."""
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=140, pil_kwargs={"compress_level": 3})
    width = round(96 * drawing.get_figwidth())
    image = base64.b64encode(buffer.getvalue()).decode()
    return render("figure.html", image=Markup(image), width=width, caption=caption)


def new_panels(
    count: int, per_row: int, height: float, margin: float = 0
) -> tuple[Figure, list[Axes]]:
    """Panels with margins fixed in inches: automatic layout would draw every figure twice."""
    columns, rows = min(count, per_row), math.ceil(count / per_row)
    width, tall = 10 / per_row, height * rows + margin
    drawing = new_figure(width * columns, tall)
    panels: list[Axes] = []
    for i in range(count):
        left, bottom = (i % columns + 0.7 / width) / columns, 1 - (i // columns + 1) * height / tall
        axes = drawing.add_axes(
            (left, bottom + 0.48 / tall, (1 - 0.85 / width) / columns, (height - 0.95) / tall)
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        panels.append(axes)
    return drawing, panels
