"""What a method is expected to cost, from the size of a study alone.

The constants are CPU seconds on a core whose float32 matrix product runs at 145 GFLOP/s.
"""

import math
from typing import NamedTuple

from odvba_nipype.core.odvba.presets import Parameters, lanes_per_batch

# The interpreter, with Nipype and the compiled kernels loaded.
PROCESS_GB = 0.25
# The share of a ball that lies in a grey-matter mask.
_FILL = 0.7


class Cost(NamedTuple):
    """CPU seconds and peak gigabytes.

    Attributes
    ----------
    setup_seconds, setup_gb
        Of preparing the method once.
    seconds_per_permutation
        Without TFCE or clusters.
    worker_gb
        Of a process that evaluates the method in one thread, the shared matrix included.
    disk_gb
        Of what the method adds to the working folder.
    """

    setup_seconds: float
    setup_gb: float
    seconds_per_permutation: float
    worker_gb: float
    disk_gb: float


def odvba_cost(
    parameters: Parameters, n_subjects: int, n_voxels: int, voxel_mm3: float | None = None
) -> Cost:
    """The cost of ODVBA or ODVBA-C. Without ``voxel_mm3`` the mask is taken to be a whole brain."""
    voxel_mm3 = voxel_mm3 or min(8.0, 1.6e6 / n_voxels)
    if parameters.preset == "multiscale":
        return _multiscale_cost(n_subjects, n_voxels, voxel_mm3)
    matrix_gb = 4 * n_subjects * n_voxels / 2**30
    setup = 5e-8 * n_subjects * n_voxels
    per_permutation, members, spectra_gb = 3e-11 * n_subjects * n_voxels, 0.0, 0.0
    grams = 0.0
    for radius in parameters.radius_mm:
        ball = max(1.0, 4 / 3 * math.pi * radius**3 / voxel_mm3)
        if radius**3 <= voxel_mm3 and radius != parameters.radius_mm[-1]:
            continue  # it reaches no second voxel, and the cover leaves it out
        k = min(max(1.0, _FILL * ball), parameters.k, n_voxels)
        own = n_voxels * _coverage(parameters, k, ball)
        rank = min(k, n_subjects)
        members += own
        setup += 2e-7 * own + 3.5e-9 * ball * n_voxels * (parameters.cover == "greedy")
        if parameters.solver != "exact":
            each = (1e-6 * k + 1e-4 * (5 / k)) * (2 if parameters.continuous else 1)
        elif parameters.scatter_weight:
            each = (4e-9 + 1.4e-10 * rank) * (4 if parameters.continuous else 1)
            setup += own / k * (1e-7 * rank**2 + 1e-10 * k * n_subjects * rank)
            spectra_gb += 4 * own * rank / 2**30
        else:
            each = (1.6e-9 + 2e-11 * rank + 1.5e-8 / k) * (1.15 if parameters.continuous else 1)
            grams += own * k / 2
        per_permutation += own * each
    grams_gb = 4 * min(grams, max(4e7, n_subjects * n_voxels / 2)) / 2**30
    # Large grids have narrow batches, in which fewer relabellings share each fetch from memory.
    lanes = lanes_per_batch(n_voxels)
    per_permutation *= (64 / lanes) ** 0.45
    setup += (16 + 64 * parameters.balance) * per_permutation
    maps = 4 if parameters.continuous else 3
    batch_gb = (maps * 4 * n_voxels * lanes + 8 * members) / 2**30
    return Cost(
        setup,
        PROCESS_GB + 2 * matrix_gb + grams_gb + 30 * members / 2**30,
        per_permutation,
        PROCESS_GB + matrix_gb + grams_gb + batch_gb,
        matrix_gb + spectra_gb + grams_gb + 12 * members / 2**30,
    )


def _multiscale_cost(n_subjects: int, n_voxels: int, voxel_mm3: float) -> Cost:
    values = n_subjects * n_voxels
    matrix_gb = 4 * values / 2**30
    # Members and interpolation weights for each voxel. Small voxels share one neighbourhood.
    members = n_voxels * (65 if voxel_mm3 > 3.2 else 16)
    tables_gb = 8 * members / 2**30
    per_permutation = 6e-11 * values + 1.5e-10 * members + 8e-9 * n_voxels
    batch_gb = 3.5 * 4 * n_voxels * (32 if n_voxels < 900_000 else 16) / 2**30
    return Cost(
        1.4e-7 * values + 3e-8 * members + 192 * per_permutation,
        PROCESS_GB + 3 * matrix_gb + 1.5 * tables_gb + batch_gb,
        per_permutation,
        PROCESS_GB + 1.15 * matrix_gb + tables_gb + batch_gb,
        1.15 * matrix_gb + tables_gb,
    )


def _coverage(parameters: Parameters, k: float, ball: float) -> float:
    """The mean number of neighbourhoods that hold a voxel."""
    if parameters.cover == "voxelwise":
        return k
    if parameters.cover == "greedy":
        return min(k, 1.6 + 1 / (1 - parameters.overlap))
    subsampled = _FILL * ball > 1.5 * k
    return 1.2 * parameters.depth + 0.3 if subsampled else 1.7 * parameters.depth + 1.2


def baseline_cost(method: str, n_subjects: int, n_voxels: int) -> Cost:
    """The cost of a t-test after the filter ``glm``, ``ps`` or ``wavelet``."""
    values = n_subjects * n_voxels
    matrix_gb = 4 * values / 2**30
    return Cost(
        {"glm": 6e-8, "ps": 1.9e-6, "wavelet": 4.5e-6}[method] * values,
        PROCESS_GB + 4 * matrix_gb,
        3e-11 * values + 1.2e-8 * n_voxels,
        PROCESS_GB + matrix_gb + 8 * n_voxels * lanes_per_batch(n_voxels) / 2**30,
        4 * matrix_gb,
    )
