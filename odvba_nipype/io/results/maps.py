"""The part of voxelwise results that no threshold changes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from odvba_nipype.core.design.effects import effect_measure, effect_sizes
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.io.results.folder import Results
from odvba_nipype.io.results.naming import contrast_name, contrast_title, is_probability, map_name
from odvba_nipype.io.store import load_map


def write_maps(
    results: Results, inference: Mapping[str, Any], one_minus_p: bool = False, n_threads: int = 1
) -> None:
    """Add the content of an inference file to staged results that already hold the study."""
    index, design = results.index, results.design
    results.parameters.update(inference["parameters"])
    results.warn(inference["notices"])
    index.update(n_permutations=inference["n_permutations"], exhaustive=inference["exhaustive"])
    index["null"] = results.add_file("desc-maxima_null.npz", inference["null_file"])
    index["n_voxels"] = results.grid.n_voxels
    jobs = _descriptive_maps(results, inference["contrasts"][0]["direction"] != "any")
    for tested in inference["contrasts"]:
        direction, names = tested["direction"], {}
        name = contrast_name(design, direction)
        for kind, source in tested["maps"].items():
            names[kind] = map_name(name, kind)
            jobs.append(partial(results.add_file, names[kind], source))
            if one_minus_p and is_probability(kind):
                names[f"one_minus_{kind}"] = target = map_name(name, kind, "oneMinus")
                jobs.append(partial(_write_complement, results, target, source))
        title = contrast_title(design, direction)
        contrast = {"name": name, "direction": direction, "title": title, "maps": names}
        if fitted := tested["maps"].get("tail_fit"):
            contrast["n_tail_fit"] = int(np.count_nonzero(load_map(fitted, results.grid)))
        index["contrasts"].append(contrast)
    list(map_in_threads(lambda job: job(), jobs, n_threads))


def add_extras(results: Results, extras: Mapping[str, Any]) -> None:
    """Add a method's own index entries, files, parameters, summary sentences and notices."""
    results.index.update(extras.get("index", {}), further_summary=extras.get("summary", []))
    results.parameters.update(extras.get("parameters", {}))
    results.warn(extras.get("notices", []))
    for name, source in extras.get("files", {}).items():
        results.add_file(name, source)


def _write_complement(results: Results, name: str, source: str) -> None:
    """1 - p with 0 outside the mask, as FSL's randomise writes it."""
    results.add_map(name, 1 - load_map(source, results.grid).astype(float))


def _descriptive_maps(results: Results, signed: bool) -> list[Callable[[], Any]]:
    """Name the mean and effect-size maps in the index, and return the jobs that write them."""
    data, design = results.data, results.design
    if data is None:
        return []
    mean = results.index["mean_map"] = "stat-mean_statmap.nii.gz"
    jobs: list[Callable[[], Any]] = [lambda: results.add_map(mean, data.mean(axis=1))]
    if signed:
        measure = effect_measure(design)
        name = map_name(contrast_name(design, "positive"), measure)
        results.index["effect_size"] = {"measure": measure, "map": name}
        jobs.insert(0, lambda: results.add_map(name, effect_sizes(data, design)))
    return jobs
