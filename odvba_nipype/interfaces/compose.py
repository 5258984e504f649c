"""The stage that composes the filters into each voxel's statistic."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, TraitedSpec, traits

from odvba_nipype.core.inference.method import tested
from odvba_nipype.core.odvba.compose import Composer, degree_units
from odvba_nipype.core.odvba.learner import Learner
from odvba_nipype.core.odvba.presets import COMPOSE_FIELDS, PRESETS, resolve_parameters
from odvba_nipype.core.odvba.solver.batch import Filters
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import parameter
from odvba_nipype.io import store
from odvba_nipype.io.methods.odvba import open_learner
from odvba_nipype.io.methods.registry import save_method


class _ComposeStatisticInputSpec(StageInputSpec):
    filters_file = File(exists=True, mandatory=True, desc="from NDP or ODVBAC")
    preset = traits.Enum(*PRESETS, desc="gives the parameters below; by default the filters' own")
    phi = parameter("phi")
    degree = parameter("degree")
    unit_filters = parameter("unit_filters")
    balance = parameter("balance")
    tfce_ceiling = parameter("tfce_ceiling")


class _ComposeStatisticOutputSpec(TraitedSpec):
    positive_map = File(exists=True, desc="the statistic for A > B, or a rise with the variable")
    negative_map = File(exists=True, desc="the statistic for the opposite direction")
    method_file = File(exists=True, desc="the whole method, for the permutations")


class ComposeStatistic(Stage):
    """Weight each filter by its discrimination degree, and sum them at each voxel.

    These are equations 11 and 12 of Zhang and Davatzikos (2011), or 7 and 8 of the ODVBA-C paper.
    The maps are those of the run's first test. An F test has all of its statistic in the first.
    """

    input_spec = _ComposeStatisticInputSpec
    output_spec = _ComposeStatisticOutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        index, tests = store.load_json(self.inputs.filters_file), []
        designs = store.load_designs(index["files"]["design"])
        for test, stored in enumerate([index, *index.get("others", ())]):
            files, record = stored["files"], stored["parameters"]
            own = resolve_parameters(
                self.inputs.preset or record["preset"],
                record["method"] == "odvba-c",
                **self._given(*COMPOSE_FIELDS),
            )
            record.update({name: getattr(own, name) for name in COMPOSE_FIELDS})
            learner = open_learner(files, record, designs[test])
            record["n_neighborhoods"] = len(learner.cover)
            files["units"] = str(folder / f"degree_units_{test}.npy")
            np.save(files["units"], degree_units(learner, self.num_threads))
            tests.append((files, record))
        (files, record), *others = tests
        method_file = save_method(folder / "method.json", "odvba", files, record, others=others)
        positive, negative = _observed_maps(open_learner(files, record), files)
        grid = store.load_grid(files["mask"])
        return {
            "positive_map": store.save_map(folder / "positive_statistic.nii", positive, grid),
            "negative_map": store.save_map(folder / "negative_statistic.nii", negative, grid),
            "method_file": method_file,
        }


def _observed_maps(learner: Learner, files: dict[str, str]) -> np.ndarray:
    objective = learner.objective(tested(learner.design)[None])
    with np.load(files["weights"]) as stored:
        filters = learner.replay(objective, Filters(stored["weights"], stored["moments"]))
    compose = Composer(learner.cover, learner.parameters, np.load(files["units"]))
    return compose(objective, filters)[..., 0]
