"""A design in words and tables."""

from typing import Any

import numpy as np

from odvba_nipype.core.design.terms import Terms


class Words(Terms):
    """The part of a design that names its contrasts and describes its sample and its model."""

    def compared_levels(self, direction: str) -> tuple[str, ...]:
        """The higher and the lower of two groups or conditions; empty for any other contrast."""
        if len(self.levels) != 2 or direction == "any" or self.general:
            return ()
        return self.levels if direction == "positive" else self.levels[::-1]

    def contrast_words(self, direction: str) -> tuple[str, ...]:
        """The words of a contrast's name, in the user's spelling: not yet fit for a file name."""
        if self.name is not None:
            return (self.name[direction],)
        if direction == "any":
            return self.variable, "Difference"
        if levels := self.compared_levels(direction):
            return levels[0], "Gt", levels[1]
        if self.kind == "one_sample":
            return "mean", "Gt" if self._above_zero(direction) else "Lt", "Zero"
        return self.variable, direction.capitalize()

    def contrast_title(self, direction: str) -> str:
        """The contrast in a sentence, such as ``control > patient``."""
        if self.title is not None:
            return self.title[direction]
        if levels := self.compared_levels(direction):
            return " > ".join(levels)
        if direction == "any":
            listed = f"difference between {_listed(self.levels)}"
            return listed if self.levels else f"any effect of {self.variable}"
        if self.kind == "one_sample":
            return "mean > 0" if self._above_zero(direction) else "mean < 0"
        return f"{'rising' if direction == 'positive' else 'falling'} with {self.variable}"

    def _above_zero(self, direction: str) -> bool:
        return bool((direction == "positive") == (self.values[0] >= 0))

    @property
    def topic(self) -> str:
        """A heading for the test, such as ``control vs patient``."""
        return " vs ".join(self.levels) or ("mean" if self.kind == "one_sample" else self.variable)

    @property
    def question(self) -> str:
        """What completes "the images were analysed for ..."."""
        return {
            "groups": f"differences by {self.variable}",
            "continuous": f"an association with {self.variable}",
            "one_sample": "a mean other than zero",
            "paired": f"differences between {_listed(self.levels)}",
            "linear": f"an effect of {self.variable}",
        }[self.kind]

    @property
    def unit(self) -> str:
        """What the rows are, in the plural."""
        return "pairs" if self.paired else "subjects" if self.persons is None else "scans"

    @property
    def n_people(self) -> int:
        """The number of people, of whom some may have several rows."""
        return len(self.subjects if self.persons is None else np.unique(self.persons))

    def describe(self) -> str:
        """The sample, such as ``16 subjects (control, n = 8; patient, n = 8)``."""
        text = f"{len(self.subjects):,} {self.unit}"
        if self.persons is not None:
            return f"{self.n_people:,} subjects ({text})"
        if not self.grouped:
            return text
        sizes = (f"{name}, n = {rows.sum()}" for name, rows in self.group_rows().items())
        return f"{text} ({'; '.join(sizes)})"

    @property
    def summary(self) -> str:
        """The design in a few words, such as ``8 control and 8 patient`` or ``one-sample``."""
        if self.grouped:
            groups = self.group_rows()
            label = f"with {self.variable} " if any(name[:1].isdigit() for name in groups) else ""
            return " and ".join(f"{rows.sum()} {label}{name}" for name, rows in groups.items())
        if self.general:
            return f"{'F' if self.f_test else 't'} test of {self.variable}"
        return self.kind.replace("_", "-")

    def group_rows(self) -> dict[str, np.ndarray]:
        """Each group's rows as booleans; one group, ``All``, where the design has none."""
        if self.grouped:
            return {name: self.values == i for i, name in enumerate(self.levels)}
        return {"All": np.ones(len(self.subjects), bool)}

    def subject_column(self) -> tuple[str, list[Any]] | None:
        """The name of the tested variable and each row's value, or None if a mean is tested."""
        if self.general:
            shown = (self.plot or {}).get("x")
            return (shown["name"], list(shown["values"])) if shown else None
        if self.grouped:
            return self.variable, [self.levels[int(value)] for value in self.values]
        return (self.variable, self.values.tolist()) if self.continuous else None

    def covariate_columns(self) -> dict[str, np.ndarray]:
        """The columns that are adjusted for by name, without the intercept."""
        columns = () if self.covariates is None else self.covariates.T
        named = zip(self.covariate_names, columns, strict=True)
        return {name: column for name, column in named if not self.general or np.ptp(column)}

    def model_matrix(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """The columns to show, the tested ones first, and their names.

        Groups, blocks and persons are each one column of codes.
        """
        if self.general:
            columns = list(zip(self.tested_names, self.tested_columns.T, strict=True))
        else:
            columns = [("mean" if self.flips_signs else self.variable, self.values)]
        if self.covariates is not None:
            columns += zip(self.covariate_names, self.covariates.T, strict=True)
        codes = {"block": self.blocks, "person": self.persons}
        columns += [(name, column) for name, column in codes.items() if column is not None]
        names, values = zip(*columns, strict=True)
        return np.column_stack(values).astype(float), names

    @property
    def relabelling(self) -> str:
        """How the null distribution is made, as a sentence for a methods paragraph."""
        n_blocks = 0 if self.blocks is None else len(np.unique(self.blocks))
        if not self.relabels_by_sign:
            how = "as whole units among" if self.whole_blocks else "within"
            where = f" {how} {n_blocks} exchangeability blocks" if n_blocks else ""
            return f"Subjects were shuffled{where}, which assumes that they vary equally."
        unit = "each pair" if self.paired else "each subject"
        if self.whole_blocks and n_blocks:
            unit = f"each of {n_blocks} exchangeability blocks as a whole"
        elif self.persons is not None:
            unit = "all the scans of a subject together"
        if self.flips_signs:
            return f"Signs were flipped for {unit}, which assumes symmetric errors."
        weighed = "Subjects were weighted by the variance that the model predicts, and the"
        return (
            f"{'The' if self.weights is None else weighed} sign of the adjusted regressor was "
            f"flipped for {unit} (Hemerik et al., 2020), which allows for unequal variances."
        )

    @property
    def effect_measure(self) -> str:
        """``d`` (Cohen's), ``r`` (partial correlation) or ``eta2`` (partial eta squared)."""
        if self.f_test:
            return "eta2"
        return "r" if self.continuous or self.general else "d"


def _listed(words: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
