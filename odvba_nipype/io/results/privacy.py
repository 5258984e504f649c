"""Keeping folders' names out of the report, and subjects out of an export."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.naming import counted
from odvba_nipype.io.store import load_json

_BEFORE = r"""(?<![^\s'"`(\[{=,;:])"""
_ROOT = r"(?:~?/(?!/)|[A-Za-z]:[\\/]+|\\\\+)"
_FOLDERS = re.compile(_BEFORE + _ROOT + r"(?:[^\s\\/]+[\\/]+)+(?=[^\s\\/])")

# What an export keeps. Anything else, such as a key of a later release, is left out.
_SHARED_KEYS = (
    *("format_version", "analysis", "software", "summary", "further_summary", "contrasts"),
    *("n_voxels", "n_permutations", "exhaustive", "null", "space", "atlas", "left_right_known"),
    *("mask", "mask_rule", "domain", "mean_map", "count_map", "coverage_map", "effect_size"),
    *("classification", "derivatives", "representatives", "clusters_map", "gain_map"),
    *("representatives_table", "regions_table", "probability_table"),
)
_PER_SUBJECT = ("subject_values", "predictions", "model", "quality")
# The options of reading a study that can neither name a person nor select one.
_SHARED_INPUTS = (
    *("variable", "levels", "covariates", "categorical", "formula", "test", "pairwise", "contrast"),
    *("one_sample", "block_mode", "variances", "missing_voxels", "drop_missing", "tissue"),
    *("tissue_class", "template_space", "skeleton", "connectivity", "tfce_extent", "tfce_height"),
    *("cut", "change", "fwhm", "thresholds", "time_points", "conditions", "tr", "hrf"),
)


def without_paths(text: str, folders: Iterable[str] = ()) -> str:
    """Text with each absolute path cut down to its last part.

    A path with a space in it cannot be told from the words after it, so give such ``folders``.

    >>> without_paths("Is /home/A B/gm/s1.nii (n/a) in C:/maps/all?", ["/home/A B"])
    'Is s1.nii (n/a) in all?'
    """
    for folder in sorted(folders, key=len, reverse=True):
        text = re.sub(_BEFORE + re.escape(folder) + r"(?=[\\/])", "/_", text)
    return _FOLDERS.sub("", text)


def path_remover(results: Results) -> Callable[[str], str]:
    """:func:`without_paths`, knowing the folders that these results were made from and in."""
    stored = load_json(results.path(results.index["design"])) if "design" in results.index else {}
    known = [results.parameters, stored.get("images"), stored.get("events")]
    known += [os.path.join(place, "_") for place in (results.folder, os.path.expanduser("~"))]
    paths = [text for text in _texts(known) if re.match(_ROOT, text)]
    parsed = [(PurePosixPath if path[0] in "/~" else PureWindowsPath)(path) for path in paths]
    folders = {str(up) for path in parsed for up in path.parents if " " in str(up)}
    # Even /data, which in a sentence could be any word, is cut where it is a whole value.
    whole = {text: path.name for text, path in zip(paths, parsed, strict=True)}
    return lambda text: whole.get(text) or without_paths(text, folders)


def subject_finder(results: Results) -> Callable[[str], bool]:
    """A test of whether a text names any subject, analysed or left out."""
    left_out = [entry["subject"] for entry in results.index.get("excluded", [])]
    names = {re.escape(str(name)) for name in (*results.index["subjects"], *left_out) if name}
    pattern = re.compile(rf"(?<![^\W_])(?<!\d[.,])(?:{'|'.join(names)})(?![^\W_]|[.,]\d)")
    return lambda text: bool(names and pattern.search(text))


def shared_index(results: Results) -> dict[str, Any]:
    """The index of an export: no ID, no value of one subject, no path."""
    index, stored = results.index, load_json(results.path(results.index["design"]))
    cut, names_subject = path_remover(results), subject_finder(results)
    shared = {key: index[key] for key in _SHARED_KEYS if key in index}
    # A warning about the inputs may quote one person's value or file without giving the ID.
    warnings = [w for w in index["warnings"] if w not in stored["notices"] and not names_subject(w)]
    if withheld := len(index["warnings"]) - len(warnings):
        warnings.append(
            f"The full results have {counted(withheld, 'further warning')} about the inputs, left "
            "out here because such warnings can name subjects or their values."
        )
    private = set(stored.get("inputs", ())) - set(_SHARED_INPUTS)
    shared = _cleaned(shared | {"warnings": warnings}, cut)
    parameters = {k: _cleaned(v, cut) for k, v in results.parameters.items() if k not in private}
    shared["parameters"] = {
        key: value
        for key, value in parameters.items()
        if not any(map(names_subject, _texts(value)))
    }
    counts = {"n_subjects": results.design.n_people, "n_excluded": len(index.get("excluded", []))}
    return {**shared, "shared": True, "subjects": [], "excluded": [], **counts, "report": None}


def named_files(index: dict[str, Any], files: Iterable[str]) -> list[str]:
    """Those of ``files`` that an index refers to, apart from its list of files and its settings."""
    entries = [value for key, value in index.items() if key not in ("files", "parameters")]
    return sorted(set(files) & set(_texts(entries)))


def _cleaned(value: Any, cut: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {k: _cleaned(v, cut) for k, v in value.items() if k not in _PER_SUBJECT}
    if isinstance(value, list):
        return [_cleaned(item, cut) for item in value]
    return cut(value) if isinstance(value, str) else value


def _texts(value: Any) -> Iterator[str]:
    """Every string inside nested lists and mappings."""
    if isinstance(value, str | os.PathLike):
        yield str(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
