"""The stage that turns the chunks of a permutation test into p-values."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, isdefined, traits

from odvba_nipype.core.design.relabel import Relabeller
from odvba_nipype.core.inference.correction import conclude
from odvba_nipype.core.inference.engine import calibrate
from odvba_nipype.core.inference.families import correct_over_tests
from odvba_nipype.core.inference.scoring import Scorer
from odvba_nipype.core.inference.tally import Tally
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage
from odvba_nipype.interfaces.parameters import trait
from odvba_nipype.interfaces.permutation import MethodInputSpec
from odvba_nipype.io.inference import Chunk, load_calibration, save_inference, source_digest
from odvba_nipype.io.methods.loading import load_method
from odvba_nipype.io.store import load_constant, load_designs, load_grid, load_json


class _MergePermutationsInputSpec(MethodInputSpec):
    chunk_files = InputMultiObject(
        File(exists=True), mandatory=True, desc="from PermutationChunk, in any order"
    )
    mask_file = File(exists=True, mandatory=True, desc="the mask, from LearningSets")
    calibration_file = File(exists=True, desc="from CalibrateNull; computed here if not given")
    n_permutations = traits.Int(desc="the number expected, so that a lost last chunk is noticed")
    correct_contrasts = trait("correct_contrasts")


class _MergePermutationsOutputSpec(TraitedSpec):
    inference_file = File(exists=True, desc="index (JSON) of all maps, parameters and notices")
    statistic_maps = traits.List(File(exists=True), desc="one per tested direction")
    p_maps = traits.List(File(exists=True), desc="uncorrected p, one per tested direction")
    p_fwe_maps = traits.List(File(exists=True), desc="family-wise p, one per tested direction")


class MergePermutations(Stage):
    """Add up chunks, and write uncorrected and family-wise p maps.

    Chunks that overlap, leave a gap or belong to another test are refused.
    """

    input_spec = _MergePermutationsInputSpec
    output_spec = _MergePermutationsOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        designs, grid = load_designs(inputs.design_file), load_grid(inputs.mask_file)
        source = source_digest(inputs.method_file, inputs.design_file)
        chunks = sorted(map(Chunk.open, inputs.chunk_files), key=lambda c: (c.start, c.stop))
        _check_origin(chunks, source)
        settings = chunks[0].settings
        asked = inputs.n_permutations if isdefined(inputs.n_permutations) else chunks[-1].stop
        n_distinct = Relabeller(designs[0]).n_distinct
        _check_coverage(chunks, n_distinct - 1 if settings.exhaustive else asked)
        tests, heights = [], []
        for test, design in enumerate(designs):
            needed = settings.tfce or not isdefined(inputs.calibration_file)
            method: Any = load_method(inputs.method_file, test, design) if needed else None
            if isdefined(inputs.calibration_file):
                calibration = load_calibration(inputs.calibration_file, source, settings.seed, test)
            else:
                calibration = calibrate(method, design, settings.seed, self.num_threads)
            scorer = Scorer(method, calibration, design, grid, settings)
            tests.append(conclude(scorer, sum((c.tally(test) for c in chunks), Tally(0, 0))))
            heights.append(scorer.cluster_height)
        if inputs.correct_contrasts and len(tests) > 1:
            tests = correct_over_tests(tests)
        # Filters carry an effect into a neighbour that is the same in all subjects.
        if len(constant := load_constant(inputs.design_file)):
            tests = [test.without(constant) for test in tests]

        stored = load_json(inputs.method_file)
        parameters = {
            **stored["parameters"],
            **asdict(settings),
            "n_permutations": asked,
            "cluster_height": heights[0],
            "correct_contrasts": inputs.correct_contrasts,
        }
        index = save_inference(folder, tests[0], grid, parameters, stored["notices"], tests[1:])
        maps = [contrast["maps"] for contrast in load_json(index)["contrasts"]]
        lists = {
            f"{kind}_maps": [own[kind] for own in maps] for kind in ("statistic", "p", "p_fwe")
        }
        return {"inference_file": index, **lists}


def _check_origin(chunks: list[Chunk], source: str) -> None:
    if not chunks:
        raise InputError("There are no chunks to merge. Give the files from PermutationChunk.")
    first = asdict(chunks[0].settings)
    for chunk in chunks:
        if chunk.source != source:
            raise InputError(
                f"{chunk.path} was made from another method, other data or another design. "
                "Run that chunk again."
            )
        if differing := [k for k, value in asdict(chunk.settings).items() if value != first[k]]:
            raise InputError(
                f"{chunk.path} and {chunks[0].path} differ in {', '.join(differing)}. "
                "Run all chunks with the same settings and the same n_permutations."
            )


def _check_coverage(chunks: list[Chunk], total: int) -> None:
    """The sorted chunks must hold the relabellings 0 to ``total - 1``, once each."""
    reached = 0
    for chunk in chunks:
        if chunk.start < reached:
            raise InputError(
                f"{chunk.path} overlaps another chunk from relabelling {chunk.start}. "
                "Give each relabelling once."
            )
        if chunk.start > reached:
            raise _missing(reached, chunk.start)
        reached = chunk.stop
    if reached < total:
        raise _missing(reached, total)
    if reached > total:
        raise InputError(
            f"The chunks hold {reached} relabellings, and n_permutations is {total}. "
            "Leave out the surplus, or raise n_permutations."
        )


def _missing(start: int, stop: int) -> InputError:
    return InputError(
        f"The relabellings {start} to {stop - 1} are missing. "
        f"Add a chunk with start={start} and stop={stop}."
    )
