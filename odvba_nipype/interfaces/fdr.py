"""Control of the false discovery rate."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nipype import logging
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.domain.regions import find_clusters
from odvba_nipype.core.inference.fdr import fdr_q, permutation_limit, pooled_q
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.io.results.inputs import read_probabilities
from odvba_nipype.io.store import load_grid, load_json, save_json, save_map


class _FDRInputSpec(StageInputSpec):
    p_maps = InputMultiObject(
        File(exists=True, resolve=True),
        mandatory=True,
        xor=["inference_file"],
        desc="uncorrected p maps, such as one per direction, corrected as one family",
    )
    inference_file = File(
        exists=True, resolve=True, mandatory=True, xor=["p_maps"], desc="from MergePermutations"
    )
    mask_file = File(exists=True, resolve=True, mandatory=True, desc="the voxels that were tested")
    method = trait("fdr_method")
    alpha = trait("alpha", desc="the false discovery rate")
    min_cluster_size = trait("min_cluster_size")
    n_permutations = traits.Range(low=1, desc="permutations behind p_maps, to warn of too few")


class _FDROutputSpec(TraitedSpec):
    q_maps = traits.List(File(exists=True), desc="q for each p map, 1 outside the mask")
    significant_maps = traits.List(File(exists=True), desc="1 where significant, for each p map")
    n_significant = traits.List(traits.Int, desc="significant voxels in each map")
    inference_file = File(exists=True, desc="the input file, with q and TFCE q maps added")
    notices = traits.List(traits.Str, desc="a warning, if the permutations are too few")


class FDR(Stage):
    """Turn p maps into q maps, and threshold them.

    The rate holds over all the ``p_maps`` together, or over both directions of each test in an
    ``inference_file``. There, q comes from the pooled null if the permutations kept one and p is
    not parametric. The minimum cluster size changes ``significant_maps``, never q.

    Examples
    --------
    ::

        FDR(p_maps=["p.nii.gz"], mask_file="mask.nii.gz", alpha=0.05).run().outputs.q_maps
    """

    input_spec = _FDRInputSpec
    output_spec = _FDROutputSpec

    def load_libraries(self) -> None:
        """Import SciPy's statistics, which takes half a second, while other stages run."""
        import scipy.stats  # noqa: F401

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        grid, method = load_grid(self.inputs.mask_file), self.inputs.method
        if self.inputs.p_maps:
            p = np.stack([read_probabilities(path, grid) for path in self.inputs.p_maps])
            outputs = self._threshold(folder, grid, fdr_q(p, method))
            if self.inputs.n_permutations and not any(outputs["n_significant"]):
                outputs["notices"] = self._limit(p, self.inputs.n_permutations)
            for notice in outputs["notices"]:
                logging.getLogger("nipype.interface").warning(notice)
            return outputs

        inference = load_json(self.inputs.inference_file)
        maps = [contrast["maps"] for contrast in inference["contrasts"]]
        test_of = np.array([contrast.get("test", 0) for contrast in inference["contrasts"]])
        tests = [np.flatnonzero(test_of == test) for test in np.unique(test_of)]

        def read(kind: str) -> np.ndarray:
            return np.stack([read_probabilities(own[kind], grid) for own in maps])

        def control(rule: Callable[..., np.ndarray], *p: np.ndarray) -> np.ndarray:
            q = np.empty(p[0].shape)
            for rows in tests:
                q[rows] = rule(*(own[rows] for own in p), method)
            return q

        parametric = inference["parameters"].get("parametric")
        if "p_pooled" in maps[0] and not parametric:
            q = control(pooled_q, read("p_pooled"), read("p_fwe"))
            outputs = self._threshold(folder, grid, q)
        else:
            p = read("p")
            outputs = self._threshold(folder, grid, control(fdr_q, p))
            # The results carry this warning, and only if FDR is the chosen correction.
            if not parametric and not any(outputs["n_significant"]):
                n, exhaustive = inference["n_permutations"], inference["exhaustive"]
                outputs["notices"] = self._limit(p[tests[0]], n, exhaustive)
        added = {"q": outputs["q_maps"]}
        if "p_tfce" in maps[0]:
            added["q_tfce"] = self._save(folder, "q_tfce", control(fdr_q, read("p_tfce")), grid, 1)
        for i, own in enumerate(maps):
            own.update({kind: paths[i] for kind, paths in added.items()})
        inference["parameters"]["fdr_method"] = method
        return {**outputs, "inference_file": save_json(folder / "inference.json", inference)}

    def _limit(self, p: np.ndarray, n: int, exhaustive: bool = False) -> list[str]:
        limit = permutation_limit(p, n, self.inputs.alpha, self.inputs.method, exhaustive)
        return [limit] if limit else []

    def _threshold(self, folder: Path, grid: Domain, q: np.ndarray) -> dict[str, Any]:
        alpha, least = self.inputs.alpha, self.inputs.min_cluster_size
        kept = np.stack([find_clusters(row <= alpha, grid, least) for row in q])
        return {
            "q_maps": self._save(folder, "q", q, grid, 1),
            "significant_maps": self._save(folder, "significant", (kept > 0).view("u1"), grid, 0),
            "n_significant": np.count_nonzero(kept, axis=1).tolist(),
            "notices": [],
        }

    def _save(
        self, folder: Path, stem: str, maps: np.ndarray, grid: Domain, fill: int
    ) -> list[str]:
        def save(i: int) -> str:
            return save_map(folder / f"fdr_{stem}_{i + 1}.nii.gz", maps[i], grid, fill)

        return list(map_in_threads(save, range(len(maps)), self.num_threads))
