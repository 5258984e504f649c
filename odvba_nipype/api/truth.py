"""How the result of a simulated study compares with its truth."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.store import load_map
from odvba_nipype.simulate.effects import distance_to_truth

_NEAR_MM = 8


def compare_with_truth(out: Path, truth_file: Path) -> Iterator[str]:
    """Lines to print. A true voxel counts as found only in the right direction."""
    results = load_results(out)
    grid = cast(Grid, results.grid)
    truth, threshold = load_map(truth_file, grid), Threshold.of(results.parameters)
    n_true, near = (truth != 0).sum(), distance_to_truth(truth, grid) <= _NEAR_MM
    yield f"Against the truth ({n_true:,} of {truth.size:,} voxels):"
    names = (contrast["maps"]["clusters"] for contrast in results.index["contrasts"])
    loss, gain = (results.load_map(name) > 0 for name in names)
    right = (loss & (truth > 0)) | (gain & (truth < 0))
    false = (loss | gain) & ~right
    found = f"found {right.sum() / n_true:.0%} of the truth, with " if n_true else ""
    line = f"  {threshold}: {found}{false.sum():,} false voxels"
    if spill := (false & near).sum():
        line += f" ({spill:,} of them within {_NEAR_MM} mm of it)"
    yield line
