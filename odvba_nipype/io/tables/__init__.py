"""Tables as people save them, and the designs that they state."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "table": [
            "ID_COLUMNS",
            "IMAGE_COLUMNS",
            "Table",
            "fold",
            "listing",
            "means_missing",
            "read_table",
        ]
    },
)
