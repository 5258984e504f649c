"""Map where groups differ in how their fMRI time series follow a task, and classify people by it.

TABLE has participant_id, image (a preprocessed 4-D run) and events (a BIDS events file).
"""

import argparse
import os

from odvba_nipype.cli import execution_options, inference_options, input_options, output_options
from odvba_nipype.cli.summary import print_summary

_OPTIONS = ("conditions", "tr", "hrf", "neighborhood", "sigma", "statistic", "classify")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the command."""
    input_options.add_table_options(parser)
    _add_group_options(parser)
    input_options.add_image_options(parser)
    _add_task_options(parser)
    _add_method_options(parser)
    inference_options.add_inference_options(parser, directional=False)
    output_options.add_output_options(parser)
    execution_options.add_execution_options(parser)


def _add_group_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("groups").add_argument
    add("--variable", required=True, metavar="COLUMN", help="two or more groups")
    add("--levels", nargs="+", metavar="GROUP", help="the groups to compare (default: all)")
    add("--blocks", metavar="COLUMN", help="exchangeability blocks, such as site or family")


def _add_task_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("task").add_argument
    add(
        "--events",
        metavar="PATTERN",
        help="'{participant_id}_events.tsv', or one file for everyone "
        "(default: the table's events column)",
    )
    add(
        "--conditions",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the values of trial_type that make up the task (default: all)",
    )
    add("--tr", type=float, metavar="SECONDS", help="default: from each sidecar, else the header")
    add("--hrf", choices=("spm", "glover"), help="haemodynamic response (default: spm)")


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("method").add_argument
    add(
        "--neighborhood",
        type=int,
        nargs="+",
        metavar="VOXELS",
        help="odd edge of the box, or one per axis; 3 3 1 stays within slices (default: 3)",
    )
    add("--sigma", type=float, metavar="VOXELS", help="of the Gaussian weights (default: 1)")
    add(
        "--statistic",
        choices=("mean", "median"),
        help="summary of the distances between groups (default: mean)",
    )
    add(
        "--classify",
        choices=("differing", "shared", "none"),
        help="the rule to validate by leaving one out: differing (default) suits any order of "
        "stimuli; shared averages time series, and needs one order",
    )


def run(args: argparse.Namespace) -> int:
    """Check the study, run the workflow and print the finding."""
    from odvba_nipype.io.matching.patterns import anchor
    from odvba_nipype.io.runs.study import TaskRequest, resolve_runs
    from odvba_nipype.io.runs.voxels import covered_voxels
    from odvba_nipype.io.study.request import StudyRequest
    from odvba_nipype.workflows.dissimilarity import DissimilarityOptions, init_dissimilarity_wf

    given = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    own, outputs = DissimilarityOptions(**given), output_options.output_options(args)
    inputs = input_options.study_inputs(args)
    events = args.events and anchor(args.events, ".", os.path.dirname(inputs["table"]))
    task = TaskRequest(events, own.conditions, own.tr, own.hrf, own.classify == "shared")
    study = resolve_runs(StudyRequest(**inputs), task)

    mask = covered_voxels(study.files[0]) if study.mask is None else study.mask
    size = len(study.files), max(1, int(mask.sum()))
    workflow = init_dissimilarity_wf(
        **given,
        n_volumes=max(file.n_volumes for file in study.files),
        **inference_options.inference_options(args),
        **outputs,
        **execution_options.resources(args, *size, own.seconds_per_permutation(*size)),
    )
    inputs.update({"events": events} if events else {}, out_dir=os.path.abspath(args.out))
    workflow.inputs.inputnode.trait_set(**inputs)
    execution_options.execute(workflow, args)
    print_summary(args.out)
    return 0
