"""Which voxels to analyse once every image has been seen, and who lacks some of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.automatic import SIGNED_RULE, mask_floor, tissue_rule
from odvba_nipype.io.study.resolve import Study
from odvba_nipype.io.study.spool import Spool
from odvba_nipype.io.tables.table import listing

#: With ``missing_voxels="available"``, a voxel is analysed if this share of the subjects has it.
LEAST_SHARE = 0.75

# The outlines of whole-brain maps differ by less than this share of the mask.
_SHORT_SHARE = 0.05
# A float is never exactly zero by chance, but a value stored as an integer can be.
_INTEGER_SHARE = 0.9
_AVAILABLE = "--missing-voxels available analyses them on the subjects who have them."


@dataclass(frozen=True, eq=False)
class Coverage:
    """The places of a spool that are analysed.

    Attributes
    ----------
    n_incomplete
        How many more there would be if none were NaN or infinite.
    lacking
        If missing voxels are kept: for each row of the design, the analysed places that it lacks.
    """

    kept: np.ndarray
    rule: str
    n_incomplete: int
    lacking: list[np.ndarray]
    notices: list[str]


def choose_voxels(study: Study, spool: Spool, given: np.ndarray | None) -> Coverage:
    """Apply the given mask, which is over the spool's places, or find one."""
    available = study.missing_voxels == "available"
    survey = _Survey(study, spool, given, available)
    coverage = survey.keep_available() if available else survey.keep_complete()
    if not spool.n_present[coverage.kept].any():
        position = int(spool.counts.argmin())
        whom = "enough images" if available else "every image"
        raise InputError(
            f"The mask is empty: among {coverage.rule}, none has data that are finite in {whom}. "
            f"The image with the fewest usable {survey.noun} is {study.images[position]} "
            f"({spool.counts[position]:,}). Check it, or give another --mask."
        )
    return coverage


class _Survey:
    """The candidates for the mask, and what a zero among them means."""

    def __init__(
        self, study: Study, spool: Spool, given: np.ndarray | None, available: bool
    ) -> None:
        self.study, self.spool, self.automatic = study, spool, given is None
        self.noun = "vertices" if study.on_surface else "voxels"
        self.n = n = spool.n_images
        self.n_zero = n - spool.n_present - spool.n_missing
        moments = spool.moments(np.maximum(n - spool.n_missing, 1) if available else n)
        self.zero_is_gap, floor = mask_floor(*moments)
        self.exact = not any(file.step for file, _ in study.volumes)
        if study.cortex is not None:
            # The medial wall is zero for everyone, and a thickness of zero is no measurement.
            self.candidates = (spool.n_present > 0) & study.cortex[: spool.size]
            if study.template_wall is not None and self.candidates.all():
                self.candidates = ~study.template_wall
            self.zero_is_gap = bool(np.median(self.n_zero[self.candidates].tolist() or 0) < n / 10)
            rule = "all cover" if self.zero_is_gap else "reach"
            walled = not self.candidates.all()
            self.rule = f"vertices {'outside the medial wall ' * walled}that the maps {rule}"
            if given is not None:
                self.candidates &= given
                self.rule = "the vertices of the given mask" + ", without the medial wall" * walled
        elif given is not None:
            self.candidates, self.rule = given, "the voxels of the given mask"
        else:
            self.candidates = moments[0] > floor
            self.rule = SIGNED_RULE if self.zero_is_gap else tissue_rule(floor)
        self.usual, self.zeros = self._count_zeros()
        self.short = self.zeros > _SHORT_SHARE * np.count_nonzero(self.usual)

    def keep_complete(self) -> Coverage:
        """Leave out every voxel that anyone lacks."""
        chosen, incomplete, notices = self.candidates, self.spool.n_missing > 0, []
        if self.automatic and self.zero_is_gap:
            share = 1 if self.exact else _INTEGER_SHARE
            chosen = chosen & ((self.spool.n_present >= share * self.n) | incomplete)
            n_lost, n_usual = (np.count_nonzero(self.usual & own) for own in (~chosen, True))
            if n_lost > (_SHORT_SHARE / 2 if self.short.any() else 4 * _SHORT_SHARE) * n_usual:
                notices.append(
                    f"{n_lost:,} of {n_usual:,} {self.noun} were left out of the mask because "
                    "they are zero in some images, as outside a short field of view. Most are "
                    f"missing in: {self._names(self.zeros)}. {_AVAILABLE}"
                )
        kept = chosen & ~incomplete
        if n_incomplete := int(np.count_nonzero(chosen & incomplete)):
            gaps = [np.count_nonzero(self.spool.gaps(i)[1] & chosen) for i in range(self.n)]
            notices.append(
                f"{n_incomplete:,} of {np.count_nonzero(chosen):,} {self.noun} were left out of "
                "the mask because they are NaN or infinite in at least one image. Most are "
                f"missing in: {self._names(gaps)}."
            )
        return Coverage(kept, self.rule, n_incomplete, [], notices + self._zero_notices(kept))

    def keep_available(self) -> Coverage:
        """Keep the voxels that most rows have, and list those that each lacks."""
        n_rows = len(self.study.design.subjects)
        counts = np.full(self.spool.size, n_rows, np.int32)
        for row in range(n_rows):
            counts -= self._lacks(row)
        kept = self.candidates & (counts >= LEAST_SHARE * n_rows)
        lacking = [np.flatnonzero(self._lacks(row) & kept) for row in range(n_rows)]
        n_partial = np.count_nonzero(kept & (counts < n_rows))
        n_lost = np.count_nonzero(self.candidates & ~kept & (counts > 0))
        least, notices = f"at least {LEAST_SHARE:.0%} of the subjects", []
        if n_partial:
            notices.append(
                f"{n_partial:,} of {np.count_nonzero(kept):,} {self.noun} are missing in some "
                "subjects, and were analysed on those who have them. Most are missing in: "
                f"{self._names([len(own) for own in lacking])}."
            )
        if n_lost:
            notices.append(f"{n_lost:,} {self.noun} were left out: the mask needs {least}.")
        notices += [] if self.zero_is_gap else self._zero_notices(kept)
        rule = f"{self.rule.replace(' all cover', ' cover')}, where {least} have a value"
        n_incomplete = int(np.count_nonzero(self.candidates & ~kept & (self.spool.n_missing > 0)))
        return Coverage(kept, rule, n_incomplete, lacking, notices)

    def _lacks(self, row: int) -> np.ndarray:
        """Where a row's image, or either image of its pair, has no value."""
        lacks = np.zeros(self.spool.size, bool)
        for position in range(row, self.n, len(self.study.design.subjects)):
            zero, not_finite = self.spool.gaps(position)
            lacks |= not_finite
            if self.zero_is_gap:
                by_chance = not (self.exact or self.short[position])
                lacks |= zero & (2 * self.n_zero > self.n) if by_chance else zero
        return lacks

    def _count_zeros(self) -> tuple[np.ndarray, np.ndarray]:
        """The candidates that images usually cover, and in how many of them each is zero."""
        present = self.spool.n_present
        # A tissue's edge is zero for some people. Lesions, and the like, have no usual extent.
        usual = self.candidates & (present >= (0.25 if self.zero_is_gap else 0.75) * self.n)
        sparse = not self.zero_is_gap and (
            np.count_nonzero(usual) < np.count_nonzero(self.candidates & (present > 0)) / 2
            or np.ptp(self.spool.levels[self.spool.counts > 0].tolist() or 0) == 0
        )
        if sparse or not self.n_zero[usual].any():
            return usual, np.zeros(self.n, int)
        counts = (np.count_nonzero(self.spool.gaps(i)[0] & usual) for i in range(self.n))
        return usual, np.fromiter(counts, int)

    def _zero_notices(self, kept: np.ndarray) -> list[str]:
        """Name those who are zero over much of the mask, far more than the others are."""
        usual, zeros = self.usual & kept, np.zeros(self.n, int)
        for position in np.flatnonzero(self.short).tolist():
            zeros[position] = np.count_nonzero(self.spool.gaps(position)[0] & usual)
        zeros[zeros <= _SHORT_SHARE * usual.sum() + 3 * np.percentile(self.zeros, 25)] = 0
        if not zeros.any():
            return []
        return [
            f"Some images are zero in many of the {np.count_nonzero(kept):,} {self.noun}, where "
            f"the others have data, as outside a short field of view: {self._names(zeros, 8)}. "
            "These zeros were analysed as values. If they are none, leave the subjects out, or "
            "replace them with NaN."
        ]

    def _names(self, counts: Sequence[Any] | np.ndarray, most: int = 3) -> str:
        """The subjects with the highest counts, which are by image or by row."""
        subjects = self.study.design.subjects
        worst = [i for i in np.argsort(-np.asarray(counts), kind="stable") if counts[i]]
        return listing((f"{subjects[i % len(subjects)]} ({counts[i]:,})" for i in worst), most)
