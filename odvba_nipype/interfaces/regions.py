"""The table of significant voxels by anatomical region."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.core.domain.regions import Finding, find_clusters, region_columns
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io.atlases.atlas import atlas_files, load_anatomy
from odvba_nipype.io.results.inputs import read_on_grid, read_probabilities
from odvba_nipype.io.results.tables import write_table
from odvba_nipype.io.store import load_designs, load_grid, load_json, load_matrix
from odvba_nipype.options import DEFAULTS

_Source = tuple[str, str | None, str, int]


class AtlasInputSpec(StageInputSpec):
    """The inputs of a stage that names regions."""

    atlas = traits.Either(
        traits.Enum("aal", "none"),
        File(exists=True, resolve=True),
        default=DEFAULTS["atlas"],
        usedefault=True,
        desc=describe("atlas"),
    )
    atlas_labels = trait("atlas_labels")
    space = trait("space")

    def atlas_arguments(self) -> tuple[str, str | None, str]:
        """What ``load_anatomy`` takes after the grid."""
        return str(self.atlas), self.atlas_labels or None, self.space

    def fingerprint(self) -> Any:
        # A lookup table that is found beside the image is no input, so Nipype would miss its edits.
        return [path.read_bytes() for path in atlas_files(*self.atlas_arguments()[:2])[1:]]


class ThresholdInputSpec(AtlasInputSpec):
    """The inputs of a stage that also decides what is significant."""

    correction = trait("correction")
    alpha = trait("alpha")
    min_cluster_size = trait("min_cluster_size")


def _source(name: str, desc: str) -> dict[str, Any]:
    others = [other for other in ("significant_maps", "p_maps", "inference_file") if other != name]
    return {"mandatory": True, "xor": others, "desc": desc}


class _AtlasRegionSummaryInputSpec(ThresholdInputSpec):
    significant_maps = InputMultiObject(
        File(exists=True, resolve=True),
        **_source("significant_maps", "maps that are nonzero where significant"),
    )
    p_maps = InputMultiObject(
        File(exists=True, resolve=True), **_source("p_maps", "p or q maps to threshold")
    )
    inference_file = File(exists=True, resolve=True, **_source("inference_file", "from FDR"))
    statistic_maps = InputMultiObject(
        File(exists=True, resolve=True), desc="one per map, to find the peaks"
    )
    directions = InputMultiObject(
        traits.Enum("positive", "negative", "any"), desc="one per map, to sign t; default positive"
    )
    mask_file = File(exists=True, resolve=True, desc="the voxels that were tested")
    data_file = File(
        exists=True, resolve=True, requires=["mask_file", "design_file"], desc="from LearningSets"
    )
    design_file = File(exists=True, resolve=True, desc="from LearningSets")


class _AtlasRegionSummaryOutputSpec(TraitedSpec):
    region_tables = traits.List(File(exists=True), desc="one TSV file per map")
    notices = traits.List(traits.Str, desc="why regions have no names, where that is so")


class AtlasRegionSummary(Stage):
    """Tabulate significant voxels by region: side, size, centre and peak.

    With ``data_file`` and ``design_file``, each row also has the t of the subjects' means. It is
    descriptive, because the same data selected the voxels. Where no atlas applies, rows are
    clusters.

    Examples
    --------
    ::

        AtlasRegionSummary(p_maps=["q.nii.gz"], alpha=0.05).run().outputs.region_tables
    """

    input_spec = _AtlasRegionSummaryInputSpec
    output_spec = _AtlasRegionSummaryOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs, sources = self.inputs, self._sources()
        grid = load_grid(inputs.mask_file) if inputs.mask_file else self._grid_of(sources)
        anatomy = load_anatomy(grid, *inputs.atlas_arguments())
        data = load_matrix(inputs.data_file) if inputs.data_file else None
        designs = load_designs(inputs.design_file) if inputs.design_file else None
        if data is not None and len(data) != grid.n_voxels:
            raise InputError(f"{inputs.data_file} was not made with the mask {inputs.mask_file}.")
        tables = []
        for number, (path, statistic_map, direction, test) in enumerate(sources, 1):
            p = None if inputs.significant_maps else read_probabilities(path, grid)
            significant = self._significant(read_on_grid(path, grid) if p is None else p)
            clusters = find_clusters(significant, grid, inputs.min_cluster_size)
            statistic = read_on_grid(statistic_map, grid) if statistic_map else None
            design = designs[test] if designs else None
            rows = Finding(
                grid, anatomy, clusters, statistic, p, data, design, direction
            ).region_rows()
            tables.append(write_table(folder / f"regions_{number}.tsv", region_columns(grid), rows))
        return {"region_tables": tables, "notices": list(anatomy.notices)}

    def _sources(self) -> list[_Source]:
        """Each map to threshold, with its statistic map, direction and test."""
        inputs = self.inputs
        if inputs.inference_file:
            contrasts = load_json(inputs.inference_file)["contrasts"]
            kind = Threshold.of(inputs.trait_get()).given_maps(contrasts[0]["maps"]).kind
            if kind not in contrasts[0]["maps"]:
                raise InputError(f"{inputs.inference_file} has no {kind} map. Pass it through FDR.")
            return [
                (c["maps"][kind], c["maps"]["z"], c["direction"], c.get("test", 0))
                for c in contrasts
            ]
        maps = inputs.significant_maps or inputs.p_maps
        statistics = inputs.statistic_maps or [None] * len(maps)
        directions = inputs.directions or ["positive"] * len(maps)
        if not len(maps) == len(statistics) == len(directions):
            raise InputError(f"Give one statistic map and direction for each of {len(maps)} maps.")
        return list(zip(maps, statistics, directions, [0] * len(maps), strict=True))

    def _significant(self, values: np.ndarray) -> np.ndarray:
        if self.inputs.significant_maps:
            return np.asarray(np.nan_to_num(values) != 0)
        return np.asarray(values <= self.inputs.alpha)

    def _grid_of(self, sources: list[_Source]) -> Grid:
        """Without a mask, the voxels that any map marks."""
        first = load_grid(sources[0][0])
        if not isinstance(first, Grid):
            raise InputError(f"{sources[0][0]} is on a surface, so give its mask_file too.")
        whole = Grid(np.ones_like(first.mask), first.affine)
        marked = np.zeros(whole.n_voxels, bool)
        for path, *_ in sources:
            values = read_on_grid(path, whole)
            # Some programs write p = 0 outside the brain. In other maps, 0 is a very small p.
            marked |= self._significant(values) & ((values != 0) | (values[0] != 0))
        return Grid(whole.volume(marked), first.affine)
