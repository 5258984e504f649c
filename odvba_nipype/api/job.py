"""What every analysis goes through: its folders, its checks, and its run or its estimate."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from nipype import Workflow

from odvba_nipype.api import running
from odvba_nipype.api.in_memory import as_files
from odvba_nipype.api.paths import absolute
from odvba_nipype.api.result import Result, result_of
from odvba_nipype.api.running import say
from odvba_nipype.api.stored import InMemory, OnDisk
from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import ExecutionError
from odvba_nipype.io import limits
from odvba_nipype.keywords import Settings
from odvba_nipype.workflows.inference import check_chunks
from odvba_nipype.workflows.unused import no_effect, warn, warnings_of

_NEED_TFCE = ("tfce_uncorrected", "tfce_extent", "tfce_height")


class Job(NamedTuple):
    """A checked analysis that is ready to run.

    Attributes
    ----------
    inputs
        For the workflow's ``inputnode``.
    estimate
        Gives the text of a dry run.
    chosen
        Lines that say what was chosen on the user's behalf.
    """

    workflow: Workflow
    inputs: dict[str, Any]
    estimate: Callable[[], str]
    chosen: Sequence[str] = ()


def carry_out(prepare: Callable[[Settings], Job], settings: Settings) -> Result | None:
    """Check and run an analysis. There is no result after a dry run, or without waiting."""
    _check(settings)
    keeps, wants_report = "out" in settings.given, settings["report"]
    with _with_folder(settings) as settings:
        folder = None if settings["dry_run"] else running.work_dir(settings) / "inputs"
        with as_files(settings, folder) as settings:
            with running.nipype_log_hidden():
                job = prepare(settings)
                warn(job.workflow, _unused(settings))
            say(*job.chosen)
            if settings["dry_run"]:
                say(*job.estimate().splitlines())
                say(*(f"Warning: {notice}" for notice in warnings_of(job.workflow)))
                return None
            out = absolute(settings["out"])
            job.workflow.get_node("inputnode").inputs.trait_set(**job.inputs, out_dir=out)
            running.execute(job.workflow, settings)
        if not settings["wait"]:
            say(f"The jobs are submitted; squeue lists them. The results will appear in {out}.")
            return None
        return result_of(OnDisk(out) if keeps else InMemory(out, wants_report))


def with_warnings(result: Result | None) -> Any:
    """Pass a result's warnings on to whoever made the public call."""
    for text in result.warnings if result else ():
        warnings.warn(text, stacklevel=4)
    return result


def _check(settings: Settings) -> None:
    """What needs no file."""
    running.check_execution(settings)
    if running.is_queued(settings) and not (settings["out"] or settings["dry_run"]):
        raise InputError("On a cluster, give out: a folder that the compute nodes can reach.")
    limits.check_permutations(settings["n_permutations"])
    if settings["chunk_size"] and "tfce" in settings.options:
        check_chunks(settings["n_permutations"], settings["chunk_size"])


def _unused(settings: Settings) -> list[str]:
    given = [name for name in _NEED_TFCE if settings.given.get(name, False) is not False]
    return [no_effect(name, "without --tfce") for name in given if not settings["tfce"]]


@contextmanager
def _with_folder(settings: Settings) -> Iterator[Settings]:
    """Without ``out``, work in a temporary folder, and leave the report until it is saved."""
    if "out" in settings.given:
        yield settings.but(out=absolute(settings["out"]))
        return
    with TemporaryDirectory(prefix="odvba-", ignore_cleanup_errors=True) as scratch:
        try:
            yield settings.but(out=Path(scratch, "results"), report=False)
        except ExecutionError as error:
            for path in Path(scratch).rglob("crash.txt"):  # which is about to be removed
                error.add_note(path.read_text(encoding="utf-8", errors="replace"))
            raise
