"""The node that holds a stage: what it asks of a machine, and when its cache is trusted."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nipype import Node

# A network file system can take a minute to show a file to another host.
_FILE_DELAY_SECONDS = 65
_NIPYPE_DELAY_SECONDS = 5
# They are set on each node because Nipype ignores the settings of a nested workflow. Hashing the
# content of large matrices would gain nothing, as a stage counts their times in any case.
NODE_SETTINGS = {
    "remove_unnecessary_outputs": False,
    "hash_method": "timestamp",
    "job_finished_timeout": _FILE_DELAY_SECONDS,
}
# Room for the interpreter that starts the job, and for compiling kernels.
_SPARE_MB = 256
_MANIFEST = "_files.json"


def file_delay(config: Any) -> float:
    """How long to wait for the files of an ended job: the user's choice, not Nipype's default."""
    seconds = float(config["execution"]["job_finished_timeout"])
    return _FILE_DELAY_SECONDS if seconds == _NIPYPE_DELAY_SECONDS else seconds


def refuse_shared_results(nodes: Iterable[Node]) -> None:
    """Raise InputError if two nodes, such as clones or iterables, have one results folder."""
    writers = [node for node in nodes if hasattr(node.inputs, "out_dir")]
    if len(writers) > 1:
        # Not at the top: it loads the numerical code, which a job of a user's node never needs.
        from odvba_nipype.interfaces.results import check_out_dirs

        check_out_dirs(writers)


def sbatch_request(n_procs: int, mem_gb: float | None, minutes: float | None) -> list[str]:
    """The sbatch arguments that ask for these resources.

    >>> sbatch_request(2, 1.0, 7.5)
    ['--ntasks=1', '--cpus-per-task=2', '--mem=1280M', '--time=8']
    """
    request = ["--ntasks=1", f"--cpus-per-task={n_procs}"]
    if mem_gb is not None:
        request.append(f"--mem={math.ceil(1024 * mem_gb) + _SPARE_MB}M")
    if minutes is not None:
        request.append(f"--time={max(1, math.ceil(minutes))}")
    return request


class StageNode(Node):
    """A node that knows its time limit, and trusts its cache only while its files are in place."""

    def __init__(self, interface: Any, name: str, n_procs: int, mem_gb: float, minutes: float):
        super().__init__(interface, name=name, n_procs=n_procs, mem_gb=mem_gb)
        self.minutes = minutes
        interface.folder_is_kept = True
        self.config = {"execution": dict(NODE_SETTINGS)}
        # For Nipype's own plugins. SLURMGraph joins this to the user's arguments with no space.
        self.default_sbatch_args = " " + " ".join(sbatch_request(n_procs, mem_gb, minutes))
        self.plugin_args = {"sbatch_args": self.default_sbatch_args}

    def is_cached(self, rm_outdated: bool = False) -> tuple[bool, bool]:
        """Whether there is a result, and whether it is up to date; an outdated one is removed.

        Nipype's batch plugins take any result file for the job's, even after it was cancelled.
        """
        result_file = Path(self.output_dir(), f"result_{self.name}.pklz")
        if result_file.exists() and self._is_intact(self._get_hashval()[1]):
            return True, True
        result_file.unlink(missing_ok=True)
        return False, False

    def _is_intact(self, hash_value: str) -> bool:
        """Clusters purge old files one by one, and results point into the folder that made them."""
        folder = Path(self.output_dir())
        try:
            sizes = json.loads((folder / _MANIFEST).read_bytes())
            return bool(
                (folder / f"_0x{hash_value}.json").exists()
                and all((folder / name).stat().st_size == size for name, size in sizes.items())
                and self.result.runtime.cwd == str(folder)  # loading it checks the output files
            )
        except Exception:
            return False

    def _run_interface(self, execute: bool = True, updatehash: bool = False) -> Any:
        result = super()._run_interface(execute, updatehash)
        if execute:
            folder = Path(self.output_dir())
            names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
            own = (str(name) for name in names if not str(name).startswith("_"))
            sizes = {name: (folder / name).stat().st_size for name in own}
            (folder / _MANIFEST).write_text(json.dumps(sizes), encoding="ascii")
        return result
