"""Copy finished results for sharing: maps, tables and report, and nothing about any one person."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``odvba export``."""
    parser.add_argument("results", metavar="DIR", help="the --out folder of a finished analysis")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the copy")


def run(args: argparse.Namespace) -> int:
    """Write the copy."""
    from odvba_nipype.api.result import export_results
    from odvba_nipype.api.running import say

    say(f"For sharing: {export_results(args.results, args.out)}")
    return 0
