"""Which file belongs to which row of a table."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"ids": ["IdIndex", "id_key", "match_ids", "only_file"]}
)
