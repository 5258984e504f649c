"""Who is held out together, and which group counts as positive."""

import numpy as np

from odvba_nipype.core.classification.classifier import Split
from odvba_nipype.core.design.model import Design
from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS

_MIN_TRAINING_GROUP = 3
_INNER_FOLDS = 5
_USUAL_CONTROL_NAMES = frozenset(
    "cn con control controls ctl ctrl hc healthy nc normal td".split()  # noqa: SIM905
)


def positive_class(design: Design, name: str | None = None) -> str:
    """The group that sensitivity is about.

    By default it is the second, unless that one bears a usual name for controls.
    """
    if not design.two_groups or design.f_test or design.persons is not None:
        raise InputError(
            f"Classification needs two groups of people, and {design.variable!r} does not give "
            "that. Name a column with two values, or choose two of them with --levels."
        )
    if name is None:
        return design.levels[design.levels[1].casefold() not in _USUAL_CONTROL_NAMES]
    for level in design.levels:
        if level.casefold() == name.strip().casefold():
            return level
    raise InputError(f"--positive-class must be {' or '.join(design.levels)}, not {name!r}.")


def assign_folds(design: Design, n_folds: int = DEFAULTS["n_folds"], seed: int = 0) -> np.ndarray:
    """Each subject's test fold, from 0: balanced for group, and with every block in one fold."""
    positive_class(design)
    _check_count(design, n_folds)
    folds = _deal(design.values, design.blocks, n_folds, seed)
    for fold in range(n_folds):
        if not np.any(folds == fold):
            raise InputError(f"The blocks do not fill {n_folds} folds; give fewer with --folds.")
        counts = np.bincount(design.values[folds != fold].astype(int), minlength=2)
        if counts.min() < _MIN_TRAINING_GROUP:
            raise InputError(
                f"Fold {fold + 1} would be trained on {counts.min()} of group "
                f"{design.levels[counts.argmin()]}, and needs {_MIN_TRAINING_GROUP}. "
                "Give more people or blocks, or more folds with --folds."
            )
        training = design.subset(np.flatnonzero(folds != fold))
        if training.degrees_of_freedom < 1 or np.linalg.norm(training.regressor) < 1e-6:
            raise InputError(
                f"Among the people who train fold {fold + 1}, the covariates or blocks leave "
                f"nothing of {design.variable!r} to test. Give fewer covariates, or more folds."
            )
    return folds


def inner_splits(design: Design, seed: int = 0) -> list[Split]:
    """Splits of a training set for choosing C, each with both groups on both sides."""
    for blocks in (design.blocks, None):
        units = len(design.values) if blocks is None else len(np.unique(blocks))
        n_folds = min(_INNER_FOLDS, units, int(np.bincount(design.values.astype(int)).min()))
        if n_folds < 2:
            continue
        folds = _deal(design.values, blocks, n_folds, seed)
        splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(n_folds)]
        splits = [s for s in splits if all(len(set(design.values[side])) == 2 for side in s)]
        # Failing that, blocks are split: this can make C worse, but never the accuracy optimistic.
        if splits:
            return splits
    raise InputError("A classifier needs at least two people of each group to train on.")


def _check_count(design: Design, n_folds: int) -> None:
    if n_folds < 2:
        raise InputError(f"--folds must be 2 or more, not {n_folds}.")
    counts = np.bincount(design.values.astype(int), minlength=2)
    if n_folds > counts.min():
        raise InputError(
            f"Group {design.levels[counts.argmin()]} has {counts.min()} people, too few for "
            f"{n_folds} folds; give fewer with --folds."
        )
    if design.blocks is not None and n_folds > (n_blocks := len(np.unique(design.blocks))):
        raise InputError(
            f"A block is never split between folds, and {n_blocks} cannot fill {n_folds} folds. "
            f"Give --folds {n_blocks} to hold out one block at a time, or name the column under "
            "--covariates instead of --blocks."
        )


def _deal(labels: np.ndarray, blocks: np.ndarray | None, n_folds: int, seed: int) -> np.ndarray:
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    # Shuffled here, since scikit-learn's own shuffle loses the balance of blocks in some releases.
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(labels))
    splitter, groups = StratifiedKFold(n_folds), None
    if blocks is not None:
        codes = np.unique(blocks, return_inverse=True)[1]
        splitter, groups = StratifiedGroupKFold(n_folds), rng.permutation(codes.max() + 1)[codes]
    folds = np.empty(len(labels), int)
    splits = splitter.split(order, labels[order], None if groups is None else groups[order])
    for fold, (_, test) in enumerate(splits):
        folds[order[test]] = fold
    return folds
