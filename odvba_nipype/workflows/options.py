"""The keyword arguments that the workflow factories have in common."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from odvba_nipype import options as table
from odvba_nipype.keywords import fields_of

#: The groups of options that every factory of voxelwise p maps takes.
SHARED = (table.INFERENCE, table.THRESHOLD, table.MAPS, table.PUBLISHING, table.RESOURCES)


class FromTable:
    """The base of dataclasses whose fields are rows of :mod:`odvba_nipype.options`."""

    if TYPE_CHECKING:

        def __init__(self, *values: Any, **named: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

    def inputs_of(self, interface: Any) -> dict[str, Any]:
        """Those of the options that are set and that an Interface class has an input for."""
        names = interface.input_spec.class_trait_names()
        return {k: value for k, value in vars(self).items() if k in names and value is not None}


@fields_of(table.INFERENCE)
class InferenceOptions(FromTable):
    """How significance is assessed."""


# Scripts may give these by position.
_ORDER = ("alpha", "correction", "fdr_method", "min_cluster_size", "atlas", "atlas_labels", "space")


@fields_of(table.THRESHOLD, table.MAPS, table.PUBLISHING, first=_ORDER)
class OutputOptions(FromTable):
    """What is called significant, and what is written."""


@fields_of(table.RESOURCES)
class Resources(FromTable):
    """The size of the study and of the machine. They size the jobs and never change a result.

    The defaults cover one test of 200 subjects at 2 mm.
    """

    @property
    def matrix_gb(self) -> float:
        """The size of the float32 data matrix."""
        return float(4 * self.n_subjects * self.n_voxels / 2**30)


def split_options(options: dict[str, Any], *kinds: type) -> list[Any]:
    """Deal keyword arguments out to one instance of each dataclass in ``kinds``."""
    names = [{field.name for field in fields(kind)} for kind in kinds]
    if unknown := set(options).difference(*names):
        known = ", ".join(sorted(set().union(*names)))
        raise TypeError(f"unknown option {', '.join(sorted(unknown))}; the options are {known}")
    return [
        kind(**{name: value for name, value in options.items() if name in own})
        for kind, own in zip(kinds, names, strict=True)
    ]
