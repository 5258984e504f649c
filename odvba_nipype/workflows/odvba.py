"""The ODVBA and ODVBA-C workflows."""

from collections.abc import Collection
from typing import Any

from nipype import Workflow

from odvba_nipype.core.odvba import presets
from odvba_nipype.execution.nodes import stage_node
from odvba_nipype.interfaces.compose import ComposeStatistic
from odvba_nipype.interfaces.cover import NeighborhoodCover
from odvba_nipype.interfaces.multiscale import MultiscaleFilters
from odvba_nipype.interfaces.ndp import NDP, ODVBAC
from odvba_nipype.keywords import takes
from odvba_nipype.options import DEFAULTS, METHOD, ODVBA
from odvba_nipype.workflows.costs import Cost, odvba_cost
from odvba_nipype.workflows.options import (
    SHARED,
    InferenceOptions,
    OutputOptions,
    Resources,
    split_options,
)
from odvba_nipype.workflows.unused import unused_parameters, warn
from odvba_nipype.workflows.voxelwise import STUDY_FILES, Frame, from_inputs, voxelwise_workflow
from odvba_nipype.workflows.wiring import into, same

_PRESET = METHOD.only("preset")


@takes(_PRESET, ODVBA, *SHARED)
def init_odvba_wf(*, name: str = "odvba_wf", **options: Any) -> Workflow:
    """ODVBA of groups, pairs, a mean or any linear model, from images to the results folder.

    Inputs
    ------
    in_files, labels, table, variable, mask, ...
        The inputs of :class:`~odvba_nipype.interfaces.LearningSets`.
    out_dir
        The results folder; by default one in the working directory.

    Outputs
    -------
    results_dir, results_file, report_file
        The folder, its ``results.json`` and its ``report.html``.
    statistic_maps, p_maps, q_maps, p_fwe_maps, region_tables
        One file per contrast (or two, for hemispheres), positive direction first.
    data_file, mask_file, design_file
        From ``LearningSets``.

    Examples
    --------
    >>> workflow = init_odvba_wf(n_permutations=5000, tfce=True)
    >>> workflow.inputs.inputnode.table = "participants.tsv"
    >>> workflow.inputs.inputnode.variable = "group"
    """
    return _init_wf(name, False, options)


@takes(_PRESET, ODVBA, *SHARED)
def init_odvba_continuous_wf(*, name: str = "odvba_continuous_wf", **options: Any) -> Workflow:
    """ODVBA-C of a continuous variable. All else is as in :func:`init_odvba_wf`."""
    return _init_wf(name, True, options)


def _init_wf(name: str, continuous: bool, options: dict[str, Any]) -> Workflow:
    preset = options.pop("preset", DEFAULTS["preset"])
    overrides = {key: options.pop(key) for key in presets.PARAMETER_FIELDS if key in options}
    parameters = presets.resolve_parameters(preset, continuous, **overrides)
    inference, outputs, resources = split_options(
        options, InferenceOptions, OutputOptions, Resources
    )
    cost = odvba_cost(parameters, resources.n_subjects, resources.n_voxels)
    frame = voxelwise_workflow(
        name,
        inference,
        outputs,
        resources,
        seconds_per_permutation=cost.seconds_per_permutation,
        worker_gb=cost.worker_gb,
    )
    if preset == "multiscale":
        _add_multiscale(frame, resources, cost)
    else:
        _add_stages(frame, parameters, overrides, inference.seed, resources, cost)
    return warn(frame.workflow, unused_parameters(overrides, parameters, inference.tfce))


def _minutes(resources: Resources, cost: Cost) -> float:
    seconds = resources.n_tests * (cost.setup_seconds + 64 * cost.seconds_per_permutation)
    return float(10 + 5 * seconds / 60)


def _add_multiscale(frame: Frame, resources: Resources, cost: Cost) -> None:
    filters = stage_node(
        MultiscaleFilters(),
        "filters",
        n_procs=min(resources.n_procs, 6),
        mem_gb=cost.setup_gb,
        minutes=_minutes(resources, cost),
    )
    frame.workflow.connect([
        (frame.inputs, filters, from_inputs(*STUDY_FILES)),
        (filters, frame.inference, into("method_file")),
    ])  # fmt: skip


def _add_stages(
    frame: Frame,
    parameters: presets.Parameters,
    given: Collection[str],
    seed: int,
    resources: Resources,
    cost: Cost,
) -> None:
    """The cover, the filters and their composition.

    The tests of a run share the cover. Each takes its other parameters from the preset, as suits
    its kind, unless they were given.
    """

    def values(fields: tuple[str, ...]) -> dict[str, Any]:
        named = (field for field in fields if field in (*given, *presets.COVER_FIELDS))
        chosen = {field: getattr(parameters, field) for field in named}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in chosen.items()}

    preset, minutes = parameters.preset, _minutes(resources, cost)
    cover = stage_node(
        NeighborhoodCover(seed=seed, **values(presets.COVER_FIELDS)),
        "cover",
        n_procs=min(resources.n_procs, len(parameters.radius_mm)),
        mem_gb=cost.setup_gb - 2 * resources.matrix_gb,
        minutes=minutes,
    )
    learn = stage_node(
        ODVBAC(preset=preset, **values(presets.CONTINUOUS_FIELDS))
        if parameters.continuous
        else NDP(preset=preset, **values(presets.NDP_FIELDS)),
        "ndp",
        n_procs=resources.n_procs,
        mem_gb=cost.setup_gb,
        minutes=minutes,
    )
    compose = stage_node(
        ComposeStatistic(**values(presets.COMPOSE_FIELDS)),
        "compose",
        n_procs=resources.n_procs if parameters.balance else 1,
        mem_gb=cost.worker_gb,
        minutes=minutes,
    )
    frame.workflow.connect([
        (frame.inputs, cover, from_inputs("mask_file")),
        (frame.inputs, learn, from_inputs(*STUDY_FILES)),
        (cover, learn, same("cover_file")),
        (cover, frame.outputs, into("coverage_map")),
        (learn, compose, same("filters_file")),
        (compose, frame.inference, into("method_file")),
    ])  # fmt: skip
