"""How a run departs from the published method, in sentences for a methods section."""

from collections.abc import Mapping
from typing import Any

from odvba_nipype.core.odvba.presets import Parameters, resolve_parameters


def departures(record: Mapping[str, Any]) -> list[str]:
    """One sentence for each way in which the recorded parameters differ from the paper's."""
    if record.get("preset") == "multiscale":
        return list(_MULTISCALE)
    paper = resolve_parameters("paper", record["method"] == "odvba-c")
    changed = {
        name: record[name]
        for name, value in paper.record().items()
        if name in record and _plain(record[name]) != _plain(value)
    }
    sentences = [text.format(**record) for name, text in _SENTENCES.items() if name in changed]
    if record.get("tfce_ceiling") and record.get("tfce"):
        sentences.append(
            "Before TFCE, the standardised map was capped at each voxel by a multiple of the local "
            "t statistic, in the observed and the permuted data alike."
        )
    if "cover" in changed:
        sentences.append(_COVERS[record["cover"]].format(**record))
    if "degree" in changed:
        sentences.append(_DEGREES[record["degree"]])
    if values := [_value(name, changed[name], paper) for name in _SYMBOLS if name in changed]:
        sentences.append(f"These values differ from the published ones: {'; '.join(values)}.")
    if record.get("solver") == "exact":
        sentences.append(
            "Each filter was the exact optimum of its objective, where the published algorithm "
            "approaches it by multiplicative updates."
        )
    return sentences


_MULTISCALE = (
    "Unlike in the publication, each filter was the positive part of the local map of signed root "
    "likelihood ratios, which is the nonnegative filter of unit length with the highest score. "
    "Every point of a scale's lattice was the centre of one.",
    "Subjects were weighted by the inverse variance of their maps' fine detail, without labels.",
    "Scores were standardised under random regressors, combined over the scales by a soft maximum, "
    "and capped by each point's own evidence. All of this was repeated in every relabelling, so "
    "the choice among scales is part of the test.",
)
_SENTENCES = {
    "presmooth_fwhm": "The images were first smoothed by a Gaussian of {presmooth_fwhm:g} mm FWHM.",
    "standardize": "Each voxel was scaled by its standard deviation, without labels.",
    "unit_filters": "Each filter was scaled to a root mean square of 1 before composing.",
    "balance": (
        "Each neighbourhood's discrimination degree was divided by its typical size under random "
        "regressors, and a voxel's statistic was the mean over its neighbourhoods, not their sum, "
        "with each radius weighted by its inverse."
    ),
}
_COVERS = {
    "depth": (
        "In place of the greedy cover, every voxel lay in at least {depth} neighbourhoods of each "
        "radius."
    ),
    "voxelwise": "A neighbourhood was centred on every voxel, with no cover to thin them.",
}
_DEGREES = {
    "effect_size": "The discrimination degree was a scale-free effect size of the filtered values.",
    "separation": "The discrimination degree was the raw separation of the filtered values.",
}
_SYMBOLS = {
    "radius_mm": "radius in mm",
    "phi": "phi",
    "gamma": "gamma",
    "mu": "mu",
    "tau2": "regulariser",
    "fit_weight": "weight of the quadratic least-squares term",
}


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _value(name: str, value: Any, paper: Parameters) -> str:
    def text(value: Any) -> str:
        return " and ".join(f"{v:g}" for v in (value if hasattr(value, "__len__") else [value]))

    return f"{_SYMBOLS[name]} {text(value)} (published: {text(getattr(paper, name))})"
