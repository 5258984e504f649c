"""Fitting our nodes to Nipype's own plugins, which run a user's workflow around ours.

Nipype tells a node nothing of the plugin that runs it, so the ``run`` of the plugins' two base
classes is wrapped. A graph without a node of this package passes through untouched.
"""

import getpass
import math
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any

from odvba_nipype.execution.slurm.jobs import implied_arguments, own_request, read_template
from odvba_nipype.execution.stage import StageNode, file_delay, refuse_shared_results


def _fit_to_machine(plugin: Any, stages: list[StageNode]) -> None:
    """MultiProc refuses a node that asks for more than it has. Ours can make do, or try."""
    for node in stages:
        node.n_procs = min(node.n_procs, getattr(plugin, "processors", math.inf))
        node._mem_gb = min(node.mem_gb, getattr(plugin, "memory_gb", math.inf))


def _fit_to_slurm(arguments: dict[str, Any], stages: list[StageNode]) -> None:
    """A node's arguments come last there, and would override the user's or clash with them."""
    implied = implied_arguments(read_template(arguments))
    common = (arguments.get("sbatch_args") or "").split()
    for node in stages:
        given = implied + ([] if node.plugin_args.get("overwrite") else common)
        node.plugin_args["sbatch_args"] = own_request(node, given)
    # Nipype names its jobs after it. Containers and cron jobs often have none.
    with suppress(KeyError, OSError):
        os.environ.setdefault("LOGNAME", getpass.getuser())
    os.environ.setdefault("LOGNAME", "nipype")


def _fitting(run: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(run)
    def fitted_run(plugin: Any, graph: Any, config: Any, *arguments: Any, **keywords: Any) -> Any:
        if stages := [node for node in graph if isinstance(node, StageNode)]:
            refuse_shared_results(stages)
            _fit_to_machine(plugin, stages)
            if any(kind.__name__.startswith("SLURM") for kind in type(plugin).__mro__):
                _fit_to_slurm(plugin.plugin_args or {}, stages)
            execution = {**config["execution"], "job_finished_timeout": file_delay(config)}
            config = {**config, "execution": execution}
        return run(plugin, graph, config, *arguments, **keywords)

    return fitted_run


@cache
def install() -> bool:
    """Wrap the plugins, once. Returns whether they can be used, which on Windows they cannot."""
    try:
        from nipype.pipeline.plugins.base import DistributedPluginBase, GraphPluginBase
    except ImportError:  # one of them imports pwd
        return False
    for base in (DistributedPluginBase, GraphPluginBase):
        base.run = _fitting(base.run)
    return True
