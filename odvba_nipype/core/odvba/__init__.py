"""ODVBA and ODVBA-C: filters learnt in neighbourhoods, and their composition."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"method": ["ODVBA", "build_odvba", "cover_for"]}
)
