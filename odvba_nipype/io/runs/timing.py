"""When the volumes of a run were taken, from its BIDS sidecar or its header."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.cells import read_bytes

# Wider than any fMRI sequence, yet no TR that is given in the wrong unit falls inside.
_SHORTEST, _LONGEST = 0.02, 30
_LATEST_START = 120
_SECONDS_PER_UNIT = {8: 1, 16: 1e-3, 24: 1e-6}  # NIfTI's codes for units of time
_MEND = "Give the repetition time in seconds with --tr."


class Timing(NamedTuple):
    """A TR in seconds, and a doubt about it if there is one."""

    tr: float
    doubt: str | None = None


def check_tr(tr: float) -> None:
    """Refuse a TR from the user that cannot be in seconds."""
    if not _SHORTEST <= tr <= _LONGEST:
        raise InputError(f"A TR of {tr:g} is not between {_SHORTEST} and {_LONGEST} s. {_MEND}")


def repetition_time(path: str) -> Timing:
    """The TR in a run's sidecar or, failing that, in its header."""
    header, has_unit = _from_header(path)
    stated = _from_sidecars(Path(path))
    if stated is not None:
        if has_unit and abs(header - stated) > 0.01 * stated:
            return Timing(stated, "The sidecar's TR was used where the header gives another")
        return Timing(stated)
    if not _SHORTEST <= header <= _LONGEST or (header == 1 and not has_unit):
        # 1 with no unit is what libraries write when they are told nothing.
        raise InputError(
            f"The TR of {path} is not known: no sidecar has a RepetitionTime, and the header "
            f"holds {header:g}{' s' if has_unit else ' with no unit'}. {_MEND}"
        )
    return Timing(
        header, None if has_unit else "The header's TR has no unit and was read as seconds"
    )


def start_time(path: str) -> float:
    """The time of a run's first volume on the clock of its events.

    It is the sidecar's ``StartTime``, which fMRIPrep writes when it corrects slice timing.
    """
    for sidecar, fields in _sidecar_fields(Path(path)):
        if "StartTime" in fields:
            start = fields["StartTime"]
            if type(start) not in (int, float) or not abs(start) <= _LATEST_START:
                raise InputError(
                    f"StartTime in {sidecar} is {start!r}, which is not the time of the first "
                    "volume in seconds. Correct or remove it."
                )
            return float(start)
    return 0.0


def _from_header(path: str) -> tuple[float, bool]:
    image: Any = nib.load(path)
    # A header holds single precision: 0.72 must not become 0.72000003.
    step = float(f"{image.header.get_zooms()[3]:.6g}")
    if isinstance(image, nib.MGHImage):
        return step / 1000, step > 0
    code = int(image.header["xyzt_units"]) & 56 if isinstance(image, nib.Nifti1Pair) else 0
    return step * _SECONDS_PER_UNIT.get(code, 1), code in _SECONDS_PER_UNIT and step > 0


def _sidecar_fields(run: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    for sidecar in _sidecars(run):
        content = read_bytes(sidecar)
        try:
            fields = dict(json.loads(content))
        except (ValueError, TypeError):
            raise InputError(f"{sidecar} is not a JSON object. Repair or remove it.") from None
        yield sidecar, fields


def _from_sidecars(run: Path) -> float | None:
    for sidecar, fields in _sidecar_fields(run):
        if "VolumeTiming" in fields:
            raise InputError(
                f"{sidecar} has a VolumeTiming; only evenly spaced volumes are supported."
            )
        if "RepetitionTime" in fields:
            tr = fields["RepetitionTime"]
            if type(tr) not in (int, float) or not _SHORTEST <= tr <= _LONGEST:
                raise InputError(
                    f"RepetitionTime in {sidecar} is {tr!r}, which is not a TR in seconds. {_MEND}"
                )
            return float(tr)
    return None


def _sidecars(run: Path) -> Iterator[Path]:
    """The run's own sidecar, then those it inherits within a BIDS data set, nearest first."""
    stem = nib.filename_parser.splitext_addext(run.name)[0]
    if (own := run.with_name(f"{stem}.json")).is_file():
        yield own
    roots = (i for i, up in enumerate(run.parents) if (up / "dataset_description.json").is_file())
    entities = stem.split("_")
    for folder in run.parents[: next(roots, -1) + 1]:
        for sidecar in sorted(
            folder.glob("*.json"), key=lambda path: (-path.stem.count("_"), path)
        ):
            parts = sidecar.stem.split("_")
            if parts[-1] == entities[-1] and set(parts) <= set(entities):
                yield sidecar
