"""The files by which a prepared method reaches the permutation jobs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"loading": ["load_method"], "registry": ["reader", "save_method"]}
)
