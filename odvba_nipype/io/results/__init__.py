"""The results folder."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"folder": ["Results", "load_results", "publishing", "revising"]}
)
