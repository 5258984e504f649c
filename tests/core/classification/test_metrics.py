import numpy as np
import pytest
from scipy import stats

from odvba_nipype.core.classification.metrics import paired_test, performance


def test_metrics_follow_their_definitions():
    positive = np.arange(10) < 4
    scores = np.array([3, 1, 0.5, -1, 1, 2, 0, -2, -3, -4])
    found = performance(positive, scores)
    assert (found["accuracy"], found["sensitivity"], found["specificity"]) == (0.7, 3 / 4, 4 / 6)
    assert found["balanced_accuracy"] == pytest.approx(17 / 24)
    wins = stats.mannwhitneyu(scores[positive], scores[~positive]).statistic
    assert found["auc"] == pytest.approx(wins / 24)
    roc = found["roc"]
    area = np.trapezoid(roc["true_positive_rate"], roc["false_positive_rate"])
    assert area == pytest.approx(found["auc"])


def test_paired_test_equals_scipy_and_its_correction_is_more_cautious():
    first, second = [0.9, 0.8, 0.85, 1, 0.7], [0.8, 0.8, 0.7, 0.85, 0.75]
    found, expected = paired_test(first, second), stats.ttest_rel(first, second)
    assert (found["t"], found["p"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert found["p_corrected"] == pytest.approx(2 * stats.t.sf(expected.statistic / 1.5, 4))


def test_differences_that_do_not_vary_give_no_false_certainty():
    assert paired_test([1, 0.9], [1, 0.9])["p"] == 1
    assert paired_test([1, 0.9], [0.9, 0.8])["p"] is None
