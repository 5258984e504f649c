"""A copy of results that can be given to others."""

from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import Results, load_results, publishing
from odvba_nipype.io.results.index import INDEX
from odvba_nipype.io.results.privacy import named_files, shared_index
from odvba_nipype.io.results.swap import check_out_dir, remove_state
from odvba_nipype.io.store import PathLike
from odvba_nipype.report.page import load_complete, page_html, write_report


def export_results(folder: PathLike, out_dir: PathLike) -> Path:
    """Write the maps, tables and report of any analysis without subject-level data.

    The export has no subject ID, no value of one subject, no path and no working file.
    ``load_results`` opens it.

    Parameters
    ----------
    folder
        The results of a finished analysis.
    out_dir
        A new or empty folder, or an earlier export, which is replaced. It is returned.
    """
    original, out_dir = load_complete(folder), Path(out_dir).absolute()
    check_out_dir(out_dir)
    _check_holds_nothing_else(out_dir)
    index = shared_index(original)
    html = page_html(Results(original.folder, {**original.index, "shared": True}), index)
    with publishing(out_dir, index["analysis"]) as export:
        export.index = index
        for name in named_files(index, original.index["files"]):
            export.add_file(name, original.path(name))
        write_report(export, html=html)
    remove_state(out_dir)
    return out_dir


def _check_holds_nothing_else(out_dir: Path) -> None:
    """Whatever else lay in the folder would be given away with the export."""
    names = {path.name for path in out_dir.glob("[!.]*")}
    if INDEX in names and (earlier := load_results(out_dir)).shared:
        names -= {INDEX, *earlier.index["files"]}
    if names:
        raise InputError(
            f"{out_dir} holds other files, such as {min(names)}, which would be shared or "
            "replaced. Export to a new folder."
        )
