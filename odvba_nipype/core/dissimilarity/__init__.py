"""RV dissimilarity mapping."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "statistic": [
            "Dissimilarity",
            "Distance",
            "apply_distance",
            "check_design",
            "pairwise_distances",
        ]
    },
)
