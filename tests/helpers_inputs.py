"""Small studies on disk."""

from pathlib import Path

import nibabel as nib
import numpy as np

from odvba_nipype.interfaces import LearningSets
from odvba_nipype.io.store import load_design, load_grid, load_json, load_matrix
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.resolve import StudyRequest

SHAPE = (9, 10, 7)
AFFINE = np.array([[-2.0, 0, 0, 8], [0, 2.5, 0, -10], [0, 0, 3, -9], [0, 0, 0, 1]])
BRAIN = np.zeros(SHAPE, bool)
BRAIN[1:7, 2:9, 1:6] = True

COLUMNS = {
    "participant_id": [f"sub-{i:02d}" for i in range(1, 9)],
    "group": ["patient", "control"] * 4,
    "age": [61.5, 70.25, 58.0, 66.75, 73.5, 69.0, 55.25, 80.5],
    "site": ["Malmö"] * 4 + ["Zürich"] * 4,
    "image": [f"gm/sub-{i:02d}.nii.gz" for i in range(1, 9)],
}


def tissue(n=8, seed=0):
    """Subjects x volume, positive in BRAIN and zero outside."""
    return (np.random.default_rng(seed).uniform(0.4, 0.9, (n, *SHAPE)) * BRAIN).astype(np.float32)


def save(path, values, affine=AFFINE, kind=nib.Nifti1Image):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    kind(values, affine).to_filename(path)
    return str(Path(path).absolute())


def touch(*paths):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    return [str(Path(path).absolute()) for path in paths]


def table_text(columns=COLUMNS, delimiter="\t"):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def write_table(path="participants.tsv", **changes):
    """COLUMNS, with some replaced or, by None, removed."""
    columns = {name: cells for name, cells in (COLUMNS | changes).items() if cells is not None}
    Path(path).write_text(table_text(columns), encoding="utf-8")
    return str(Path(path).absolute())


def write_study(volumes=None):
    """Write the table and its images in the current folder, and return the images' values."""
    volumes = tissue() if volumes is None else volumes
    for path, volume in zip(COLUMNS["image"], volumes, strict=True):
        save(path, volume)
    write_table()
    return volumes


def cohort_of(changes=None, **request):
    """The cohort of the table with ``changes``. Its images are empty files."""
    touch(*COLUMNS["image"])
    return read_cohort(StudyRequest(table=write_table(**(changes or {})), **request))


class Read:
    """What LearningSets writes for some inputs."""

    def __init__(self, **inputs):
        self.outputs = LearningSets(**inputs).run().outputs
        self.data = np.array(load_matrix(self.outputs.data_file))
        self.grid = load_grid(self.outputs.mask_file)
        self.design = load_design(self.outputs.design_file)
        self.stored = load_json(self.outputs.design_file)
        self.notices = "\n".join(self.stored["notices"])


def cohort_from(frame, **request):
    """The cohort of a DataFrame with a row per image. Its images are empty files."""
    images = touch(*(f"gm/{row}.nii" for row in range(len(frame))))
    frame.assign(image=images).to_csv("study.tsv", sep="\t", index=False)
    return read_cohort(StudyRequest(table="study.tsv", **request))
