"""The sentences of the methods paragraph on the permutation test and the threshold."""

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.joined import split_domain
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.kinds import T_TESTS
from odvba_nipype.io.results.naming import counted, plural
from odvba_nipype.io.results.summary import threshold_words


def covariates_of(design: Design) -> list[str]:
    """The names of what a design adjusts for, apart from an intercept."""
    return list(design.covariate_columns() if design.general else design.covariate_names)


def inference_sentences(results: Results) -> list[str]:
    """The permutations, any enhancement, and the threshold."""
    parameters, element = results.parameters, results.grid.element
    sentences = _permutation_sentences(results)
    if parameters.get("parametric"):
        designs = [results.design_of(test[0]) for test in results.tests]
        laws = dict.fromkeys(
            f"the F distribution with {d.n_tested} and {d.degrees_of_freedom} degrees of freedom"
            if d.f_test
            else f"Student's distribution with {d.degrees_of_freedom} degrees of freedom"
            for d in designs
        )
        sentences.append(
            f"Uncorrected p-values, and the FDR from them, used {' or '.join(laws)} instead."
        )
    # The multiscale preset standardises each scale, and says so itself.
    if parameters.get("method") not in T_TESTS and "scales_mm" not in parameters:
        sentences.append(
            f"Before {plural(element)} were compared, the statistic was standardised by its null "
            f"mean and standard deviation at each {element}, from separate relabellings."
        )
    if fitted := sum(contrast.get("n_tail_fit", 0) for contrast in results.index["contrasts"]):
        sentences.append(
            f"At {counted(fitted, element)} that exceeded every relabelling, uncorrected p-values "
            f"were extrapolated from the tail of the {element}'s null distribution."
        )
    return [*sentences, *_threshold_sentences(results)]


def _permutation_sentences(results: Results) -> list[str]:
    designs = [results.design_of(test[0]) for test in results.tests]
    kinds = {"sign flips" if design.relabels_by_sign else "permutations" for design in designs}
    n, moves = results.index["n_permutations"], " or ".join(sorted(kinds))
    if kinds == {"permutations"} and (blocks := designs[0].blocks) is not None:
        how = "of" if designs[0].whole_blocks else "within"
        moves += f" {how} {len(set(blocks))} exchangeability blocks"
    text = f"{n:,} random {moves} (seed {results.parameters['seed']}; Nichols and Holmes, 2002)"
    if results.index["exhaustive"]:
        text = f"all {n + 1:,} distinct {moves} (Nichols and Holmes, 2002)"
    if any(map(covariates_of, designs)):
        text += ", with covariates handled by the Smith scheme (Winkler et al., 2014)"
    schemes = list(dict.fromkeys(design.relabelling for design in designs))
    if kinds == {"permutations"}:
        schemes = ["This assumes that subjects vary equally."]
    return [f"Significance was assessed with {text}.", *schemes]


def _family(results: Results, family_wise: bool) -> str:
    tests, elements = results.tests, f"all {plural(results.grid.element)}"
    mesh = split_domain(results.grid)[0]
    if mesh is not None and len(mesh.hemispheres) > 1 and results.grid is mesh:
        elements += " of both hemispheres"
    if len(tests) > 1 and family_wise and results.parameters.get("correct_contrasts"):
        return f"{elements} and all {len(results.index['contrasts'])} contrasts together"
    if len(tests) > 1:
        directions = " and both directions" * any(len(test) > 1 for test in tests)
        return f"{elements}{directions} within each of the {len(tests)} tests (not across them)"
    if len(tests[0]) > 1:
        return f"{elements} and both directions"
    if tests[0][0]["direction"] == "any":
        return elements
    return f"{elements} in the one direction tested ({tests[0][0]['title']})"


def _enhancement(domain: Domain) -> str:
    grid = split_domain(domain)[1]
    settings = []
    for part in domain.parts:
        extent = "by vertex area"
        if part.dimensions == 3 and grid is not None:
            extent = f"{grid.connectivity}-connectivity"
        settings.append(f"E = {part.extent_exponent:g}, H = {part.height_exponent:g}, {extent}")
    return "; ".join(settings)


def _threshold_sentences(results: Results) -> list[str]:
    parameters, words = results.parameters, threshold_words(results)
    threshold, sentences = Threshold.of(parameters), []
    if threshold.correction == "none":
        return [f"Results are reported at {words}, with no correction for multiple tests."]
    if threshold.kind.startswith("q"):
        second = "Yekutieli, 2001" if parameters["fdr_method"] == "by" else "Hochberg, 1995"
        family = _family(results, family_wise=False)
        control = f"The false discovery rate was controlled over {family} (Benjamini and {second})"
        pooled = "p_pooled" in results.index["contrasts"][0].get("maps", ())
        if threshold.kind == "q" and pooled and not parameters.get("parametric"):
            element = results.grid.element
            cap = ", and its q was at most its family-wise p" * (parameters["fdr_method"] == "bh")
            sentences.append(
                f"For the false discovery rate, each {element}'s p-value came from the "
                f"standardised null values pooled over {plural(element)}{cap}."
            )
    else:
        family = _family(results, family_wise=True)
        control = f"The family-wise error rate was controlled over {family} by the null maximum"
        if len(results.grid.parts) > 1:
            control += ", with vertices and voxels scaled to weigh alike"
        if len(results.tests) > 1 and parameters.get("correct_contrasts"):
            control += ", with the tests combined by their least p (Westfall and Young, 1993)"
    if "tfce" in threshold.correction:
        control += (
            ", after threshold-free cluster enhancement without discrete steps "
            f"({_enhancement(results.grid)}; Smith and Nichols, 2009)"
        )
    if "cluster" in threshold.correction:
        mesh, grid = split_domain(results.grid)
        clusters = f"{grid.connectivity}-connected clusters" if grid and not mesh else "clusters"
        height = "a height"
        if len(results.tests) == 1:
            height = f"a standardised statistic of {parameters['cluster_height']:.3g}"
        control += (
            f" of {threshold.correction.replace('-', ' ')}, with {clusters} formed at {height} "
            f"(nominal one-sided p = {parameters['cluster_threshold']:g})"
        )
    return [*sentences, f"{control}; results are reported at {words}."]
