"""Bayesian morphometry in one call."""

from typing import Any

from odvba_nipype.api import paths, running
from odvba_nipype.api.job import Job, carry_out, with_warnings
from odvba_nipype.api.plan import Estimate
from odvba_nipype.api.result import MorphometryResult
from odvba_nipype.core.bma.options import StateOptions
from odvba_nipype.errors import InputError
from odvba_nipype.io.bma.study import MapRequest, resolve_maps, states_gb
from odvba_nipype.keywords import Settings, takes
from odvba_nipype.options import COMMANDS, FOLLOWUP, SEARCH, STATES
from odvba_nipype.workflows.bma import init_bma_wf
from odvba_nipype.workflows.costs import PROCESS_GB
from odvba_nipype.workflows.unused import no_effect, warn

# CPU seconds for each voxel of an image: to read it, to smooth it, and in the mask to score it
# under one relabelling.
_READ, _SMOOTH, _SCORE = 1.5e-8, 3e-8, 8e-11
_USUAL_STEPS = 3
# Options that only one choice of another option uses.
_NEEDS = {
    "equivalence_threshold": ("equivalence", "threshold"),
    "n_classes": ("equivalence", "cluster"),
    "max_sweeps": ("equivalence", "cluster"),
    "alpha": ("preset", "tuned"),
    "blocks": ("preset", "tuned"),
}


@takes(*COMMANDS["bma"])
def bma(table: Any = None, **options: Any) -> MorphometryResult:
    """Find clusters of voxels whose states are jointly associated with a categorical variable.

    This is ``odvba bma``. The images are discrete maps, such as lesion masks, or two time points
    per person. The inputs, ``out`` and the errors are as in :func:`~odvba_nipype.analyze`.

    Examples
    --------
    >>> result = bma("participants.tsv", variable="nihss", cut=5)  # doctest: +SKIP
    >>> result.clusters, result.map("clusters")  # doctest: +SKIP
    """
    settings = Settings(COMMANDS["bma"], {"table": table, **options})
    return with_warnings(carry_out(prepare_morphometry, settings))


def prepare_morphometry(settings: Settings) -> Job:
    """Check everything, and build the workflow."""
    _check(settings)
    inputs = paths.study_inputs(settings) | settings.of(FOLLOWUP)
    if "followup_images" in inputs:
        inputs["followup_images"] = paths.anchored(inputs["followup_images"], inputs)
    request, states = MapRequest(**inputs), settings.of(STATES)
    paired = request.followup is not None
    fwhm = StateOptions(**states).resolved(paired).fwhm
    outputs, local = paths.output_options(settings), not running.is_queued(settings)
    study = resolve_maps(request, local=local)
    size = len(study.design.subjects), study.n_voxels
    sizes = running.resources(settings, *size) | {"chunk_size": settings["chunk_size"]}
    workflow = init_bma_wf(**states, **settings.of(SEARCH), **outputs, **sizes)
    if "change" in states and not paired:
        warn(workflow, [no_effect("change", "without a second time point")])

    n_permutations = settings["n_permutations"] if settings["preset"] == "tuned" else 0
    steps = min(_USUAL_STEPS, settings["max_representatives"] or _USUAL_STEPS)
    seconds = (_READ + _SMOOTH * bool(fwhm)) * len(study.images) * study.space.size
    seconds += _SCORE * size[0] * size[1] * steps * (n_permutations + 100)
    estimate = Estimate(
        *(study.design, study.n_voxels, study.mask is None, n_permutations, study.notices),
        seconds=seconds,
        memory_gb=PROCESS_GB + states_gb(*size),
        disk_gb=size[0] * size[1] / 2**30,
        remark="The search is taken to stop after three steps; each further one takes as long.",
    )
    return Job(workflow, inputs, lambda: estimate.describe(settings))


def _check(settings: Settings) -> None:
    if not {"variable", "labels"} & settings.given.keys():
        raise InputError("Say which column holds the groups, with --variable.")
    for name, (other, value) in _NEEDS.items():
        if name in settings.given and settings[other] != value:
            raise InputError(f"{settings.options[name].flag} applies only with --{other} {value}.")
