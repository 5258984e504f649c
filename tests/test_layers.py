"""Imports point one way and form no circle, those inside functions included."""

import ast
from pathlib import Path

import networkx as nx
import pytest

import odvba_nipype
from odvba_nipype._moved import new_path

ROOT = Path(odvba_nipype.__file__).parent
# Each may import those before it.
LAYERS = [
    *("errors", "option", "options", "keywords", "core", "io", "report", "interfaces"),
    *("execution", "workflows", "api", "cli", "__main__"),
]
ALLOWED = {layer: set(LAYERS[: i + 1]) for i, layer in enumerate(LAYERS)}
ALLOWED["simulate"] = {"simulate", *ALLOWED["io"]}
for layer in ("api", "cli"):
    ALLOWED[layer].add("simulate")


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def imported(path, modules):
    """What a file imports; not what it names only for a type checker."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for own in (f"{node.module}.{alias.name}" for alias in node.names):
                yield own if own in modules or new_path(own) else node.module


@pytest.fixture(scope="module")
def graph():
    modules = {name_of(path): path for path in ROOT.rglob("*.py")}
    graph = nx.DiGraph()
    for name, path in modules.items():
        graph.add_edges_from((name, other) for other in imported(path, modules) if other != name)
    return graph


def own_edges(graph):
    return [edge for edge in graph.edges if all(n.startswith("odvba_nipype.") for n in edge)]


def test_imports_point_down(graph):
    edges = [(a, b) for a, b in own_edges(graph) if a != "odvba_nipype._moved"]
    assert len(edges) > 500
    assert [(a, b) for a, b in edges if b.split(".")[1] not in ALLOWED[a.split(".")[1]]] == []


def test_there_is_no_circle(graph):
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


def test_the_package_uses_none_of_its_old_paths(graph):
    assert [(a, b) for a, b in own_edges(graph) if new_path(b)] == []


def test_only_the_upper_layers_know_nipype(graph):
    users = {a.split(".")[1] for a, b in graph.edges if b.partition(".")[0] == "nipype"}
    assert users <= {"interfaces", "execution", "workflows", "api"}
