"""The report of Bayesian morphometry."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"page": ["build_page", "rethreshold"]}
)
