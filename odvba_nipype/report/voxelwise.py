"""The report of a voxelwise test, or of several."""

from dataclasses import replace
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.findings import write_findings
from odvba_nipype.io.results.naming import plural
from odvba_nipype.io.results.summary import threshold_words
from odvba_nipype.report import dissimilarity, methods
from odvba_nipype.report.brain import brain_views, first_view, has_voxels
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.elements import Page, Section, figure
from odvba_nipype.report.markup import heading
from odvba_nipype.report.overlays import (
    Contrasts,
    found,
    further_overlays,
    lead_overlay,
    scale_overlay,
    stack,
)
from odvba_nipype.report.plots import draw_null
from odvba_nipype.report.study import study_section
from odvba_nipype.report.subjects import subject_figure
from odvba_nipype.report.tables import finding_table, statistic_name
from odvba_nipype.report.viewer import viewer

_NAMES = {
    "odvba": "ODVBA",
    "odvba-c": "ODVBA-C",
    "glm": "Gaussian smoothing and {test}",
    "ps": "Propagation-separation and {test}",
    "wavelet": "Wavelet denoising and {test}",
    "dissimilarity": "RV dissimilarity mapping",
}
# By a family-wise correction, the key of its null maxima and the map whose maximum was observed.
_MAXIMA = {
    "fwe": "z",
    "tfce-fwe": "tfce",
    "cluster-extent": "cluster_extent",
    "cluster-mass": "cluster_mass",
}


def rethreshold(results: Results, **changes: Any) -> None:
    """Make the clusters, tables and summary again."""
    for contrast in results.index["contrasts"]:
        del contrast["regions"]
    write_findings(results, Threshold.of({**results.parameters, **changes}))


def build_page(results: Results, n_threads: int = 1) -> Page:
    """The maps, tables, plots and methods of a voxelwise analysis."""
    parameters = results.parameters
    # Matplotlib draws one figure at a time; a second thread resamples and compresses meanwhile.
    (*views, study), (*findings, null) = map_in_threads(
        lambda build: build(results), (_brain_sections, _plot_sections), n_threads
    )
    own = dissimilarity.sections(results) if parameters.get("method") == "dissimilarity" else []
    sections = [*views, *findings, *own, study, null]
    facts = [
        *([f"{parameters['preset']} preset"] if parameters.get("preset") else []),
        methods.describe_sample(results.design),
        methods.describe_voxels(results.grid),
        f"{results.index['n_permutations']:,} permutations",
    ]
    sentences = [
        *methods.design_sentences(results),
        *methods.statistic_sentences(results),
        *methods.inference_sentences(results),
        *methods.anatomy_sentences(results),
    ]
    return Page(_title(results), sections, sentences, subtitle=" · ".join(facts))


def _brain_sections(results: Results) -> list[Section]:
    tests = results.tests
    leads = [lead_overlay(results, test) for test in tests]
    maps = [block for pair in zip(tests, leads, strict=True) for block in _maps(results, *pair)]
    return [
        Section("Maps", [*maps, *_caution(results)]),
        *([Section("Viewer", [_viewer(results, leads)])] if has_voxels(results) else []),
        study_section(results),
    ]


def _plot_sections(results: Results) -> list[Section]:
    nulls = [_null(results, test) for test in results.tests]
    return [*_findings(results), Section("Permutation null", nulls)]


def _title(results: Results) -> str:
    designs = [results.design_of(test[0]) for test in results.tests]
    name = _NAMES.get(results.parameters.get("method", ""), "Voxelwise test")
    if results.parameters.get("method") == "glm" and not results.parameters["fwhm"]:
        name = "Unsmoothed {test}"
    kinds = {"F test" if design.f_test else "t-test" for design in designs}
    topics = list(dict.fromkeys(map(_topic, designs)))
    topic = "; ".join(topics) if len(topics) <= 3 else f"{len(designs)} tests"
    return f"{name.format(test=kinds.pop() if len(kinds) == 1 else 'linear model')}: {topic}"


def _topic(design: Design) -> str:
    """Groups that are only numbers need their variable: ``sex 1 vs 2``."""
    coded = design.levels and not any(letter.isalpha() for letter in "".join(design.levels))
    return f"{design.variable} {design.topic}" if coded else design.topic


def _label(results: Results, test: Contrasts) -> str:
    """What tells a test from the others of its run; nothing if it is alone."""
    return f"{' / '.join(c['title'] for c in test)}: " if len(results.tests) > 1 else ""


def _maps(results: Results, test: Contrasts, overlay: Overlay) -> list[str]:
    name = "t statistic" if overlay.label == "t" else "standardised statistic (z)"
    caption = f"The {name} where {threshold_words(results)}."
    if not found(test):
        caption = (
            f"Nothing is significant at {threshold_words(results)}. This is the unthresholded "
            f"{name}."
        )
    for contrast in found(test) or test:
        colour = "Blue" if contrast["direction"] == "negative" else "Red to yellow"
        caption += f" {colour}: {contrast['title']}."
    alone = len(results.tests) == 1
    blocks: list[str] = (
        [] if alone else [heading(" / ".join(contrast["title"] for contrast in test))]
    )
    blocks += filter(None, [test[0].get("hypothesis")])
    if alone or found(test):
        blocks += brain_views(results, overlay, caption, surface=alone)
    else:
        blocks.append(figure(first_view(results, overlay, n_rows=1), caption))
    if scale := scale_overlay(results, test):
        caption = (
            f"The scale that carried the finding at each significant {results.grid.element}: the "
            "radius of its neighbourhoods. The wider it is, the less exactly the effect is placed."
        )
        blocks.append(figure(first_view(results, scale, n_rows=1), caption))
    return blocks


def _caution(results: Results) -> list[str]:
    is_odvba = results.parameters.get("method", "").startswith("odvba")
    if not (is_odvba and found(results.index["contrasts"])):
        return []
    element = results.grid.element
    return [
        f"A significant {element} speaks for its neighbourhood: the effect lies within the "
        f"neighbourhoods that hold it, and may not reach the {element} itself."
    ]


def _viewer(results: Results, leads: list[Overlay]) -> str:
    """It opens on a test that found something. Of several tests, it holds two maps each."""
    layers = []
    pairs = sorted(zip(results.tests, leads, strict=True), key=lambda pair: not found(pair[0]))
    for test, lead in pairs:
        own = [lead, *further_overlays(results, test)][: None if len(leads) == 1 else 2]
        layers += [replace(layer, title=_label(results, test) + layer.title) for layer in own]
    return viewer(results, layers)


def _findings(results: Results) -> list[Section]:
    if not (contrasts := found(results.index["contrasts"])):
        return []
    clusters = Section("Clusters", [])
    for test in filter(None, map(found, results.tests)):
        clusters.blocks += [finding_table(results, contrast, "clusters") for contrast in test]
        if results.data is not None and not results.shared:
            clusters.blocks.append(subject_figure(results, test))
    if results.anatomy.labels is None:
        return [clusters]
    return [Section("Regions", [finding_table(results, c, "regions") for c in contrasts]), clusters]


def _null(results: Results, test: Contrasts) -> str:
    """The null distribution behind the chosen correction, and the uncorrected p-values."""
    kind, number = _MAXIMA.get(results.parameters["correction"]), test[0].get("test", 0)
    key, maxima = f"max_{kind}" + f"_{number}" * bool(number), []
    with np.load(results.path(results.index["null"])) as stored:
        if kind and key in stored and stored[key].size:
            observed = float(stack(results, test, kind).max()) if kind in test[0]["maps"] else None
            name = {"z": statistic_name(results, test[0]), "tfce": "TFCE"}.get(kind, kind)
            maxima.append((name.replace("_", " "), stored[key], observed))
    # A correction over contrasts has its threshold elsewhere than this test's maxima would put it.
    joint = len(results.tests) > 1 and results.parameters.get("correct_contrasts")
    p = stack(results, test, "p").ravel()
    drawing = draw_null(maxima, p, 0 if joint else results.parameters["alpha"])
    caption = _label(results, test)
    if maxima:
        caption += "The largest value in each relabelled map sets the family-wise threshold. "
    caption += (
        f"Without an effect, the uncorrected p-values of the {plural(results.grid.element)} are "
        "about flat (dashed), or pile up at 1 where the statistic ties; an effect adds small ones."
    )
    return figure(drawing, caption)
