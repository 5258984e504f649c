"""Prebuilt workflows. Each has an ``inputnode`` and an ``outputnode``."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "baseline": ["init_baseline_wf"],
        "bma": ["init_bma_wf"],
        "classification": ["init_classification_wf"],
        "dissimilarity": ["init_dissimilarity_wf"],
        "execution": ["run_workflow"],
        "execution_errors": ["ExecutionError"],
        "odvba": ["init_odvba_continuous_wf", "init_odvba_wf"],
    },
)
