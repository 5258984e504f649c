import numpy as np
import pytest

from benchmarks.dissimilarity_simulation import analyse, load_runs, simulate
from odvba_nipype.core.dissimilarity.rules import differing_order_scores, shared_order_scores
from tests.helpers_dissimilarity import rv_by_definition

LABELS = np.array([2, 0, 1, 0, 1, 2, 0, 1, 0])


def others_in(group, person):
    return [i for i in np.flatnonzero(group == LABELS) if i != person]


def selections(rng):
    return [np.union1d([2, 5], rng.choice(12, 4)) for _ in LABELS]


def test_shared_order_compares_with_the_mean_of_the_others():
    rng = np.random.default_rng(0)
    runs, voxels = rng.normal(size=(9, 12, 20)), selections(rng)
    scores = shared_order_scores(runs.__getitem__, LABELS, voxels, n_threads=2)
    for person, group in np.ndindex(9, 3):
        mean = runs[others_in(group, person)].mean(axis=0)
        expected = rv_by_definition(runs[person][voxels[person]], mean[voxels[person]])
        assert scores[person, group] == pytest.approx(expected)


@pytest.mark.parametrize("own", [False, True])
def test_differing_order_compares_task_rv_at_the_folds_voxels(own):
    rng = np.random.default_rng(1)
    runs = [rng.normal(size=(12, 15 + person)) for person in range(9)]
    waveforms, voxels = [rng.normal(1, 1, run.shape[1]) for run in runs], selections(rng)
    functions = (lambda g, w, _: 2 * rv_by_definition(g, w[None]), lambda a, b: (a - b) ** 2)
    scores = differing_order_scores(
        runs.__getitem__, LABELS, voxels, waveforms, *(functions if own else ())
    )
    for person, group in np.ndindex(9, 3):
        rv = np.array(
            [rv_by_definition(runs[i][voxels[person]], waveforms[i][None]) for i in range(9)]
        )
        gaps = np.abs(rv[others_in(group, person)] - rv[person])
        assert -scores[person, group] == pytest.approx(np.mean(4 * gaps**2 if own else gaps))


def test_only_the_default_rule_sees_a_weak_response_in_many_voxels():
    labels, waveform = np.arange(16) % 2, np.sin(np.arange(100) / 3)
    runs = np.random.default_rng(0).normal(size=(16, 1000, 100))
    runs += 0.25 * labels[:, None, None] * waveform
    arguments = runs.__getitem__, labels, [np.arange(1000)] * 16
    assert (differing_order_scores(*arguments, [waveform] * 16).argmax(axis=1) == labels).all()
    # The mean of a group with no response is noise, which every noisy run resembles.
    assert not shared_order_scores(*arguments).argmax(axis=1).any()


@pytest.mark.parametrize("shared", [True, False])
def test_the_papers_simulation_on_real_noise(real_data, shared):
    runs, grid = load_runs(real_data)

    def mean_result(percent):
        results = [
            analyse(simulate(runs, grid.mask, percent, s, shared), grid, shared) for s in (0, 1)
        ]
        return {key: np.mean([result[key] for result in results]) for key in results[0]}

    none, weak, strong = map(mean_result, (0, 1, 5))
    assert none["patch_found"] == none["found_far"] == 0
    assert strong["patch_found"] >= 0.9 and strong["found_far"] < 0.02 * grid.n_voxels
    assert none["accuracy"] < weak["accuracy"] <= strong["accuracy"]
    assert none["accuracy"] < 0.7 and strong["accuracy"] >= 0.9
