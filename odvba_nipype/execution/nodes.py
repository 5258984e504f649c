"""What every workflow factory shares."""

from typing import Any

from nipype import IdentityInterface, Node, Workflow
from nipype.interfaces.base import traits

from odvba_nipype.execution import stock
from odvba_nipype.execution.run import PLUGINS
from odvba_nipype.execution.stage import NODE_SETTINGS, StageNode, sbatch_request

__all__ = ["StageNode", "new_workflow", "sbatch_request", "stage_node"]

_HAS_STOCK_PLUGINS = stock.install()


class _Workflow(Workflow):
    @property
    def inputs(self) -> Any:
        """The inputs of the nodes, which can be set on a clone too.

        A copied IdentityInterface keeps its values but not its traits, and without them Nipype
        silently drops whatever is assigned through ``workflow.inputs``.
        """
        for node in self._graph:
            if isinstance(getattr(node, "interface", None), IdentityInterface):
                for name, value in node.inputs.trait_get().items():
                    if node.inputs.trait(name).type == "python":
                        node.inputs.add_trait(name, traits.Any())
                        setattr(node.inputs, name, value)
        return super().inputs

    def run(
        self,
        plugin: Any = None,
        plugin_args: dict[str, Any] | None = None,
        updatehash: bool = False,
    ) -> Any:
        """Run as any workflow does, with this package's MultiProc, SLURM and SLURMGraph."""
        if plugin in (None, "Linear") and not _HAS_STOCK_PLUGINS:
            plugin = PLUGINS["Linear"](plugin_args)
        elif plugin != "Linear" and isinstance(plugin, str) and plugin in PLUGINS:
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
