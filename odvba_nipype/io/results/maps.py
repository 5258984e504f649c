"""The part of voxelwise results that no threshold changes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from odvba_nipype.core.design.effects import effect_sizes
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.io.results.contents import Results
from odvba_nipype.io.results.kinds import intent_of
from odvba_nipype.io.results.naming import contrast_name, distinct_names, is_probability, map_name
from odvba_nipype.io.store import subject_counts

Contrast = dict[str, Any]


def write_maps(
    results: Results, inference: Mapping[str, Any], one_minus_p: bool = False, n_threads: int = 1
) -> None:
    """Add the content of an inference file to staged results that already hold the study."""
    index, tested = results.index, inference["contrasts"]
    results.parameters.update(inference["parameters"])
    results.warn(inference["notices"])
    index.update(n_permutations=inference["n_permutations"], exhaustive=inference["exhaustive"])
    index["null"] = results.add_file("desc-maxima_null.npz", inference["null_file"])
    index["n_voxels"] = results.grid.n_voxels
    names = distinct_names(contrast_name(results.design_of(c), c["direction"]) for c in tested)
    index["contrasts"] = [_entry(results, *pair) for pair in zip(tested, names, strict=True)]

    jobs: list[Callable[[], None]] = []
    if results.data is not None:
        jobs += [partial(_write_effect_size, results, test) for test in results.tests]
    jobs += [
        partial(_write_contrast, results, contrast, own["maps"], one_minus_p)
        for contrast, own in zip(index["contrasts"], tested, strict=True)
    ]
    list(map_in_threads(lambda job: job(), jobs, n_threads))
    _write_sample_maps(results)
    if effect := index["contrasts"][0].get("effect_size"):
        index["effect_size"] = effect


def add_extras(results: Results, extras: Mapping[str, Any]) -> None:
    """Add a method's own index entries, files, parameters, summary sentences and notices."""
    results.index.update(extras.get("index", {}), further_summary=extras.get("summary", []))
    results.parameters.update(extras.get("parameters", {}))
    results.warn(extras.get("notices", []))
    for name, source in extras.get("files", {}).items():
        (results.adopt_map if name.endswith("_statmap.nii.gz") else results.add_file)(name, source)


def _entry(results: Results, tested: Mapping[str, Any], name: str) -> Contrast:
    design, direction = results.design_of(tested), tested["direction"]
    contrast = {"name": name, "direction": direction, "title": design.contrast_title(direction)}
    contrast["test"] = tested.get("test", 0)
    if design.hypothesis:
        contrast["hypothesis"] = design.hypothesis
    return {**contrast, "maps": {}, "effect_size": None}


def _write_contrast(
    results: Results, contrast: Contrast, sources: Mapping[str, str], one_minus_p: bool
) -> None:
    maps, design = contrast["maps"], results.design_of(contrast)
    for kind, source in sources.items():
        intent = intent_of(kind, design, results.parameters.get("method"))
        maps[kind] = results.adopt_map(map_name(contrast["name"], kind), source, intent)
        if one_minus_p and is_probability(kind):
            # With 0 outside the mask, as FSL's randomise writes it.
            name = map_name(contrast["name"], kind, "oneMinus")
            complement = 1 - results.load_map(maps[kind]).astype(float)
            maps[f"one_minus_{kind}"] = results.add_map(name, complement, 0, intent_of(f"1-{kind}"))
    if "tail_fit" in maps:
        contrast["n_tail_fit"] = int(np.count_nonzero(results.load_map(maps["tail_fit"])))


def _write_effect_size(results: Results, test: list[Contrast]) -> None:
    """One map for a test, signed as its positive direction. A dissimilarity has none."""
    data, design = results.data, results.design_of(test[0])
    distance = results.parameters.get("method") == "dissimilarity"
    if data is None or distance or test[0]["direction"] not in design.directions:
        return
    name = test[0]["name"]
    if test[0]["direction"] == "negative":
        name = contrast_name(design, "positive") + (
            str(test[0]["test"] + 1) * bool(test[0]["test"])
        )
    measure, values = design.effect_measure, effect_sizes(data, design)
    entry = results.add_map(map_name(name, measure), values, 0, intent_of(measure, design))
    for contrast in test:
        contrast["effect_size"] = {"measure": measure, "map": entry}


def _write_sample_maps(results: Results) -> None:
    """The subjects' mean and, where some lack a voxel, how many have it."""
    index, design = results.index, results.design
    if (data := results.data) is not None:
        mean = data.mean(axis=1)
        index["mean_map"] = results.add_map("stat-mean_statmap.nii.gz", mean, 0, intent_of("mean"))
    if design.missing is not None or results.parameters.get("missing_voxels") == "available":
        counts = subject_counts(design, results.grid.n_voxels)
        name = "stat-count_statmap.nii.gz"
        index["count_map"] = results.add_map(name, counts, 0, intent_of("count"))
