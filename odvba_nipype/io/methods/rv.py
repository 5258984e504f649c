"""Rebuilding the dissimilarity statistic in a permutation job."""

from collections.abc import Mapping
from typing import Any

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.statistic import Dissimilarity
from odvba_nipype.io.methods.registry import reader
from odvba_nipype.io.store import load_matrix


@reader("dissimilarity")
def open_method(
    files: Mapping[str, str], parameters: Mapping[str, Any], design: Design | None = None
) -> Dissimilarity:
    """Map the RV values and, where a user's function gave them, the distances between people."""
    distances = load_matrix(files["distances"]) if "distances" in files else None
    return Dissimilarity(load_matrix(files["maps"]), parameters["statistic"], distances)
