"""Saved classifiers, their predictions and their results."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "results": ["Entry", "add_classification", "lead_summary", "method_name", "paired_sentence"]
    },
)
