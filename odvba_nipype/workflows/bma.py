"""Bayesian morphological analysis, from images to the results folder."""

from dataclasses import asdict
from typing import Any

from nipype import IdentityInterface, Node, Workflow

from odvba_nipype.core.bma.options import SearchOptions, StateOptions
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces import bma
from odvba_nipype.interfaces.bma_maps import DiscreteMaps
from odvba_nipype.io.bma.study import MAP_FIELDS, states_gb
from odvba_nipype.io.limits import check_permutations
from odvba_nipype.keywords import fields_of, takes
from odvba_nipype.options import PUBLISHING, RESOURCES, SEARCH, STATES
from odvba_nipype.workflows.options import FromTable, OutputOptions, Resources, split_options
from odvba_nipype.workflows.outputs import atlas_inputs
from odvba_nipype.workflows.unused import no_effect, warn
from odvba_nipype.workflows.wiring import input_node, same

_OUTPUT_FIELDS = ("results_dir", "results_file", "report_file", *bma.PUBLISHED)


@fields_of(PUBLISHING)
class _Publishing(FromTable):
    """Those of ``OutputOptions`` that mean something without p maps."""


def _set(options: Any) -> dict[str, Any]:
    """The options that are set, with sequences as the lists that Nipype takes."""
    values = {name: value for name, value in asdict(options).items() if value is not None}
    return {name: list(v) if name == "thresholds" else v for name, v in values.items()}


@takes(STATES, SEARCH, PUBLISHING, RESOURCES)
def init_bma_wf(*, name: str = "bma_wf", **options: Any) -> Workflow:
    """Find clusters of voxels that are jointly associated with a categorical variable.

    Inputs
    ------
    table, variable, images, in_files, labels, mask, ...
        The fields of :class:`~odvba_nipype.io.study.resolve.StudyRequest`; any may be left unset.
    cut
        Where to split a numeric variable.
    followup_column, followup_images, followup_files
        The second time point, if there is one.
    out_dir
        The results folder; by default one in the working directory.

    Outputs
    -------
    results_dir, results_file, report_file
        The folder, its ``results.json`` and its ``report.html``.
    clusters_map, gain_map, representatives_table, regions_table, probability_table
        The files in it.

    Examples
    --------
    >>> workflow = init_bma_wf(preset="paper", equivalence="cluster")
    >>> workflow.inputs.inputnode.variable = "deficit"
    """
    state_options, search_options, publishing, resources = split_options(
        options, StateOptions, SearchOptions, _Publishing, Resources
    )
    check_permutations(search_options.n_permutations)
    atlas = atlas_inputs(OutputOptions(**vars(publishing)))
    n_values = resources.n_subjects * resources.n_voxels
    matrix_gb = 0.4 + states_gb(resources.n_subjects, resources.n_voxels)
    maps_gb = 0.3 + 2e-7 * resources.n_voxels

    inputnode = input_node([*MAP_FIELDS, "out_dir"])
    outputnode = Node(IdentityInterface(list(_OUTPUT_FIELDS)), name="outputnode")
    maps = stage_node(
        DiscreteMaps(**_set(state_options)),
        "discrete_maps",
        n_procs=min(resources.n_procs, 4),
        mem_gb=matrix_gb,
        minutes=10 + 2e-8 * n_values,
    )
    tested = search_options.preset == "tuned"
    search = stage_node(
        bma.BayesianSearch(**_set(search_options)),
        "search",
        n_procs=resources.n_procs if tested else 1,
        mem_gb=matrix_gb,
        minutes=15 + n_values * (2e-7 + 5e-11 * tested * search_options.n_permutations),
    )
    probabilities = stage_node(bma.ConditionalProbabilities(), "probabilities", mem_gb=0.2)
    regions = stage_node(bma.RepresentativeRegions(**atlas), "regions", mem_gb=maps_gb)
    results = stage_node(
        bma.WriteBMAResults(**atlas, report=publishing.report),
        "results",
        mem_gb=maps_gb + 0.5 * publishing.report,
    )

    workflow = new_workflow(name)
    workflow.connect(
        [
            (inputnode, maps, same(*MAP_FIELDS)),
            (inputnode, results, same("out_dir")),
            (maps, search, same("states_file", "mask_file", "design_file")),
            (maps, probabilities, same("design_file")),
            (maps, regions, same("mask_file")),
            (maps, results, same("mask_file", "design_file")),
            (search, probabilities, same("network_file")),
            (search, regions, same("network_file", "clusters_map")),
            (search, results, same("network_file", "clusters_map", "gain_map")),
            (probabilities, results, same("probability_table")),
            (regions, results, same("representatives_table", "regions_table")),
            (results, outputnode, same(*_OUTPUT_FIELDS)),
        ]
    )
    idle = no_effect("chunk_size", "on Bayesian morphometry, whose search is one job")
    return warn(workflow, [idle] if "chunk_size" in options else [])
