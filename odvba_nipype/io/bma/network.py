"""The network that the search found: its file, and its tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from odvba_nipype.core.bma.table import probability_table
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import Anatomy, Finding
from odvba_nipype.io.results.tables import write_table
from odvba_nipype.io.store import PathLike, save_json

if TYPE_CHECKING:
    from odvba_nipype.core.bma.greedy_search import Network, Step

# What network.json holds; see docs/bma.md.
StoredNetwork = Mapping[str, Any]

_EXTENT = ("voxels", "volume_mm3")
_CENTRES = tuple(f"{place}_{axis}" for place in ("center", "mni", "talairach") for axis in "xyz")
REPRESENTATIVE_COLUMNS = (
    *("cluster", "region", "x", "y", "z", "i", "j", "k", "gain", "p_fwe"),
    *("cluster_region", "side", *_EXTENT),
)
CLUSTER_REGION_COLUMNS = ("cluster", "region", "side", *_EXTENT, *_CENTRES)


def save_network(
    path: PathLike,
    network: "Network",
    states: np.ndarray,
    state_names: list[str],
    parameters: Mapping[str, Any],
) -> str:
    """Write the steps of a search, each with its voxel's state in every subject."""

    def entry(step: "Step") -> dict[str, Any]:
        return {**step._asdict(), "states": states[step.voxel]}

    content = {
        "parameters": parameters,
        "state_names": state_names,
        "stop": network.stop,
        "representatives": [entry(step) for step in network.representatives],
        "rejected": network.rejected and entry(network.rejected),
    }
    return save_json(path, content)


def write_probabilities(path: PathLike, network: StoredNetwork, design: Design) -> str:
    """Write the conditional probability table: a row for each joint state that occurs."""
    parents = np.array([step["states"] for step in network["representatives"]], dtype=int)
    table = probability_table(parents.reshape(-1, len(design.subjects)), design.values)
    names = np.array(network["state_names"], dtype=object)
    columns = {f"cluster_{i}": names[states] for i, states in enumerate(table.states.T, 1)}
    columns["subjects"] = table.counts.sum(axis=1)
    kinds = {"n": table.counts, "p": table.frequencies, "posterior": table.posterior_means}
    for kind, values in kinds.items():
        columns |= {
            f"{kind}_{name}": own for name, own in zip(design.levels, values.T, strict=True)
        }
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return write_table(path, list(columns), rows)


def write_representatives(
    path: PathLike, network: StoredNetwork, clusters: np.ndarray, grid: Grid, anatomy: Anatomy
) -> str:
    """Write a row for each representative: where it lies, its evidence, and its cluster's size."""
    places, rows = np.flatnonzero(grid.mask), []
    extents = Finding(grid, anatomy, clusters).cluster_rows()
    for step, cluster in zip(network["representatives"], extents, strict=True):
        index = np.array(np.unravel_index(places[step["voxel"]], grid.mask.shape))
        point = (grid.affine[:3, :3] @ index + grid.affine[:3, 3]).round(2) + 0
        row = {**cluster, "cluster_region": cluster["region"]}
        row.update(zip("xyzijk", [*point, *index], strict=True))
        row.update(region=anatomy.region(step["voxel"]), gain=step["gain"], p_fwe=step["p"])
        rows.append(row)
    return write_table(path, REPRESENTATIVE_COLUMNS, rows)


def write_regions(path: PathLike, clusters: np.ndarray, grid: Grid, anatomy: Anatomy) -> str:
    """Write a row for each atlas region of each cluster."""
    rows = [
        {**row, "cluster": number}
        for number in range(1, int(clusters.max()) + 1)
        for row in Finding(grid, anatomy, number * (clusters == number)).region_rows()
    ]
    return write_table(path, CLUSTER_REGION_COLUMNS, rows)
