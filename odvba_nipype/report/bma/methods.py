"""The methods paragraph of Bayesian morphometry."""

from collections.abc import Mapping
from typing import Any

from odvba_nipype.io.bma.network import StoredNetwork


def bma_sentences(parameters: Mapping[str, Any], network: StoredNetwork) -> list[str]:
    """How the maps, the representatives and the clusters were made, and what departs from 2004."""
    return [
        _state_sentence(parameters, network["state_names"]),
        "Bayesian morphological analysis (Herskovits et al., 2004) added, one at a time, the voxel "
        "that most raised the K2 score of a network in which these representative voxels are the "
        "parents of the variable.",
        *_stop_sentences(parameters, network),
        *_equivalence_sentences(parameters),
    ]


def _state_sentence(parameters: Mapping[str, Any], names: list[str]) -> str:
    states = f"{len(names)} states ({'; '.join(names)})"
    if parameters["thresholds"] is None:
        return f"The maps were discrete, with {states}."
    fwhm = parameters["fwhm"]
    smoothed = f"smoothed with a Gaussian kernel of {fwhm:g} mm FWHM" if fwhm else "not smoothed"
    compared = {
        "difference": "the first time point minus the second was",
        "ratio": "the first time point divided by the second was",
    }[parameters["change"]]
    subject = compared if parameters["time_points"] == 2 else "their values were"
    return f"The images were {smoothed}, and {subject} thresholded into {states}."


def _stop_sentences(parameters: Mapping[str, Any], network: StoredNetwork) -> list[str]:
    limit = parameters["max_representatives"]
    limited = [f"The search was limited to {limit} representatives."] if limit else []
    if parameters["preset"] == "paper":
        return ["As published, the search ended when no voxel raised the score.", *limited]
    strata = "the joint states of the earlier representatives"
    if parameters["blocks"] or parameters["design_grp"]:
        strata += " and the exchangeability blocks"
    searched, alpha = network["parameters"]["alpha"], parameters["alpha"]
    later = f" The level was changed from {searched:g} after the search." * (alpha != searched)
    return [
        "Departing from the published method, each representative's gain was tested against the "
        f"largest gain of any voxel in {parameters['n_permutations']:,} permutations of the "
        f"variable within {strata}, or in all of them where fewer exist (seed "
        f"{parameters['seed']}; Nichols and Holmes, 2002). The search ended at the first "
        f"family-wise p above {alpha:g}, and any voxel whose gain was not significant at the next "
        f"step was a candidate for a representative's cluster.{later}",
        *limited,
    ]


def _equivalence_sentences(parameters: Mapping[str, Any]) -> list[str]:
    if parameters["equivalence"] == "threshold":
        return [
            "Clusters were formed by Bayesian thresholding: a voxel and its representative had to "
            "predict each of the other's states with a probability of at least "
            f"{parameters['equivalence_threshold']:g}."
        ]
    return [
        f"Clusters were formed by latent-class clustering into at most {parameters['n_classes']} "
        f"classes, with up to {parameters['max_sweeps']} sweeps of a Gibbs sampler (seed "
        f"{parameters['seed']}).",
        "Unlike the published sampler, it drew the class parameters as well, started one class at "
        "the representative, merged duplicates of its class by the K2 score and the Bayesian "
        "information criterion, and gave each voxel its most probable class; a class unrelated to "
        "the representative was not taken as its cluster.",
    ]
