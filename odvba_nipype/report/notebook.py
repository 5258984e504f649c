"""The summary that a notebook shows for a result."""

from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.summary import summary_lines
from odvba_nipype.report.markup import render
from odvba_nipype.report.tables import finding_table

_MOST_ROWS = 10


def summary_html(results: Results, name: str | None = None) -> str:
    """The finding, the warnings and the largest clusters, of one contrast or of all."""
    contrasts, lines = results.index["contrasts"], results.index["summary"]
    if name is not None:
        contrasts = [results.contrast(name)]
        lines = summary_lines(results, Threshold.of(results.parameters), contrasts)
    tables = [
        finding_table(results, contrast, "clusters", _MOST_ROWS)
        for contrast in contrasts
        if contrast["n_clusters"]
    ]
    return str(
        render("summary.html", lines=lines, warnings=results.index["warnings"], tables=tables)
    )
