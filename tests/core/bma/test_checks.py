import numpy as np
import pytest

from odvba_nipype.core.bma.equivalence import equivalent_by_clustering, equivalent_by_threshold
from odvba_nipype.core.bma.greedy_search import search_network
from odvba_nipype.core.bma.options import SearchOptions
from odvba_nipype.core.bma.patterns import pack_states
from odvba_nipype.core.bma.score import maximum_gains, score_gains
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError

STATES = np.eye(5, 70, dtype=np.uint8)
BITS, LABELS, STRATA = pack_states(STATES, 2), np.arange(70) % 2, np.zeros(70, int)


@pytest.mark.parametrize(
    "call",
    [
        lambda: search_network(STATES[:, :9], Design.of(LABELS > 0)),
        lambda: search_network(STATES - 1.0, Design.of(LABELS > 0)),
        lambda: search_network(STATES / 2, Design.of(LABELS > 0)),
        lambda: search_network(STATES, Design.of(LABELS > 0), coordinates=np.ones((4, 3))),
        lambda: score_gains(BITS[..., :1], LABELS, STRATA),
        lambda: score_gains(BITS, LABELS[:9], STRATA),
        lambda: maximum_gains(BITS, LABELS[None], STRATA - 1),
        lambda: equivalent_by_threshold(BITS, STATES[0, :9]),
        lambda: equivalent_by_clustering(
            BITS, np.ones(2, int), STATES[0], np.random.default_rng(0)
        ),
    ],
)
def test_arrays_that_do_not_fit_are_refused(call):
    with pytest.raises(InputError):
        call()


def test_settings_without_effect_are_known():
    assert SearchOptions(n_permutations=99, seed=1, equivalence_threshold=0.5).idle_notices() == []
    idle = SearchOptions("paper", n_classes=3, n_permutations=99, seed=1).idle_notices()
    assert [text.split()[0] for text in idle] == ["--classes", "--permutations", "--seed"]
