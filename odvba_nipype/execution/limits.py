"""The CPUs that a process may really use, and the size of chunks. It imports nothing slow."""

import math
import os
from contextlib import suppress
from pathlib import Path

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_BATCH = 64
_MAX_CHUNK = 4096
_LOCAL_SECONDS = 1.5
_QUEUED_SECONDS = 60


def _cpu_quota(cgroup: Path) -> float:
    """The share of a container, under either version of control groups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / n).read_text() for n in names).split())
            if quota > 0:
                return quota / period
    return math.inf


def available_cpus(cgroup: Path | None = None) -> int:
    """The CPUs of this process: the least of its affinity, its container and its SLURM job.

    ``cgroup`` is a control group's folder whose quota applies too, if it is not in the usual place.
    """
    from joblib import cpu_count  # it loads NumPy, which has to wait for THREAD_VARIABLES

    counts: list[float] = [cpu_count(), _cpu_quota(cgroup) if cgroup else math.inf]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        with suppress(KeyError, ValueError):
            counts.append(int(os.environ[name]))
    return max(1, math.ceil(min(counts)))


def chunk_size_for(seconds_per_permutation: float, queued: bool = False) -> int:
    """Permutations per chunk: a second or two of work here, or a minute in a cluster's queue.

    It depends neither on the number of permutations nor on the CPUs, so that finished chunks stay
    valid when those change.

    >>> chunk_size_for(0.01), chunk_size_for(0.05, queued=True), chunk_size_for(30.0)
    (128, 1216, 64)
    """
    seconds = _QUEUED_SECONDS if queued else _LOCAL_SECONDS
    batches = round(seconds / max(seconds_per_permutation, 1e-9) / _BATCH)
    return min(max(batches, 1) * _BATCH, _MAX_CHUNK)
