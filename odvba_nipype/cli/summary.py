"""The few lines that close a command."""

import sys
from pathlib import Path


def _say(text: str) -> None:
    """Print one line. Names from users' files must not steer the terminal or fail to encode."""
    shown = "".join(character if character.isprintable() else " " for character in text)
    encoding = sys.stdout.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding))


def print_summary(results_dir: str | Path) -> None:
    """Print the finding, the warnings and where to read on."""
    from odvba_nipype.io.results.folder import load_results

    results = load_results(results_dir)
    for line in results.index["summary"]:
        _say(line)
    for warning in results.index["warnings"]:
        _say(f"Warning: {warning}")
    _say(f"Results: {results.folder}")
    if results.index["report"]:
        _say(f"Report:  {results.folder / results.index['report']}")
