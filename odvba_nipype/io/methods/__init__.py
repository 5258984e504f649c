"""The files by which a prepared method reaches the permutation jobs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"registry": ["load_method", "save_method"]}
)
