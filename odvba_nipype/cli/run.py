"""Find where images differ between two groups, vary with a measure, or have a nonzero mean.

A variable with two values gives ODVBA, and a numeric one with more gives ODVBA-C.
"""

import argparse
from pathlib import Path

from odvba_nipype.cli.execution_options import add_execution_options, execute, resources
from odvba_nipype.cli.inference_options import add_inference_options, inference_options
from odvba_nipype.cli.input_options import add_input_options, study_inputs
from odvba_nipype.cli.method_options import add_method_options, method_options
from odvba_nipype.cli.output_options import add_output_options, output_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``odvba run``."""
    add_input_options(parser)
    add_output_options(parser)
    add_inference_options(parser)
    add_method_options(parser)
    add_execution_options(parser)
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="check the inputs, print the expected time and memory, and stop",
    )


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print what it found."""
    from odvba_nipype import workflows
    from odvba_nipype.api.plan import Plan
    from odvba_nipype.cli.summary import print_summary
    from odvba_nipype.io.study.resolve import StudyRequest, resolve_study

    method, inference, inputs = method_options(args), inference_options(args), study_inputs(args)
    outputs, local = output_options(args), not args.plugin.startswith("SLURM")
    study = resolve_study(StudyRequest(**inputs), local=local)
    plan = Plan.of(study, args.method, method, inference)
    sizes = resources(args, plan.n_subjects, study.n_voxels, plan.seconds_per_permutation)
    options = {**method, **inference, **outputs, **sizes}
    if args.method != "odvba":
        workflow = workflows.init_baseline_wf(method=args.method, **options)
    elif study.design.kind == "continuous":
        workflow = workflows.init_odvba_continuous_wf(**options)
    else:
        workflow = workflows.init_odvba_wf(**options)
    if local:
        plan.check_memory()
    if args.dry_run:
        print(plan.describe(sizes["n_procs"], sizes["chunk_size"], outputs["report"], local))
        return 0
    workflow.get_node("inputnode").inputs.trait_set(
        **inputs, out_dir=str(Path(args.out).absolute())
    )
    execute(workflow, args)
    print_summary(args.out)
    return 0
