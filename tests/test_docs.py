"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from odvba_nipype import interfaces, workflows
from odvba_nipype.cli.main import build_parser, main
from odvba_nipype.io.results.folder import load_results
from tests.helpers_execution import CHECKOUT, write_study

DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page):
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)


def commands(code):
    lines = code.replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines if re.match(r"odvba \w", line)]


def run_python(name, marker=""):
    """Run a page's Python examples as a module would, and return their variables."""
    variables = {"__name__": "example"}
    for language, code in blocks(DOCS / name):
        if language == "python" and marker in code:
            exec(code, variables)
    return variables


def test_the_tutorial_as_written(capsys):
    variables = {"__name__": "__main__"}
    for language, code in blocks(DOCS / "tutorial.md"):
        if language == "python":
            exec(code, variables)
        for arguments in commands(code):
            assert main(arguments) == 0
    assert variables["found"][variables["truth"]].mean() > 0.5
    assert "Expected time" in capsys.readouterr().out
    for name in re.findall(r"\| `(\S+)` \|", (DOCS / "tutorial.md").read_text()):
        assert Path("results", name).is_file()
    assert load_results("results_interaction").parameters["test"] == ["group:age"]
    assert load_results("results_glm").parameters["method"] == "glm"
    assert len(variables["result"]) == 2
    assert len(run_python("outputs.md", "load_results")["q"]) > 10_000


def test_the_reference_as_written(tmp_path):
    write_study(tmp_path)
    variables = {"__name__": "__main__"}
    for _, code in blocks(DOCS / "reference.md"):
        exec(code, variables)
    assert variables["clusters"]["voxels"].max() >= 4**3 and Path("results/report.html").is_file()
    loss, gain = (Path(table).read_text().splitlines() for table in variables["tables"])
    assert len(loss) > len(gain) == 1


@pytest.mark.parametrize("name", ["method.md", "baselines.md", "bma.md", "classification.md"])
def test_examples_that_build_a_workflow(name):
    assert {"inputnode", "outputnode"} < set(run_python(name)["workflow"].list_node_names())


def test_examples_in_memory():
    assert run_python("simulation.md")["data"].shape[1] == 20
    assert (run_python("inference.md")["result"].p_tfce_fwe[0, :200] <= 0.05).mean() > 0.5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_resolve(page):
    for _, code in blocks(page):
        for arguments in commands(code):
            assert build_parser(arguments[:1]).parse_args(arguments).command == arguments[0]
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_nothing_is_left_out():
    reference = (DOCS / "reference.md").read_text()
    factories = [name for name in workflows.__all__ if name.startswith("init_")]
    assert [name for name in interfaces.__all__ + factories if f"`{name}`" not in reference] == []
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]
