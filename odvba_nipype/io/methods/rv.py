"""Rebuilding the dissimilarity statistic in a permutation job."""

from collections.abc import Mapping
from typing import Any

from odvba_nipype.core.dissimilarity.statistic import Dissimilarity
from odvba_nipype.io.store import load_matrix


def open_method(files: Mapping[str, str], parameters: Mapping[str, Any]) -> Dissimilarity:
    """Map the RV values and, where a user's function gave them, the distances between people."""
    distances = load_matrix(files["distances"]) if "distances" in files else None
    return Dissimilarity(load_matrix(files["maps"]), parameters["statistic"], distances)
