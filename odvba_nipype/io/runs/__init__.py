"""Task runs, with their events and timing."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "study": [
            "TaskRequest",
            "TaskStudy",
            "check_shared_order",
            "fingerprint",
            "flat_paths",
            "resolve_runs",
        ]
    },
)
