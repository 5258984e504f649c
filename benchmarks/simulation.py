"""Compare the noise of simulated grey-matter maps with that of real ones.

The real maps are the ten of the AOMIC-PIOP2 folder, ``$ODVBA_TEST_DATA/aomic``.
"""

import argparse
import os
from pathlib import Path

import numpy as np

from benchmarks.measure import markdown_table
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.smoothing import smooth
from odvba_nipype.io.store import load_grid, load_map
from odvba_nipype.simulate.anatomy import Anatomy


def correlation(volumes: np.ndarray, mask: np.ndarray, lag: int) -> float:
    """The correlation of residuals ``lag`` voxels apart, averaged over the three axes."""
    values = []
    for axis in range(3):
        moved, inside = np.moveaxis(volumes, axis, 0), np.moveaxis(mask, axis, 0)
        both = inside[lag:] & inside[:-lag]
        values.append(np.corrcoef(moved[lag:][both].ravel(), moved[:-lag][both].ravel())[0, 1])
    return float(np.mean(values))


def describe(data: np.ndarray, grid: Grid) -> dict[str, float]:
    """What decides the power of a voxel-wise test on maps with 2 mm voxels."""
    mean, variance = data.mean(axis=1), data.var(axis=1, ddof=1)
    figures = {"Mean": mean.mean(), "SD of the global mean": data.mean(axis=0).std(ddof=1)}
    for low, high in ((0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 1.2)):
        chosen = (mean >= low) & (mean < high)
        figures[f"SD where the mean is {low} to {high}"] = variance[chosen].mean() ** 0.5
    for fwhm in (4, 8, 12, 20):
        smoothed = smooth(data, grid, fwhm).var(axis=1, ddof=1)
        figures[f"SD after smoothing by {fwhm} mm"] = smoothed.mean() ** 0.5
    volumes = np.zeros((*grid.mask.shape, data.shape[1]), np.float32)
    volumes[grid.mask] = data - mean[:, None]
    for lag in (1, 2, 3, 4, 8):
        figures[f"Correlation at {2 * lag} mm"] = correlation(volumes, grid.mask, lag)
    return figures


def describe_real(folder: Path) -> dict[str, float]:
    """The figures of the real maps."""
    grid = load_grid(folder / "GM226_mask.nii.gz")
    maps = [load_map(path, grid) for path in sorted(folder.glob("sub-*.nii.gz"))]
    return describe(np.column_stack(maps), grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("ODVBA_TEST_DATA"))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.data is None:
        parser.error("give --data or set ODVBA_TEST_DATA")
    real = describe_real(args.data / "aomic")
    anatomy = Anatomy()
    simulated = describe(anatomy.matrix(10, args.seed), anatomy.grid)
    rows = [[name, f"{real[name]:.3f}", f"{simulated[name]:.3f}"] for name in real]
    print(markdown_table(["Figure", "Real", "Simulated"], rows))


if __name__ == "__main__":
    main()
