"""The sentences of the methods paragraph, from the settings that were really used."""

from collections.abc import Mapping, Sequence
from itertools import filterfalse
from typing import Any

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.joined import split_domain
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.odvba.departures import departures
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.kinds import T_TESTS
from odvba_nipype.io.results.naming import counted, in_elements
from odvba_nipype.io.results.privacy import subject_finder
from odvba_nipype.report import dissimilarity
from odvba_nipype.report.inference import covariates_of
from odvba_nipype.report.inference import inference_sentences as inference_sentences

Parameters = Mapping[str, Any]

_REIMPLEMENTED = ", in a reimplementation that differs from the authors' program."
_FILTERS = {
    "glm": "The images were smoothed with a Gaussian kernel of {fwhm:g} mm FWHM.",
    "ps": "Each image was smoothed by propagation-separation (Polzehl and Spokoiny, 2006) with a "
    "largest bandwidth of {ps_hmax:g} voxels and ladjust = {ps_ladjust:g}" + _REIMPLEMENTED,
    "wavelet": "Each image was denoised by adaptive wavelet shrinkage (Pizurica et al., 2003) with "
    "a window of {wavelet_window:g} voxels and a factor of {wavelet_factor:g}" + _REIMPLEMENTED,
}


def _listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def describe_voxels(grid: Domain) -> str:
    """The mask's size and resolution."""
    mesh, voxels = split_domain(grid)
    parts = []
    if mesh is not None:
        parts.append(f"{counted(mesh.n_voxels, 'vertex')} ({mesh.element_sizes.sum():,.0f} mm²)")
    if voxels is not None:
        size = " \N{MULTIPLICATION SIGN} ".join(f"{length:.3g}" for length in voxels.voxel_size)
        parts.append(f"{voxels.n_voxels:,} voxels of {size} mm")
    return _listed(parts)


def describe_sample(design: Design) -> str:
    """The subjects, by group."""
    return design.describe()


def nameable_covariates(results: Results, design: Design) -> list[str]:
    """The names of a design's covariates; for sharing, without any that names a subject."""
    names = covariates_of(design)
    return list(filterfalse(subject_finder(results), names)) if results.shared else names


def design_sentences(results: Results) -> list[str]:
    """What was tested, in whom and where, and what was adjusted for."""
    index, design = results.index, results.design
    designs = [results.design_of(test[0]) for test in results.tests] or [design]
    questions = list(dict.fromkeys(own.question for own in designs))
    question = _listed(questions) if len(questions) <= 3 else f"the {len(designs)} effects below"
    sentences = [
        f"Images of {describe_sample(design)} were analysed for {question}, within a mask of "
        f"{describe_voxels(results.grid)}."
    ]
    if derivatives := index.get("derivatives"):
        sentences.append(f"The images were from {derivatives['description']}")
    if rule := index.get("mask_rule"):
        sentences.append(f"The mask held {rule}.")
    if design.missing is not None:
        element = results.grid.element
        sentences.append(f"A {element} that some subjects lacked was analysed on the others.")
    if left_out := len(index.get("excluded", [])):
        sentences.append(f"Besides these, the analysis left out {counted(left_out, 'subject')}.")
    return [*sentences, *_model_sentences(results, designs)]


def _model_sentences(results: Results, designs: list[Design]) -> list[str]:
    design, sentences = designs[0], []
    if design.formula:
        sentences.append(f"The linear model was {design.formula}.")
    for number, own in enumerate(designs, 1):
        words = [own.hypothesis] if own.hypothesis else []
        if len(designs) > 1 and not words:
            words = [f"The test is for {own.question}."]
        if covariates_of(own) and not own.formula:
            names = nameable_covariates(results, own)
            if others := len(covariates_of(own)) - len(names):
                names.append(counted(others, "further column"))
            subject = "The analysis" if len(designs) == 1 else "It"
            words.append(f"{subject} was adjusted for {_listed(names)}.")
        if own.within:
            words.append("Each subject's own mean was adjusted for.")
        sentences += [f"({number})"] * (len(designs) > 1) + words
    return sentences


def statistic_sentences(results: Results) -> list[str]:
    """:func:`method_sentences`, in the words of the results' designs and domain."""
    designs = [results.design_of(test[0]) for test in results.tests]
    sentences = method_sentences(results.parameters)
    f_tests = [design for design in designs if design.f_test]
    method = results.parameters.get("method", "")
    if f_tests and method in T_TESTS:
        freedom = sorted({f"{d.n_tested} and {d.degrees_of_freedom}" for d in f_tests})
        name = "An F statistic" if len(f_tests) == len(designs) else "A t or an F statistic"
        sentences[-1] = (
            f"{name} was computed at each voxel (F with {', or '.join(freedom)} degrees of "
            "freedom)."
        )
    elif f_tests and method.startswith("odvba"):
        sentences.append(
            "For an F test, which the publication does not cover, each filter was fitted to its "
            "neighbourhood's own best contrast among the tested columns."
        )
    if (element := results.grid.element) == "voxel":
        return sentences
    sentences = [in_elements(sentence, element) for sentence in sentences]
    return [*sentences, "Distances between vertices were measured along the surface."]


def method_sentences(parameters: Parameters) -> list[str]:
    """The statistic, its settings, and how it departs from the published method."""
    method = parameters.get("method")
    if "scales_mm" in parameters and method not in T_TESTS:
        return _multiscale_sentences(parameters)
    if method in ("odvba", "odvba-c"):
        return _odvba_sentences(parameters)
    if method == "dissimilarity":
        return dissimilarity.method_sentences(parameters)
    if method not in T_TESTS:
        return []
    return [_filter_sentence(parameters), "A t statistic was computed at each voxel."]


def _multiscale_sentences(parameters: Parameters) -> list[str]:
    radii = _listed([f"{radius:.3g}" for radius in parameters["scales_mm"]])
    return [
        "The statistic was that of optimally-discriminative voxel-based analysis (ODVBA; Zhang and "
        "Davatzikos, 2011), with the multiscale preset.",
        f"Nonnegative filters were learnt in neighbourhoods of radius {radii} mm, chosen from the "
        "resolution and from the correlation between neighbours (that of white noise smoothed at "
        f"{parameters['smoothness_mm']:.2g} mm FWHM).",
        *departures(parameters),
    ]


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
