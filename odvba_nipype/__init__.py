"""Voxel-based group analysis with filters learnt from the data, as a Nipype plugin.

Start with :func:`analyze`.
"""

import os

import lazy_loader

from odvba_nipype import _moved

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "api.classification": ["classify"],
        "api.contrast": ["Contrast"],
        "api.morphometry": ["bma"],
        "api.prediction": ["predict"],
        "api.result": [
            *("ClassificationResult", "MorphometryResult", "Result"),
            *("export_results", "load_results"),
        ],
        "api.task_runs": ["dissimilarity"],
        "api.voxelwise": ["analyze"],
        "errors": ["InputError"],
        "execution.errors": ["ExecutionError"],
    },
)

# Nipype asks a server for its latest version when the first interface is built, unless this is set.
os.environ.setdefault("NIPYPE_NO_ET", "1")
_moved.install()
