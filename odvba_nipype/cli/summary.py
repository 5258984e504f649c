"""The few lines that close a command."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from odvba_nipype.keywords import Settings


def print_summary(results_dir: str | Path) -> None:
    """Print the finding, the warnings and where to read on."""
    from odvba_nipype.api.result import load_results
    from odvba_nipype.api.running import say

    result = load_results(results_dir)
    say(*result.summary, *(f"Warning: {warning}" for warning in result.warnings))
    say(f"Results: {result.folder}", *([f"Report:  {result.report}"] if result.report else []))


def run_and_print(prepare: Callable[[Settings], Any], settings: Settings) -> int:
    """Carry out an analysis as its Python call does, and print what it found."""
    from odvba_nipype.api.job import carry_out

    result = carry_out(prepare, settings)
    if result and result.folder:
        print_summary(result.folder)
    return 0
