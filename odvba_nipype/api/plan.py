"""The expected time and memory of a run, for sizing its jobs and for ``--dry-run``."""

import math
import timeit
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from odvba_nipype.core.inference.standardize import N_CALIBRATION
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.io.limits import check_memory
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.workflows.costs import PROCESS_GB, Cost, baseline_cost, odvba_cost
from odvba_nipype.workflows.inference import enhancement_seconds
from odvba_nipype.workflows.options import InferenceOptions

# The single-precision rate of one core of the machine on which the costs were measured.
_REFERENCE_GFLOPS = 95
_START_SECONDS = 1.2
_READ_SECONDS_PER_VOXEL = 1.5e-8
_WRITE_SECONDS_PER_VOXEL = 6e-6
_REPORT_SECONDS, _REPORT_SECONDS_PER_VOXEL = 2.0, 1e-5


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked study with the cost of its method."""

    study: Study
    cost: Cost
    inference: InferenceOptions

    @classmethod
    def of(
        cls, study: Study, method: str, options: Mapping[str, Any], inference: Mapping[str, Any]
    ) -> "Plan":
        """From the method's name and keywords, and the fields of ``InferenceOptions``."""
        size = len(study.design.subjects), study.n_voxels
        if method == "odvba":
            parameters = resolve_parameters(continuous=study.design.kind == "continuous", **options)
            voxel_mm3 = float(abs(np.linalg.det(study.space.affine[:3, :3])))
            cost = odvba_cost(parameters, *size, voxel_mm3)
        else:
            cost = baseline_cost(method, *size)
        return cls(study, cost, InferenceOptions(**inference))

    @property
    def n_subjects(self) -> int:
        """Columns of the data matrix."""
        return len(self.study.design.subjects)

    @property
    def seconds_per_permutation(self) -> float:
        """CPU time, with TFCE and clusters."""
        enhancing = enhancement_seconds(self.inference, self.study.n_voxels)
        return self.cost.seconds_per_permutation + enhancing

    @property
    def _matrix_gb(self) -> float:
        return 4 * self.n_subjects * self.study.n_voxels / 2**30

    def seconds(self, n_procs: int, chunk_size: int, report: bool) -> float:
        """Time on the clock, on one machine."""
        study, n_permutations = self.study, self.inference.n_permutations
        parallel = self.cost.setup_seconds
        parallel += _READ_SECONDS_PER_VOXEL * len(study.images) * study.space.size
        calibration = N_CALIBRATION * self.cost.seconds_per_permutation / min(n_procs, 2)
        busy = min(n_procs, math.ceil(n_permutations / min(chunk_size, 64)))
        testing = 64 * math.ceil(n_permutations / 64) * self.seconds_per_permutation / busy
        serial = _START_SECONDS + _WRITE_SECONDS_PER_VOXEL * study.n_voxels
        serial += report * (_REPORT_SECONDS + _REPORT_SECONDS_PER_VOXEL * study.n_voxels)
        return serial + parallel / min(n_procs, 8) + calibration + testing

    def memory_gb(self, n_procs: int) -> float:
        """The peak over all processes on one machine, which share the matrix."""
        busy = min(n_procs, math.ceil(self.inference.n_permutations / 64))
        own = self.cost.worker_gb - self._matrix_gb - PROCESS_GB / 2
        return PROCESS_GB / 2 + max(self.cost.setup_gb, self._matrix_gb + busy * own)

    def check_memory(self) -> None:
        """Refuse a run that would not fit even with one worker."""
        check_memory(self.memory_gb(1), f"{self.n_subjects:,} subjects with this method")

    def describe(self, n_procs: int, chunk_size: int, report: bool, local: bool) -> str:
        """What would be analysed, and what it would take."""
        study, design = self.study, self.study.design
        about = "" if study.mask is not None else "about "
        groups = [f"{np.sum(design.values == i)} {name}" for i, name in enumerate(design.levels)]
        kind = " and ".join(groups) if design.kind == "groups" else design.kind.replace("_", "-")
        lines = [
            f"The inputs pass their checks: {self.n_subjects:,} subjects ({kind}), "
            f"{about}{study.n_voxels:,} voxels, {self.inference.n_permutations:,} permutations.",
            *(f"Warning: {notice}" for notice in study.notices),
        ]
        if local:
            seconds = self.seconds(n_procs, chunk_size, report) * _slowness()
            lines.append(f"Expected time: {_duration(seconds)} on {n_procs} CPU(s)")
            lines.append(f"Expected memory: {self.memory_gb(n_procs):.2f} GB")
        else:
            n_jobs = math.ceil(self.inference.n_permutations / chunk_size)
            each = min(chunk_size, self.inference.n_permutations) * self.seconds_per_permutation
            lines.append(
                f"Expected time: {_duration(self.seconds(1, chunk_size, report))} of CPU in all, "
                f"with {n_jobs} permutation job(s) of {_duration(each)}"
            )
            lines.append(f"Expected memory: {self.memory_gb(1):.2f} GB for the largest job")
        lines.append(
            f"Expected disk space: {2 * self._matrix_gb + self.cost.disk_gb + 0.05:.2f} GB"
        )
        return "\n".join(lines)


def _slowness() -> float:
    """How much longer one core of this machine takes than the reference, by a matrix product."""
    square = np.ones((500, 500), np.float32)
    with threadpool_limits(1):
        seconds = min(timeit.repeat(lambda: square @ square, number=2, repeat=5)) / 2
    return _REFERENCE_GFLOPS * 1e9 * seconds / (2 * 500**3)


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 10_800 else f"{seconds / 3600:.1f} h"
