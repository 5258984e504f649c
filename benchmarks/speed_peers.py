"""The programs that ``odvba`` is timed against, on the same cohort."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import measure

_NILEARN = """
import sys, time, pandas
from nilearn.maskers import NiftiMasker
from nilearn.masking import apply_mask
from nilearn.mass_univariate import permuted_ols
table = pandas.read_csv("participants.tsv", sep="\\t")
data = apply_mask(list(table["image"]), "mask.nii.gz")
group = (table[["group"]] == "control").to_numpy(float)
more = {"tfce": True, "masker": NiftiMasker("mask.nii.gz").fit()} if sys.argv[3:] else {}
began = time.perf_counter()
permuted_ols(group, data, n_perm=int(sys.argv[1]), n_jobs=int(sys.argv[2]), random_state=0, **more)
print(time.perf_counter() - began)
"""


def _nilearn(cohort: Path, *arguments: object) -> float:
    command = [sys.executable, "-c", _NILEARN, *map(str, arguments)]
    return float(subprocess.check_output(command, cwd=cohort, text=True).split()[-1])


def nilearn_seconds(cohort: Path, n_permutations: int) -> float:
    """``permuted_ols`` alone with two jobs, without reading the images."""
    return _nilearn(cohort, n_permutations, 2)


def nilearn_tfce_seconds(cohort: Path, n_permutations: int) -> float:
    """The same with its TFCE, extrapolated from runs of 2 and 10 permutations."""
    short, long = (_nilearn(cohort, n, 2, "tfce") for n in (2, 10))
    return short + (long - short) / 8 * (n_permutations - 2)


def mrclusterstats_seconds(cohort: Path, n_permutations: int) -> float:
    """TFCE of one direction by MRtrix3, extrapolated from runs of 10 and 30 permutations."""
    table = pd.read_csv(cohort / "participants.tsv", sep="\t")
    (cohort / "files.txt").write_text("\n".join(table["image"]) + "\n")
    np.savetxt(cohort / "design.txt", np.c_[np.ones(len(table)), table["group"] == "control"])
    (cohort / "contrast.txt").write_text("0 1\n")
    command = (
        "mrclusterstats files.txt design.txt contrast.txt mask.nii.gz peer_ -force -nthreads 2"
    )
    short, long = (
        measure([*command.split(), "-nshuffles", n], cwd=cohort).seconds for n in (10, 30)
    )
    return short + (long - short) / 20 * (n_permutations - 10)
