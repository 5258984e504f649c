"""The stages that evaluate a method on relabellings."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, isdefined, traits

from odvba_nipype.core.inference.engine import calibrate, enumerates, tally_null
from odvba_nipype.core.inference.scoring import Scorer, Settings
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.io.inference import load_calibration, save_calibration, save_chunk, source_digest
from odvba_nipype.io.methods.loading import load_method
from odvba_nipype.io.store import load_designs, load_grid


class MethodInputSpec(StageInputSpec):
    """The inputs that all stages of a permutation test have."""

    method_file = File(exists=True, mandatory=True, desc="a prepared method (JSON)")
    design_file = File(exists=True, mandatory=True, desc="the design, from LearningSets")

    def fingerprint(self) -> Any:
        if isdefined(self.method_file) and isdefined(self.design_file):
            return source_digest(self.method_file, self.design_file)
        return None


class _CalibrateNullInputSpec(MethodInputSpec):
    seed = trait("seed")


class _CalibrateNullOutputSpec(TraitedSpec):
    calibration_file = File(exists=True, desc="the observed map and each voxel's null scale")


class CalibrateNull(Stage):
    """Compute the observed map, and the null mean and standard deviation of each voxel."""

    input_spec = _CalibrateNullInputSpec
    output_spec = _CalibrateNullOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        first, *others = (
            calibrate(
                load_method(inputs.method_file, *test), test[1], inputs.seed, self.num_threads
            )
            for test in enumerate(load_designs(inputs.design_file))
        )
        source = source_digest(inputs.method_file, inputs.design_file)
        path = save_calibration(folder / "calibration.npz", first, source, inputs.seed, others)
        return {"calibration_file": path}


class _PermutationChunkInputSpec(_CalibrateNullInputSpec):
    mask_file = File(exists=True, mandatory=True, desc="the mask, from LearningSets")
    calibration_file = File(exists=True, desc="from CalibrateNull; computed here if not given")
    n_permutations = trait("n_permutations", nohash=True)
    start = traits.Range(low=0, value=0, usedefault=True, desc="index of the first relabelling")
    stop = traits.Int(desc="index after the last relabelling; n_permutations if not given")
    direction = trait("direction")
    tfce = trait("tfce")
    cluster_threshold = trait("cluster_threshold")
    tail_fit = trait("tail_fit")
    fdr_null = trait("fdr_null")
    tfce_uncorrected = trait("tfce_uncorrected")

    def plan(self) -> tuple[int, bool]:
        """All that ``n_permutations`` decides: where the chunk stops, and whether it enumerates."""
        exhaustive = enumerates(load_designs(self.design_file), self.n_permutations)
        return self.stop if isdefined(self.stop) else self.n_permutations, exhaustive

    def fingerprint(self) -> Any:
        source = super().fingerprint()
        return source and (source, self.plan())


class _PermutationChunkOutputSpec(TraitedSpec):
    chunk_file = File(exists=True, desc="exceedance counts and null maxima, for MergePermutations")


class PermutationChunk(Stage):
    """Summarise the null maps of the relabellings ``start`` to ``stop - 1``.

    The merged result is the same for any division into chunks, and a chunk stays valid when the
    number of permutations is raised.
    """

    input_spec = _PermutationChunkInputSpec
    output_spec = _PermutationChunkOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        start, (stop, exhaustive) = inputs.start, inputs.plan()
        if stop <= start:
            raise InputError(f"The chunk starts at {start} and stops at {stop}: it is empty.")
        names = [field.name for field in fields(Settings) if field.name != "exhaustive"]
        settings = Settings(**self._given(*names), exhaustive=exhaustive)
        source, grid = (
            source_digest(inputs.method_file, inputs.design_file),
            load_grid(inputs.mask_file),
        )
        tallies = []
        for test, design in enumerate(load_designs(inputs.design_file)):
            method = load_method(inputs.method_file, test, design)
            if isdefined(inputs.calibration_file):
                calibration = load_calibration(inputs.calibration_file, source, settings.seed, test)
            else:
                calibration = calibrate(method, design, settings.seed, self.num_threads)
            scorer = Scorer(method, calibration, design, grid, settings)
            tallies.append(tally_null(method, scorer, start, stop, self.num_threads))
        path = folder / f"chunk_{start}-{stop}.npz"
        return {"chunk_file": save_chunk(path, tallies[0], source, settings, tallies[1:])}
