"""HTML from the templates. Unless it is ``Markup``, text is escaped and loses its paths."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from odvba_nipype.io.results.privacy import without_paths


def _printed(value: Any) -> Any:
    return without_paths(value) if type(value) is str and ("/" in value or "\\" in value) else value


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("odvba_nipype.report"),
        autoescape=True,
        finalize=_printed,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> Markup:
    """Fill a file of ``templates/``."""
    return Markup(_environment().get_template(template).render(**values))


def _cell(value: Any) -> str:
    if value is None or value == "n/a":
        return "\N{EN DASH}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)


def table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "", title: str = ""
) -> Markup:
    """A table. Numbers are rounded and right-aligned, and None is a dash."""
    cells = [list(row) for row in rows]
    numeric = [any(isinstance(r[i], int | float) for r in cells) for i in range(len(header))]
    shown = [[_cell(value) for value in row] for row in cells]
    return render(
        "table.html", header=header, rows=shown, numeric=numeric, caption=caption, title=title
    )


def heading(text: str) -> Markup:
    """A heading within a section."""
    return Markup("<h3>{}</h3>").format(without_paths(text))
