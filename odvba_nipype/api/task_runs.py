"""Dissimilarity mapping of task runs in one call."""

from typing import Any

from odvba_nipype.api import paths, running
from odvba_nipype.api.job import Job, carry_out, with_warnings
from odvba_nipype.api.plan import Estimate
from odvba_nipype.api.result import Result
from odvba_nipype.io.runs.study import TaskRequest, resolve_runs
from odvba_nipype.io.runs.voxels import covered_voxels
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.keywords import Settings, takes
from odvba_nipype.options import COMMANDS, DISSIMILARITY, INFERENCE, TASK
from odvba_nipype.workflows.dissimilarity import DissimilarityOptions, init_dissimilarity_wf
from odvba_nipype.workflows.inference import enhancement_seconds
from odvba_nipype.workflows.options import InferenceOptions

# CPU seconds for each voxel of each volume, in one pass through the runs.
_READ = 3e-8


@takes(*COMMANDS["dissimilarity"])
def dissimilarity(table: Any = None, **options: Any) -> Result:
    """Map where groups differ in how their time series follow a task, and classify people by it.

    This is ``odvba dissimilarity``. Each person has a preprocessed 4-D run and BIDS events. The
    inputs, ``out`` and the errors are as in :func:`~odvba_nipype.analyze`.

    Examples
    --------
    >>> result = dissimilarity("participants.tsv", variable="group")  # doctest: +SKIP
    >>> result["groupDifference"].clusters  # doctest: +SKIP
    """
    settings = Settings(COMMANDS["dissimilarity"], {"table": table, **options})
    return with_warnings(carry_out(prepare_dissimilarity, settings))


def prepare_dissimilarity(settings: Settings) -> Job:
    """Check everything, and build the workflow."""
    given, inference = settings.of(TASK.without("events"), DISSIMILARITY), settings.of(INFERENCE)
    own, outputs = DissimilarityOptions(**given), paths.output_options(settings)
    inputs, events = paths.study_inputs(settings), settings["events"]
    events = paths.anchored(events, inputs) if isinstance(events, str) else events
    task = TaskRequest(events, own.conditions, own.tr, own.hrf, own.classify == "shared")
    study = resolve_runs(StudyRequest(**inputs), task)

    mask = covered_voxels(study.files[0]) if study.mask is None else study.mask
    size = len(study.files), max(1, int(mask.sum()))
    volumes, each = [file.n_volumes for file in study.files], own.seconds_per_permutation(*size)
    sizes = running.resources(settings, *size, each)
    workflow = init_dissimilarity_wf(
        **given, n_volumes=max(volumes), **inference, **outputs, **sizes
    )

    n_permutations, validates = settings["n_permutations"], own.classify != "none"
    seconds = _READ * sum(volumes) * study.space.size * (1 + validates)
    seconds += n_permutations * (each + enhancement_seconds(InferenceOptions(**inference), size[1]))
    seconds += validates * size[0] * each * (64 + settings["alpha"] * n_permutations)
    estimate = Estimate(
        *(study.design, size[1], study.mask is None, n_permutations, study.notices),
        seconds=seconds,
        memory_gb=max(node.mem_gb for node in workflow._get_all_nodes()),
        disk_gb=12 * size[0] * size[1] / 2**30,
    )
    inputs |= {"events": events} if events else {}
    return Job(workflow, inputs, lambda: estimate.describe(settings))
