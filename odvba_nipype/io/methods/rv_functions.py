"""Carrying a user's Python function to the process, or the cluster node, that calls it.

Nipype's own pickling refers to a function by name, which fails for a lambda or for anything in a
script or notebook, and would not notice an edit. So the code itself travels, as the text of an
input. That text stays in the working directory; results record only the function's name.
"""

import base64
import sys
import sysconfig
from collections.abc import Callable
from typing import Any

import cloudpickle

from odvba_nipype.errors import InputError

_MARK = "packed function\n"


def pack_function(function: Callable[..., Any]) -> str:
    """A function, with the globals and the helpers of its own module that it uses, as text."""
    inner = getattr(function, "func", function)  # of functools.partial
    name = getattr(inner, "__name__", type(inner).__name__)
    module = sys.modules.get(getattr(inner, "__module__", ""))
    installed = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    source = getattr(module, "__file__", None)
    by_value = bool(source and not source.startswith(installed))
    by_value = by_value and inner.__module__ not in cloudpickle.list_registry_pickle_by_value()
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return f"{_MARK}{name}\n{base64.b64encode(cloudpickle.dumps(function)).decode()}"
    except Exception as error:
        raise InputError(
            f"The function {name} cannot be sent to other processes ({error}). It must not refer "
            "to open files, locks or the like."
        ) from error
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def is_packed(value: Any) -> bool:
    """Whether ``value`` came from :func:`pack_function`."""
    return isinstance(value, str) and value.startswith(_MARK)


def function_name(packed: str | None) -> str | None:
    """The name of a packed function, if there is one."""
    return packed.split("\n")[1] if packed else None


def unpack_function(packed: str | None) -> Any:
    """The function that :func:`pack_function` was given, if there is one."""
    return cloudpickle.loads(base64.b64decode(packed.split("\n")[-1])) if packed else None
