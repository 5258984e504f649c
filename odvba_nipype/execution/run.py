"""Running a workflow safely: one run per working folder, and failures that say what happened."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from nipype import Workflow

from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import RESUME, ExecutionError, explain
from odvba_nipype.execution.local import LinearPlugin, MultiProcPlugin
from odvba_nipype.execution.slurm.plugins import BATCH_FOLDER, SLURMGraphPlugin, SLURMPlugin
from odvba_nipype.execution.slurm.queue import settle_earlier_jobs

PLUGINS = {
    "Linear": LinearPlugin,
    "MultiProc": MultiProcPlugin,
    "SLURM": SLURMPlugin,
    "SLURMGraph": SLURMGraphPlugin,
}
# Long enough for the workers of a command that has just been killed to notice.
_LOCK_SECONDS = 2


@contextmanager
def _claim(folder: Path) -> Iterator[None]:
    """Hold the working folder. The system releases the lock if this process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = FileLock(folder / ".lock").acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it to finish, or use another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"The working folder {folder} cannot be written: {error.strerror}. Choose another."
        ) from None
    with held:
        settle_earlier_jobs(folder / BATCH_FOLDER)
        yield


def run_workflow(
    workflow: Workflow,
    plugin: str = "MultiProc",
    *,
    n_procs: int | None = None,
    work_dir: str | Path | None = None,
    **plugin_args: Any,
) -> Any:
    """Run any Nipype workflow to its end, and return the executed graph.

    Parameters
    ----------
    plugin
        ``MultiProc``, ``Linear``, ``SLURM`` or ``SLURMGraph``, in this package's versions. Any
        other name goes to Nipype.
    n_procs
        The CPUs that a local run may use; by default all that this process has.
    work_dir
        Where finished steps are kept for later runs. By default the workflow's ``base_dir``, or
        else ``work`` in the current folder.
    **plugin_args
        ``memory_gb`` for MultiProc; ``sbatch_args``, ``template`` and ``max_jobs`` for both SLURM
        plugins; ``wait=False`` for SLURMGraph; Nipype's ``status_callback``.

    Raises
    ------
    InputError
        For bad input, whichever node finds it, and if another run is using the working folder.
    ExecutionError
        For any other failure. The first one stops the run.
    """
    if n_procs is not None:
        if n_procs < 1:
            raise InputError(f"The number of processes must be 1 or more, not {n_procs}.")
        plugin_args["n_procs"] = n_procs
    folder = Path(work_dir or workflow.base_dir or "work").absolute()
    workflow.base_dir = str(folder)
    with _claim(folder):
        if plugin not in PLUGINS:
            return workflow.run(plugin, plugin_args)
        try:
            return workflow.run(PLUGINS[plugin]({"wait": True, **plugin_args}))
        except OSError as error:
            reason = explain(str(error), folder) or f"{error}."
            raise ExecutionError(f"The run failed: {reason} {RESUME}") from error
