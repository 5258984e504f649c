"""The largest study that is accepted, and whether one fits in memory."""

from pathlib import Path

import psutil

from odvba_nipype.errors import InputError

MAX_SUBJECTS = 100_000
MAX_GRID_VOXELS = 200_000_000
MAX_VOLUMES = 100_000
MAX_MASK_VOXELS = 20_000_000
MAX_PERMUTATIONS = 10_000_000

# The sums behind the automatic mask, and the few volumes that are being decoded.
_BYTES_PER_GRID_VOXEL = 100


def check_limit(count: int, limit: int, what: str, mend: str) -> None:
    """Refuse a count of ``what`` that is past its limit."""
    if count > limit:
        raise InputError(f"{count:,} {what} are past the limit of {limit:,}. {mend}")


def check_permutations(n_permutations: int) -> None:
    """Refuse more permutations than any test needs."""
    check_limit(n_permutations, MAX_PERMUTATIONS, "permutations", "Lower --permutations.")


def reading_gb(n_subjects: int, n_voxels: int, grid_voxels: int) -> float:
    """An upper bound on the memory that reading a study takes, beside the interpreter's."""
    return (5 * n_subjects * n_voxels + _BYTES_PER_GRID_VOXEL * grid_voxels) / 2**30


def check_memory(needed_gb: float, what: str) -> None:
    """Refuse work that cannot fit in the memory at hand."""
    if needed_gb > (available := available_gb()):
        raise InputError(
            f"{what} need about {needed_gb:,.1f} GB of memory, and {available:,.1f} GB are at "
            "hand. Use larger voxels, a smaller mask or a larger machine."
        )


def available_gb() -> float:
    """The free memory, or the limit of the container or cluster job if that is lower."""
    return min(psutil.virtual_memory().available, *_cgroup_limits(), 2**63) / 2**30


def _cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> list[int]:
    """The memory limits of this process's control group and of those above it."""
    files = []
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        folder = Path(group.lstrip("/"))
        for parent in (folder, *folder.parents):
            if not controllers:
                files.append(root / parent / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(root / "memory" / parent / "memory.limit_in_bytes")
    return [int(text) for text in map(_text, files) if text.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
