"""Rebuilding a prepared method of any kind."""

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.method import Method
from odvba_nipype.io.methods import multiscale, odvba, rv, ttest  # noqa: F401  (they register)
from odvba_nipype.io.methods.registry import rebuild
from odvba_nipype.io.store import PathLike


def load_method(path: PathLike, test: int = 0, design: Design | None = None) -> Method:
    """Rebuild the method that ``save_method`` described, for one of the run's tests.

    Without ``design``, it is the first in the design file that the method was prepared with.
    """
    return rebuild(path, test, design)
