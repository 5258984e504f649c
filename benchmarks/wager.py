"""Analyse the contrast maps of Wager et al. (2008) with ``odvba run``, beside nilearn.

The files are read as they are, from wager2008/ under ODVBA_TEST_DATA. Prints the table of
docs/inference.md.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
from nilearn.mass_univariate import permuted_ols

from benchmarks.measure import markdown_table
from odvba_nipype.core.inference.fdr import fdr_q
from odvba_nipype.io.results.folder import load_results

TABLE = "Wager_2008_emotionreg_behavioral_data.txt"
SUCCESS = "Y_Reappraisal_Success"
EFFECTS = {"Reappraisal success": ["--variable", SUCCESS], "Mean effect": ["--one-sample"]}
METHODS = {
    "`glm`, unsmoothed": ["--method", "glm", "--fwhm", "0"],
    "`tuned`": ["--preset", "tuned"],
    "`paper`": ["--preset", "paper"],
}


def run_odvba(folder, out, *options):
    """The grid of the analysis, and its maps as directions x voxels."""
    inputs = [folder / TABLE, "--images", folder / "con_*.img", "--match-by-order"]
    command = ["run", *inputs, *options, "--atlas", "none", "--no-report", "--out", out]
    subprocess.run([sys.executable, "-m", "odvba_nipype", *command], check=True, stdout=sys.stderr)
    results = load_results(out)
    contrasts = [contrast["maps"] for contrast in results.index["contrasts"]]
    return results.grid, {
        kind: np.array([results.load_map(maps[kind]) for maps in contrasts])
        for kind in contrasts[0]
    }


def run_nilearn(folder, grid, effect, n_permutations):
    """t and two-sided family-wise p in the same mask, from files that nibabel and NumPy read."""
    images = [nib.load(path).get_fdata()[..., 0] for path in sorted(folder.glob("con_*.img"))]
    data = np.array([image[grid.mask] for image in images])
    if effect == "Mean effect":
        variable = np.ones(len(data))
    else:
        variable = np.genfromtxt(folder / TABLE, names=True)[SUCCESS]
    found = permuted_ols(variable[:, None], data, n_perm=n_permutations, random_state=0, verbose=0)
    return found["t"][0], 10 ** -found["logp_max_t"][0]


def row(effect, method, p, p_fwe, p_tfce_fwe=None):
    """Counts of significant voxels, positive / negative."""
    cells = [
        "" if values is None else " / ".join(map(str, (values <= 0.05).sum(axis=1)))
        for values in (None if p is None else fdr_q(p), p_fwe, p_tfce_fwe)
    ]
    return [effect, method, *cells, f"{p_fwe.min():.4f}"]


def main():

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permutations", type=int, default=1000)
    args = parser.parse_args()
    if "ODVBA_TEST_DATA" not in os.environ:
        parser.error("set ODVBA_TEST_DATA to the folder that holds wager2008/")
    folder, rows = Path(os.environ["ODVBA_TEST_DATA"], "wager2008"), []
    for effect, design in EFFECTS.items():
        for method, options in METHODS.items():
            with tempfile.TemporaryDirectory() as out:
                count = ["--permutations", str(args.permutations)]
                grid, maps = run_odvba(folder, out, *design, *options, *count, "--tfce")
            if "glm" in options:
                t, p_fwe = run_nilearn(folder, grid, effect, args.permutations)
                by_sign = np.where([t > 0, t < 0], p_fwe, 1)
                rows.append(row(effect, "nilearn `permuted_ols`", None, by_sign))
                error = np.abs(maps["statistic"][0] - t).max()
                print(f"{effect}: {grid.n_voxels} voxels; t differs from nilearn's by {error:.0e}")
            rows.append(row(effect, method, maps["p"], maps["p_fwe"], maps["p_tfce_fwe"]))
    print()
    print(markdown_table(["Effect", "Method", "FDR", "FWE", "TFCE-FWE", "Least FWE p"], rows))


if __name__ == "__main__":
    main()
