"""Time and memory of ``odvba dissimilarity``, validation and report included.

The runs are compressed float32 noise in which every voxel is analysed, and a tenth of the volume
responds in one group. The peer only loads the same runs with nibabel, one after another.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip

from benchmarks.measure import markdown_table, measure
from odvba_nipype.io.runs.events import read_events, task_waveform

_PEER = "import sys, nibabel\nfor path in sys.argv[1:]: nibabel.load(path).get_fdata(dtype='f4')"
_CASES = {
    "default": [],
    "shared": ["--classify", "shared"],
    "median": ["--statistic", "median"],
}


def write_study(folder: Path, n_people: int, shape: tuple[int, ...], n_volumes: int) -> list[Path]:
    """Write the table, one events file and the runs, and return the paths of the runs."""
    events, rng = folder / "events.tsv", np.random.default_rng(0)
    blocks = "".join(f"{onset}\t16\ttask\n" for onset in range(10, 2 * n_volumes - 20, 40))
    events.write_text("onset\tduration\ttrial_type\n" + blocks)
    waveform = task_waveform(read_events([str(events)])[0][0], n_volumes, 2.0)
    region = tuple(slice(n // 4, n // 4 + round(0.464 * n)) for n in shape)
    rows, runs = ["participant_id\timage\tevents\tgroup"], []
    for person in range(n_people):
        data = 1000 + 10 * rng.standard_normal((n_volumes, *shape[::-1]), np.float32).T
        data[region] += person % 2 * 5 * waveform
        image = nib.Nifti1Image(data, np.diag([3.4, 3.4, 4, 1]))
        image.header.set_zooms((3.4, 3.4, 4, 2))
        image.header.set_xyzt_units("mm", "sec")
        runs.append(folder / f"sub-{person:02d}_bold.nii.gz")
        runs[-1].write_bytes(igzip.compress(image.to_bytes(), 1))
        rows.append(f"sub-{person:02d}\t{runs[-1].name}\t{events.name}\t{'AB'[person % 2]}")
    (folder / "participants.tsv").write_text("\n".join(rows) + "\n")
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=32)
    parser.add_argument("--shape", type=int, nargs=3, default=(64, 64, 32))
    parser.add_argument("--volumes", type=int, default=150)
    parser.add_argument("--permutations", type=int, default=1000)
    parser.add_argument("--n-procs", type=int, default=2)
    parser.add_argument("--cases", nargs="+", choices=list(_CASES), default=list(_CASES))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        runs = write_study(folder, args.people, tuple(args.shape), args.volumes)
        peer = measure([sys.executable, "-c", _PEER, *runs])
        rows = [["nibabel, loading only", *_cells(peer, peer), ""]]
        for case in args.cases:
            command = [sys.executable, "-m", "odvba_nipype", "dissimilarity"]
            command += [folder / "participants.tsv", "--variable", "group", "--out", folder / case]
            command += ["--permutations", args.permutations, "--n-procs", args.n_procs]
            usage = measure([*command, *_CASES[case]])
            found = json.loads((folder / case / "results.json").read_text())["classification"]
            name = " ".join(["odvba dissimilarity", *_CASES[case]])
            rows.append([name, *_cells(usage, peer), f"{found['accuracy']:.0%}"])
    print(
        markdown_table(["Command", "Seconds", "CPU seconds", "Ratio", "Peak GB", "Accuracy"], rows)
    )


def _cells(usage, peer) -> list[str]:
    ratio = usage.seconds / peer.seconds
    return [
        f"{usage.seconds:.0f}",
        f"{usage.cpu_seconds:.0f}",
        f"{ratio:.1f}",
        f"{usage.peak_gb:.2f}",
    ]


if __name__ == "__main__":
    main()
