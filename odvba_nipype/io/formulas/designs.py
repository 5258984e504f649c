"""From a formula, several groups or repeated measures to one design for each hypothesis."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from odvba_nipype.core.design.checks import MIN_GROUP_SIZE, check_independent, independent_columns
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.io.formulas import words
from odvba_nipype.io.formulas.factors import read_factor
from odvba_nipype.io.formulas.hypotheses import Hypothesis, read_hypotheses, with_pairs
from odvba_nipype.io.formulas.model import INTERCEPT, Columns, Model, cell_words, without_means
from odvba_nipype.io.formulas.syntax import Expression, Term, parse_terms
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.table import Table, fold, listing

_MOST_TESTS = 50


def formula_designs(
    table: Table, subjects: list[str], request: StudyRequest, notices: list[str]
) -> list[Design]:
    """A linear design for each test that is asked for. The rows must have no missing value."""
    terms = _terms(table, request)
    expressions = dict.fromkeys(expression for term in terms for expression in term)
    factors = {own: read_factor(own, table, request, notices) for own in expressions}
    effects = tuple(frozenset(factors[own] for own in term) for term in terms)
    model = Model(tuple(factors.values()), effects, len(table))
    sample = _Sample(subjects, _persons(table, request, notices), notices)
    hypotheses = _hypotheses(model, table, request)
    for hypothesis in hypotheses:
        sample.check_groups(hypothesis, model)
    model.check()
    text = " + ".join(map(model.label, model.terms)) or "1"
    formula = request.formula if request.formula and not request.covariates else text
    return [sample.design(hypothesis, model, formula) for hypothesis in hypotheses]


def _terms(table: Table, request: StudyRequest) -> list[Term]:
    covariates = [(Expression(table.require(name)),) for name in request.covariates]
    if request.formula:
        return list(dict.fromkeys([*parse_terms(request.formula, table), *covariates]))
    tested = [(Expression(table.require(request.variable)),)] if request.variable else []
    if tested and tested[0] in covariates:
        raise InputError(
            f"The design is collinear: '{tested[0][0]}' is both the variable and a covariate. "
            "Take it out of --covariates."
        )
    return list(dict.fromkeys([*tested, *covariates]))


def _hypotheses(model: Model, table: Table, request: StudyRequest) -> list[Hypothesis]:
    if request.test:
        found = [own for text in request.test for own in read_hypotheses(text, model, table)]
    elif request.one_sample or not model.terms:
        found = [Hypothesis(INTERCEPT)]
    elif request.variable or len(model.terms) == 1:
        found = [Hypothesis(model.terms[0])]
    else:
        terms = listing(map(model.label, model.terms), 20)
        raise InputError(f"Say which terms of the formula to test, with --test: {terms}.")
    distinct: dict[object, Hypothesis] = {}
    for own in with_pairs(found) if request.pairwise else found:
        distinct.setdefault(own.identity, own)
    if len(distinct) > _MOST_TESTS:
        raise InputError(
            f"That makes {len(distinct)} tests, and a run takes at most {_MOST_TESTS}. Name those "
            "that you need with --test."
        )
    return list(distinct.values())


def _persons(table: Table, request: StudyRequest, notices: list[str]) -> list[str] | None:
    if not isinstance(request.subject, str):
        return None
    spelling: dict[str, str] = {}
    persons = [spelling.setdefault(fold(cell), cell) for cell in table.column(request.subject)]
    if len(spelling) == len(persons):
        notices.append(
            f"Nobody has several rows in column '{request.subject}', so nothing is repeated. Check "
            "that --subject names the person and not the scan."
        )
    return persons


@dataclass
class _Sample:
    """The rows of a study, and whose they are if people have several."""

    subjects: list[str]
    persons: list[str] | None
    notices: list[str]

    def design(self, hypothesis: Hypothesis, model: Model, formula: str) -> Design:
        tested, nuisance = hypothesis.split(model)
        label, codes, within = hypothesis.label(model), None, None
        if self.persons is not None:
            names, codes = np.unique(self.persons, return_inverse=True)
            changing = words.varies(_matrix(tested), codes)
            if within := bool(changing.any()):
                self._check_changes(label, names[changing], len(names))
                _check_within(label, tested, nuisance, codes)
        return Design.linear(
            self.subjects,
            _matrix(tested),
            _matrix(nuisance) if nuisance else None,
            tested_names=list(tested),
            nuisance_names=list(nuisance),
            name=words.names(hypothesis, model, len(tested)),
            title=words.titles(hypothesis, model, len(tested)),
            hypothesis=words.sentence(hypothesis, model, within),
            persons=codes,
            within=bool(within),
            variable=label,
            formula=formula,
            plot=words.plot(hypothesis, model, codes),
        )

    def check_groups(self, hypothesis: Hypothesis, model: Model) -> None:
        """Every group that is compared needs a few people, and so does each cell of several."""
        people = self.persons or range(len(self.subjects))
        crossed = [factor for factor in model.ordered(hypothesis.term) if factor.levels]
        for factor in crossed:
            sizes = Counter(code for code, _ in set(zip(factor.raw.tolist(), people, strict=True)))
            own = hypothesis.comparison
            used = own.first + own.second if own and own.factor is factor else sorted(sizes)
            if small := [code for code in used if sizes[code] < MIN_GROUP_SIZE]:
                size = sizes[small[0]]
                raise InputError(
                    f"Group '{factor.levels[small[0]]}' of '{factor.label}' has {size} "
                    f"subject{'s' * (size != 1)}; each group needs at least {MIN_GROUP_SIZE}. "
                    f"There are {len(sizes)} groups: {listing(factor.levels)}. Check their "
                    "spelling, or choose among them with --levels or --select."
                )
        if len(crossed) > 1:
            rows = zip(*(factor.raw.tolist() for factor in crossed), strict=True)
            cells = Counter(cell for cell, _ in set(zip(rows, people, strict=True)))
            if few := [cell_words(crossed, c) for c in sorted(cells) if cells[c] < MIN_GROUP_SIZE]:
                self.notices.append(
                    f"Fewer than {MIN_GROUP_SIZE} subjects have {listing(few, 4)}, so the test of "
                    f"'{model.label(hypothesis.term)}' rests on very few people."
                )

    def _check_changes(self, label: str, changing: np.ndarray, n_people: int) -> None:
        """A column that changes in a few people only is more often a slip than a design."""
        found = (
            f"'{label}' changes between the scans of only {len(changing)} of {n_people} people "
            f"({listing(changing, 5)})"
        )
        mend = "To compare people, give all the rows of a person one value, such as the first."
        if len(changing) < MIN_GROUP_SIZE:
            raise InputError(f"{found}, which is too few for a test within people. {mend}")
        if 2 * len(changing) < n_people:
            self.notices.append(f"{found}. It is tested within people, so on these alone. {mend}")


def _check_within(label: str, tested: Columns, nuisance: Columns, persons: np.ndarray) -> None:
    """Columns that differ between people can be the same within each, as age and years are."""
    changes = without_means(_matrix(nuisance | tested), persons)
    names, first = [*nuisance, *tested], len(nuisance)
    used = [*independent_columns(changes[:, :first]), *range(first, len(names))]
    try:
        check_independent(changes[:, used], [names[i] for i in used])
    except InputError as error:
        raise InputError(
            f"'{label}' is tested within people, where it cannot be estimated. {error} A column "
            "that is meant to compare people needs one value per person, such as the age at the "
            "first scan; of some levels that change and some that do not, test a comparison."
        ) from None


def _matrix(columns: Columns) -> np.ndarray:
    return np.column_stack(list(columns.values()))
