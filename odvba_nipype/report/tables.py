"""The tables of clusters and of regions, cut down to what a reader needs."""

from typing import Any

from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.kinds import T_TESTS
from odvba_nipype.io.results.naming import counted, plural
from odvba_nipype.io.results.tables import read_table, row_size
from odvba_nipype.report.markup import table

Row = dict[str, Any]

_MOST_ROWS = 20
#: Clusters and regions with fewer elements are counted, not listed, beside larger ones.
SMALL = 5


def statistic_name(results: Results, contrast: dict[str, Any]) -> str:
    """What the contrast's ``z`` map holds."""
    is_t = results.parameters.get("method") in T_TESTS and contrast["direction"] != "any"
    return "t" if is_t else "z"


def finding_table(
    results: Results, contrast: dict[str, Any], key: str, most: int = _MOST_ROWS
) -> str:
    """The largest of a contrast's ``clusters`` or ``regions``, and a count of the rest."""
    rows = [
        {column: None if text == "n/a" else text for column, text in row.items()}
        for row in read_table(results.path(contrast[key]))
    ]
    shown = [row for row in rows if row_size(row) >= SMALL][:most] or rows[: min(most, 10)]
    cells = [_cells(results, contrast, row) for row in shown]
    header = [name for name in cells[0] if any(row[name] is not None for row in cells)]
    notes = [f"The table is {contrast[key]}."]
    if len(shown) < len(rows):
        rest = sum(map(row_size, rows)) - sum(map(row_size, shown))
        noun = "smaller cluster" if key == "clusters" else "other region"  # unlabelled comes last
        notes = [
            f"Not listed: {counted(len(rows) - len(shown), noun)}, with "
            f"{counted(rest, results.grid.element)} in all. {contrast[key]} has every row."
        ]
    if "Side" in header and not results.index.get("left_right_known", True):
        notes.append("Left and right are assumed: the image files do not record them.")
    if "Scale (mm)" in header:
        elements = plural(results.grid.element)
        notes.append(f"The scale is the median, over the {elements}, of the one that carried each.")
    if "t of means" in header:
        notes.append("The t of the subjects' means is descriptive: the same data chose the places.")
    body = [[row[name] for name in header] for row in cells]
    return table(header, body, " ".join(notes), contrast["title"])


def _cells(results: Results, contrast: dict[str, Any], row: Row) -> Row:
    def point(place: str) -> str | None:
        if row[f"{place}_x"] is None:
            return None
        return ", ".join(str(round(float(row[f"{place}_{axis}"]))) for axis in "xyz")

    def number(column: str) -> float | None:
        return None if row.get(column) is None else float(row[column])

    def whole(column: str) -> int | None:
        return None if row.get(column) is None else round(float(row[column]))

    space = "MNI" if results.index.get("space") == "mni" else "mm"
    return {
        "Cluster": row.get("cluster"),
        "Region": row["region"],
        "Side": row["side"],
        "Vertices": whole("vertices"),
        "Area (mm²)": whole("area_mm2"),
        "Voxels": whole("voxels"),
        "mm³": whole("volume_mm3"),
        "Scale (mm)": number("scale_mm"),
        f"Least {Threshold.of(results.parameters).kind[0]}": number("min_p"),
        f"Peak {statistic_name(results, contrast)}": number("peak_statistic"),
        f"Peak ({space})": point("peak"),
        "Peak vertex": row.get("peak_vertex"),
        f"Centre ({space})": None if row.get("vertices") else point("center"),
        "Talairach": None if row.get("vertices") else point("talairach"),
        "t of means": number("t_descriptive"),
    }
