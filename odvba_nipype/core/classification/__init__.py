"""Classifiers and their cross-validation."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={"validation": ["FALLBACK_SHARE", "Fold", "Learner", "Maps", "covariates_of"]},
)
