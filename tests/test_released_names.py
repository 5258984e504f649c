"""Every module path, public name, argument, input, flag and node of release 0.1.0 still works."""

import inspect
from functools import reduce
from importlib import import_module
from pathlib import Path

from odvba_nipype.cli.main import build_parser

LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()


def released(kind):
    return {words[1]: words[2:] for words in map(str.split, LINES) if words[0] == kind}


def takes(function, arguments):
    """Whether the shortest call, the one by position and the one by keyword all still bind."""
    signature = inspect.signature(getattr(function, "py_func", function))
    positional, _, keywords = (
        [name for name in part.split(",") if name] for part in arguments.partition("*")
    )
    names = [name.rstrip("=") for name in positional]
    try:
        signature.bind(**{name: 0 for name in positional + keywords if not name.endswith("=")})
        bound = signature.bind(*names, **{name.rstrip("="): 0 for name in keywords})
    except TypeError:
        return False
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    passes_on = inspect.Parameter.VAR_POSITIONAL in kinds
    return passes_on or all(bound.arguments.get(name) == name for name in names)


def test_modules_names_and_arguments():
    broken = []
    for path, items in released("module").items():
        module = import_module(path)
        for item in items:
            name, called, arguments = item.removesuffix(")").partition("(")
            try:
                found = reduce(getattr, name.split("."), module)
            except AttributeError:
                broken.append(f"{path}.{name} is gone")
                continue
            if called and not takes(found, arguments):
                broken.append(f"{path}.{item} is now {inspect.signature(found)}")
    assert len(released("module")) > 150
    assert not broken, "\n".join(broken)


def test_inputs_and_outputs_of_interfaces():
    for path, names in released("interface").items():
        module, _, name = path.rpartition(".")
        interface, arrow = getattr(import_module(module), name), names.index("->")
        assert set(names[:arrow]) <= set(interface.input_spec().trait_names()), path
        assert set(names[arrow + 1 :]) <= set(interface.output_spec().trait_names()), path


def test_flags_and_their_choices():
    parsers = build_parser()._subparsers._group_actions[0].choices
    for command, flags in released("command").items():
        actions = parsers[command]._option_string_actions
        for flag, _, choices in (text.partition("=") for text in flags):
            assert flag in actions, f"odvba {command} {flag}"
            assert not choices or set(choices.split("|")) <= set(actions[flag].choices)


def test_nodes_of_workflows():
    factories = import_module("odvba_nipype.workflows")
    assert len(released("workflow")) == 6
    for name, nodes in released("workflow").items():
        assert set(nodes) <= set(getattr(factories, name)().list_node_names()), name


def test_an_old_path_is_the_same_module_as_the_new():
    grid, dense = (import_module(f"odvba_nipype.core.{old}") for old in ("grid", "solver.dense"))
    assert grid is import_module("odvba_nipype.core.domain.grid")
    assert dense is import_module("odvba_nipype.core.odvba.solver.dense")
