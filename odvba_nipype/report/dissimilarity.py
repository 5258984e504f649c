"""What dissimilarity mapping adds to the voxelwise report."""

from collections.abc import Mapping, Sequence
from typing import Any

from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.report.brain import Overlay, brain_views
from odvba_nipype.report.elements import Section, table

_HRFS = {"spm": "SPM's canonical", "glover": "Glover's"}
_RULES = {
    "shared": "the group whose mean time series had the largest RV coefficient with theirs",
    "differing": "the group whose members' similarity to the task was nearest to theirs on average",
}


def method_sentences(parameters: Mapping[str, Any]) -> list[str]:
    """The waveform, the statistic, the validation, and what is not as published."""
    sentences = _task_sentences(parameters) if "hrf" in parameters else []
    if "sigma" in parameters:
        sentences.append(_similarity_sentence(parameters))
    own = parameters["dissimilarity"]
    distance = f"distance (a custom function, {own})" if own else "absolute difference"
    sentences.append(
        "Groups were compared by spatio-temporal dissimilarity mapping (Shinkareva et al., 2006): "
        f"the statistic was the {parameters['statistic']} {distance} between the values of "
        "people in different groups, summed over pairs of groups. Unlike in the publication, the "
        "observed labelling was counted among the permutations, so that no p-value is zero."
    )
    if rule := parameters.get("classification_rule"):
        sentences += _validation_sentences(rule, parameters)
    return sentences


def _span(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:g}" for end in ends))


def _task_sentences(parameters: Mapping[str, Any]) -> list[str]:
    names = parameters["conditions"]
    events = f"the events of {', '.join(names)}" if names else "all events"
    return [
        f"Each person had one run of {_span(parameters['volumes_range'])} volumes (TR "
        f"{_span(parameters['tr_range'])} s), whose task waveform was {events} convolved with "
        f"{_HRFS[parameters['hrf']]} haemodynamic response."
    ]


def _similarity_sentence(parameters: Mapping[str, Any]) -> str:
    box = " \N{MULTIPLICATION SIGN} ".join(map(str, parameters["neighborhood"]))
    own = parameters["similarity"]
    measure = f"a custom similarity, {own}, in place of RV," if own else "the RV coefficient"
    return (
        f"At each voxel, {measure} was computed between that waveform and the mean-centred time "
        f"series of a {box} neighbourhood, with Gaussian weights (standard deviation "
        f"{parameters['sigma']:g} in voxel units, which the publication leaves open)."
    )


def _validation_sentences(rule: str, parameters: Mapping[str, Any]) -> list[str]:
    sentences = [
        "Classification was validated by leaving out each person, selecting voxels again by the "
        f"permutation test at FDR {parameters['selection_alpha']:g}, and assigning the person to "
        f"{_RULES[rule]} over those voxels."
    ]
    if rule == "differing":
        sentences.append("The mean replaces the published sum, which favours the smaller group.")
    if folds := parameters["n_fallback_folds"]:
        sentences.append(
            f"Where no voxel was significant ({folds} of the folds), a case that the publication "
            "does not cover, the most dissimilar 0.1% of the voxels (at least 10) were used."
        )
    return sentences


def sections(results: Results) -> list[Section]:
    """The dissimilarity map itself and, if it was validated, the classification."""
    statistic = results.load_map(results.index["contrasts"][0]["maps"]["statistic"])
    caption = f"The {results.parameters['statistic']} distance between groups, unthresholded."
    blocks = brain_views(results, Overlay(statistic, "distance", faded=True), caption, False)
    blocks.append(
        "A distance has no direction, and also grows where one group varies more than another: "
        "the subjects' values show which it is. A voxel speaks for its whole neighbourhood."
    )
    found = [Section("Dissimilarity map", blocks)]
    if "classification" in results.index:
        found.append(Section("Classification", _classification(results)))
    return found


def _classification(results: Results) -> list[str]:
    found, levels = results.index["classification"], results.design.levels
    confusion = [
        [level, *row, f"{found['accuracy_by_group'][level]:.0%}"]
        for level, row in zip(levels, found["confusion"], strict=True)
    ]
    people = [
        [
            row["participant_id"],
            row["group"],
            row["predicted"],
            int(row["voxels"]),
            row["selection"],
        ]
        for row in read_table(results.path(found["predictions"]))
    ]
    header = ["Person", "Group", "Predicted", "Voxels", "Selected by"]
    caption = f"Each person's prediction; {found['predictions']} has the scores too."
    rate = Overlay(results.load_map(found["selection_map"]), "share of folds")
    return [
        f"Each person was left out in turn, and assigned to {_RULES[found['rule']]}. Voxels were "
        f"selected without them, at FDR {found['alpha']:g}. Accuracy was {found['accuracy']:.0%}, "
        f"and balanced accuracy {found['balanced_accuracy']:.0%}.",
        table(["Group", *(f"Predicted {level}" for level in levels), "Correct"], confusion),
        *brain_views(results, rate, "The share of folds that selected each voxel.", False),
        *([] if results.shared else [table(header, people, caption)]),
    ]
