"""Where and how a workflow runs. Nothing here changes a result."""

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.execution.limits import available_cpus, chunk_size_for
from odvba_nipype.keywords import Settings

_SLURM_ONLY = ("partition", "account", "sbatch_args", "max_jobs")
# Beyond this, chunks that nobody has sized grow, so that scheduling them stays quick.
_USUAL_MOST_CHUNKS = 500


def say(*lines: str) -> None:
    """Print lines. Names from users' files must not steer the terminal or fail to encode."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        shown = "".join(character if character.isprintable() else " " for character in line)
        print(shown.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def is_queued(settings: Settings) -> bool:
    """Whether the work goes to a cluster."""
    return bool(settings["plugin"].startswith("SLURM"))


def n_procs(settings: Settings) -> int:
    """The CPUs to use. The submit host says nothing of the compute nodes."""
    return int(settings["n_procs"] or (1 if is_queued(settings) else available_cpus()))


def check_execution(settings: Settings) -> None:
    """Refuse options that the plugin would ignore."""
    for name in _SLURM_ONLY:
        if name in settings.given and not is_queued(settings):
            raise InputError(f"--{name.replace('_', '-')} needs --plugin SLURM or SLURMGraph.")
    if not settings["wait"] and settings["plugin"] != "SLURMGraph":
        raise InputError("--no-wait needs --plugin SLURMGraph.")


def resources(
    settings: Settings, n_subjects: int, n_voxels: int, seconds_per_permutation: float = 0.02
) -> dict[str, Any]:
    """Fields of ``Resources`` for a study of this size and cost."""
    size = chunk_size_for(seconds_per_permutation, is_queued(settings))
    if not is_queued(settings):
        # 500, 1,000 and 2,000 permutations then make 2, 4, 8, ... chunks, which all end together.
        size = 2 ** round(math.log2(size))
    total = settings.given.get("n_permutations", 0)
    size *= max(1, math.ceil(total / size / _USUAL_MOST_CHUNKS))
    return {
        "n_procs": n_procs(settings),
        "n_subjects": n_subjects,
        "n_voxels": n_voxels,
        "chunk_size": settings["chunk_size"] or size,
    }


def work_dir(settings: Settings) -> Path:
    """The working folder."""
    return Path(settings["work_dir"] or Path(settings["out"], "work")).expanduser().absolute()


@contextmanager
def nipype_log_hidden() -> Iterator[None]:
    """Silence Nipype."""
    loggers = [logging.getLogger(f"nipype.{name}") for name in ("workflow", "interface", "utils")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def execute(workflow: Any, settings: Settings) -> Any:
    """Run the workflow in its working folder, with a progress bar. Returns the executed graph."""
    from odvba_nipype.execution.progress import Progress
    from odvba_nipype.execution.run import run_workflow

    arguments: dict[str, Any] = {"work_dir": work_dir(settings)}
    arguments |= _slurm(settings) if is_queued(settings) else {"n_procs": n_procs(settings)}
    if settings["verbose"]:
        return run_workflow(workflow, settings["plugin"], **arguments)
    with nipype_log_hidden(), Progress(workflow._get_all_nodes(), sys.stderr) as progress:
        arguments.update(status_callback=progress.update, tick_callback=progress.draw)
        return run_workflow(workflow, settings["plugin"], **arguments)


def _slurm(settings: Settings) -> dict[str, Any]:
    from odvba_nipype.execution.slurm.jobs import split_arguments

    given = settings.given
    named = [f"--{name}={given[name]}" for name in ("partition", "account") if name in given]
    return {
        "sbatch_args": named + split_arguments(settings["sbatch_args"]),
        "wait": settings["wait"],
        **({"max_jobs": given["max_jobs"]} if "max_jobs" in given else {}),
    }
