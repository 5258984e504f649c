"""The file by which a prepared method reaches the permutation jobs.

A method's module registers the function that rebuilds it, with :func:`reader`. The stage that
prepares the method imports that module, and so does any stage that loads methods.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Method
from odvba_nipype.errors import InputError
from odvba_nipype.io.store import PathLike, load_json, save_json

Opener = TypeVar("Opener", bound=Callable[..., Method])

_READERS: dict[str, Callable[..., Method]] = {}


def reader(name: str) -> Callable[[Opener], Opener]:
    """Register ``open_method(files, parameters, design)`` under the name in method files."""

    def register(open_method: Opener) -> Opener:
        _READERS[name] = open_method
        return open_method

    return register


def save_method(
    path: PathLike,
    reader: str,
    files: Mapping[str, str],
    parameters: Mapping[str, Any],
    notices: Iterable[str] = (),
    others: Iterable[tuple[Mapping[str, str], Mapping[str, Any]]] = (),
) -> str:
    """Describe a prepared method. ``parameters`` and ``notices`` go on to the results.

    ``others`` holds the files and parameters for each further test of the run.
    """
    return save_json(
        path,
        {
            "reader": reader,
            "files": dict(files),
            "parameters": dict(parameters),
            "notices": list(notices),
            "others": [{"files": dict(f), "parameters": dict(p)} for f, p in others],
        },
    )


def stored_tests(path: PathLike) -> list[dict[str, Any]]:
    """The ``files`` and ``parameters`` of each test in a method file."""
    stored = load_json(path)
    return [stored, *stored.get("others", ())]


def rebuild(path: PathLike, test: int, design: Design | None) -> Method:
    """The method of one test, by the reader that the file names."""
    tests = stored_tests(path)
    if test >= len(tests) or tests[0]["reader"] not in _READERS:
        raise InputError(f"{path} was prepared for another design or release. Prepare it again.")
    return _READERS[tests[0]["reader"]](tests[test]["files"], tests[test]["parameters"], design)
