"""The file by which a prepared method reaches the permutation jobs."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from odvba_nipype.core.inference.method import Method
from odvba_nipype.io.store import PathLike, load_json, save_json

# The module of odvba_nipype.io whose ``open_method(files, parameters)`` rebuilds each method.
_READERS = {"odvba": "odvba", "ttest": "ttest", "dissimilarity": "rv"}


def save_method(
    path: PathLike,
    reader: str,
    files: Mapping[str, str],
    parameters: Mapping[str, Any],
    notices: Iterable[str] = (),
) -> str:
    """Describe a prepared method. ``parameters`` and ``notices`` go on to the results."""
    return save_json(
        path,
        {
            "reader": reader,
            "files": dict(files),
            "parameters": dict(parameters),
            "notices": list(notices),
        },
    )


def load_method(path: PathLike) -> Method:
    """Rebuild the method that :func:`save_method` described."""
    stored = load_json(path)
    reader = import_module(f"odvba_nipype.io.methods.{_READERS[stored['reader']]}")
    method: Method = reader.open_method(stored["files"], stored["parameters"])
    return method
