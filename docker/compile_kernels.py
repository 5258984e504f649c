"""Run a tiny analysis of every kind, so that the installation holds all its compiled kernels."""

import contextlib
import tempfile

import nibabel as nib
import numpy as np
from scipy.spatial import Delaunay

from odvba_nipype.cli.main import main

SHAPE = (10, 10, 8)
N_SUBJECTS = 16
ON_SURFACE = "--image-column thickness --mesh lh.sheet.surf.gii"
ANALYSES = [
    "analyze --variable group",
    "analyze --variable score",
    "analyze --variable site",
    "analyze --variable site --preset tuned",
    "analyze --variable site --method glm",
    f"analyze --variable group {ON_SURFACE}",
    f"analyze --variable group --preset tuned {ON_SURFACE}",
    f"analyze --variable group --preset paper {ON_SURFACE}",
    f"analyze --variable group --method glm {ON_SURFACE}",
    "run --variable group --tfce --cluster-threshold 0.01 --tail-fit",
    "run --variable group --preset paper",
    "run --variable score",
    "run --variable score --preset paper",
    "run --variable group --method glm --tfce",
    "run --variable group --method ps",
    "classify --variable group --folds 2",
    "bma --variable group --image-column lesion",
    "bma --variable group --image-column lesion --equivalence cluster",
    "dissimilarity --variable group --image-column bold",
    "dissimilarity --variable group --image-column bold --statistic median",
]


def save(values, name):
    nib.Nifti1Image(values.astype(np.float32), np.diag([3.0, 3.0, 3.0, 1.0])).to_filename(name)
    return name


def save_gifti(name, **arrays):
    parts = [nib.gifti.GiftiDataArray(values, intent) for intent, values in arrays.items()]
    nib.GiftiImage(darrays=parts).to_filename(name)
    return name


def write_mesh():
    """A wavy sheet. Returns its number of vertices."""
    x, y = np.mgrid[:20, :20].reshape(2, -1) * 3.0
    vertices = np.column_stack([x - 70, y, 8 * np.sin(x / 6)]).astype(np.float32)
    triangles = Delaunay(vertices[:, :2]).simplices.astype(np.int32)
    save_gifti("lh.sheet.surf.gii", pointset=vertices, triangle=triangles)
    return len(vertices)


def write_study(seed=0):
    rng = np.random.default_rng(seed)
    effect, n_vertices = np.zeros(SHAPE), write_mesh()
    effect[2:8, 2:8, 2:6] = 1
    with open("events.tsv", "w") as events:
        events.write("onset\tduration\ttrial_type\n5\t10\ttask\n")
    with open("study.tsv", "w") as table:
        table.write("participant_id\tgroup\tscore\tsite\timage\tlesion\tbold\tthickness\tevents\n")
        for number in range(N_SUBJECTS):
            group = number % 2
            values = 10 + rng.standard_normal(SHAPE) - 4 * group * effect
            thickness = rng.normal(2.5, 0.2, n_vertices).astype(np.float32)
            files = (
                save(values, f"{number}.nii"),
                save(values < 8, f"{number}_lesion.nii"),
                save(100 + rng.standard_normal((*SHAPE, 30)), f"{number}_bold.nii"),
                save_gifti(f"lh.{number}.shape.gii", shape=thickness),
            )
            variables = "ab"[group], group + rng.random(), "xyz"[number % 3]
            print(number, *variables, *files, "events.tsv", sep="\t", file=table)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_study()
        for number, analysis in enumerate(ANALYSES):
            command, *options = analysis.split()
            options += ["--tr", "2"] if command == "dissimilarity" else []
            common = ["--permutations", "199", "--atlas", "none", "--no-report", "--n-procs", "1"]
            if status := main([command, "study.tsv", *options, *common, "--out", f"out{number}"]):
                raise SystemExit(status)
