"""The permutation test of any prepared method, as a workflow."""

import math

from nipype import IdentityInterface, Merge, Node, Workflow

from odvba_nipype.core.inference.scoring import Settings, check_permutations
from odvba_nipype.core.inference.standardize import N_CALIBRATION
from odvba_nipype.core.inference.tail import N_TOP
from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.merge import MergePermutations
from odvba_nipype.interfaces.permutation import CalibrateNull, PermutationChunk
from odvba_nipype.io import limits
from odvba_nipype.workflows.options import InferenceOptions, Resources
from odvba_nipype.workflows.wiring import input_node

# Nipype takes seconds to build and schedule this many nodes, and hours for a million.
MAX_CHUNKS = 4000

_FILES = ("method_file", "design_file", "mask_file")
# With each voxel's uncorrected p and a ceiling, and with only each map's maximum.
_TFCE_SECONDS_PER_VOXEL = {True: 1.9e-7, False: 2.6e-8}
_CLUSTER_SECONDS_PER_VOXEL = 2e-8


def init_inference_wf(
    options: InferenceOptions | None = None,
    resources: Resources | None = None,
    *,
    seconds_per_permutation: float = 0.02,
    worker_gb: float = 1.0,
    name: str = "inference_wf",
) -> Workflow:
    """Calibrate, run the permutations in chunks, and merge them.

    Parameters
    ----------
    seconds_per_permutation
        CPU time of the method for one relabelling, from which time limits follow.
    worker_gb
        Peak memory of a process that evaluates the method in one thread, its batch included.

    Inputs
    ------
    method_file, design_file, mask_file
        The prepared method, and the design and mask from ``LearningSets``.

    Outputs
    -------
    inference_file
        The index of the statistic and p maps.
    """
    options, resources = options or InferenceOptions(), resources or Resources()
    _check(options, resources)
    seconds_per_permutation *= resources.n_tests
    inputnode = input_node(_FILES)
    outputnode = Node(IdentityInterface(fields=["inference_file"]), name="outputnode")
    calibrate = stage_node(
        CalibrateNull(seed=options.seed),
        "calibrate",
        n_procs=(threads := min(resources.n_procs, N_CALIBRATION // 64)),
        mem_gb=worker_gb + (threads - 1) * _batch_gb(resources) + _maps_gb(resources, 40),
        minutes=_minutes(N_CALIBRATION * seconds_per_permutation),
    )
    chunks = _chunk_nodes(options, resources, seconds_per_permutation, worker_gb)
    collect = Node(Merge(len(chunks)), name="collect", run_without_submitting=True)
    merge = stage_node(
        MergePermutations(**options.inputs_of(MergePermutations)),
        "merge",
        mem_gb=(worker_gb if options.tfce else 0.3)
        + _maps_gb(resources, 60 + 4 * N_TOP * options.tail_fit),
    )

    files = [(field, field) for field in _FILES]
    calibration = [("calibration_file", "calibration_file")]
    workflow = new_workflow(name)
    workflow.connect([
        (inputnode, calibrate, files[:2]),
        (inputnode, merge, files),
        (calibrate, merge, calibration),
        (collect, merge, [("out", "chunk_files")]),
        (merge, outputnode, [("inference_file", "inference_file")]),
    ])  # fmt: skip
    # One call, as each goes through all the connections that its nodes already have.
    workflow.connect([
        connection
        for number, chunk in enumerate(chunks, 1)
        for connection in (
            (inputnode, chunk, list(files)),
            (calibrate, chunk, list(calibration)),
            (chunk, collect, [("chunk_file", f"in{number}")]),
        )
    ])  # fmt: skip
    return workflow


def enhancement_seconds(options: InferenceOptions, n_voxels: int) -> float:
    """The CPU time that TFCE and clusters add to each permutation, roughly."""
    per_voxel = _TFCE_SECONDS_PER_VOXEL[bool(options.tfce_uncorrected)] * options.tfce
    per_voxel += _CLUSTER_SECONDS_PER_VOXEL * (options.cluster_threshold is not None)
    per_voxel *= max(1, n_voxels / 200_000) ** 0.2  # larger maps leave the processor's cache
    return float(per_voxel * n_voxels / (1 if options.direction == "both" else 2))


def _check(options: InferenceOptions, resources: Resources) -> None:
    check_permutations(options.n_permutations)
    limits.check_permutations(options.n_permutations)
    Settings(options.seed, options.direction, cluster_threshold=options.cluster_threshold)
    check_chunks(options.n_permutations, resources.chunk_size)


def check_chunks(n_permutations: int, chunk_size: int) -> None:
    """Refuse a division into more chunks than can be scheduled in reasonable time."""
    if chunk_size < 1:
        raise InputError(f"The chunk size must be 1 or more, not {chunk_size}.")
    if (n_chunks := math.ceil(n_permutations / chunk_size)) > MAX_CHUNKS:
        raise InputError(
            f"{n_permutations:,} permutations in chunks of {chunk_size:,} are {n_chunks:,} jobs, "
            f"and the limit is {MAX_CHUNKS:,}. Raise --chunk-size (chunk_size) to "
            f"{64 * math.ceil(n_permutations / MAX_CHUNKS / 64):,} or more."
        )


def _chunk_nodes(
    options: InferenceOptions, resources: Resources, seconds: float, worker_gb: float
) -> list[Node]:
    """Boundaries do not depend on the total, so that raising it reuses the finished chunks."""
    starts = range(0, options.n_permutations, resources.chunk_size)
    threads = max(1, resources.n_procs // len(starts))
    seconds += resources.n_tests * enhancement_seconds(options, resources.n_voxels)
    enhances = options.tfce or options.cluster_threshold is not None
    own_gb = _maps_gb(resources, 20 + 40 * enhances + 2 * N_TOP * options.tail_fit)
    own_gb += 0.15 * (options.cluster_threshold is not None)  # to find the threshold
    inputs = options.inputs_of(PermutationChunk)
    nodes = []
    for number, start in enumerate(starts):
        stop = min(start + resources.chunk_size, options.n_permutations)
        node = stage_node(
            PermutationChunk(start=start, stop=stop, **inputs),
            f"chunk_{number:04d}",
            n_procs=threads,
            mem_gb=worker_gb + (threads - 1) * _batch_gb(resources) + threads * own_gb,
            minutes=_minutes((stop - start + 64) * seconds),
        )
        nodes.append(node)
    return nodes


def _maps_gb(resources: Resources, n_maps: int) -> float:
    return float(n_maps * resources.n_tests * 4 * resources.n_voxels / 2**30)


def _batch_gb(resources: Resources) -> float:
    """A batch of maps, which methods make smaller on large grids, and room to compute it."""
    return 1.5 * min(_maps_gb(resources, 2 * 64), 0.25)


def _minutes(seconds: float) -> float:
    """A time limit that a node five times slower than expected still meets."""
    return 5 + 5 * seconds / 60
