"""Options that say where and how a workflow runs. None of them changes a result."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.execution.limits import available_cpus, chunk_size_for

_PLUGINS = ("MultiProc", "Linear", "SLURM", "SLURMGraph")
_SLURM_ONLY = ("partition", "account", "sbatch_args")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _plugin(text: str) -> str:
    return next((name for name in _PLUGINS if name.lower() == text.lower()), text)


def add_execution_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that every analysis command has."""
    group = parser.add_argument_group("execution")
    group.add_argument(
        "--n-procs",
        type=_count,
        metavar="N",
        help="CPUs to use (default: all that are available); under SLURM, the most for one job "
        "(default: 1)",
    )
    group.add_argument(
        "--plugin",
        type=_plugin,
        choices=_PLUGINS,
        default="MultiProc",
        help="MultiProc (default) and Linear run here; SLURM submits jobs as they become ready, "
        "SLURMGraph all at once",
    )
    group.add_argument(
        "--work-dir", metavar="DIR", help="keeps finished steps for later runs (default: OUT/work)"
    )
    group.add_argument(
        "--chunk-size",
        type=_count,
        metavar="N",
        help="permutations per job, best a multiple of 64 (default: from their cost)",
    )
    group.add_argument("--partition", metavar="NAME", help="SLURM partition")
    group.add_argument("--account", metavar="NAME", help="SLURM account")
    group.add_argument(
        "--sbatch-args",
        metavar="TEXT",
        help="further arguments for every job, written as --sbatch-args='--qos=long --time=60'",
    )
    group.add_argument(
        "--no-wait", action="store_true", help="with SLURMGraph, exit once the jobs are submitted"
    )
    group.add_argument(
        "--verbose", action="store_true", help="show Nipype's log in place of the progress bar"
    )


def _is_queued(args: argparse.Namespace) -> bool:
    return bool(args.plugin.startswith("SLURM"))


def _n_procs(args: argparse.Namespace) -> int:
    """The submit host says nothing of the compute nodes."""
    return int(args.n_procs or (1 if _is_queued(args) else available_cpus()))


def _check(args: argparse.Namespace) -> None:
    for name in _SLURM_ONLY:
        if getattr(args, name) is not None and not _is_queued(args):
            raise InputError(f"--{name.replace('_', '-')} needs --plugin SLURM or SLURMGraph.")
    if args.no_wait and args.plugin != "SLURMGraph":
        raise InputError("--no-wait needs --plugin SLURMGraph.")


def resources(
    args: argparse.Namespace, n_subjects: int, n_voxels: int, seconds_per_permutation: float = 0.02
) -> dict[str, Any]:
    """Fields of ``Resources`` for a study of this size and cost."""
    _check(args)
    return {
        "n_procs": _n_procs(args),
        "n_subjects": n_subjects,
        "n_voxels": n_voxels,
        "chunk_size": args.chunk_size or chunk_size_for(seconds_per_permutation, _is_queued(args)),
    }


def _slurm_arguments(args: argparse.Namespace) -> dict[str, Any]:
    from odvba_nipype.execution.slurm.jobs import split_arguments

    named = {"partition": args.partition, "account": args.account}
    arguments = [f"--{name}={value}" for name, value in named.items() if value is not None]
    return {"sbatch_args": arguments + split_arguments(args.sbatch_args), "wait": not args.no_wait}


@contextmanager
def _nipype_log_hidden() -> Iterator[None]:
    loggers = [logging.getLogger(f"nipype.{name}") for name in ("workflow", "interface", "utils")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def execute(workflow: Any, args: argparse.Namespace) -> Any:
    """Run the workflow in its working folder, with a progress bar. Returns the executed graph."""
    from odvba_nipype.execution.progress import Progress
    from odvba_nipype.execution.run import run_workflow

    _check(args)
    work_dir = Path(args.work_dir or Path(args.out, "work"))
    settings: dict[str, Any] = {"n_procs": _n_procs(args)}
    if _is_queued(args):
        settings = _slurm_arguments(args)
    if args.verbose:
        graph = run_workflow(workflow, args.plugin, work_dir=work_dir, **settings)
    else:
        with _nipype_log_hidden(), Progress(workflow._get_all_nodes(), sys.stderr) as progress:
            settings.update(status_callback=progress.update, tick_callback=progress.draw)
            graph = run_workflow(workflow, args.plugin, work_dir=work_dir, **settings)
    if args.no_wait:
        print(f"The jobs are submitted; squeue lists them. The results will appear in {args.out}.")
        raise SystemExit(0)
    return graph
