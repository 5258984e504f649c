"""The t-test as a stored method."""

from collections.abc import Mapping
from typing import Any

from odvba_nipype.core.baseline.ttest import TTest
from odvba_nipype.core.design.model import Design
from odvba_nipype.io.methods.registry import reader
from odvba_nipype.io.store import load_design, load_matrix


@reader("ttest")
def open_method(
    files: Mapping[str, str], parameters: Mapping[str, Any], design: Design | None = None
) -> TTest:
    """Rebuild a t-test from the files ``data`` (the adjusted matrix) and ``design``."""
    return TTest(load_matrix(files["data"]), design or load_design(files["design"]))
