import json
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import open_image
from odvba_nipype.io.runs.study import TaskRequest, fingerprint, resolve_runs
from odvba_nipype.io.runs.timing import repetition_time
from odvba_nipype.io.runs.voxels import common_mask, covered_voxels, read_series
from odvba_nipype.io.study.request import StudyRequest
from tests.helpers_dissimilarity import SHAPE, block_response, write_run, write_study

HEADER = "onset\tduration\ttrial_type\n"
NOISE = np.random.default_rng(0).normal(size=(*SHAPE, 50))


@pytest.fixture
def request_(tmp_path):
    return StudyRequest(table=str(write_study(tmp_path, size=3)), variable="group")


def test_the_waveform_is_the_response_to_the_chosen_conditions(request_):
    study = resolve_runs(request_, TaskRequest(conditions=["GO"]))
    times = 2.0 * np.arange(50)
    expected = block_response([6, 38, 70], 10, times)
    assert np.corrcoef(study.waveforms[0], expected)[0, 1] > 0.999
    assert study.stimulus_difference() is None and not study.notices
    pooled = resolve_runs(request_, TaskRequest()).waveforms[0]
    assert np.corrcoef(pooled, expected + block_response([22, 54, 86], 2, times))[0, 1] > 0.999


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start\tduration\n1\t2\n", "no column 'onset'"),
        ("6\t10\t1\n38\t10\t1\n", "no column 'onset'"),
        (HEADER, "for each event"),
        (HEADER + "soon\t10\tgo\n", r"'soon' \(row 2\)"),
        (HEADER + "6\t10\tgo\nn/a\t10\tgo\n", "row 3: the onset is missing"),
        (HEADER + "6\t-1\tgo\n", "negative"),
        (HEADER + "6000\t10\tgo\n38000\t10\tgo\n", "after the end"),
        (HEADER + "0\t50\tgo\n50\t50\tgo\n", "fill the whole run"),
        (HEADER + "-900\t1\tgo\n", "no change"),
        (HEADER + "6\t10\tcue\n", "no event of go"),
        ("onset\tduration\n6\t10\n", "no column 'trial_type'"),
    ],
)
def test_a_bad_events_file_is_named(request_, tmp_path, text, message):
    (tmp_path / "sub-02_events.tsv").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        resolve_runs(request_, TaskRequest(conditions=["go"]))
    assert "sub-02_events.tsv" in str(error.value)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (TaskRequest(conditions=["cues"]), "Did you mean 'cue'"),
        (TaskRequest(tr=2000), "in seconds"),
        (TaskRequest(tr=float("nan")), "in seconds"),
        (TaskRequest(tr=0.2), "after the end"),
        (TaskRequest(events="{participant_id}_missing.tsv"), "no events"),
        (TaskRequest(events=["sub-01_events.tsv"]), "one file for each"),
    ],
)
def test_a_bad_request_is_refused(request_, task, message):
    with pytest.raises(InputError, match=message):
        resolve_runs(request_, task)


@pytest.mark.parametrize("tr", [None, 2.0])
def test_volumes_are_timed_from_the_start_time(request_, tmp_path, tr):
    task = TaskRequest(conditions=["go"], tr=tr)
    before = fingerprint(request_, task)
    (tmp_path / "sub-02_bold.json").write_text('{"RepetitionTime": 2, "StartTime": 0.9}')
    waveform = resolve_runs(request_, task).waveforms[1]
    expected = block_response([6, 38, 70], 10, 0.9 + 2.0 * np.arange(50))
    assert np.corrcoef(waveform, expected)[0, 1] > 0.999
    assert fingerprint(request_, task) != before
    (tmp_path / "sub-02_bold.json").write_text('{"StartTime": "09:30"}')
    with pytest.raises(InputError, match=r"StartTime in .*sub-02_bold\.json"):
        resolve_runs(request_, task)


def test_a_duration_that_is_not_available_is_an_impulse(request_, tmp_path):
    for person, duration in (("02", "n/a"), ("03", "0")):
        rows = "".join(f"{onset}\t{duration}\tgo\n" for onset in (6, 38))
        (tmp_path / f"sub-{person}_events.tsv").write_text(HEADER + rows)
    study = resolve_runs(request_, TaskRequest(conditions=["go"]))
    assert np.array_equal(study.waveforms[1], study.waveforms[2])
    assert "impulses, in sub-02_events.tsv (row 2, 3)" in " ".join(study.notices)


def test_a_map_is_no_run(request_, tmp_path):
    nib.Nifti1Image(NOISE[..., 0], np.diag([3, 3, 3, 1])).to_filename("sub-03_bold.nii.gz")
    with pytest.raises(InputError, match=r"sub-03_bold\.nii\.gz has 1 volume\."):
        resolve_runs(request_, TaskRequest())


def test_differences_in_stimuli_are_recognised(request_, tmp_path):
    events = tmp_path / "sub-02_events.tsv"
    events.write_text(events.read_text().replace("cue", "other", 1))
    study = resolve_runs(request_, TaskRequest(require_shared_order=True))
    assert "different orders" in study.stimulus_difference()
    events.write_text(HEADER + "20\t10\tgo\n50\t10\trest\n200\t10\tgo\n")
    with pytest.raises(InputError, match="sub-01 and sub-02 come at different times"):
        resolve_runs(request_, TaskRequest(require_shared_order=True))
    notices = " ".join(resolve_runs(request_, TaskRequest()).notices)
    assert "called rest" in notices and "were ignored (sub-02)" in notices


def test_run_length_that_goes_with_group_is_warned_of(request_):
    for person in (2, 4, 6):
        write_run(f"sub-0{person}_bold.nii.gz", NOISE[..., :44])
    assert "control 50, patient 44" in " ".join(resolve_runs(request_, TaskRequest()).notices)


@pytest.mark.parametrize("by_order", [False, True])
def test_runs_and_events_are_found_by_wildcards(request_, by_order):
    request = replace(request_, images="*_bold.nii.gz", match_by_order=by_order)
    study = resolve_runs(request, TaskRequest(events="*_events.tsv"))
    for subject, file, events in zip(study.design.subjects, study.files, study.events, strict=True):
        assert file.path.endswith(f"{subject}_bold.nii.gz")
        assert events.path.endswith(f"{subject}_events.tsv")


def test_lists_keep_each_run_with_its_events_and_numbers_are_groups(tmp_path):
    write_study(tmp_path, gains=(0, 0, 0), size=3)
    names = [f"sub-0{i}" for i in range(9, 0, -1)]
    request = StudyRequest(in_files=[f"{n}_bold.nii.gz" for n in names], labels=[1, 2, 3] * 3)
    study = resolve_runs(request, TaskRequest(events=[f"{n}_events.tsv" for n in names]))
    assert study.design.levels == ("1", "2", "3")
    assert [e.path for e in study.events] == [str(tmp_path / f"{n}_events.tsv") for n in names]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sub-01_events.tsv", HEADER + "7\t10\tgo\n"),
        ("sub-01_bold.json", '{"RepetitionTime": 2.2}'),
    ],
)
def test_an_edited_events_file_or_sidecar_is_never_cached(request_, tmp_path, name, text):
    before = fingerprint(request_, TaskRequest())
    (tmp_path / name).write_text(text)
    assert fingerprint(request_, TaskRequest()) != before


@pytest.mark.parametrize(
    ("step", "unit", "tr"),
    [
        (0.72, "sec", 0.72),
        (2500, "msec", 2.5),
        (2, None, 2),
        (1, None, None),
        (0, "sec", None),
        (2000, "sec", None),
    ],
)
def test_tr_from_the_header(step, unit, tr):
    path = write_run("run.nii", NOISE, step, unit)
    if tr is None:
        with pytest.raises(InputError, match=r"run\.nii.*--tr"):
            repetition_time(path)
    else:
        assert repetition_time(path).tr == tr
        assert bool(repetition_time(path).doubt) == (unit is None)


def test_the_nearest_sidecar_wins_over_the_header(tmp_path):
    folder = tmp_path / "sub-1" / "func"
    folder.mkdir(parents=True)
    path = write_run(folder / "sub-1_task-go_bold.nii.gz", NOISE)
    (tmp_path / "dataset_description.json").write_text("{}")
    for name, tr in (("task-stop_bold", 4), ("task-go_bold", 3)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"RepetitionTime": tr}))
    assert repetition_time(path).tr == 3 and "header" in repetition_time(path).doubt
    own = folder / "sub-1_task-go_bold.json"
    own.write_text('{"RepetitionTime": 2}')
    assert repetition_time(path) == (2, None)
    for text in (
        '{"RepetitionTime": 2000}',
        '{"RepetitionTime": "2"}',
        "{",
        '{"VolumeTiming": []}',
    ):
        own.write_text(text)
        with pytest.raises(InputError, match=own.name):
            repetition_time(path)


def test_series_are_read_in_the_order_of_the_mask_whatever_the_storage():
    mask = NOISE[..., 0] > 0
    image = nib.load(write_run("plain.nii", NOISE))
    image.as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename("turned.nii.gz")
    file = open_image("turned.nii.gz").on(open_image("plain.nii").space)
    expected = NOISE[mask] - NOISE[mask].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(read_series(file, mask)[0], expected, atol=1e-6)
    np.testing.assert_allclose(read_series(file, mask, [5, 9])[0], expected[[5, 9]], atol=1e-6)


def test_the_automatic_mask_suits_raw_and_demeaned_runs():
    raw, demeaned = 1000 + NOISE, NOISE.copy()
    raw[0], demeaned[1], demeaned[2] = 20 + NOISE[0], 0, np.nan
    files = [open_image(write_run(f"{i}.nii", run)) for i, run in enumerate((raw, demeaned))]
    assert covered_voxels(files[0]).all(axis=(1, 2)).tolist() == [False] + [True] * 7
    mask, _ = common_mask(files)
    assert mask[3:].all() and not mask[:3].any()
    with pytest.raises(InputError, match=r"empty\.nii"):
        common_mask([*files, open_image(write_run("empty.nii", 0 * NOISE))])
