"""The report of Bayesian morphometry."""

from dataclasses import replace
from typing import Any

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.bma.network import StoredNetwork
from odvba_nipype.io.bma.results import read_rows, reported_network, set_alpha
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.report.bma import figures as bma_figures
from odvba_nipype.report.bma.methods import bma_sentences
from odvba_nipype.report.brain import Overlay, brain_views
from odvba_nipype.report.elements import Page, Section, figure, table
from odvba_nipype.report.methods import anatomy_sentences, describe_sample, design_sentences
from odvba_nipype.report.study import study_section
from odvba_nipype.report.viewer import viewer

_MOST_DRAWN, _MOST_BARS, _MOST_ROWS, _MOST_COLUMNS = 12, 24, 60, 6


def build_page(results: Results, n_threads: int = 1) -> Page:
    """The clusters, the network with its probability table, the tests and the study."""
    network, index = reported_network(results), results.index
    clusters = Overlay(results.load_map(index["clusters_map"]), "cluster", "Clusters", labels=True)
    positive = np.maximum(results.load_map(index["gain_map"]), 0)
    gains = Overlay(positive, "log-score gain", "Gain of each voxel alone", faded=True)
    found = bool(network["representatives"])
    sections = []
    if found:
        sections += [_cluster_section(results, clusters), _network_section(results, clusters)]
    caption = (
        "How much each voxel raises the log score as the variable's only parent, with no threshold "
        "but zero. A cluster that matters only beside another does not show here."
    )
    sections += [
        Section("Each voxel alone", brain_views(results, gains, caption, surface=False)),
        Section("Explore", [viewer(results, [clusters, gains] if found else [gains])]),
        *_test_sections(network),
        study_section(results),
    ]
    methods = [
        *design_sentences(results),
        *bma_sentences(results.parameters, network),
        *anatomy_sentences(results),
    ]
    title = f"Bayesian morphometry of {results.design.variable}"
    return Page(title, sections, methods, subtitle=describe_sample(results.design))


def rethreshold(results: Results, **changes: Any) -> None:
    """Report the representatives at another ``alpha``."""
    if other := sorted(set(changes) - {"alpha"}):
        flag = other[0].replace("_", "-")
        raise InputError(f"--{flag} has no meaning for Bayesian morphometry; only --alpha has.")
    set_alpha(results, changes["alpha"])


def _rows_table(rows: list[dict[str, Any]], titles: dict[str, str], caption: str) -> str:
    """The columns that hold anything, for the leading rows."""
    columns = [name for name in titles if any(row[name] is not None for row in rows)]
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(rows):,} rows; the results folder has all."
    cells = [[row[name] for name in columns] for row in rows[:_MOST_ROWS]]
    return table([titles[name] for name in columns], cells, caption)


def _cluster_section(results: Results, clusters: Overlay) -> Section:
    caption = "The clusters: voxels that vary between subjects as their representative does."
    alone = len(results.index["representatives"]) == 1  # and so in no need of a colour bar
    blocks = brain_views(results, replace(clusters, label="") if alone else clusters, caption)
    titles = {"cluster": "Cluster", "region": "Region", "x": "x", "y": "y", "z": "z"}
    titles.update(gain="Gain", p_fwe="FWE p", voxels="Voxels", volume_mm3="mm³")
    caption = (
        "The representatives, in millimetres. Each gain in log score is given those above it. The "
        "evidence is for the representative; the other voxels of a cluster only resemble it."
    )
    blocks.append(_rows_table(results.index["representatives"], titles, caption))
    if results.anatomy.atlas:
        titles = {"cluster": "Cluster", "region": "Region", "side": "Side", "voxels": "Voxels"}
        titles.update(volume_mm3="mm³", center_x="x", center_y="y", center_z="z")
        rows = read_rows(results, "regions_table")
        blocks.append(_rows_table(rows, titles, "The regions of each cluster, and their centres."))
    return Section("Clusters", blocks)


def _network_section(results: Results, clusters: Overlay) -> Section:
    design, parents = results.design, results.index["representatives"]
    drawn = parents[:_MOST_DRAWN]
    colours = clusters.colours(np.arange(1, len(drawn) + 1))
    caption = "The network. Each arrow bears its gain in log score, given the ones above it."
    if len(drawn) < len(parents):
        caption += f" The first {len(drawn)} of {len(parents)} representatives are drawn."
    blocks = [figure(bma_figures.draw_network(drawn, colours, design), caption)]

    # By position: the columns are named after the user's groups.
    cells = [
        list(row.values()) for row in read_table(results.path(results.index["probability_table"]))
    ]
    states = [row[: len(parents)] for row in cells]
    counts = np.array([row[len(parents) + 1 :][: len(design.levels)] for row in cells], dtype=int)
    header = [f"Cluster {row['cluster']}" for row in parents]
    if len(parents) > _MOST_COLUMNS:  # or the probabilities would lie off the page
        header = [f"Clusters 1 to {len(parents)}"]
        states = [[", ".join(own)] for own in states]
    header += ["Subjects", *(f"P({level})" for level in design.levels)]
    rows = [
        [*own, int(tally.sum()), *(f"{n / tally.sum():.2f} ({n})" for n in tally)]
        for own, tally in zip(states, counts, strict=True)
    ]
    caption = (
        f"The probability (and count) of each level of {design.variable}, for each joint state of "
        "the representatives that occurs. The same subjects chose the representatives, so these "
        "overstate how well new subjects would be predicted."
    )
    blocks.append(table(header, rows, caption))
    if len(rows) <= _MOST_BARS:
        names = [" | ".join(own) for own in states]
        drawing = bma_figures.draw_probabilities(names, counts, design)
        blocks.append(figure(drawing, "The same table, by the states of the clusters in order."))
    return Section("Network and probabilities", list(blocks))


def _test_sections(network: StoredNetwork) -> list[Section]:
    steps = [*network["representatives"], *filter(None, [network["rejected"]])]
    if not steps or steps[0]["p"] is None:
        return []
    caption = "The largest gain of any voxel in each relabelling, and the observed one (line)."
    return [
        Section("Permutation tests", [figure(bma_figures.draw_nulls(steps[:_MOST_DRAWN]), caption)])
    ]
