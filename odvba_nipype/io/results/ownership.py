"""Noticing that two nodes of one workflow, such as branches of ``iterables``, share a folder.

The second would replace the first's files, and both would hand on the same maps. A node of an
earlier run is no rival: its results are meant to be replaced.
"""

import re
from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.store import PathLike, load_json

# Nipype names a branch's folder after its values or, where that is too long, by their SHA-1.
_BRANCH = re.compile(r"_.*|[0-9a-f]{40}", re.DOTALL)


def shared_folder_error(out_dir: PathLike, first: str, second: str) -> InputError:
    """The refusal, given the two nodes' names or working folders."""
    return InputError(
        f"Two analyses of one workflow would write their results to {out_dir}, and one would "
        f"replace the other: {first} and {second}. Give each its own out_dir (with iterables, "
        "iterate over out_dir too, with synchronize=True), or leave out_dir unset and collect "
        "results_dir with a DataSink."
    )


def _nodes_of_run(node: Path) -> list[Path] | None:
    """The folders of all nodes of the run that ``node`` is in, where Nipype has listed them."""
    for root in node.parents:
        try:
            listed = load_json(root / "graph1.json")["nodes"]
        except (OSError, ValueError, KeyError, TypeError):
            continue
        folders = [(root / entry["result"].lstrip("/\\")).parent.resolve() for entry in listed]
        if {node, node.parent} & set(folders):
            return folders
    return None


def are_rivals(earlier: Path, node: Path) -> bool:
    """Whether these are the working folders of two nodes of one run, or lie directly in them."""
    earlier, node = earlier.resolve(), node.resolve()
    if earlier == node or not earlier.is_dir():
        return False
    if (folders := _nodes_of_run(node)) is not None:
        return bool({earlier, earlier.parent} & set(folders))
    # A MapNode's parts are never listed, and Nipype's create_report may be off.
    return len(earlier.parts) == len(node.parts) and all(
        one == other or (_BRANCH.fullmatch(one) and _BRANCH.fullmatch(other))
        for one, other in zip(earlier.parts, node.parts, strict=True)
    )
