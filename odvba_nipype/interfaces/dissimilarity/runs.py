"""The first stage of dissimilarity mapping: from runs and events to waveforms, mask and design."""

import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, Undefined, isdefined, traits

from odvba_nipype.interfaces.base import Stage
from odvba_nipype.interfaces.learning_sets import StudyInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io import limits
from odvba_nipype.io.matching.patterns import anchor
from odvba_nipype.io.runs.study import TaskRequest, TaskStudy, fingerprint, flat_paths, resolve_runs
from odvba_nipype.io.runs.voxels import MASK_RULE, common_mask
from odvba_nipype.io.store import save_design, save_json, save_mask
from odvba_nipype.io.study.enhancement import enhancement_settings, with_settings

#: The fields of ``StudyRequest`` that apply to runs.
STUDY_FIELDS = (
    *("table", "images", "in_files", "subject_ids", "labels", "variable", "levels", "blocks"),
    *("block_mode", "select", "drop_missing", "missing_values", "match_by_order", "id_column"),
    *("image_column", "sheet", "encoding", "tissue_class", "design_grp", "mask"),
    *("analyze_orientation", "connectivity", "tfce_extent", "tfce_height"),
)
_PER_PERSON = ("in_files", "labels", "subject_ids")


class _EventFiles(traits.TraitType):
    """Made absolute at once, because a node runs in a folder of its own."""

    default_value = Undefined
    info_text = "a path, a pattern or a list of paths"

    def validate(self, spec: Any, name: str, value: Any) -> Any:
        if value is None or not isdefined(value):
            return Undefined
        if isinstance(value, str | os.PathLike):
            return anchor(os.fspath(value), Path.cwd())
        try:
            return flat_paths(value)
        except TypeError:
            self.error(spec, name, value)


class _InputSpec(StudyInputSpec):
    events = _EventFiles(desc=describe("events"), hash_files=False)
    conditions = trait("conditions")
    tr = traits.Float(desc=describe("tr"))
    hrf = trait("hrf")
    require_shared_order = traits.Bool(desc="refuse runs whose task waveforms differ")

    def task(self) -> TaskRequest:
        """The inputs about the task that are set."""
        given = {field.name: getattr(self, field.name) for field in fields(TaskRequest)}
        return TaskRequest(**{name: value for name, value in given.items() if isdefined(value)})

    def fingerprint(self) -> Any:
        return fingerprint(self.request(), self.task())


class _OutputSpec(TraitedSpec):
    runs_file = File(exists=True, desc="each person's run, TR and task waveform (JSON)")
    mask_file = File(exists=True, desc="the voxels to analyse")
    design_file = File(exists=True, desc="the groups, and notices of how they were read (JSON)")


class TaskRuns(Stage):
    """Match each person to a 4-D run and a BIDS events file, and build the task waveforms.

    Tables, images and the mask are given as to ``LearningSets``, with any number of groups.

    Examples
    --------
    >>> stage = TaskRuns(table="participants.tsv", variable="group", conditions=["face"])
    >>> stage.run().outputs.runs_file  # doctest: +SKIP
    """

    input_spec = _InputSpec
    output_spec = _OutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        request, task = self.inputs.request(), self.inputs.task()
        study = resolve_runs(request, task)
        mask, notices = study.mask, list[str]()
        if mask is None:
            mask, notices = common_mask(study.files, self.num_threads)
        grid = with_settings(study.space.domain(mask), enhancement_settings(request, study.space))
        limits.check_limit(grid.n_voxels, limits.MAX_MASK_VOXELS, "voxels", "Use larger voxels.")
        given = asdict(request)
        inputs = {name: given[name] for name in STUDY_FIELDS if name not in _PER_PERSON}
        volumes = [file.n_volumes for file in study.files]
        inputs.update(
            events=task.events if isinstance(task.events, str) else None,
            conditions=list(task.conditions),
            tr=task.tr,
            hrf=task.hrf,
            tr_range=[min(study.trs), max(study.trs)],
            volumes_range=[min(volumes), max(volumes)],
        )
        design_file = save_design(
            folder / "design.json",
            study.design,
            study.notices + notices,
            excluded=study.excluded,
            inputs=inputs,
            images=[file.path for file in study.files],
            events=[events.path for events in study.events],
            left_right_known=all(file.knows_sides for file in study.files),
            mask_rule=MASK_RULE if study.mask is None else None,
        )
        return {
            "runs_file": _save_runs(folder / "runs.json", study, request.analyze_orientation),
            "mask_file": save_mask(folder / "mask.nii.gz", grid),
            "design_file": design_file,
        }


def _save_runs(path: Path, study: TaskStudy, analyze_orientation: str | None) -> str:
    people = zip(study.design.subjects, study.files, study.trs, study.waveforms, strict=True)
    content = {
        "analyze_orientation": analyze_orientation,
        "waveform_difference": study.stimulus_difference(conditions=False),
        "stimulus_difference": study.stimulus_difference(),
        "runs": [
            {"subject": subject, "path": file.path, "tr": tr, "waveform": waveform}
            for subject, file, tr, waveform in people
        ],
    }
    return save_json(path, content)
