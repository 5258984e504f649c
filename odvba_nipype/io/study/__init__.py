"""From a request to a checked study and its data matrix."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "resolve": ["Study", "StudyRequest", "fingerprint", "open_sources", "resolve_study"]
    },
)
