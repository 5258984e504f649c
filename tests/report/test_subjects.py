import numpy as np
import pytest

from odvba_nipype.core.design.model import Design
from odvba_nipype.report.subjects import draw_subject_values, without_covariates

PERSON, YEARS = np.repeat(np.arange(8), 3), np.tile([0.0, 1, 2.5], 8)
ARM, AGE = PERSON % 2, np.random.default_rng(0).normal(size=8)[PERSON]
PLOT = {
    "x": {"name": "years", "values": YEARS.tolist()},
    "by": {"name": "arm", "values": np.array(["a", "b"])[ARM].tolist(), "levels": ["a", "b"]},
}


def design_of(tested, **settings):
    nuisance, names = np.c_[np.ones(24), ARM, YEARS, AGE], ("Intercept", "arm[b]", "years", "age")
    subjects = [f"sub-{person}" for person in PERSON]
    return Design.linear(subjects, tested, nuisance, nuisance_names=names, plot=PLOT, **settings)


def test_an_interaction_keeps_its_main_effects_and_loses_the_covariate():
    shown = 2 * ARM + YEARS - 3 * ARM * YEARS
    found = without_covariates(shown + 5 * AGE, design_of(ARM * YEARS))
    np.testing.assert_allclose(found, shown + 5 * AGE.mean(), atol=1e-9)


def test_each_group_has_its_slope_and_each_person_a_trajectory():
    values = YEARS - 3 * ARM * YEARS + PERSON
    design = design_of(ARM * YEARS, persons=PERSON)
    (axes,) = draw_subject_values(values[None], [["title"]], design).axes
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in axes.lines]
    assert slopes == pytest.approx([1, -2])
    paths = axes.collections[0].get_segments()
    np.testing.assert_allclose(np.concatenate(paths), np.c_[YEARS, values])
    assert len(paths) == 8


def test_a_polynomial_term_is_drawn_as_a_curve():
    (axes,) = draw_subject_values(YEARS[None] ** 2, [["title"]], design_of(YEARS**2)).axes
    x, y = axes.lines[0].get_data()
    np.testing.assert_allclose(y, x**2, atol=1e-9)
