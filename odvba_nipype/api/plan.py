"""The expected time and memory of a run, for sizing its jobs and for ``--dry-run``."""

import math
import timeit
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from odvba_nipype.api import running
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.standardize import N_CALIBRATION
from odvba_nipype.core.odvba.learner import check_f_test
from odvba_nipype.core.odvba.presets import resolve_parameters
from odvba_nipype.io.limits import check_memory
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.keywords import Settings
from odvba_nipype.workflows.costs import PROCESS_GB, Cost, baseline_cost, odvba_cost
from odvba_nipype.workflows.inference import enhancement_seconds
from odvba_nipype.workflows.options import InferenceOptions

# The single-precision rate of one core of the machine on which the costs were measured.
_REFERENCE_GFLOPS = 145
_START_SECONDS = 1.8
_READ_SECONDS_PER_VOXEL = 1.5e-8
_WRITE_SECONDS_PER_VOXEL = 4e-6
_REPORT_SECONDS, _REPORT_SECONDS_PER_VOXEL = 1.0, 4e-6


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
            parameters = resolve_parameters(continuous=study.design.continuous, **options)
            for design in study.designs:
                check_f_test(design, parameters)
            # A vertex is taken to cost what a voxel of the same edge does.
            cost = odvba_cost(parameters, *size, study.element_size ** (1 + study.on_surface / 2))
        else:
            cost = baseline_cost(method, *size)
        return cls(study, cost, InferenceOptions(**inference))

    @property
    def n_subjects(self) -> int:
        """Columns of the data matrix."""
        return len(self.study.design.subjects)

    @property
    def seconds_per_permutation(self) -> float:
        """CPU time of all the tests, with TFCE and clusters."""
        enhancing = enhancement_seconds(self.inference, self.study.n_voxels)
        n_maps = sum(0.5 if design.f_test else 1 for design in self.study.designs)
        return self._method_seconds + n_maps * enhancing

    @property
    def _method_seconds(self) -> float:
        """Each further column of an F test adds about half the cost of a t test."""
        n_columns = sum((1 + design.n_tested) / 2 for design in self.study.designs)
        return n_columns * self.cost.seconds_per_permutation

    @property
    def _matrix_gb(self) -> float:
        return 4 * self.n_subjects * self.study.n_voxels / 2**30

    def seconds(self, n_procs: int, chunk_size: int, report: bool) -> float:
        """Time on the clock, on one machine."""
        study, n_permutations = self.study, self.inference.n_permutations
        parallel = len(study.designs) * self.cost.setup_seconds
        parallel += _READ_SECONDS_PER_VOXEL * len(study.images) * study.space.size
        calibration = N_CALIBRATION * self._method_seconds / min(n_procs, 2)
        busy = min(n_procs, math.ceil(n_permutations / min(chunk_size, 64)))
        testing = 64 * math.ceil(n_permutations / 64) * self.seconds_per_permutation / busy
        serial = _serial_seconds(len(study.designs) * study.n_voxels, report)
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
        study, n_permutations = self.study, self.inference.n_permutations
        size = f"{study.n_voxels:,} {'vertices' if study.on_surface else 'voxels'}"
        lines = _inputs(study.design, size, study.mask is None, n_permutations)
        if len(study.designs) > 1 or study.design.general:
            lines += [f"- {design.hypothesis or design.topic}" for design in study.designs]
        lines += [f"Warning: {notice}" for notice in study.notices]
        if local:
            seconds = self.seconds(n_procs, chunk_size, report) * _slowness()
            lines.append(f"Expected time: {_duration(seconds)} on {n_procs} CPU(s)")
            lines.append(f"Expected memory: {self.memory_gb(n_procs):.2f} GB")
        else:
            n_jobs = math.ceil(n_permutations / chunk_size)
            each = min(chunk_size, n_permutations) * self.seconds_per_permutation
            lines.append(
                f"Expected time: {_duration(self.seconds(1, chunk_size, report))} of CPU in all, "
                f"with {n_jobs} permutation job(s) of {_duration(each)}"
            )
            lines.append(f"Expected memory: {self.memory_gb(1):.2f} GB for the largest job")
        return "\n".join([*lines, _disk(2 * self._matrix_gb + self.cost.disk_gb)])


class Estimate(NamedTuple):
    """The dry run of an analysis whose work is known as one number of CPU seconds."""

    design: Design
    n_voxels: int
    automatic_mask: bool
    n_permutations: int
    notices: list[str]
    seconds: float
    memory_gb: float
    disk_gb: float
    remark: str = ""

    def describe(self, settings: Settings) -> str:
        """What would be analysed, and what it would take."""
        serial = _serial_seconds(self.n_voxels, settings["report"])
        n_procs = running.n_procs(settings)
        time = f"{_duration(serial + self.seconds)} of CPU in all"
        if not running.is_queued(settings):
            seconds = (serial + self.seconds / min(n_procs, 8)) * _slowness()
            time = f"{_duration(seconds)} on {n_procs} CPU(s)"
        size = f"{self.n_voxels:,} voxels"
        lines = _inputs(self.design, size, self.automatic_mask, self.n_permutations)
        lines += [f"Warning: {notice}" for notice in self.notices]
        lines += [f"Expected time: {time}", f"Expected memory: {self.memory_gb:.2f} GB"]
        return "\n".join([*lines, _disk(self.disk_gb), self.remark]).strip()


def _inputs(design: Design, size: str, automatic: bool, n_permutations: int) -> list[str]:
    rows = "subjects" if design.n_people == len(design.subjects) else "images"
    return [
        f"The inputs pass their checks: {len(design.subjects):,} {rows} ({design.summary}), "
        f"{'about ' * automatic}{size}, {n_permutations:,} permutations."
    ]


def _disk(gigabytes: float) -> str:
    return f"Expected disk space: {gigabytes + 0.05:.2f} GB"


def _serial_seconds(n_voxels: int, report: bool) -> float:
    """Starting, and writing the results."""
    drawing = _REPORT_SECONDS + _REPORT_SECONDS_PER_VOXEL * n_voxels
    return _START_SECONDS + _WRITE_SECONDS_PER_VOXEL * n_voxels + report * drawing


def _slowness() -> float:
    """How much longer one core of this machine takes than the reference, by a matrix product.

    The kernels wait for memory as much as they compute, so they follow its rate only in part.
    """
    square = np.ones((500, 500), np.float32)
    with threadpool_limits(1):
        seconds = min(timeit.repeat(lambda: square @ square, number=2, repeat=5)) / 2
    return math.sqrt(_REFERENCE_GFLOPS * 1e9 * seconds / (2 * 500**3))


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 10_800 else f"{seconds / 3600:.1f} h"
