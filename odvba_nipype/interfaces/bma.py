"""The stages of Bayesian morphometry from discrete maps to the results folder."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, TraitedSpec

from odvba_nipype.core.bma.options import SearchOptions
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.interfaces.regions import AtlasInputSpec
from odvba_nipype.interfaces.results import Publisher, PublisherInputSpec, PublisherOutputSpec
from odvba_nipype.io import store
from odvba_nipype.io.atlases.atlas import load_anatomy
from odvba_nipype.io.bma import network as bma_network
from odvba_nipype.io.bma import results as bma_results
from odvba_nipype.io.results.folder import Results
from odvba_nipype.options import SEARCH

# The files of the results folder that are also outputs.
PUBLISHED = (
    "clusters_map",
    "gain_map",
    "representatives_table",
    "regions_table",
    "probability_table",
)


def _from(stage: str) -> Any:
    return File(exists=True, mandatory=True, desc=f"from {stage}")


class _SearchInputSpec(StageInputSpec):
    states_file = _from("DiscreteMaps")
    mask_file = _from("DiscreteMaps")
    design_file = _from("DiscreteMaps")
    preset = trait(SEARCH["preset"])
    equivalence = trait("equivalence")
    equivalence_threshold = trait("equivalence_threshold")
    n_classes = trait("n_classes")
    max_sweeps = trait("max_sweeps")
    max_representatives = trait("max_representatives")
    n_permutations = trait("n_permutations")
    alpha = trait("alpha")
    seed = trait("seed")


class _SearchOutputSpec(TraitedSpec):
    network_file = File(exists=True, desc="the representatives, their gains and tests (JSON)")
    clusters_map = File(exists=True, desc="each voxel's cluster; 0 is background")
    gain_map = File(exists=True, desc="each voxel's log-score gain as the only parent")


class BayesianSearch(Stage):
    """Choose representative voxels by the K2 score, and form their clusters.

    The two are one stage because each cluster is taken out of the search before it goes on.
    """

    input_spec = _SearchInputSpec
    output_spec = _SearchOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        from odvba_nipype.core.bma.greedy_search import search_network

        inputs = self.inputs
        options = SearchOptions(**self._given(*(field.name for field in fields(SearchOptions))))
        states, grid = store.load_matrix(inputs.states_file), store.load_grid(inputs.mask_file)
        design = store.load_design(inputs.design_file)
        names = store.load_json(inputs.design_file).get("state_names")
        if not names or states.shape != (grid.n_voxels, len(design.subjects)):
            raise InputError(
                f"{inputs.states_file}, {inputs.mask_file} and {inputs.design_file} must come from "
                "one run of DiscreteMaps."
            )
        network = search_network(
            states, design, options, coordinates=grid.coordinates(), n_threads=self.num_threads
        )
        gains = network.marginal_gains.astype(np.float32)
        return {
            "network_file": bma_network.save_network(
                folder / "network.json", network, states, names, asdict(options)
            ),
            "clusters_map": store.save_map(folder / "clusters.nii.gz", network.clusters, grid),
            "gain_map": store.save_map(folder / "gain.nii.gz", gains, grid),
        }


class _ProbabilitiesInputSpec(StageInputSpec):
    network_file = _from("BayesianSearch")
    design_file = _from("DiscreteMaps")


class _ProbabilitiesOutputSpec(TraitedSpec):
    probability_table = File(exists=True, desc="a row per joint state of the representatives (TSV)")


class ConditionalProbabilities(Stage):
    """Tabulate the variable's counts and probabilities, given the representatives' states."""

    input_spec = _ProbabilitiesInputSpec
    output_spec = _ProbabilitiesOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        network = store.load_json(self.inputs.network_file)
        design = store.load_design(self.inputs.design_file)
        path = bma_network.write_probabilities(folder / "probabilities.tsv", network, design)
        return {"probability_table": path}


class _RegionsInputSpec(AtlasInputSpec):
    network_file = _from("BayesianSearch")
    clusters_map = _from("BayesianSearch")
    mask_file = _from("DiscreteMaps")


class _RegionsOutputSpec(TraitedSpec):
    representatives_table = File(exists=True, desc="a row per representative (TSV)")
    regions_table = File(exists=True, desc="a row per cluster and atlas region (TSV)")


class RepresentativeRegions(Stage):
    """Name the atlas regions of the representatives and of their clusters."""

    input_spec = _RegionsInputSpec
    output_spec = _RegionsOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        network = store.load_json(self.inputs.network_file)
        grid = store.load_grid(self.inputs.mask_file)
        clusters = store.load_map(self.inputs.clusters_map, grid)
        located = (clusters, grid, load_anatomy(grid, *self.inputs.atlas_arguments()))
        return {
            "representatives_table": bma_network.write_representatives(
                folder / "representatives.tsv", network, *located
            ),
            "regions_table": bma_network.write_regions(folder / "regions.tsv", *located),
        }


class _ResultsInputSpec(PublisherInputSpec, _RegionsInputSpec):
    design_file = _from("DiscreteMaps")
    gain_map = _from("BayesianSearch")
    probability_table = _from("ConditionalProbabilities")
    representatives_table = _from("RepresentativeRegions")
    regions_table = _from("RepresentativeRegions")


class _ResultsOutputSpec(PublisherOutputSpec, _ProbabilitiesOutputSpec, _RegionsOutputSpec):
    clusters_map = File(exists=True, desc="each voxel's cluster; 0 is background")
    gain_map = File(exists=True, desc="each voxel's log-score gain as the only parent")


class WriteBMAResults(Publisher):
    """Write the results folder of Bayesian morphometry: maps, tables, index and report."""

    input_spec = _ResultsInputSpec
    output_spec = _ResultsOutputSpec
    analysis = "bma"

    def _fill(self, results: Results) -> None:
        inputs, network = self.inputs, store.load_json(self.inputs.network_file)
        results.add_study(inputs.mask_file, inputs.design_file)
        atlas, labels, space = inputs.atlas_arguments()
        results.add_anatomy(load_anatomy(results.grid, atlas, labels, space))
        results.parameters.update(
            network["parameters"], atlas=atlas, atlas_labels=labels, space=space
        )
        sources = self._given(*PUBLISHED)
        sources.update(network=inputs.network_file, search_map=inputs.clusters_map)
        bma_results.add_files(results, sources)
        results.warn(bma_results.search_notices(network))
        names = (field.name for field in fields(SearchOptions))
        options = SearchOptions(**{name: network["parameters"][name] for name in names})
        results.warn(options.idle_notices())
        if options.preset == "paper" and store.load_design(inputs.design_file).blocks is not None:
            results.warn(["--blocks had no effect: it applies only with --preset tuned."])
        bma_results.summarize(results)

    def _published(self, results: Results) -> dict[str, Any]:
        return {key: str(results.path(results.index[key])) for key in PUBLISHED}
