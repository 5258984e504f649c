"""Options that say where results go and what is called significant."""

import argparse
from pathlib import Path
from typing import Any

from odvba_nipype.core.inference.thresholds import CORRECTIONS, Threshold


def add_threshold_options(group: Any, default: str | None = None) -> None:
    """Add the options that ``odvba report`` can change. ``default`` replaces that in their help."""
    group.add_argument(
        "--correction",
        choices=list(CORRECTIONS),
        help="what tables and the report call significant; all maps are written anyway (default: "
        f"{default or 'tfce-fwe with --tfce, cluster-extent with --cluster-threshold, else fdr'})",
    )
    group.add_argument(
        "--alpha", type=float, metavar="P", help=f"significance level (default: {default or 0.05})"
    )
    group.add_argument(
        "--min-cluster-size",
        type=int,
        metavar="VOXELS",
        help=f"leave out smaller clusters (default: {default or 0})",
    )


def add_output_options(parser: argparse.ArgumentParser, *, voxelwise: bool = True) -> None:
    """Add the output options; those about p maps only if the command is ``voxelwise``."""
    group = parser.add_argument_group("results")
    group.add_argument(
        "--out",
        required=True,
        metavar="DIR",
        help="results folder; earlier results in it are replaced, other files stay",
    )
    if voxelwise:
        add_threshold_options(group)
        group.add_argument(
            "--fdr-method",
            choices=("bh", "by"),
            help="Benjamini-Hochberg (default), or Benjamini-Yekutieli for any dependence",
        )
        group.add_argument(
            "--one-minus-p", action="store_true", help="also write 1-p maps, as randomise does"
        )
    group.add_argument(
        "--atlas", default="aal", metavar="aal|none|FILE", help="names the regions (default: aal)"
    )
    group.add_argument(
        "--atlas-labels",
        metavar="FILE",
        help="lookup table of a label image (default: the table beside it with the same name)",
    )
    group.add_argument(
        "--space",
        choices=("auto", "mni", "other"),
        default="auto",
        help="whether the images are in MNI space (default: judged from the mask)",
    )
    group.add_argument("--no-report", action="store_true", help="do not draw report.html")
    parser.set_defaults(voxelwise=voxelwise)


def threshold_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of the threshold's options that were given."""
    names = ("correction", "alpha", "min_cluster_size")
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def output_options(args: argparse.Namespace) -> dict[str, Any]:
    """Fields of ``OutputOptions``, after checking the folder, the atlas and the correction."""
    from odvba_nipype.io.atlases.atlas import check_atlas
    from odvba_nipype.io.results.swap import check_out_dir

    built_in = args.atlas.lower() in ("aal", "none")
    options = {
        "atlas": args.atlas.lower() if built_in else str(Path(args.atlas).absolute()),
        "atlas_labels": args.atlas_labels and str(Path(args.atlas_labels).absolute()),
        "space": args.space,
        "report": not args.no_report,
    }
    if args.voxelwise:
        given = threshold_options(args)
        Threshold(**given).given_options([name for name, value in vars(args).items() if value])
        options.update(given, fdr_method=args.fdr_method or "bh", one_minus_p=args.one_minus_p)
    check_atlas(options["atlas"], options["atlas_labels"], args.space)
    check_out_dir(args.out)
    return options
