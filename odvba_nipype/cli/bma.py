"""Find clusters of voxels whose states are jointly associated with a categorical variable.

The images are discrete maps, such as lesion masks, or two time points per person.
"""

import argparse
import os
from dataclasses import fields
from typing import Any

from odvba_nipype.cli import input_options
from odvba_nipype.cli.execution_options import add_execution_options, execute, resources
from odvba_nipype.cli.inference_options import add_permutation_options
from odvba_nipype.cli.output_options import add_output_options, output_options
from odvba_nipype.cli.summary import print_summary
from odvba_nipype.core.bma.options import SearchOptions, StateOptions
from odvba_nipype.errors import InputError

# Options that only one choice of another option uses.
_NEEDS = {
    "equivalence_threshold": ("--equivalence-threshold", "equivalence", "threshold"),
    "n_classes": ("--classes", "equivalence", "cluster"),
    "max_sweeps": ("--sweeps", "equivalence", "cluster"),
    "alpha": ("--alpha", "preset", "tuned"),
    "blocks": ("--blocks", "preset", "tuned"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``odvba bma``."""
    input_options.add_table_options(parser)
    input_options.add_variable_options(parser, many_groups=True)
    input_options.add_image_options(parser)
    _add_state_options(parser.add_argument_group("discrete states"))
    _add_search_options(parser.add_argument_group("search"))
    add_output_options(parser, voxelwise=False)
    add_execution_options(parser)


def _add_state_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--cut",
        nargs="+",
        type=float,
        metavar="VALUE",
        help="split a numeric variable: --cut 5 compares values above 5 with the rest",
    )
    add("--followup-column", metavar="COLUMN", help="the images of a second time point")
    add("--followup-images", metavar="PATTERN", help="the same, as a pattern or one 4-D file")
    add(
        "--change",
        choices=("difference", "ratio"),
        help="first time point minus second (default), or first over second",
    )
    add("--fwhm", type=float, metavar="MM", help="smoothing (default: 9 for two time points)")
    add(
        "--thresholds",
        nargs="+",
        type=float,
        metavar="VALUE",
        help="where states change (default: 0 for a difference, 1 for a ratio; single maps are "
        "taken as discrete)",
    )


def _add_search_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--preset",
        choices=("tuned", "paper"),
        default="tuned",
        help="tuned (default) tests each representative against permutations; paper takes any "
        "that raises the score",
    )
    add(
        "--equivalence",
        choices=("threshold", "cluster"),
        default="threshold",
        help="form clusters by thresholding (default), or by latent-class clustering",
    )
    add(
        "--equivalence-threshold",
        type=float,
        metavar="P",
        help="least agreement with the representative, in thresholding (default: 0.8)",
    )
    add("--classes", dest="n_classes", type=int, metavar="N", help="latent classes (default: 7)")
    add("--sweeps", dest="max_sweeps", type=int, metavar="N", help="most sweeps (default: 100)")
    add("--max-representatives", type=int, metavar="N", help="stop after this many")
    add("--alpha", type=float, metavar="P", help="significance level (default: 0.05)")
    add("--blocks", metavar="COLUMN", help="exchange subjects only within these, such as sites")
    add_permutation_options(group)


def _given(args: argparse.Namespace, kind: type) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def _map_inputs(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of a ``MapRequest`` that were given."""
    from odvba_nipype.io.matching.patterns import anchor

    if args.variable is None:
        raise InputError("Say which column holds the groups, with --variable.")
    inputs = input_options.study_inputs(args)
    inputs.update(cut=args.cut, followup_column=args.followup_column)
    if args.followup_images is not None:
        folder = os.path.dirname(inputs["table"])
        inputs["followup_images"] = anchor(args.followup_images, ".", folder)
    return {name: value for name, value in inputs.items() if value is not None}


def run(args: argparse.Namespace) -> int:
    """Check the inputs, run the workflow and print the finding."""
    from odvba_nipype.io.bma.study import MapRequest, resolve_maps

    for name, (flag, other, value) in _NEEDS.items():
        if getattr(args, name) is not None and getattr(args, other) != value:
            raise InputError(f"{flag} applies only with --{other} {value}.")
    states, search = _given(args, StateOptions), _given(args, SearchOptions)
    request = MapRequest(**(inputs := _map_inputs(args)))
    StateOptions(**states).resolved(paired=request.followup is not None)
    outputs = output_options(args)
    study = resolve_maps(request, local=not args.plugin.startswith("SLURM"))

    from odvba_nipype.workflows.bma import init_bma_wf

    sizes = resources(args, len(study.design.subjects), study.n_voxels)
    workflow = init_bma_wf(**states, **search, **outputs, **sizes)
    workflow.get_node("inputnode").inputs.trait_set(**inputs, out_dir=os.path.abspath(args.out))
    execute(workflow, args)
    print_summary(args.out)
    return 0
