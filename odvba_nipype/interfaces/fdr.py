"""Control of the false discovery rate."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype import logging
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import find_clusters
from odvba_nipype.core.inference.fdr import fdr_q, permutation_limit
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.interfaces.base import Stage, StageInputSpec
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
    method = traits.Enum(
        "bh", "by", usedefault=True, desc="Benjamini-Hochberg or Benjamini-Yekutieli"
    )
    alpha = traits.Range(
        0.0, 1.0, 0.05, exclude_low=True, exclude_high=True, usedefault=True, desc="the rate"
    )
    min_cluster_size = traits.Range(
        low=0, value=0, usedefault=True, desc="fewest voxels in a significant cluster"
    )
    n_permutations = traits.Range(low=1, desc="permutations behind p_maps, to warn of too few")


class _FDROutputSpec(TraitedSpec):
    q_maps = traits.List(File(exists=True), desc="q for each p map, 1 outside the mask")
    significant_maps = traits.List(File(exists=True), desc="1 where significant, for each p map")
    n_significant = traits.List(traits.Int, desc="significant voxels in each map")
    inference_file = File(exists=True, desc="the input file, with q and TFCE q maps added")
    notices = traits.List(traits.Str, desc="a warning, if the permutations are too few")


class FDR(Stage):
    """Turn p maps into q maps, and threshold them.

    The maps are pooled, so the rate holds over both directions together. The minimum cluster size
    changes ``significant_maps``, never q.

    Examples
    --------
    ::

        FDR(p_maps=["p.nii.gz"], mask_file="mask.nii.gz", alpha=0.05).run().outputs.q_maps
    """

    input_spec = _FDRInputSpec
    output_spec = _FDROutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        grid = load_grid(self.inputs.mask_file)
        if self.inputs.p_maps:
            n_permutations = self.inputs.n_permutations or None
            return self._control(folder, grid, self.inputs.p_maps, n_permutations)
        inference = load_json(self.inputs.inference_file)
        maps = [contrast["maps"] for contrast in inference["contrasts"]]
        n = None if inference["parameters"].get("parametric") else inference["n_permutations"]
        outputs = self._control(folder, grid, [m["p"] for m in maps], n, inference["exhaustive"])
        added = {"q": outputs["q_maps"]}
        if "p_tfce" in maps[0]:
            p = np.stack([read_probabilities(m["p_tfce"], grid) for m in maps])
            added["q_tfce"] = self._save(folder, "q_tfce", fdr_q(p, self.inputs.method), grid, 1)
        for i, own in enumerate(maps):
            own.update({kind: paths[i] for kind, paths in added.items()})
        inference["parameters"]["fdr_method"] = self.inputs.method
        return {**outputs, "inference_file": save_json(folder / "inference.json", inference)}

    def _control(
        self, folder: Path, grid: Grid, p_maps: list[str], n: int | None, exhaustive: bool = False
    ) -> dict[str, Any]:
        alpha, method = self.inputs.alpha, self.inputs.method
        p = np.stack([read_probabilities(path, grid) for path in p_maps])
        q = fdr_q(p, method)
        kept = np.stack([find_clusters(r <= alpha, grid, self.inputs.min_cluster_size) for r in q])
        limit = permutation_limit(p, n, alpha, method, exhaustive) if n and not kept.any() else None
        # In a workflow the results carry this warning, and only if FDR is the chosen correction.
        if limit and self.inputs.p_maps:
            logging.getLogger("nipype.interface").warning(limit)
        return {
            "q_maps": self._save(folder, "q", q, grid, 1),
            "significant_maps": self._save(folder, "significant", (kept > 0).view("u1"), grid, 0),
            "n_significant": np.count_nonzero(kept, axis=1).tolist(),
            "notices": [limit] if limit else [],
        }

    def _save(self, folder: Path, stem: str, maps: np.ndarray, grid: Grid, fill: int) -> list[str]:
        def save(i: int) -> str:
            return save_map(folder / f"fdr_{stem}_{i + 1}.nii.gz", maps[i], grid, fill)

        return list(map_in_threads(save, range(len(maps)), self.num_threads))
