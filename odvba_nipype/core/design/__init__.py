"""What is tested, what is adjusted for, and how the subjects are relabelled."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"model": ["Design", "Kind", "adjust_data"]}
)
