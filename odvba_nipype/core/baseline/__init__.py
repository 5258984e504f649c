"""The comparison methods: a fixed or adaptive filter, then a t or F test."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "filters": [
            "Baseline",
            "DEFAULTS",
            "SETTINGS",
            "build_baseline",
            "check_parametric",
            "parametric_p",
        ]
    },
)
