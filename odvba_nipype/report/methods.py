"""The sentences of the methods paragraph, from the settings that were really used."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.core.odvba.departures import departures
from odvba_nipype.io.results.findings import counted
from odvba_nipype.io.results.folder import Results

Parameters = Mapping[str, Any]

_REIMPLEMENTED = ", in a reimplementation that differs from the authors' program."
_FILTERS = {
    "glm": "The images were smoothed with a Gaussian kernel of {fwhm:g} mm FWHM.",
    "ps": "Each image was smoothed by propagation-separation (Polzehl and Spokoiny, 2006) with a "
    "largest bandwidth of {ps_hmax:g} voxels and ladjust = {ps_ladjust:g}" + _REIMPLEMENTED,
    "wavelet": "Each image was denoised by adaptive wavelet shrinkage (Pizurica et al., 2003) with "
    "a window of {wavelet_window:g} voxels and a factor of {wavelet_factor:g}" + _REIMPLEMENTED,
}
# The methods whose statistic is t, which needs no standardising.
T_TESTS = tuple(_FILTERS)


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def describe_voxels(grid: Grid) -> str:
    """The mask's size and resolution."""
    size = " \N{MULTIPLICATION SIGN} ".join(f"{length:.3g}" for length in grid.voxel_size)
    return f"{grid.n_voxels:,} voxels of {size} mm"


def describe_sample(design: Design) -> str:
    """The subjects, by group."""
    n = len(design.subjects)
    if design.kind != "groups":
        return f"{n:,} {'pairs' if design.kind == 'paired' else 'subjects'}"
    sizes = [f"{name}, n = {np.sum(design.values == i)}" for i, name in enumerate(design.levels)]
    return f"{n:,} subjects ({'; '.join(sizes)})"


def design_sentences(results: Results) -> list[str]:
    """What was tested, in whom and where, and what was adjusted for."""
    design = results.design
    question = {
        "groups": f"differences by {design.variable}",
        "continuous": f"an association with {design.variable}",
        "one_sample": "a mean other than zero",
        "paired": f"differences between {_listed(design.levels)}",
    }[design.kind]
    sentences = [
        f"Images of {describe_sample(design)} were analysed for {question}, within a mask of "
        f"{describe_voxels(results.grid)}."
    ]
    if rule := results.index.get("mask_rule"):
        sentences.append(f"The mask held {rule}.")
    if left_out := len(results.index.get("excluded", [])):
        sentences.append(f"Besides these, the analysis left out {counted(left_out, 'subject')}.")
    if design.covariate_names:
        sentences.append(f"The analysis was adjusted for {_listed(design.covariate_names)}.")
    return sentences


def method_sentences(parameters: Parameters) -> list[str]:
    """The statistic, its settings, and how it departs from the published method."""
    method = parameters.get("method")
    if method in ("odvba", "odvba-c"):
        return _odvba_sentences(parameters)
    if method == "dissimilarity":
        from odvba_nipype.report import dissimilarity

        return dissimilarity.method_sentences(parameters)
    if method not in T_TESTS:
        return []
    return [_filter_sentence(parameters), "A t statistic was computed at each voxel."]


def _odvba_sentences(parameters: Parameters) -> list[str]:
    if parameters["method"] == "odvba":
        name = "(ODVBA; Zhang and Davatzikos, 2011)"
        weights = "gamma = {gamma:g}, mu = {mu:g}, tau² = {tau2:g}"
    else:
        name = "of continuous variables (ODVBA-C; Zhang et al., 2013)"
        weights = (
            "gamma = {gamma:g}, tau = {tau2:g}, fit weight {fit_weight:g}, and a share of "
            "{extreme_fraction:g} of the subjects in each extreme group"
        )
    radii = _listed([f"{radius:g}" for radius in parameters["radius_mm"]])
    # Any other cover is among the departures.
    greedy = f", chosen greedily with an overlap of {parameters['overlap']:g},"
    greedy = greedy if parameters["cover"] == "greedy" else ""
    count = f" {parameters['n_neighborhoods']:,}" if "n_neighborhoods" in parameters else ""
    changes = departures(parameters)
    return [
        f"The statistic was that of optimally-discriminative voxel-based analysis {name}, with the "
        f"{parameters['preset']} preset.",
        f"The{count} neighbourhoods of radius {radii} mm{greedy} held at most "
        f"{parameters['k']:,} voxels each, a limit that the publication leaves open.",
        f"In each, a nonnegative filter was fitted ({weights.format(**parameters)}) and weighted "
        f"by its discrimination degree to the power phi = {parameters['phi']:g}.",
        *(["This departed from the published method as follows.", *changes] if changes else []),
    ]


def _filter_sentence(parameters: Parameters) -> str:
    if parameters["method"] == "glm" and not parameters["fwhm"]:
        return "The images were not smoothed."
    return _FILTERS[parameters["method"]].format(**parameters)


def inference_sentences(results: Results) -> list[str]:
    """The permutations, any enhancement, and the threshold."""
    parameters, sentences = results.parameters, [_permutation_sentence(results)]
    if parameters.get("parametric"):
        sentences.append(
            "Uncorrected voxelwise p-values, and the FDR from them, used Student's distribution "
            f"with {results.design.degrees_of_freedom} degrees of freedom instead."
        )
    if parameters.get("method") not in T_TESTS:
        sentences.append(
            "Before voxels were compared, the statistic was standardised by its null mean and "
            "deviation at each voxel, from separate relabellings."
        )
    if fitted := sum(contrast.get("n_tail_fit", 0) for contrast in results.index["contrasts"]):
        sentences.append(
            f"At {fitted:,} voxels that exceeded every relabelling, uncorrected p-values were "
            "extrapolated from the tail of the voxel's null distribution."
        )
    return [*sentences, _threshold_sentence(results)]


def _permutation_sentence(results: Results) -> str:
    design, n = results.design, results.index["n_permutations"]
    moves = "sign flips" if design.flips_signs else "permutations"
    text = (
        f"all {n + 1:,} distinct {moves}"
        if results.index["exhaustive"]
        else f"{n:,} random {moves}"
    )
    if design.blocks is not None and (design.whole_blocks or not design.flips_signs):
        how = "of" if design.whole_blocks else "within"
        text += f" {how} {len(np.unique(design.blocks))} exchangeability blocks"
    seed = "" if results.index["exhaustive"] else f"seed {results.parameters['seed']}; "
    text += f" ({seed}Nichols and Holmes, 2002)"
    if design.covariate_names:
        text += ", with covariates handled by the Smith scheme (Winkler et al., 2014)"
    return f"Significance was assessed with {text}."


def _threshold_sentence(results: Results) -> str:
    parameters, contrasts = results.parameters, results.index["contrasts"]
    threshold = Threshold.of(parameters)
    family = "all voxels and both directions" if len(contrasts) > 1 else "all voxels"
    if len(contrasts) == 1 and contrasts[0]["direction"] != "any":
        family += f" in the one direction tested ({contrasts[0]['title']})"
    if threshold.correction == "none":
        return f"Results are reported at {threshold}, with no correction for multiple tests."
    if threshold.kind.startswith("q"):
        second = "Yekutieli, 2001" if parameters["fdr_method"] == "by" else "Hochberg, 1995"
        control = f"The false discovery rate was controlled over {family} (Benjamini and {second})"
    else:
        control = f"The family-wise error rate was controlled over {family} by the null maximum"
    if "tfce" in threshold.correction:
        control += (
            ", after threshold-free cluster enhancement without discrete steps (E = 0.5, H = 2, "
            "6-connectivity; Smith and Nichols, 2009)"
        )
    if "cluster" in threshold.correction:
        control += (
            f" of {threshold.correction.replace('-', ' ')}, with 6-connected clusters formed at a "
            f"standardised statistic of {parameters['cluster_height']:.3g} (nominal one-sided p = "
            f"{parameters['cluster_threshold']:g})"
        )
    return f"{control}; results are reported at {threshold}."


def anatomy_sentences(results: Results) -> list[str]:
    """The source of region names and Talairach coordinates."""
    anatomy, sentences = results.anatomy, []
    if anatomy.atlas:
        credit = "the AAL atlas (Tzourio-Mazoyer et al., 2002)"
        sentences.append(f"Regions follow {credit if anatomy.atlas == 'AAL' else anatomy.atlas}.")
    if anatomy.mni:
        sentences.append(
            "Talairach coordinates were converted from MNI coordinates (Lancaster et al., 2007)."
        )
    return sentences
