"""The maps of a voxelwise test, as they are drawn."""

from typing import Any

import numpy as np

from odvba_nipype.core.inference.thresholds import CORRECTIONS
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.findings import neglog10
from odvba_nipype.io.results.naming import is_probability, plural
from odvba_nipype.report.colours import Overlay
from odvba_nipype.report.tables import statistic_name

Contrasts = list[dict[str, Any]]

_MEASURES = {"d": "Cohen's d", "r": "partial correlation", "eta2": "partial eta squared"}


def found(contrasts: Contrasts) -> Contrasts:
    """Those in which something is significant."""
    return [contrast for contrast in contrasts if contrast["n_clusters"]]


def stack(results: Results, contrasts: Contrasts, kind: str) -> np.ndarray:
    """The maps of one kind, contrasts x elements."""
    return np.stack([results.load_map(contrast["maps"][kind]) for contrast in contrasts])


def _signed(test: Contrasts, magnitudes: np.ndarray) -> np.ndarray:
    """One map from one per contrast: the largest, negated if it is of the negative direction."""
    signs = np.array([-1 if contrast["direction"] == "negative" else 1 for contrast in test])
    return np.asarray(signs[magnitudes.argmax(axis=0)] * np.maximum(magnitudes.max(axis=0), 0))


def unthresholded(results: Results, test: Contrasts) -> Overlay:
    """The standardised statistic of a test everywhere."""
    name, z = statistic_name(results, test[0]), stack(results, test, "z")
    return Overlay(_signed(test, z), name, f"{name}, unthresholded", faded=True)


def lead_overlay(results: Results, test: Contrasts) -> Overlay:
    """The standardised statistic where it is significant or, if that is nowhere, everywhere."""
    if not found(test):
        return unthresholded(results, test)
    name = statistic_name(results, test[0])
    kept = np.maximum(stack(results, test, "z"), 1e-3) * (stack(results, test, "clusters") > 0)
    return Overlay(_signed(test, kept), name, f"{name}, significant {plural(results.grid.element)}")


def kind_overlay(results: Results, test: Contrasts, kind: str) -> Overlay:
    """Any of a test's maps, without a threshold. p and q are drawn as -log10."""
    maps = stack(results, test, kind)
    if is_probability(kind):
        return Overlay(_signed(test, neglog10(maps)), f"-log10 {kind}", faded=True)
    if kind == "clusters":
        return Overlay(maps.max(axis=0), "cluster", labels=True)
    return Overlay(_signed(test, maps), kind, faded=kind != "scale")


def scale_overlay(results: Results, test: Contrasts) -> Overlay | None:
    """The scale that carried each significant element, where the method has several."""
    if "scale" not in test[0]["maps"] or not found(test):
        return None
    scales = stack(results, test, "scale") * (stack(results, test, "clusters") > 0)
    return Overlay(scales.max(axis=0), "scale (mm)", "Scale that carried the finding", levels=True)


def further_overlays(results: Results, test: Contrasts) -> list[Overlay]:
    """The viewer's other maps. Of the corrections, only the chosen one is among them."""
    kind, label, _ = CORRECTIONS[results.parameters["correction"]]
    values = _signed(test, neglog10(stack(results, test, kind)))
    overlays = [unthresholded(results, test)] if found(test) else []
    overlays.append(Overlay(values, "signed -log10", f"-log10 {label}", faded=True))
    if effect := test[0].get("effect_size", results.index.get("effect_size")):
        values, measure = results.load_map(effect["map"]), effect["measure"]
        overlays.append(Overlay(values, measure, f"Effect size ({_MEASURES[measure]})", faded=True))
    overlays += filter(None, [scale_overlay(results, test)])
    if any(contrast.get("n_tail_fit") for contrast in test):
        used = (stack(results, test, "tail_fit") > 0).any(axis=0).astype(int)
        overlays.append(Overlay(used, "fitted", "Where the tail fit was used", labels=True))
    return overlays
