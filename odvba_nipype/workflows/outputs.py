"""From p maps to the results folder."""

from dataclasses import asdict
from typing import Any

from nipype import IdentityInterface, Node, Workflow

from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.fdr import FDR
from odvba_nipype.interfaces.regions import AtlasRegionSummary
from odvba_nipype.interfaces.results import MAP_OUTPUTS, WriteResults
from odvba_nipype.io.atlases.atlas import check_atlas
from odvba_nipype.workflows.options import InferenceOptions, OutputOptions, Resources
from odvba_nipype.workflows.wiring import input_node, same

OUTPUT_FIELDS = ("results_dir", "results_file", "report_file", *MAP_OUTPUTS, "region_tables")
_STUDY = ("mask_file", "design_file", "data_file")
_EXTRAS = ("coverage_map", "extras_file", "out_dir", "parameters")


def check_correction(options: OutputOptions, inference: InferenceOptions) -> None:
    """Raise InputError if the inference would not make the maps that the correction needs."""
    in_use = [name for name, value in vars(inference).items() if value]
    Threshold.of(vars(options)).given_options(in_use)


def inference_for(options: OutputOptions, inference: InferenceOptions) -> InferenceOptions:
    """The checked inference, with the uncorrected TFCE maps if the correction is made from them."""
    check_correction(options, inference)
    needed = {"tfce_uncorrected": True} if options.correction == "tfce-fdr" else {}
    return InferenceOptions(**vars(inference) | needed)


def atlas_inputs(options: OutputOptions) -> dict[str, Any]:
    """The checked inputs of an Interface whose specification derives from ``AtlasInputSpec``."""
    atlas = str(options.atlas)
    check_atlas(atlas, options.atlas_labels, options.space)
    labels = {"atlas_labels": options.atlas_labels} if options.atlas_labels else {}
    atlas = atlas.lower() if atlas.lower() in ("aal", "none") else atlas
    return {"atlas": atlas, "space": options.space, **labels}


def init_outputs_wf(
    options: OutputOptions | None = None,
    resources: Resources | None = None,
    *,
    name: str = "outputs_wf",
) -> Workflow:
    """Correct by FDR, tabulate by region, and write the results folder with its report.

    Inputs
    ------
    inference_file, mask_file, design_file
        From MergePermutations and LearningSets.
    data_file, coverage_map
        Optional. Without the matrix there are no effect sizes and no subjects' values.
    extras_file
        Optional. What a method adds to the results; see WriteResults.
    out_dir
        The results folder; by default one in the working directory.
    parameters
        Optional further settings to record.

    Outputs
    -------
    results_dir, results_file, report_file
        The folder, its ``results.json`` and its ``report.html``.
    statistic_maps, p_maps, q_maps, p_fwe_maps, region_tables
        One file per contrast, positive direction first.
    """
    options, resources = options or OutputOptions(), resources or Resources()
    settings = {**asdict(Threshold.of(vars(options))), **atlas_inputs(options)}
    threads, maps_gb = min(resources.n_procs, 4), 0.3 + 3e-7 * resources.n_voxels
    matrix_gb = maps_gb + resources.matrix_gb

    inputnode = input_node(["inference_file", *_STUDY, *_EXTRAS])
    outputnode = Node(IdentityInterface(list(OUTPUT_FIELDS)), name="outputnode")
    fdr = stage_node(
        FDR(
            method=options.fdr_method,
            alpha=options.alpha,
            min_cluster_size=options.min_cluster_size,
        ),
        "fdr",
        n_procs=min(threads, 2),
        mem_gb=maps_gb,
    )
    regions = stage_node(AtlasRegionSummary(**settings), "regions", mem_gb=matrix_gb)
    results = stage_node(
        WriteResults(**settings, one_minus_p=options.one_minus_p, report=options.report),
        "results",
        n_procs=threads,
        mem_gb=matrix_gb + 0.4 * options.report,
    )

    workflow = new_workflow(name)
    workflow.connect(
        [
            (inputnode, fdr, same("inference_file", "mask_file")),
            (inputnode, regions, same(*_STUDY)),
            (inputnode, results, same(*_STUDY, *_EXTRAS)),
            (fdr, regions, same("inference_file")),
            (fdr, results, same("inference_file")),
            (regions, results, same("region_tables")),
            (results, outputnode, same(*OUTPUT_FIELDS)),
        ]
    )
    return workflow
