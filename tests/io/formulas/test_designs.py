import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from odvba_nipype.core.design.effects import t_values
from odvba_nipype.errors import InputError
from tests.helpers_inputs import cohort_from

RNG = np.random.default_rng(0)
N = 45
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{i}" for i in range(N)],
        "dx": RNG.permutation(["AD"] * 11 + ["CN"] * 20 + ["MCI"] * 14),
        "sex": RNG.permutation(["F"] * 26 + ["M"] * 19),
        "age": RNG.uniform(50, 90, N).round(1),
        "TIV": RNG.normal(1500, 120, N).round(),
        "y": RNG.normal(size=N),
    }
)
VISITS = pd.concat(
    PEOPLE.assign(visit=f"v{i}", years=(i + RNG.uniform(0, 0.4, N)).round(2)) for i in range(3)
).sample(110, random_state=0, ignore_index=True)
VISITS["y"] += RNG.normal(size=len(VISITS))

DX, SEX, AGE, PERSON = "C(dx, Sum)", "C(sex, Sum)", "center(age)", "C(participant_id)"


def statistic(design, frame=PEOPLE):
    return t_values(frame.y.to_numpy()[None], design)[0]


def reference(formula, term, frame=PEOPLE):
    """t of a term of one column, or F."""
    fit = smf.ols(f"y ~ {formula}", frame).fit()
    names = fit.params.index
    own = names.str.replace(r"\[[^\]]*\]", "", regex=True) == term
    return fit.tvalues[own].item() if own.sum() == 1 else fit.f_test(np.eye(len(own))[own]).fvalue


@pytest.mark.parametrize(
    ("formula", "test", "model", "term"),
    [
        ("sex + age", "sex", f"{SEX} + age", SEX),
        ("dx + age + TIV", "TIV", "dx + age + TIV", "TIV"),
        ("dx + age", "dx", "dx + age", "dx"),
        ("dx * age + sex + TIV", "dx:age", "dx * age + sex + TIV", "dx:age"),
        ("dx * age", "dx", f"dx * {AGE}", "dx"),
        ("dx * age", "age", f"{DX} * age", "age"),
        ("sex * age", "age:sex", f"{SEX} * age", f"{SEX}:age"),
        ("dx * sex", "dx:sex", "dx * sex", "dx:sex"),
        ("dx * sex", "sex", f"{DX} * {SEX}", SEX),
        ("dx * sex * age", "dx:sex", f"dx * sex * {AGE}", "dx:sex"),
        ("(dx + sex + age)**2", "dx:age", "(dx + sex + age)**2", "dx:age"),
        ("age * TIV", "age", "age * center(TIV)", "age"),
        ("age * TIV", "age:TIV", "age * TIV", "age:TIV"),
        ("dx / age", "dx:age", "dx / age", "dx:age"),
        ("age + sex:age", "sex:age", f"age + {SEX}:age", f"{SEX}:age"),
        ("sex * log(TIV)", "sex", f"{SEX} * center(np.log(TIV))", SEX),
        ("sex * centre(age)", "sex:age", f"{SEX} * age", f"{SEX}:age"),
        ("poly(age, 2) + sex", "age", "bs(age, df=2, degree=2) + sex", "bs(age, df=2, degree=2)"),
        ("age + I(age**2)", "I(age^2)", "age + I(age**2)", "I(age ** 2)"),
        ("sex + bs(age, df=4)", "bs(age, 4)", "sex + bs(age, df=4)", "bs(age, df=4)"),
        ("spline(age) + sex", "sex", f"cr(age, df=3, constraints='center') + {SEX}", SEX),
        ("age + sex", "intercept", f"{AGE} + {SEX}", "Intercept"),
    ],
)
def test_each_kind_of_term_against_statsmodels(formula, test, model, term):
    cohort = cohort_from(PEOPLE, formula=formula, test=[test])
    assert statistic(cohort.design) == pytest.approx(reference(model, term), rel=1e-4)
    assert cohort.notices == []


@pytest.mark.parametrize(
    ("test", "contrast", "title"),
    [
        ("dx[AD > CN]", "dx[AD] - dx[CN]", "AD > CN"),
        ("CN - AD", "dx[CN] - dx[AD]", "CN > AD"),
        ("dx[mci] - dx[ad]", "dx[MCI] - dx[AD]", "MCI > AD"),
        ("dx[CN < AD, MCI]", "(dx[AD] + dx[MCI]) / 2 - dx[CN]", "AD and MCI > CN"),
        ("dx[AD - MCI]:age", "dx[AD]:a - dx[MCI]:a", "slope of age: AD > MCI"),
    ],
)
def test_comparisons_of_levels(test, contrast, title):
    design = cohort_from(PEOPLE, formula="dx * age + sex", test=[test]).design
    fit = smf.ols("y ~ 0 + dx + dx:a + sex", PEOPLE.assign(a=PEOPLE.age - PEOPLE.age.mean())).fit()
    assert statistic(design) == pytest.approx(fit.t_test(contrast).tvalue.item(), rel=1e-4)
    assert design.contrast_title("positive") == title


@pytest.mark.parametrize(
    ("test", "within", "model", "term"),
    [
        ("sex:years", True, f"{PERSON} + years + {SEX}:years", f"{SEX}:years"),
        ("years", True, f"{PERSON} + years + {SEX}:years", "years"),
        ("sex", False, f"{SEX} * center(years) + age", SEX),
    ],
)
def test_repeated_measures(test, within, model, term):
    request = {"formula": "sex * years + age", "test": [test], "subject": "participant_id"}
    design = (cohort := cohort_from(VISITS, **request)).design
    assert statistic(design, VISITS) == pytest.approx(reference(model, term, VISITS), rel=1e-4)
    assert (design.within, design.n_people, cohort.notices) == (within, N, [])
    assert design.subjects == tuple(VISITS.participant_id)


def test_visits_by_variable():
    design = cohort_from(VISITS, variable="visit", subject="participant_id").design
    expected = reference(f"{PERSON} + visit", "visit", VISITS)
    assert statistic(design, VISITS) == pytest.approx(expected, rel=1e-4)


def test_three_groups_by_variable():
    request = {"variable": "dx", "covariates": ["age"], "levels": ["CN", "MCI", "AD"]}
    joint, *pairs = cohort_from(PEOPLE, **request, pairwise=True).designs
    assert statistic(joint) == pytest.approx(reference("dx + age", "dx"), rel=1e-4)
    assert joint.contrast_title("any") == "difference between CN, MCI and AD"
    assert [d.contrast_title("positive") for d in pairs] == ["CN > MCI", "CN > AD", "MCI > AD"]
    expected = -smf.ols("y ~ dx + age", PEOPLE).fit().tvalues["dx[T.MCI]"]
    assert statistic(pairs[2]) == pytest.approx(-expected, rel=1e-4)


def test_names_order_coding_and_units_change_nothing():
    tests = ["dx", "sex", "age", "dx:sex", "sex:age", "dx:sex:age"]
    recoded = PEOPLE.assign(
        dx=PEOPLE.dx.map({"AD": 30, "CN": 1, "MCI": 2}),
        sex=PEOPLE.sex.map({"F": 2, "M": 1}),
        age=12 * PEOPLE.age + 2000,
    )
    first = cohort_from(PEOPLE, formula="dx * sex * age", test=tests).designs
    second = cohort_from(recoded, formula="age * sex * C(dx)", test=tests).designs
    assert len(first) == len(tests)
    for one, other in zip(first, second, strict=True):
        spans = [d.tested_basis @ d.tested_basis.T for d in (one, other)]
        np.testing.assert_allclose(*spans, atol=1e-10)
        assert statistic(one) == pytest.approx(statistic(other), rel=1e-4)


def test_a_main_effect_says_where_it_is_tested():
    sex, age = cohort_from(PEOPLE, formula="sex * age", test=["sex", "age"]).designs
    assert f"between F and M, at the mean of age ({PEOPLE.age.mean():.4g})" in sex.hypothesis
    assert "equal weights over the levels of sex" in age.hypothesis
    assert age.plot["x"] == {"name": "age", "values": PEOPLE.age.tolist()}
    assert age.plot["by"]["values"] == PEOPLE.sex.tolist()


def test_a_test_is_run_once_under_the_name_it_is_given():
    tests = ["atrophy=dx[CN > AD]", "dx[AD > CN]", "dx", "DX"]
    designs = cohort_from(PEOPLE, formula="dx", test=tests).designs
    assert [d.contrast_words(d.directions[0]) for d in designs] == [
        ("atrophy positive",),
        ("dx Difference",),
    ]


def test_a_group_that_changes_in_few_people():
    changed = VISITS.participant_id.isin([f"sub-{i}" for i in range(8)]) & (VISITS.visit == "v2")
    request = {"variable": "sex", "subject": "participant_id"}
    flipped = VISITS.sex.map({"F": "M", "M": "F"})
    notices = cohort_from(VISITS.assign(sex=VISITS.sex.mask(changed, flipped)), **request).notices
    assert "tested within people, so on these alone" in notices[0]
    slip = VISITS.sex.mask(VISITS.index == changed.idxmax(), flipped)
    with pytest.raises(InputError, match=r"only 1 of 45 people \(sub-"):
        cohort_from(VISITS.assign(sex=slip), **request)


@pytest.mark.parametrize(
    ("frame", "request_", "message"),
    [
        (PEOPLE, {"formula": "dx + age"}, "with --test: dx, age"),
        (PEOPLE, {"formula": "dx + age", "test": ["dx:age"]}, "terms are: dx, age"),
        (PEOPLE, {"formula": "dx + agee", "test": ["dx"]}, "Did you mean 'age'"),
        (PEOPLE, {"formula": "dx", "test": ["dx[AD > FTD]"]}, "levels are: AD, CN, MCI"),
        (PEOPLE, {"formula": "age", "test": ["age[1 > 2]"]}, "--categorical age"),
        (PEOPLE, {"formula": "participant_id + age", "test": ["age"]}, "'participant_id' has 44"),
        (PEOPLE, {"formula": "log(center(age))"}, "above zero"),
        (PEOPLE, {"formula": "log(dx)"}, "not numbers"),
        (PEOPLE, {"formula": "sex", "pairwise": True}, "three or more groups"),
        (PEOPLE, {"formula": "sex", "variable": "dx"}, "takes no --variable"),
        (PEOPLE, {"formula": "dx + sex", "test": ["dx"], "select": ["sex=F"]}, "'sex' is constant"),
        (
            PEOPLE.assign(months=12 * PEOPLE.age),
            {"formula": "sex + age + months", "test": ["sex"]},
            "'months' is determined by 'age'",
        ),
        (
            PEOPLE.query("dx != 'AD' or sex == 'F'"),
            {"formula": "dx * sex", "test": ["sex"]},
            "nobody has dx = AD with sex = M",
        ),
        (VISITS, {"formula": "years"}, "duplicate IDs.*--subject"),
        (
            VISITS.assign(age=VISITS.age + VISITS.years),
            {"formula": "age + years", "test": ["years"], "subject": "participant_id"},
            "within people.*'years' is determined by 'age'",
        ),
    ],
)
def test_models_that_cannot_be_tested(frame, request_, message):
    with pytest.raises(InputError, match=message):
        cohort_from(frame, **request_)
