"""A study of task runs, checked before any computing: who, which files, and what timing."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odvba_nipype.core.design.model import Design
from odvba_nipype.core.dissimilarity.statistic import check_design
from odvba_nipype.errors import InputError
from odvba_nipype.io.images import masks
from odvba_nipype.io.images.digest import digest_files
from odvba_nipype.io.images.headers import ImageFile, Space, on_one_grid, open_image, side_notices
from odvba_nipype.io.images.voxels import check_complete
from odvba_nipype.io.matching.files import given_files
from odvba_nipype.io.matching.patterns import has_fields
from odvba_nipype.io.runs.events import Events, count_late, read_events, task_waveform
from odvba_nipype.io.runs.timing import check_tr, repetition_time, start_time
from odvba_nipype.io.study.cohort import Cohort, read_cohort
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.sources import refuse_surfaces
from odvba_nipype.io.tables.cells import cell_text
from odvba_nipype.io.tables.table import listing

_FEWEST_VOLUMES = 10
_NO_SURFACES = "Dissimilarity mapping takes no surfaces; give 4-D runs in volumes."


@dataclass(frozen=True)
class TaskRequest:
    """What a user says about the task.

    Attributes
    ----------
    events
        A pattern, one file for everyone, or a file for each of ``in_files``. By default they are
        in the table's ``events`` column.
    conditions
        The values of ``trial_type`` that make up the task; by default all.
    tr
        The repetition time of every run in seconds, in place of sidecars and headers.
    hrf
        nilearn's name of the haemodynamic response.
    require_shared_order
        Refuse runs whose time series cannot be averaged.
    """

    events: str | Sequence[str] | None = None
    conditions: Sequence[str] = ()
    tr: float | None = None
    hrf: str = "spm"
    require_shared_order: bool = False


@dataclass(frozen=True, eq=False)
class TaskStudy:
    """Everything that is known of a study before its runs are read. Lists go by person."""

    design: Design
    files: list[ImageFile]
    space: Space
    mask: np.ndarray | None
    events: list[Events]
    trs: list[float]
    waveforms: list[np.ndarray]
    notices: list[str]
    excluded: list[dict[str, str]]

    def stimulus_difference(self, *, conditions: bool = True) -> str | None:
        """How the stimuli of two people differ, if any two people's do."""
        names, lengths = self.design.subjects, [len(own) for own in self.waveforms]
        if other := next((i for i, length in enumerate(lengths) if length != lengths[0]), 0):
            return f"{names[0]} and {names[other]} have {lengths[0]} and {lengths[other]} volumes"
        # Logged onsets differ by milliseconds.
        for i, j in np.argwhere(np.corrcoef(self.waveforms) < 0.99)[:1]:
            return f"the events of {names[i]} and {names[j]} come at different times"
        for name, own in zip(names, self.events, strict=True):
            if conditions and own.conditions != self.events[0].conditions:
                return f"{names[0]} and {name} had the conditions in different orders"
        return None


def resolve_runs(request: StudyRequest, task: TaskRequest) -> TaskStudy:
    """Check a request against its table, the headers, the sidecars, the events and the mask."""
    cohort, event_paths = _cohort(request, task)
    check_design(cohort.design)
    space, files = on_one_grid([_open(str(run.path), run.volume, request) for run in cohort.images])
    trs, notices = _repetition_times(cohort, task.tr)
    events, event_notices = read_events(event_paths, [cell_text(c) for c in task.conditions])
    events = [own.since(start_time(file.path)) for own, file in zip(events, files, strict=True)]
    runs = [(own, file.n_volumes, tr) for own, file, tr in zip(events, files, trs, strict=True)]
    waveforms = [task_waveform(*run, task.hrf) for run in runs]
    mask, mask_notices = _mask(request, space, files)
    notices = [
        *cohort.notices,
        *side_notices(files),
        *notices,
        *event_notices,
        *_timing_notices(cohort.design, runs),
        *mask_notices,
    ]
    study = TaskStudy(
        cohort.design, files, space, mask, events, trs, waveforms, notices, cohort.excluded
    )
    if task.require_shared_order:
        check_shared_order(study.stimulus_difference(conditions=False))
    return study


def check_shared_order(difference: str | None) -> None:
    """Refuse the rule that averages time series, given a difference in the stimuli."""
    if difference:
        raise InputError(
            "Classifying by shared order needs the same task waveform for everyone, but "
            f"{difference}. Use --classify differing."
        )


def fingerprint(request: StudyRequest, task: TaskRequest) -> str:
    """A digest of the content of every file that a request leads to."""
    try:
        cohort, event_paths = _cohort(request, task)
        paths = [run.path for run in cohort.images]
        for run in cohort.images:
            _check_header(open_image(run.path), run.volume)
        timing = _repetition_times(cohort, task.tr), [*map(start_time, paths)]
    except InputError as error:
        return str(error)  # the run raises it, where Nipype can report it
    named = [str(path) for path in (request.table, request.mask, request.design_grp) if path]
    return digest_files([*named, *paths, *event_paths]) + repr((timing, cohort.notices))


def _cohort(request: StudyRequest, task: TaskRequest) -> tuple[Cohort, list[str]]:
    if request.mesh:
        raise InputError(_NO_SURFACES)
    if request.derivatives:
        raise InputError("--derivatives finds tissue maps, not runs. Give the runs with --images.")
    if not (request.variable or request.labels):
        raise InputError("Name the column of groups with --variable.")
    # Here a column of 1, 2 and 3 can only be three groups.
    variable = request.variable or "group"
    request = replace(request, variable=variable, categorical=[*request.categorical, variable])
    events, runs = task.events, flat_paths(request.in_files or [])
    if request.match_by_order and request.images and not has_fields(request.images):
        runs = given_files(request, [])
        request = replace(request, images=None)
    if runs:
        # Each run is named by its first volume, or its volumes would be matched to rows.
        request = replace(request, in_files=[f"{run},1" for run in runs])
    cohort = read_cohort(request, many_groups=True)
    refuse_surfaces(cohort.images, _NO_SURFACES)
    if isinstance(events, str) and os.path.isfile(events):
        return cohort, [events] * len(cohort.images)
    if events is None or isinstance(events, str):
        cohort = read_cohort(request, {"events": events}, many_groups=True)
        return cohort, cohort.files["events"]
    paths = flat_paths(events)
    if not len(set(runs)) == len(runs) == len(paths):
        raise InputError(
            f"There are {len(paths)} events files for {len(set(runs))} different in_files. A list "
            "of events needs one file for each of in_files, in the same order."
        )
    by_run = dict(zip(runs, paths, strict=True))
    return cohort, [by_run.get(run.path, "") for run in cohort.images]


def flat_paths(paths: Any) -> list[str]:
    """A path, or lists of paths nested to any depth, as one list of absolute paths."""
    if isinstance(paths, str | os.PathLike):
        return [os.path.abspath(paths)]
    return [path for item in paths for path in flat_paths(item)]


def _open(path: str, volume: int | None, request: StudyRequest) -> ImageFile:
    file = open_image(path, request.analyze_orientation)
    _check_header(file, volume)
    check_complete(file)
    return file


def _check_header(file: ImageFile, volume: int | None) -> None:
    if volume:
        raise InputError(
            f"The volumes of {file.path} would be taken as people. Give each person's own 4-D "
            "run: in the table's image column, or by a pattern with their ID."
        )
    if file.n_volumes < _FEWEST_VOLUMES:
        raise InputError(
            f"{file.path} has {file.n_volumes} volume{'s' * (file.n_volumes > 1)}. Give each "
            f"person's 4-D run, of at least {_FEWEST_VOLUMES} volumes."
        )


def _repetition_times(cohort: Cohort, tr: float | None) -> tuple[list[float], list[str]]:
    if tr is not None:
        check_tr(tr)
        return [tr] * len(cohort.images), []
    timings, doubts = [repetition_time(run.path) for run in cohort.images], defaultdict(list)
    for subject, timing in zip(cohort.design.subjects, timings, strict=True):
        if timing.doubt:
            doubts[timing.doubt].append(subject)
    trs = [timing.tr for timing in timings]
    notices = [f"{doubt} ({listing(who, 3)}); --tr overrides it." for doubt, who in doubts.items()]
    if max(trs) > 1.01 * min(trs):
        notices.append(f"The runs differ in TR, from {min(trs):g} to {max(trs):g} s.")
    return trs, notices


def _timing_notices(design: Design, runs: list[tuple[Events, int, float]]) -> list[str]:
    notices = []
    if late := [name for name, run in zip(design.subjects, runs, strict=True) if count_late(*run)]:
        notices.append(
            f"Some events start after the end of the run and were ignored ({listing(late, 5)}). "
            "Unless these runs were cut short, check the TR."
        )
    volumes = np.array([n_volumes for _, n_volumes, _ in runs])
    means = [volumes[design.values == i].mean() for i in range(len(design.levels))]
    if max(means) > 1.1 * min(means):
        lengths = listing(f"{g} {n:.0f}" for g, n in zip(design.levels, means, strict=True))
        notices.append(
            f"The groups differ in their mean number of volumes ({lengths}). RV is larger by "
            "chance in a shorter run, so this alone can make voxels differ. Cut the runs to one "
            "length."
        )
    return notices


def _mask(
    request: StudyRequest, space: Space, files: list[ImageFile]
) -> tuple[np.ndarray | None, list[str]]:
    if not request.mask:
        return None, []
    mask, notices = masks.load_mask(request.mask, space, request.analyze_orientation)
    firsts = [(file, 0) for file in files]
    masks.check_resampled(request.mask, mask, space, firsts, request.analyze_orientation)
    return mask, notices
