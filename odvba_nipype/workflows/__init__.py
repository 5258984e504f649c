"""Prebuilt workflows. Each has an ``inputnode`` and an ``outputnode``."""

from typing import Any

import lazy_loader

_factory, _, _FACTORIES = lazy_loader.attach(
    __name__,
    submod_attrs={
        "baseline": ["init_baseline_wf"],
        "bma": ["init_bma_wf"],
        "classification": ["init_classification_wf"],
        "dissimilarity": ["init_dissimilarity_wf"],
        "odvba": ["init_odvba_continuous_wf", "init_odvba_wf"],
    },
)
_runner, _, _RUNNERS = lazy_loader.attach(
    "odvba_nipype.execution", submod_attrs={"errors": ["ExecutionError"], "run": ["run_workflow"]}
)
__all__ = sorted([*_FACTORIES, *_RUNNERS])


def __getattr__(name: str) -> Any:
    return _runner(name) if name in _RUNNERS else _factory(name)


def __dir__() -> list[str]:
    return __all__
