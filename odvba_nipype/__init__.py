"""Voxel-based group analysis with filters learnt from the data, as a Nipype plugin."""

import os

from odvba_nipype import _moved

__version__ = "0.1.0"

# Nipype asks a server for its latest version when the first interface is built, unless this is set.
os.environ.setdefault("NIPYPE_NO_ET", "1")
_moved.install()
