"""Every Interface in a plain Node, under Nipype's clean-up and its hashing by content."""

import runpy
from pathlib import Path

import nibabel as nib
import numpy as np
from nipype import Node

from odvba_nipype import interfaces
from odvba_nipype.cli.main import main
from odvba_nipype.execution import nodes
from odvba_nipype.interfaces.base import Stage
from tests.helpers_execution import CHECKOUT

COMMANDS = [
    "analyze --variable group",
    "run --variable score",
    "run --variable group --method glm --parametric",
    "classify --variable group --folds 2",
    "bma --variable group --image-column lesion",
    "dissimilarity --variable group --image-column bold --tr 2",
]
# They are in no workflow: the first starts one, and the second may follow it.
APART = {"FindDerivatives", "AtlasRegionSummary"}


def run_all(prefix):
    """The maps and tables of every command."""
    quick = ["--permutations", "99", "--atlas", "none", "--no-report", "--plugin", "Linear"]
    found = {}
    for number, line in enumerate(COMMANDS):
        (command, *options), out = line.split(), Path(f"{prefix}{number}")
        assert main([command, "study.tsv", *options, *quick, "--out", out]) == 0, line
        found |= {(line, p.name): nib.load(p).get_fdata() for p in out.glob("*.nii.gz")}
        found |= {(line, p.name): p.read_text() for p in out.glob("*.tsv")}
    return found


def test_plain_nodes_run_and_never_return_the_results_of_earlier_images(monkeypatch):
    write_study = runpy.run_path(CHECKOUT / "docker/compile_kernels.py")["write_study"]
    used = set()

    def plain_node(interface, name, *resources):
        assert isinstance(interface, Stage)
        used.add(type(interface).__name__)
        return Node(interface, name)

    with monkeypatch.context() as plain:
        plain.setattr(nodes, "StageNode", plain_node)
        plain.setattr(nodes, "NODE_SETTINGS", {"hash_method": "content"})
        write_study(seed=0)
        earlier = run_all("plain")
        write_study(seed=1)
        again = run_all("plain")
    fresh = run_all("fresh")

    assert used | APART == set(interfaces.__all__)
    np.testing.assert_equal(again, fresh)
    changed = {key[0] for key in fresh if not np.array_equal(fresh[key], earlier.get(key))}
    assert changed == set(COMMANDS)
