"""Bayesian morphological analysis."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"greedy_search": ["Network", "Step", "search_network"]}
)
