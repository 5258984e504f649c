"""A study of controls and patients with known atrophy, written as a user's files would be."""

import csv
import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nib
import numpy as np

from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.io.store import PathLike, load_json, save_json, save_map
from odvba_nipype.options import COHORT, DEFAULTS, OPTIONS
from odvba_nipype.simulate.anatomy import Anatomy
from odvba_nipype.simulate.effects import place_effect

TABLE, MASK, TRUTH, RECORD = "participants.tsv", "mask.nii.gz", "truth.nii.gz", "simulation.json"

# About 2.5% of the brain: with much less, FDR needs more than the usual number of permutations.
_MIXED = ("u", "blob", "ribbon")
_SCALE = 1.5
_SEVERITY_SPREAD = 0.3


@dataclass(frozen=True)
class Cohort:
    """The settings of a simulated study. Every second person is a patient.

    Attributes
    ----------
    effect
        The fraction of tissue that patients lose on average inside the truth; 0 for none.
    shape
        One of ``effects.SHAPES``, or ``mixed`` for a U, a blob and a ribbon.
    """

    n_subjects: int = COHORT["n_subjects"].default
    voxel_size: float = COHORT["voxel_size"].default
    effect: float = COHORT["effect"].default
    shape: str = COHORT["shape"].default
    seed: int = DEFAULTS["seed"]

    def __post_init__(self) -> None:
        if not 0 <= self.effect <= 1:
            raise InputError(f"--effect is a fraction from 0 to 1 (0.3 is 30%), not {self.effect}.")
        for option in (*COHORT, OPTIONS["seed"]):
            option.but(name=option.flag).check(getattr(self, option.name))

    @property
    def subjects(self) -> list[str]:
        """The participants' identifiers."""
        width = max(3, len(str(self.n_subjects)))
        return [f"sub-{number:0{width}}" for number in range(1, self.n_subjects + 1)]

    @property
    def images(self) -> list[str]:
        """The images' paths, relative to the table."""
        return [f"gm/{subject}.nii.gz" for subject in self.subjects]


def write_cohort(out_dir: PathLike, cohort: Cohort, n_threads: int = 1) -> Path:
    """Write the images, table, mask and truth, and return the table's path.

    An earlier cohort in the folder is replaced, if its files are unchanged. Any other file that
    is in the way is an error.
    """
    folder = Path(out_dir)
    names = [*cohort.images, MASK, TRUTH, TABLE]
    earlier = _replaceable(folder, names)
    anatomy = Anatomy(cohort.voxel_size)
    try:
        (folder / "gm").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder} ({error.strerror}); choose another.") from error
    # Staged, so that an interrupted run leaves no files that the next would take for the user's.
    with TemporaryDirectory(prefix=".simulating-", dir=folder) as temporary:
        stage = Path(temporary)
        _write_files(stage, cohort, anatomy, n_threads)
        digests = {name: _digest(stage / name) for name in names}
        for name, digest in earlier.items():
            if digests.get(name) != digest:
                (folder / name).unlink()
        save_json(stage / RECORD, {"format_version": 1, **asdict(cohort), "files": digests})
        for name in (RECORD, *names):
            # An identical file keeps its date, so that an analysis of it can resume.
            if name == RECORD or not (folder / name).exists():
                (stage / name).replace(folder / name)
    return folder / TABLE


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _replaceable(folder: Path, names: list[str]) -> dict[str, str]:
    """The unchanged files of an earlier simulation in the folder, with their digests."""
    try:
        recorded = dict(load_json(folder / RECORD)["files"])
    except (OSError, ValueError, KeyError, TypeError):
        recorded, names = {}, [*names, RECORD]
    present = [*(folder / name for name in (MASK, TRUTH, TABLE)), *folder.glob("gm/sub-*.nii.gz")]
    own = {
        name: recorded[name]
        for path in present
        if (name := path.relative_to(folder).as_posix()) in recorded
        and path.is_file()
        and _digest(path) == recorded[name]
    }
    for name in names:
        if name not in own and (folder / name).exists():
            raise InputError(
                f"{folder / name} would be overwritten, and it is not an unchanged file of an "
                "earlier simulation. Choose another --out, or move the file away."
            )
    return own


def _write_files(folder: Path, cohort: Cohort, anatomy: Anatomy, n_threads: int) -> None:
    grid = anatomy.grid
    # Separate streams: the truth does not move with the number of subjects.
    placing, people = np.random.default_rng(cohort.seed).spawn(2)
    truth = _truth(cohort, anatomy, placing)
    severity = _severity(cohort, people)
    change = grid.volume(truth.astype(np.float32)) * cohort.effect
    paths = [folder / name for name in cohort.images]

    def write_image(index: int) -> None:
        volume = anatomy.person(index, cohort.seed) * (1 - float(severity[index]) * change)
        image = nib.Nifti1Image(np.maximum(volume, 0), grid.affine)
        image.header.set_xyzt_units("mm")
        image.set_sform(grid.affine, "mni")
        image.to_filename(paths[index])

    (folder / "gm").mkdir()
    list(map_in_threads(write_image, range(cohort.n_subjects), n_threads))
    save_map(folder / MASK, np.ones(grid.n_voxels, np.uint8), grid)
    save_map(folder / TRUTH, truth.astype(np.int16), grid)
    _write_table(folder / TABLE, cohort, severity, people)


def _truth(cohort: Cohort, anatomy: Anatomy, rng: np.random.Generator) -> np.ndarray:
    shapes = _MIXED if cohort.shape == "mixed" else (cohort.shape,)
    parts = [place_effect(shape, anatomy.grid, anatomy.mean, rng, _SCALE) for shape in shapes]
    truth: np.ndarray = np.sign(np.sum(parts, axis=0)) * (cohort.effect > 0)
    return truth


def _severity(cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    """Each person's multiple of the effect: 0 for controls, and 1 on average for patients."""
    spread = min(_SEVERITY_SPREAD, 1 - cohort.effect)  # nobody loses more than everything
    severity = np.zeros(cohort.n_subjects)
    severity[1::2] = rng.permutation(np.linspace(1 - spread, 1 + spread, cohort.n_subjects // 2))
    return severity


def _write_table(
    path: Path, cohort: Cohort, severity: np.ndarray, rng: np.random.Generator
) -> None:
    n = cohort.n_subjects
    # Both sexes in each group, so that sex is never the group under another name.
    sex = np.empty(n, "U1")
    for group in (sex[::2], sex[1::2]):
        group[:] = rng.permutation(np.resize(["F", "M"], len(group)))
    columns: dict[str, Iterable[object]] = {
        "participant_id": cohort.subjects,
        "image": cohort.images,
        "group": np.where(severity > 0, "patient", "control"),
        "age": rng.integers(55, 86, n),
        "sex": sex,
        "score": (26 - 8 * severity + rng.normal(0, 1.5, n)).round(1),
    }
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
