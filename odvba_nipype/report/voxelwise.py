"""The report of a voxelwise test."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.effects import part_means
from odvba_nipype.core.inference.thresholds import CORRECTIONS, Threshold
from odvba_nipype.io.results.findings import counted, neglog10, write_findings
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.report import methods
from odvba_nipype.report.brain import Overlay, brain_views
from odvba_nipype.report.elements import Page, Section, figure, table
from odvba_nipype.report.plots import draw_null, draw_subject_values, without_covariates
from odvba_nipype.report.study import study_section
from odvba_nipype.report.viewer import viewer

_NAMES = {
    "odvba": "ODVBA",
    "odvba-c": "ODVBA-C",
    "glm": "Gaussian smoothing and t-test",
    "ps": "Propagation-separation and t-test",
    "wavelet": "Wavelet denoising and t-test",
    "dissimilarity": "RV dissimilarity mapping",
}
_MOST_ROWS, _MOST_PLOTS = 200, 8


def rethreshold(results: Results, **changes: Any) -> None:
    """Make the clusters, tables and summary again."""
    for contrast in results.index["contrasts"]:
        del contrast["regions"]
    write_findings(results, Threshold.of({**results.parameters, **changes}))


def build_page(results: Results) -> Page:
    """The maps, tables, plots and methods of a voxelwise test."""
    parameters, design = results.parameters, results.design
    overlays = _overlays(results)
    sections = [
        Section("Maps", _maps(results, overlays[0])),
        Section("Viewer", [viewer(results, overlays)]),
        *(_findings(results) if _found(results) else []),
        *_own_sections(results),
        study_section(results),
        _null_section(results),
    ]
    sentences = [
        *methods.design_sentences(results),
        *methods.method_sentences(parameters),
        *methods.inference_sentences(results),
        *methods.anatomy_sentences(results),
    ]
    subject = " vs ".join(design.levels) or (
        design.variable if design.kind == "continuous" else "mean"
    )
    facts = [
        *([f"{parameters['preset']} preset"] if parameters.get("preset") else []),
        methods.describe_sample(design),
        methods.describe_voxels(results.grid),
        f"{results.index['n_permutations']:,} permutations",
    ]
    title = f"{_NAMES.get(parameters.get('method', ''), 'Voxelwise test')}: {subject}"
    return Page(title, sections, sentences, subtitle=" · ".join(facts))


def _found(results: Results) -> list[dict[str, Any]]:
    return [contrast for contrast in results.index["contrasts"] if contrast["n_clusters"]]


def _own_sections(results: Results) -> list[Section]:
    if results.parameters.get("method") != "dissimilarity":
        return []
    from odvba_nipype.report import dissimilarity

    return dissimilarity.sections(results)


def _stack(results: Results, kind: str) -> np.ndarray:
    return np.stack([results.load_map(c["maps"][kind]) for c in results.index["contrasts"]])


def _signed(results: Results, magnitudes: np.ndarray) -> np.ndarray:
    """One map from one per contrast: the largest, negated if it is of the negative direction."""
    signs = np.array(
        [-1 if c["direction"] == "negative" else 1 for c in results.index["contrasts"]]
    )
    return np.asarray(signs[magnitudes.argmax(axis=0)] * np.maximum(magnitudes.max(axis=0), 0))


def _statistic_name(results: Results) -> str:
    return "t" if results.parameters.get("method") in methods.T_TESTS else "z"


def _overlays(results: Results) -> list[Overlay]:
    """The viewer's maps. The first is the one that the figures show."""
    threshold, name, z = (
        Threshold.of(results.parameters),
        _statistic_name(results),
        _stack(results, "z"),
    )
    overlays = [Overlay(_signed(results, z), name, f"{name}, unthresholded", faded=True)]
    if _found(results):
        kept = np.maximum(z, 1e-3) * (_stack(results, "clusters") > 0)
        overlays.insert(0, Overlay(_signed(results, kept), name, f"{name}, significant voxels"))
    for correction in dict.fromkeys([threshold.correction, "fwe", "none"]):
        kind, label, _ = CORRECTIONS[correction]
        values = _signed(results, neglog10(_stack(results, kind)))
        overlays.append(Overlay(values, "signed -log10", f"-log10 {label}", faded=True))
    if effect := results.index.get("effect_size"):
        values, measure = results.load_map(effect["map"]), effect["measure"]
        overlays.append(Overlay(values, measure, f"Effect size ({measure})", faded=True))
    if any(contrast.get("n_tail_fit") for contrast in results.index["contrasts"]):
        used = (_stack(results, "tail_fit") > 0).any(axis=0).astype(int)
        overlays.append(Overlay(used, "fitted", "Where the tail fit was used", labels=True))
    return overlays


def _maps(results: Results, overlay: Overlay) -> list[str]:
    contrasts, threshold = results.index["contrasts"], Threshold.of(results.parameters)
    name = "t statistic" if overlay.label == "t" else "standardised statistic (z)"
    caption = f"The {name} where {threshold}."
    if not _found(results):
        caption = f"Nothing is significant at {threshold}. This is the unthresholded {name}."
    for contrast in _found(results) or contrasts:
        colour = "Blue" if contrast["direction"] == "negative" else "Red to yellow"
        caption += f" {colour}: {contrast['title']}."
    blocks = brain_views(results, overlay, caption)
    if results.parameters.get("method", "").startswith("odvba") and _found(results):
        blocks.append(
            "A significant voxel speaks for its neighbourhood: the effect lies within the "
            "neighbourhoods that hold it, and may not reach the voxel itself."
        )
    rows = [
        [str(Threshold(name, threshold.alpha)), *(c["n_significant"][name] for c in contrasts)]
        for name in contrasts[0]["n_significant"]
    ]
    least = threshold.min_cluster_size
    caption = (
        f"Voxels{f' in clusters of at least {least:,}' if least > 1 else ''} under each "
        "correction. Report the one that was chosen before the analysis."
    )
    return [*blocks, table(["Correction", *(c["title"] for c in contrasts)], rows, caption)]


def _findings(results: Results) -> list[Section]:
    regions = Section("Regions", [_table(results, c, "regions") for c in _found(results)])
    clusters = Section("Clusters", [_table(results, c, "clusters") for c in _found(results)])
    if (data := results.data) is not None:
        clusters.blocks.append(_subject_values(results, data))
    return [clusters] if results.anatomy.labels is None else [regions, clusters]


def _table(results: Results, contrast: dict[str, Any], key: str) -> str:
    rows, mni = read_table(results.path(contrast[key])), results.anatomy.mni

    def point(row: dict[str, str], place: str) -> str:
        return ", ".join(str(round(float(row[f"{place}_{axis}"]))) for axis in "xyz")

    def number(row: dict[str, str], column: str) -> float | None:
        return None if row[column] == "n/a" else float(row[column])

    cells = [
        {
            "Cluster": row.get("cluster"),
            "Region": None if row["region"] == "n/a" else row["region"],
            "Side": None if row["side"] == "n/a" else row["side"],
            "Voxels": int(row["voxels"]),
            "mm³": round(float(row["volume_mm3"])),
            "t of means": number(row, "t_descriptive"),
            "Centre (MNI)" if mni else "Centre (mm)": point(row, "center"),
            "Talairach": point(row, "talairach") if mni else None,
            "Peak (MNI)" if mni else "Peak (mm)": point(row, "peak"),
            f"Peak {_statistic_name(results)}": number(row, "peak_statistic"),
            f"Least {Threshold.of(results.parameters).kind[0]}": number(row, "min_p"),
        }
        for row in rows[:_MOST_ROWS]
    ]
    header = [name for name in cells[0] if any(row[name] is not None for row in cells)]
    shown = f", of which the {_MOST_ROWS} largest are shown" if len(rows) > _MOST_ROWS else ""
    caption = f"{contrast[key]} has {counted(len(rows), 'row')}{shown}."
    if "Side" in header and not results.index.get("left_right_known", True):
        caption += " Left and right are assumed: the image files do not record them."
    if "t of means" in header:
        caption += " The t of the subjects' means is descriptive: the same data chose the voxels."
    return table(
        header, [[row[name] for name in header] for row in cells], caption, contrast["title"]
    )


def _subject_values(results: Results, data: np.ndarray) -> str:
    parts = []
    for contrast in _found(results):
        clusters = results.load_map(contrast["maps"]["clusters"])
        for number in range(1, min(contrast["n_clusters"], _MOST_PLOTS) + 1):
            voxels = np.flatnonzero(clusters == number)
            region = results.anatomy.region(voxels)
            name = f"{number}: {region}" if region else f"cluster {number}"
            parts.append((voxels, (contrast["title"], name)))
    voxel_sets, titles = zip(
        *sorted(parts, key=lambda part: -len(part[0]))[:_MOST_PLOTS], strict=True
    )
    design, means = results.design, part_means(data, voxel_sets)
    caption = "Each subject's mean in the largest clusters"
    if design.nuisance_basis.shape[1] > (not design.flips_signs) and len(design.levels) <= 2:
        means = np.array([without_covariates(values, design) for values in means])
        caption += ", less the fitted effect of covariates and blocks"
    caption += ". The voxels were chosen for showing the effect, so the plots overstate it."
    return figure(draw_subject_values(means, titles, design), caption)


def _null_section(results: Results) -> Section:
    maxima = []
    with np.load(results.path(results.index["null"])) as stored:
        for key in stored:
            kind = key.removeprefix("max_")
            mapped = kind in results.index["contrasts"][0]["maps"]
            observed = float(_stack(results, kind).max()) if mapped else None
            name = {"z": _statistic_name(results), "tfce": "TFCE"}.get(kind, kind.replace("_", " "))
            maxima += [(name, stored[key], observed)] if stored[key].size else []
    drawing = draw_null(maxima, _stack(results, "p").ravel(), results.parameters["alpha"])
    caption = (
        "The largest value in each relabelled map sets the family-wise threshold. Without an "
        "effect, uncorrected p-values are about flat (dashed), or pile up at 1 where the "
        "statistic ties; an effect adds small ones."
    )
    return Section("Permutation null", [figure(drawing, caption)])
