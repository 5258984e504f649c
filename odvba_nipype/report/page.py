"""The report of any analysis: one page that needs no other file and no network.

Each kind of analysis has a module of that name in this package, with

``build_page(results, n_threads) -> Page``
    Its figures, tables and methods sentences.
``rethreshold(results, **changes) -> None``
    Rewrites what depends on ``correction``, ``alpha`` or ``min_cluster_size`` in a staged copy of
    the results, and raises InputError for a change that has no meaning for the analysis.
"""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import Results, load_results, revising
from odvba_nipype.io.results.index import REPORT
from odvba_nipype.io.results.privacy import path_remover
from odvba_nipype.io.results.swap import check_out_dir
from odvba_nipype.io.store import PathLike
from odvba_nipype.report import classification, voxelwise
from odvba_nipype.report.bma import page as bma
from odvba_nipype.report.elements import drawing_style
from odvba_nipype.report.markup import render
from odvba_nipype.report.references import cited_in

_ANALYSES = {"voxelwise": voxelwise, "bma": bma, "classification": classification}


def _module(results: Results) -> ModuleType:
    analysis = results.index["analysis"]
    if analysis not in _ANALYSES:
        raise InputError(f"This release cannot draw {analysis!r} results. Upgrade odvba_nipype.")
    return _ANALYSES[analysis]


def _setting(value: Any, cut: Callable[[str], str]) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_setting(item, cut)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(_setting(item, cut) for item in value)}]"
    return cut(str(value))


def page_html(results: Results, index: dict[str, Any], n_threads: int = 1) -> str:
    """The report of ``results``, with the summary, warnings, settings and subjects of ``index``."""
    with drawing_style():
        page = _module(results).build_page(results, n_threads)
    software, cut = index["software"], path_remover(results)
    methods = " ".join(
        [
            *page.methods,
            f"The analysis used odvba_nipype {software['odvba_nipype']}, Nipype "
            f"{software['nipype']} (Gorgolewski et al., 2011), NumPy {software['numpy']}, SciPy "
            f"{software['scipy']} and NiBabel {software['nibabel']}.",
        ]
    )
    return render(
        "page.html",
        page=page,
        index=index,
        cut=cut,
        settings={name: _setting(value, cut) for name, value in index["parameters"].items()},
        methods=cut(methods),
        references=sorted({*cited_in(methods), *page.references}),
    )


def write_report(results: Results, n_threads: int = 1, *, html: str | None = None) -> None:
    """Draw ``report.html`` into results that are being staged, or save one that is drawn."""
    html = html or page_html(results, results.index, n_threads)
    # A file name that is not valid Unicode must not cost the user the report.
    (results.folder / REPORT).write_text(html, encoding="utf-8", errors="replace")
    results.index["report"] = REPORT


def load_complete(folder: PathLike) -> Results:
    """Open results that a report can be drawn of, which an export's are not."""
    results = load_results(folder)
    if results.shared:
        raise InputError(
            f"{results.folder} is an export for sharing, which lacks the design. Use the folder "
            "that it was made from, and export that again."
        )
    return results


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
    source = load_complete(folder).folder
    check_out_dir(out_dir or source)
    with revising(source, out_dir) as results:
        if changes:
            _module(results).rethreshold(results, **changes)
        write_report(results)
    return Path(out_dir or source).absolute()
