"""Two analyses of one workflow never share a results folder in silence."""

from pathlib import Path

import pytest
from nipype import IdentityInterface, MapNode, Node, Workflow
from nipype.pipeline.engine.utils import generate_expanded_graph

from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.results import (
    Publisher,
    PublisherInputSpec,
    PublisherOutputSpec,
    check_out_dirs,
)
from odvba_nipype.io.results.folder import load_results


class Empty(Publisher):
    """What every publishing stage inherits, with nothing to publish."""

    input_spec, output_spec, analysis = PublisherInputSpec, PublisherOutputSpec, "voxelwise"

    def _fill(self, results):
        pass


def workflow_of(*nodes, **execution):
    workflow = Workflow("study", base_dir=str(Path("work").absolute()))
    workflow.config["execution"].update(execution, crashdump_dir=workflow.base_dir)
    workflow.add_nodes(nodes)
    return workflow


def branches(values, out_dirs, **execution):
    source = Node(IdentityInterface(["parameters", "out_dir"]), "source", synchronize=True)
    out_dirs = [str(Path(name).absolute()) for name in out_dirs]
    source.iterables = [("parameters", [{"v": v} for v in values]), ("out_dir", out_dirs)]
    workflow, fields = workflow_of(**execution), [("parameters",) * 2, ("out_dir",) * 2]
    workflow.connect([(source, Node(Empty(report=False), "results"), fields)])
    return workflow


def parts():
    node = MapNode(Empty(report=False, out_dir="out"), ["parameters"], "results")
    node.inputs.parameters = [{"v": 1}, {"v": 2}]
    return workflow_of(node)


def twins():
    empty = [Empty(report=False, out_dir="out", parameters={"v": v}) for v in (1, 2)]
    return workflow_of(*map(Node, empty, ("first", "second")))


@pytest.mark.parametrize(
    "build",
    [
        lambda: branches([1, 2], ["out"] * 2),
        lambda: branches([1, 2], ["out"] * 2, create_report=False, parameterize_dirs=False),
        parts,
        twins,
    ],
)
def test_the_second_analysis_is_refused(build):
    with pytest.raises(Exception, match="its own out_dir"):
        build().run()


def test_branches_with_their_own_folders_may_change_between_runs():
    for values in ([1, 2], [3, 4]):
        branches(values, ["a", "b"]).run()
        assert [load_results(name).parameters["v"] for name in "ab"] == values


def test_a_graph_can_be_checked_before_it_runs():
    def nodes(out_dirs):
        return generate_expanded_graph(branches([1, 2], out_dirs)._create_flat_graph()).nodes

    check_out_dirs(nodes(["a", "b"]))
    with pytest.raises(InputError, match="its own out_dir"):
        check_out_dirs(nodes(["a", "b/../a"]))
