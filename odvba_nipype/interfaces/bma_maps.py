"""The first stage of Bayesian morphometry: from images to discrete maps."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, isdefined, traits

from odvba_nipype.core.bma.options import StateOptions
from odvba_nipype.interfaces.base import Stage
from odvba_nipype.interfaces.learning_sets import StudyInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io.bma.maps import load_maps
from odvba_nipype.io.bma.study import MAP_FIELDS, MapRequest, fingerprint_maps, resolve_maps
from odvba_nipype.io.store import save_design, save_mask
from odvba_nipype.io.study.request import REQUEST_FIELDS
from odvba_nipype.options import STATES

_PER_IMAGE = ("in_files", "followup_files", "labels", "subject_ids")


def _like(name: str, option: str) -> Any:
    """The trait of an option that takes what the study's input ``name`` takes."""
    return type(StudyInputSpec.class_traits()[name].trait_type)(describe(option))


class _InputSpec(StudyInputSpec):
    cut = trait("cut")
    followup_column = trait("followup_column")
    followup_images = _like("images", "followup_images")
    followup_files = _like("in_files", "followup_files")
    change = trait("change")
    fwhm = traits.Float(desc=describe(STATES["fwhm"]))
    thresholds = trait("thresholds")

    def request(self) -> MapRequest:
        shared = super().request()
        values = {name: getattr(self, name) for name in MAP_FIELDS}
        values |= {name: getattr(shared, name) for name in REQUEST_FIELDS}
        return MapRequest(**{name: value for name, value in values.items() if isdefined(value)})

    def fingerprint(self) -> Any:
        return fingerprint_maps(self.request())


class _OutputSpec(TraitedSpec):
    states_file = File(exists=True, desc="uint8 matrix of voxels x subjects (.npy)")
    mask_file = File(exists=True, desc="the voxels whose state varies, in C order")
    design_file = File(exists=True, desc="the groups, the names of the states, and notices (JSON)")


class DiscreteMaps(Stage):
    """Read discrete maps, or make them from two time points: smooth, compare and threshold.

    The study is given as for :class:`~odvba_nipype.interfaces.LearningSets`, with two or more
    groups and no covariates.

    Examples
    --------
    >>> stage = DiscreteMaps(table="participants.tsv", variable="nihss", cut=5)
    >>> stage.run().outputs.states_file  # doctest: +SKIP
    """

    input_spec = _InputSpec
    output_spec = _OutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        request = self.inputs.request()
        paired = request.followup is not None
        options = StateOptions(**self._given("change", "fwhm", "thresholds")).resolved(paired)
        study = resolve_maps(request)
        loaded = load_maps(study, options, folder / "states.npy", self.num_threads)
        settings = {**vars(request), **vars(options), "time_points": 1 + paired}
        design_file = save_design(
            folder / "design.json",
            study.design,
            study.notices + loaded.notices,
            excluded=study.excluded,
            inputs={name: value for name, value in settings.items() if name not in _PER_IMAGE},
            images=[source.path for source in study.images],
            volumes=[source.volume for source in study.images],
            state_names=loaded.state_names,
        )
        return {
            "states_file": str(folder / "states.npy"),
            "mask_file": save_mask(folder / "mask.nii.gz", loaded.grid),
            "design_file": design_file,
        }
