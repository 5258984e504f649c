"""RV maps of each person, and the between-group distance that the engine tests."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, TraitedSpec, Undefined, isdefined, traits

from odvba_nipype.core.dissimilarity.rv import gaussian_weights, rv_map, similarity_map
from odvba_nipype.core.dissimilarity.statistic import check_design, pairwise_distances
from odvba_nipype.core.kernels.threads import map_in_threads
from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io import limits, store
from odvba_nipype.io.images.quality import duplicate_notices
from odvba_nipype.io.methods.registry import save_method
from odvba_nipype.io.methods.rv_functions import (
    function_name,
    is_packed,
    pack_function,
    unpack_function,
)
from odvba_nipype.io.runs.voxels import Run, load_runs, read_series, series_gb
from odvba_nipype.io.tables.table import listing
from odvba_nipype.options import DEFAULTS


class FunctionInput(traits.TraitType):
    """A Python function, packed as it is set so that any worker can call it."""

    default_value = Undefined
    info_text = "a function"

    def __init__(self, desc: str) -> None:
        super().__init__(desc=desc, hash_files=False)

    def validate(self, spec: Any, name: str, value: Any) -> Any:
        if value is None or not isdefined(value):
            return Undefined
        if callable(value):
            return pack_function(value)
        return value if is_packed(value) else self.error(spec, name, value)


class _RVMapsInputSpec(StageInputSpec):
    runs_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    mask_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    neighborhood = traits.Union(
        traits.Int(DEFAULTS["neighborhood"]),
        traits.List(traits.Int, minlen=3, maxlen=3),
        usedefault=True,
        desc=describe("neighborhood"),
    )
    sigma = trait("sigma")
    similarity = FunctionInput("f(series, waveform, weights) -> number, in place of RV")


class _RVMapsOutputSpec(TraitedSpec):
    data_file = File(exists=True, desc="float32 matrix of voxels x subjects (.npy)")
    settings_file = File(exists=True, desc="how it was made, and notices (JSON)")


class RVMaps(Stage):
    """Map each person's RV coefficient with the task waveform. A thread holds one run at a time."""

    input_spec = _RVMapsInputSpec
    output_spec = _RVMapsOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs, grid = self.inputs, store.load_grid(self.inputs.mask_file)
        weights = gaussian_weights(inputs.neighborhood, inputs.sigma)
        runs, similarity = load_runs(inputs.runs_file, grid), unpack_function(inputs.similarity)
        run_gb = series_gb(grid.n_voxels, max(run.file.n_volumes for run in runs))
        limits.check_memory(run_gb, f"The {grid.n_voxels:,} time series of one run")
        # A user's function holds the interpreter lock, and may not be safe in threads.
        threads = 1 if similarity else min(self.num_threads, int(limits.available_gb() / run_gb))

        def one_map(run: Run) -> tuple[np.ndarray, np.ndarray]:
            series, flat = read_series(run.file, grid.mask)
            if flat.all():
                raise InputError(
                    f"No voxel of the mask is finite and varies over time in {run.file.path}. "
                    "Check the run and the mask."
                )
            arguments = series, run.waveform, grid.mask, weights
            values = similarity_map(*arguments, similarity) if similarity else rv_map(*arguments)
            if not np.isfinite(values).all():
                raise InputError(
                    f"{run.file.path} gave a similarity that is NaN or infinite. Check its values, "
                    "and that a function of your own copes with series that are all zero."
                )
            return values, flat

        never_varies = np.ones(grid.n_voxels, bool)
        matrix = store.create_matrix(folder / "rv.npy", (grid.n_voxels, len(runs)))
        flat, digests = [], []
        for person, (values, constant) in enumerate(map_in_threads(one_map, runs, threads)):
            matrix[:, person] = values
            never_varies &= constant
            n_flat = int(constant.sum())
            flat += [f"{runs[person].subject} ({n_flat:,})"] if n_flat else []
            digests.append(hash(values.tobytes()))
        # Such a voxel would only echo its neighbours, and must not be a finding.
        matrix[never_varies] = 0
        matrix.flush()
        parameters = {
            "neighborhood": np.where(np.array(grid.mask.shape) > 1, weights.shape, 1),
            "sigma": inputs.sigma,
            "similarity": function_name(inputs.similarity),
        }
        notices = _flat_notices(flat) + duplicate_notices([run.subject for run in runs], digests)
        settings = {"parameters": parameters, "notices": notices}
        return {
            "data_file": str(folder / "rv.npy"),
            "settings_file": store.save_json(folder / "settings.json", settings),
        }


def _flat_notices(people: list[str]) -> list[str]:
    if not people:
        return []
    return [
        f"Some voxels of the mask are constant or have missing values in {listing(people, 5)}. "
        "They add nothing to that person's neighbourhoods, so a group difference there may be "
        "one of coverage."
    ]


class _GroupDissimilarityInputSpec(StageInputSpec):
    data_file = File(exists=True, mandatory=True, desc="from RVMaps")
    design_file = File(exists=True, mandatory=True, desc="from TaskRuns")
    settings_file = File(exists=True, desc="from RVMaps, for the record")
    statistic = trait("statistic")
    dissimilarity = FunctionInput("f(a, b) of two arrays of RV values, in place of abs(a - b)")


class _GroupDissimilarityOutputSpec(TraitedSpec):
    method_file = File(exists=True, desc="for CalibrateNull, PermutationChunk and SelectVoxels")


class GroupDissimilarity(Stage):
    """Prepare the between-group distance for the permutation test.

    A user's function is evaluated here, once for every pair of people, and never per permutation.
    """

    input_spec = _GroupDissimilarityInputSpec
    output_spec = _GroupDissimilarityOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        check_design(store.load_design(inputs.design_file))
        files = {"maps": str(Path(inputs.data_file).absolute())}
        if inputs.dissimilarity:
            maps, files["distances"] = store.load_matrix(files["maps"]), str(folder / "pairs.npy")
            n_voxels, n = maps.shape
            pairs = store.create_matrix(files["distances"], (n_voxels, n * (n - 1) // 2))
            pairwise_distances(maps, unpack_function(inputs.dissimilarity), pairs)
            pairs.flush()
        settings = store.load_json(inputs.settings_file) if inputs.settings_file else {}
        parameters = {
            "method": "dissimilarity",
            **settings.get("parameters", {}),
            "statistic": inputs.statistic,
            "dissimilarity": function_name(inputs.dissimilarity),
        }
        notices = settings.get("notices", ())
        path = folder / "method.json"
        return {"method_file": save_method(path, "dissimilarity", files, parameters, notices)}
