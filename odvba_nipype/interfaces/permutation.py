"""The stages that evaluate a method on relabellings."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, isdefined, traits

from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.inference.engine import calibrate, tally_null
from odvba_nipype.core.inference.scoring import Scorer, Settings
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.io.inference import load_calibration, save_calibration, save_chunk, source_digest
from odvba_nipype.io.methods.registry import load_method
from odvba_nipype.io.store import load_design, load_grid


class MethodInputSpec(StageInputSpec):
    """The inputs that all stages of a permutation test have."""

    method_file = File(exists=True, mandatory=True, desc="a prepared method (JSON)")
    design_file = File(exists=True, mandatory=True, desc="the design, from LearningSets")

    def fingerprint(self) -> Any:
        if isdefined(self.method_file) and isdefined(self.design_file):
            return source_digest(self.method_file, self.design_file)
        return None


class _CalibrateNullInputSpec(MethodInputSpec):
    seed = traits.Range(low=0, value=0, usedefault=True, desc="seed of the relabellings")


class _CalibrateNullOutputSpec(TraitedSpec):
    calibration_file = File(exists=True, desc="the observed map and each voxel's null scale")


class CalibrateNull(Stage):
    """Compute the observed map, and the null mean and deviation that standardise each voxel."""

    input_spec = _CalibrateNullInputSpec
    output_spec = _CalibrateNullOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        method, design = load_method(inputs.method_file), load_design(inputs.design_file)
        calibration = calibrate(method, design, inputs.seed, self.num_threads)
        source = source_digest(inputs.method_file, inputs.design_file)
        path = save_calibration(folder / "calibration.npz", calibration, source, inputs.seed)
        return {"calibration_file": path}


class _PermutationChunkInputSpec(_CalibrateNullInputSpec):
    mask_file = File(exists=True, mandatory=True, desc="the mask, from LearningSets")
    calibration_file = File(exists=True, desc="from CalibrateNull; computed here if not given")
    n_permutations = traits.Range(
        low=1,
        value=2000,
        usedefault=True,
        nohash=True,
        desc="of the whole test; a design with no more relabellings than this is enumerated",
    )
    start = traits.Range(low=0, value=0, usedefault=True, desc="index of the first relabelling")
    stop = traits.Int(desc="index after the last relabelling; n_permutations if not given")
    direction = traits.Enum("both", "positive", "negative", usedefault=True, desc="what is tested")
    tfce = traits.Bool(False, usedefault=True, desc="threshold-free cluster enhancement")
    cluster_threshold = traits.Float(desc="one-sided voxel p that forms clusters, such as 0.001")
    tail_fit = traits.Bool(False, usedefault=True, desc="keep what the tail fit needs")

    def plan(self) -> tuple[int, bool]:
        """All that ``n_permutations`` decides: where the chunk stops, and whether it enumerates."""
        exhaustive = Relabeller(load_design(self.design_file)).is_exhaustive(self.n_permutations)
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
        options = self._given("seed", "direction", "tfce", "cluster_threshold", "tail_fit")
        settings = Settings(**options, exhaustive=exhaustive)
        method, design = load_method(inputs.method_file), load_design(inputs.design_file)
        source = source_digest(inputs.method_file, inputs.design_file)
        if isdefined(inputs.calibration_file):
            calibration = load_calibration(inputs.calibration_file, source, settings.seed)
        else:
            calibration = calibrate(method, design, settings.seed, self.num_threads)
        scorer = Scorer(method, calibration, design, load_grid(inputs.mask_file), settings)
        tally = tally_null(method, scorer, start, stop, self.num_threads)
        path = folder / f"chunk_{start}-{stop}.npz"
        return {"chunk_file": save_chunk(path, tally, source, settings)}
