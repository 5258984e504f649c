"""The results folder of Bayesian morphometry: what it says, and changing its level."""

from collections.abc import Mapping
from typing import Any, cast

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.errors import InputError
from odvba_nipype.io.bma import network as bma_network
from odvba_nipype.io.bma.network import StoredNetwork
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.io.store import PathLike, load_json

# Each key of the index, and its file.
FILES = {
    "clusters_map": "desc-clusters_dseg.nii.gz",
    "gain_map": "stat-gain_statmap.nii.gz",
    "representatives_table": "desc-clusters_representatives.tsv",
    "regions_table": "desc-clusters_regions.tsv",
    "probability_table": "desc-clusters_probabilities.tsv",
    "network": "desc-search_network.json",
    "search_map": "desc-search_dseg.nii.gz",
}

_TEXT_COLUMNS = ("region", "cluster_region", "side")
_WHOLE_COLUMNS = ("cluster", "i", "j", "k", "voxels")
_MOST_LISTED = 5


def add_files(results: Results, sources: Mapping[str, PathLike]) -> None:
    """Add the file of each key of ``FILES`` to staged results that already hold the study."""
    for key, name in FILES.items():
        if key.endswith("_map"):
            intent = "label" if "_dseg" in name else ("estimate", (), "gain")
            results.index[key] = results.adopt_map(name, sources[key], intent)
        else:
            results.index[key] = results.add_file(name, sources[key])


def reported_network(results: Results) -> StoredNetwork:
    """The stored search, cut before the first representative that fails the results' alpha."""
    network = load_json(results.path(results.index["network"]))
    steps = network["representatives"]
    for number, step in enumerate(steps):
        if step["p"] is not None and step["p"] > results.parameters["alpha"]:
            return {**network, "representatives": steps[:number], "rejected": step, "stop": "test"}
    return dict(network)


def read_rows(results: Results, key: str) -> list[dict[str, Any]]:
    """The table of representatives or of regions, with numbers as numbers."""

    def value(column: str, text: str) -> Any:
        if text == "n/a":
            return None
        return (
            text if column in _TEXT_COLUMNS else (int if column in _WHOLE_COLUMNS else float)(text)
        )

    rows = read_table(results.path(results.index[key]))
    return [{column: value(column, text) for column, text in row.items()} for row in rows]


def summarize(results: Results) -> None:
    """Put the representatives and the finding in the index, from the tables in the folder."""
    network, rows = reported_network(results), read_rows(results, "representatives_table")
    variable = f"{results.design.variable} ({', '.join(results.design.levels)})"
    count = {0: "No cluster is", 1: "1 cluster is"}.get(
        len(rows), f"{len(rows)} clusters are jointly"
    )
    rule = "by the published rule, which is no significance test"
    if results.parameters["preset"] == "tuned":
        rule = f"at FWE p <= {results.parameters['alpha']:g}"
    summary = [f"{count} associated with {variable} {rule}."]
    summary += [_describe(row) for row in rows[:_MOST_LISTED]]
    if len(rows) > _MOST_LISTED:
        summary.append(f"The table of representatives has {len(rows) - _MOST_LISTED} more.")
    if network["stop"] == "test":
        step = network["rejected"]
        summary.append(
            f"The {'next ' * bool(rows)}best voxel raises the log score by {step['gain']:.2f}, "
            f"which is not significant (p = {step['p']:.3g})."
        )
    results.index.update(representatives=rows, summary=summary)


def _describe(row: dict[str, Any]) -> str:
    region = f" in {row['region']}" if row["region"] not in (None, "unlabelled") else ""
    test = "" if row["p_fwe"] is None else f", p = {row['p_fwe']:.3g}"
    return (
        f"Cluster {row['cluster']}: {row['voxels']:,} voxel{'s' * (row['voxels'] > 1)}, "
        f"represented by ({row['x']:g}, {row['y']:g}, {row['z']:g}) mm{region}; "
        f"log-score gain {row['gain']:.2f}{test}."
    )


def search_notices(network: StoredNetwork) -> list[str]:
    """What a reader should know of how the search ended."""
    parameters, step, notices = network["parameters"], network["rejected"], []
    if parameters["preset"] == "paper" and network["representatives"]:
        notices.append(
            "The paper preset accepts any voxel that raises the score, as some do by chance in "
            "most images. The tuned preset tests each one."
        )
    if network["stop"] == "limit":
        notices.append("The search ended at --max-representatives; a further voxel qualified.")
    if network["stop"] == "test" and (least := 1 / (1 + len(step["null"]))) > parameters["alpha"]:
        mend = "Raise --permutations."
        if len(step["null"]) < parameters["n_permutations"]:
            mend = "These subjects allow no more."
        notices.append(
            f"With {len(step['null'])} relabellings the last step could not reach a p below "
            f"{least:.3g}, so it could not be significant. {mend}"
        )
    return notices


def set_alpha(results: Results, alpha: float) -> None:
    """Keep the leading representatives that pass ``alpha``, with their clusters as they were."""
    stored = load_json(results.path(results.index["network"]))
    if results.parameters["preset"] == "paper":
        raise InputError("The paper preset makes no test, so it has no --alpha to change.")
    if not 0 < alpha < 1:
        raise InputError("alpha must lie between 0 and 1.")
    if stored["stop"] == "test" and stored["rejected"]["p"] <= alpha:
        raise InputError(
            f"At {alpha:g} the search would go on past the voxel where it stopped (p = "
            f"{stored['rejected']['p']:.3g}). Run odvba bma again with --alpha {alpha:g}."
        )
    results.parameters["alpha"] = alpha
    network, clusters = reported_network(results), results.load_map(results.index["search_map"])
    clusters = clusters * (clusters <= len(network["representatives"]))
    results.add_map(FILES["clusters_map"], clusters, intent="label")
    paths = {key: results.folder / name for key, name in FILES.items()}
    located = (clusters, cast(Grid, results.grid), results.anatomy)
    bma_network.write_representatives(paths["representatives_table"], network, *located)
    bma_network.write_regions(paths["regions_table"], *located)
    bma_network.write_probabilities(paths["probability_table"], network, results.design)
    summarize(results)
