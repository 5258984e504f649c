"""What every workflow factory shares."""

from typing import Any

from nipype import Node, Workflow

from odvba_nipype.execution.run import PLUGINS
from odvba_nipype.execution.stage import NODE_SETTINGS, StageNode, sbatch_request

__all__ = ["StageNode", "new_workflow", "sbatch_request", "stage_node"]


class _Workflow(Workflow):
    def run(
        self,
        plugin: Any = None,
        plugin_args: dict[str, Any] | None = None,
        updatehash: bool = False,
    ) -> Any:
        """Run as any workflow does, with this package's MultiProc, SLURM and SLURMGraph."""
        if plugin != "Linear" and isinstance(plugin, str) and plugin in PLUGINS:
            plugin = PLUGINS[plugin](plugin_args)
        return super().run(plugin, plugin_args, updatehash)


def new_workflow(name: str) -> Workflow:
    """An empty workflow that keeps its files and runs under the plugins of this package."""
    workflow = _Workflow(name=name)
    workflow.config["execution"].update(NODE_SETTINGS, create_report=False)
    return workflow


def stage_node(
    interface: Any, name: str, *, n_procs: int = 1, mem_gb: float = 0.5, minutes: float = 10
) -> Node:
    """A node that states its threads, peak memory and a generous limit on its run time.

    On a cluster, a node whose name ends in ``_`` and a number is a job of its own. The others
    share a job with their neighbours.
    """
    return StageNode(interface, name, n_procs, mem_gb, minutes)
