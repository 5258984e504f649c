"""Cross-validate a classifier of two groups on the voxels that an analysis finds, and save it.

The analysis is repeated inside each training fold, so nothing is learnt from those held out.
"""

import argparse
from pathlib import Path
from typing import Any

from odvba_nipype.cli import run as analysis
from odvba_nipype.cli.baseline_options import baseline_options
from odvba_nipype.cli.execution_options import execute, resources
from odvba_nipype.cli.inference_options import inference_options
from odvba_nipype.cli.input_options import study_inputs
from odvba_nipype.cli.method_options import METHODS, method_options, odvba_options
from odvba_nipype.cli.output_options import output_options
from odvba_nipype.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of ``odvba classify``: its own, and those of ``odvba run``."""
    add = parser.add_argument_group("classification").add_argument
    add(
        "--recipe",
        choices=("voxels", "regions"),
        default="voxels",
        help="significant voxels through PCA into a linear SVM (default), or their means per "
        "region into an RBF SVM",
    )
    add("--folds", type=int, default=5, metavar="N", help="of the cross-validation (default: 5)")
    add(
        "--positive-class",
        metavar="GROUP",
        help="the group that sensitivity is about (default: the second, unless named as controls)",
    )
    add("--compare", choices=METHODS, help="also select voxels by this method, and test the two")
    analysis.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Check everything, run the workflow and print how well it classified."""
    from odvba_nipype.api.plan import Plan
    from odvba_nipype.cli.summary import print_summary
    from odvba_nipype.core.classification.folds import assign_folds, positive_class
    from odvba_nipype.io.study.resolve import StudyRequest, resolve_study
    from odvba_nipype.workflows.classification import init_classification_wf

    (method, compared), inputs = _methods(args), study_inputs(args)
    inference, outputs = inference_options(args), output_options(args)
    local = not args.plugin.startswith("SLURM")
    study = resolve_study(StudyRequest(**inputs), local=local)
    positive = positive_class(study.design, args.positive_class)
    assign_folds(study.design, args.folds, args.seed)
    plan = Plan.of(study, args.method, method, inference)
    sizes = resources(args, plan.n_subjects, study.n_voxels, plan.seconds_per_permutation)
    workflow = init_classification_wf(
        method=args.method,
        recipe=args.recipe,
        n_folds=args.folds,
        positive_class=positive,
        compare=args.compare,
        compare_options=compared,
        **{**method, **inference, **outputs, **sizes},
    )
    if local:
        plan.check_memory()
    if args.dry_run:
        print(plan.describe(sizes["n_procs"], sizes["chunk_size"], outputs["report"], local))
        print(_describe_folds(workflow))
        return 0
    out_dir = str(Path(args.out).absolute())
    workflow.get_node("inputnode").inputs.trait_set(**inputs, out_dir=out_dir)
    execute(workflow, args)
    print_summary(out_dir)
    return 0


def _methods(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of ``--method`` and of ``--compare``: each takes those that are its own."""
    from odvba_nipype.core.baseline.filters import DEFAULTS

    if args.compare is None:
        return method_options(args), {}
    if args.compare == args.method:
        raise InputError(f"--method is {args.method} already. Name another with --compare.")
    filters = baseline_options(args)
    settings = {
        name: {key: value for key, value in filters.items() if key in (*own, "parametric")}
        for name, own in DEFAULTS.items()
    } | {"odvba": odvba_options(args)}
    first, second = settings[args.method], settings[args.compare]
    if unused := {*filters, *settings["odvba"]} - {"preset", *first, *second}:
        flags = " or ".join(f"--{name.replace('_', '-')}" for name in sorted(unused))
        raise InputError(f"Neither {args.method} nor {args.compare} takes {flags}; leave it out.")
    return first, second


def _describe_folds(workflow: Any) -> str:
    names = [name for name in workflow.list_node_names() if "fold_" in name]
    memory = max(workflow.get_node(name).mem_gb for name in names)
    return (
        f"That is for the analysis of everyone. Each of {len(names)} folds repeats its "
        f"permutations, in up to {memory:.2f} GB of its own."
    )
