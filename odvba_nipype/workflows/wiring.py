"""Small parts that every factory wires with."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from nipype import IdentityInterface, Node
from nipype.interfaces.base import DynamicTraitedSpec, traits
from nipype.interfaces.io import add_traits


class _DeclaredSpec(DynamicTraitedSpec):
    _ = traits.Disallow

    # Nipype copies inputs by setting them on an empty specification, which this one refuses.
    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _declared, (self.trait_get(),)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_DeclaredSpec":
        return _declared(deepcopy(self.trait_get(), memo))


def _declared(values: dict[str, Any]) -> _DeclaredSpec:
    spec: _DeclaredSpec = add_traits(_DeclaredSpec(), list(values))
    spec.trait_set(**values)
    return spec


class _DeclaredInputs(IdentityInterface):
    """Nipype's own takes any name, so that a misspelt input would be ignored in silence."""

    input_spec = _DeclaredSpec


class _InputNode(Node):
    def _check_outputs(self, parameter: str) -> bool:
        # Nipype would build a specification of all the outputs for each connection.
        return parameter in self.interface._fields


def input_node(fields: Iterable[str]) -> Node:
    """An ``inputnode`` with these inputs and no others. Any may be left unset."""
    return _InputNode(_DeclaredInputs(list(fields), mandatory_inputs=False), name="inputnode")


def same(*fields: str) -> list[tuple[str, str]]:
    """Connections between outputs and inputs of the same names."""
    return [(field, field) for field in fields]


def into(*fields: str) -> list[tuple[str, str]]:
    """Connections from a node's outputs to a workflow's inputs of the same names."""
    return [(field, f"inputnode.{field}") for field in fields]
