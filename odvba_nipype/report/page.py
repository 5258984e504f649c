"""The report of any analysis: one page that needs no other file and no network.

Each kind of analysis has a module of that name in this package, with

``build_page(results) -> Page``
    Its figures, tables and methods sentences.
``rethreshold(results, **changes) -> None``
    Rewrites what depends on ``correction``, ``alpha`` or ``min_cluster_size`` in a staged copy of
    the results, and raises InputError for a change that has no meaning for the analysis.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from matplotlib import style

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import Results, load_results, revising
from odvba_nipype.io.results.index import REPORT
from odvba_nipype.io.results.swap import check_out_dir
from odvba_nipype.io.store import PathLike
from odvba_nipype.report.elements import render
from odvba_nipype.report.references import cited_in

_ANALYSES = ("voxelwise", "bma", "classification")


def _module(results: Results) -> ModuleType:
    analysis = results.index["analysis"]
    if analysis not in _ANALYSES:
        raise InputError(f"This release cannot draw {analysis!r} results. Upgrade odvba_nipype.")
    return import_module(f"odvba_nipype.report.{analysis}")


def write_report(results: Results) -> None:
    """Draw ``report.html`` into results that are being staged."""
    with style.context("default"):  # whatever the user's own matplotlib settings
        page = _module(results).build_page(results)
    software = results.index["software"]
    methods = " ".join(
        [
            *page.methods,
            f"The analysis used odvba_nipype {software['odvba_nipype']}, Nipype "
            f"{software['nipype']} (Gorgolewski et al., 2011), NumPy {software['numpy']}, SciPy "
            f"{software['scipy']} and NiBabel {software['nibabel']}.",
        ]
    )
    references = sorted({*cited_in(methods), *page.references})
    html = render(
        "page.html", page=page, index=results.index, methods=methods, references=references
    )
    # A file name that is not valid Unicode must not cost the user the report.
    (results.folder / REPORT).write_text(html, encoding="utf-8", errors="replace")
    results.index["report"] = REPORT


def redraw(folder: PathLike, *, out_dir: PathLike | None = None, **changes: Any) -> Path:
    """Draw the report of finished results again, and return the folder that holds it.

    Parameters
    ----------
    out_dir
        Where the redrawn results go. By default they replace those in ``folder``.
    **changes
        ``correction``, ``alpha`` or ``min_cluster_size``. The tables follow them too.
    """
    if unknown := set(changes) - {"correction", "alpha", "min_cluster_size"}:
        raise TypeError(f"unknown option {', '.join(sorted(unknown))}")
    source = load_results(folder).folder
    check_out_dir(out_dir or source)
    with revising(source, out_dir) as results:
        if changes:
            _module(results).rethreshold(results, **changes)
        write_report(results)
    return Path(out_dir or source).absolute()
