"""Time and memory of ``odvba analyze`` on surfaces, beside the same analysis of 2 mm volumes.

Each case has 100 simulated subjects, and runs from files to the results folder without the report.
``fsaverage`` is fsaverage5 subdivided to 2 x 163,842 vertices.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nib
import numpy as np

from benchmarks import surface_cases as cases
from benchmarks.measure import markdown_table, measure, step_seconds
from odvba_nipype.core.domain.mesh import Mesh

ODVBA = [sys.executable, "-m", "odvba_nipype"]
MESHES = {
    "fsaverage5": cases.fsaverage5,
    "fs_LR": lambda side: cases.read_mesh(cases.fs_lr_file(side[0].upper())),
    "fsaverage": lambda side: cases.subdivided(cases.subdivided(cases.fsaverage5(side))),
}


def write_volumes(folder: Path, n_subjects: int) -> tuple[list, int]:
    measure([*ODVBA, "simulate", "--out", folder, "--n-subjects", n_subjects])
    mask = folder / "mask.nii.gz"
    return ["--mask", mask], np.count_nonzero(nib.load(mask).dataobj)


def write_surfaces(folder: Path, meshes: list[Mesh], n_subjects: int) -> tuple[list, int]:
    """A file per subject and hemisphere, with thinning in one patch of each hemisphere."""
    folder.mkdir()
    rng, files = np.random.default_rng(0), []
    for side, mesh in zip("LR", meshes, strict=True):
        files.append(cases.write_mesh(folder / f"{side}.midthickness.surf.gii", mesh))
        truth = cases.near(mesh, mesh.vertices[:, 2].argmax()[None], 20)
        data = cases.implant(mesh, cases.thickness(mesh, n_subjects, rng), truth, 0.7).data
        for person in range(n_subjects):
            cases.write_maps(folder / f"sub-{person:03}_hemi-{side}.shape.gii", data[:, [person]])
    rows = [f"sub-{i:03}\t{'AB'[i >= n_subjects // 2]}\n" for i in range(n_subjects)]
    (folder / "participants.tsv").write_text("participant_id\tgroup\n" + "".join(rows))
    pattern = folder / "{participant_id}_hemi-{hemi}.shape.gii"
    return ["--images", pattern, "--mesh", *files], sum(mesh.n_voxels for mesh in meshes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choices = ["volume", *MESHES]
    parser.add_argument("--cases", nargs="+", choices=choices, default=["volume", *choices[2:]])
    parser.add_argument("--subjects", type=int, default=100)
    parser.add_argument("--permutations", type=int, default=2000)
    parser.add_argument("--steps", action="store_true", help="also print each step's seconds")
    args = parser.parse_args()
    rows = []
    for case in args.cases:
        with TemporaryDirectory() as scratch:
            folder = Path(scratch, case)
            if case == "volume":
                inputs, size = write_volumes(folder, args.subjects)
            else:
                meshes = [MESHES[case](side) for side in ("left", "right")]
                inputs, size = write_surfaces(folder, meshes, args.subjects)
            command = [*ODVBA, "analyze", folder / "participants.tsv", "--variable", "group"]
            command += [*inputs, "--n-procs", 2, "--no-report", "--permutations"]
            if not rows or rows[-1][0] == "volume":  # untimed, so that its kernels are compiled
                measure([*command, 19, "--out", folder / "compiled"], memory=False)
            usage = measure([*command, args.permutations, "--out", folder / "out"])
            if args.steps:
                steps = step_seconds(folder / "out" / "work").items()
                print(case, *(f"{name} {seconds:.1f}" for name, seconds in steps), sep="; ")
        rows.append(
            [case, f"{size:,}", *usage, usage.seconds / (rows[0][2] if rows else usage.seconds)]
        )
    header = ["Case", "Elements", "Seconds", "CPU seconds", "Peak GB", "Ratio to the first"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
