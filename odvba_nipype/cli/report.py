"""Redraw the report and the tables of finished results, at another threshold if wanted."""

import argparse

from odvba_nipype.cli.groups import add_threshold_options, threshold_options
from odvba_nipype.cli.summary import print_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``odvba report``."""
    parser.add_argument("results", metavar="DIR", help="the --out folder of a finished analysis")
    add_threshold_options(parser, default="as it is")
    parser.add_argument(
        "--out", metavar="DIR", help="write the redrawn results here, and leave DIR as it is"
    )


def run(args: argparse.Namespace) -> int:
    """Redraw, without permuting again."""
    from odvba_nipype.report.page import redraw

    print_summary(redraw(args.results, out_dir=args.out, **threshold_options(args)))
    return 0
