"""What every workflow factory shares."""

import json
import math
from pathlib import Path
from typing import Any

from nipype import Node, Workflow

# They are set on each node because Nipype ignores the settings of a nested workflow. Nodes pass on
# small indexes of other files, whose content can stay the same while those files change: only their
# time tells. And a network file system can take a minute to show a file to another host.
_NODE_SETTINGS = {
    "remove_unnecessary_outputs": False,
    "hash_method": "timestamp",
    "job_finished_timeout": 65,
}
# Room for the interpreter that starts the job, and for compiling kernels.
_SPARE_MB = 256
_MANIFEST = "_files.json"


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
        self.config = {"execution": dict(_NODE_SETTINGS)}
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
            sizes = json.loads((folder / _MANIFEST).read_text())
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
            (folder / _MANIFEST).write_text(json.dumps(sizes))
        return result


class _Workflow(Workflow):
    def run(
        self,
        plugin: Any = None,
        plugin_args: dict[str, Any] | None = None,
        updatehash: bool = False,
    ) -> Any:
        """Run as any workflow does, with this package's MultiProc, SLURM and SLURMGraph."""
        from odvba_nipype.execution.run import PLUGINS

        if plugin != "Linear" and isinstance(plugin, str) and plugin in PLUGINS:
            plugin = PLUGINS[plugin](plugin_args)
        return super().run(plugin, plugin_args, updatehash)


def new_workflow(name: str) -> Workflow:
    """An empty workflow that keeps its files and runs under the plugins of this package."""
    workflow = _Workflow(name=name)
    workflow.config["execution"].update(_NODE_SETTINGS, create_report=False)
    return workflow


def stage_node(
    interface: Any, name: str, *, n_procs: int = 1, mem_gb: float = 0.5, minutes: float = 10
) -> Node:
    """A node that states its threads, peak memory and a generous limit on its run time.

    On a cluster, a node whose name ends in ``_`` and a number is a job of its own. The others
    share a job with their neighbours.
    """
    return StageNode(interface, name, n_procs, mem_gb, minutes)
