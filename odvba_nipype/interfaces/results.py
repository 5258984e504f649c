"""Stages that write a results folder."""

import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

from nipype.interfaces.base import Directory, File, TraitedSpec, traits

from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.interfaces.regions import ThresholdInputSpec
from odvba_nipype.io.atlases.atlas import load_anatomy
from odvba_nipype.io.results.findings import write_findings
from odvba_nipype.io.results.folder import Results, load_results, publishing
from odvba_nipype.io.results.index import INDEX
from odvba_nipype.io.results.maps import add_extras, write_maps
from odvba_nipype.io.results.ownership import shared_folder_error
from odvba_nipype.io.results.swap import is_current
from odvba_nipype.io.store import load_json

# Each output of WriteResults that lists one map per contrast, and the kind of that map.
MAP_OUTPUTS = {"statistic_maps": "statistic", "p_maps": "p", "q_maps": "q", "p_fwe_maps": "p_fwe"}


class PublisherInputSpec(StageInputSpec):
    """The inputs of every stage that writes a results folder."""

    out_dir = Directory(resolve=True, desc="the results folder; by default one under the node")
    report = trait("report")
    parameters = traits.Dict(traits.Str, desc="further settings to record")
    notices = traits.List(traits.Str, desc="further warnings to record")

    def source(self) -> str:
        """A key that changes with anything that the results depend on."""
        return super().get_hashval()[1]

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        # The folder is outside Nipype's cache. If its files were deleted or replaced, a hash that
        # matches nothing makes the node run again.
        hashed, value = super().get_hashval(hash_method)
        stale = self.out_dir and not is_current(self.out_dir, self.source())
        return hashed, uuid.uuid4().hex if stale else value


class PublisherOutputSpec(TraitedSpec):
    """The outputs of every stage that writes a results folder."""

    results_dir = Directory(exists=True, desc="the results folder")
    results_file = File(exists=True, desc="its index, results.json")
    report_file = File(exists=True, desc="report.html, if it was asked for")


class Publisher(Stage):
    """A stage that fills a results folder, draws its report and publishes both at once."""

    analysis: ClassVar[str]

    def load_libraries(self) -> None:
        if self.inputs.report:
            import odvba_nipype.report.page  # noqa: F401

    def _fill(self, results: Results) -> None:
        """Write the files and the index entries of the analysis."""
        raise NotImplementedError

    def _published(self, results: Results) -> dict[str, Any]:
        """Further outputs, from the published folder."""
        return {}

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        out_dir, source = self.inputs.out_dir or folder / "results", self.inputs.source()
        # Untouched files keep their times, and so the nodes downstream stay cached.
        if not is_current(out_dir, source):
            with publishing(out_dir, self.analysis, source, folder) as staged:
                self._fill(staged)
                staged.parameters.update(self.inputs.parameters or {}, report=self.inputs.report)
                staged.warn(self.inputs.notices or [])
                if self.inputs.report:
                    from odvba_nipype.report.page import write_report

                    write_report(staged, self.num_threads)
        results = load_results(out_dir)
        outputs = {"results_dir": str(results.folder), "results_file": str(results.path(INDEX))}
        if results.index["report"]:
            outputs["report_file"] = str(results.path(results.index["report"]))
        return {**outputs, **self._published(results)}


def check_out_dirs(nodes: Iterable[Any]) -> None:
    """Raise InputError if two of the nodes of an expanded graph would publish to one folder."""
    taken: dict[Path, str] = {}
    for node in nodes:
        if isinstance(node.interface, Publisher) and isinstance(node.inputs.out_dir, str):
            out_dir = Path(node.inputs.out_dir).resolve()
            name = " ".join([node.fullname, *(node.parameterization or ())])
            if out_dir in taken:
                raise shared_folder_error(out_dir, taken[out_dir], name)
            taken[out_dir] = name


class _WriteResultsInputSpec(PublisherInputSpec, ThresholdInputSpec):
    inference_file = File(exists=True, mandatory=True, desc="from FDR")
    mask_file = File(exists=True, mandatory=True, desc="from LearningSets")
    design_file = File(exists=True, mandatory=True, desc="from LearningSets")
    data_file = File(exists=True, desc="from LearningSets; for effect sizes and subjects' values")
    coverage_map = File(exists=True, desc="from NeighborhoodCover")
    extras_file = File(
        exists=True, desc="JSON of what a method adds: index, files, parameters, summary, notices"
    )
    region_tables = traits.List(
        File(exists=True), desc="from AtlasRegionSummary at the same threshold; else made here"
    )
    one_minus_p = trait("one_minus_p")


class _WriteResultsOutputSpec(PublisherOutputSpec):
    statistic_maps = traits.List(File(exists=True), desc="per contrast; hemispheres left, right")
    p_maps = traits.List(File(exists=True), desc="uncorrected p, per contrast")
    q_maps = traits.List(File(exists=True), desc="FDR q, per contrast")
    p_fwe_maps = traits.List(File(exists=True), desc="FWE-corrected p, per contrast")
    region_tables = traits.List(File(exists=True), desc="per contrast")


class WriteResults(Publisher):
    """Write the results folder of a voxelwise analysis: maps, tables, index and report."""

    input_spec = _WriteResultsInputSpec
    output_spec = _WriteResultsOutputSpec
    analysis = "voxelwise"

    def _fill(self, results: Results) -> None:
        inputs, inference = self.inputs, load_json(self.inputs.inference_file)
        if "q" not in inference["contrasts"][0]["maps"]:
            raise ValueError(f"{inputs.inference_file} has no q map: pass it through FDR first")
        results.add_study(inputs.mask_file, inputs.design_file, inputs.data_file or None)
        write_maps(results, inference, inputs.one_minus_p, self.num_threads)
        atlas, labels, space = inputs.atlas_arguments()
        results.add_anatomy(load_anatomy(results.grid, atlas, labels, space))
        results.parameters.update(
            atlas=atlas, atlas_labels=labels, space=space, one_minus_p=inputs.one_minus_p
        )
        if inputs.coverage_map:
            name = "stat-coverage_statmap.nii.gz"
            results.index["coverage_map"] = results.adopt_map(name, inputs.coverage_map)
        for contrast, table in zip(
            results.index["contrasts"], inputs.region_tables or (), strict=False
        ):
            contrast["regions"] = results.add_file(
                f"contrast-{contrast['name']}_regions.tsv", table
            )
        if inputs.extras_file:
            add_extras(results, load_json(inputs.extras_file))
        write_findings(results, Threshold.of(inputs.trait_get()), self.num_threads)

    def _published(self, results: Results) -> dict[str, Any]:
        contrasts = results.index["contrasts"]
        names = {
            output: [c["maps"][kind] for c in contrasts] for output, kind in MAP_OUTPUTS.items()
        }
        names["region_tables"] = [contrast["regions"] for contrast in contrasts]
        return {
            output: [str(path) for entry in entries for path in results.paths(entry)]
            for output, entries in names.items()
        }
