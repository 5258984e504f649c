"""The false discovery rate, and the limit that a finite number of permutations puts on it."""

import math

import numpy as np

from odvba_nipype.errors import InputError


def _check_method(method: str) -> None:
    if method not in ("bh", "by"):
        raise InputError(f"The FDR method is 'bh' or 'by', not {method!r}.")


def _dependence_factor(n_tests: int, method: str) -> float:
    _check_method(method)
    return float(np.sum(1 / np.arange(1, n_tests + 1))) if method == "by" else 1.0


def fdr_q(p: np.ndarray, method: str = "bh") -> np.ndarray:
    """The smallest false discovery rate at which each test is rejected.

    Parameters
    ----------
    p
        P-values of any shape, which form one family of tests.
    method
        ``bh`` (Benjamini-Hochberg), or ``by`` (Benjamini-Yekutieli) for any dependence.

    Examples
    --------
    >>> fdr_q(np.array([0.01, 0.04, 0.03, 0.5])).round(3).tolist()
    [0.04, 0.053, 0.053, 0.5]
    """
    flat = np.asarray(p, dtype=float).ravel()
    if not np.all((flat >= 0) & (flat <= 1)):
        raise InputError("The p-values must lie between 0 and 1.")
    _check_method(method)
    # Imported here, because scipy.stats would slow the start of every command.
    from scipy.stats import false_discovery_control

    return np.reshape(false_discovery_control(flat, method=method), np.shape(p))


def pooled_q(p_pooled: np.ndarray, p_fwe: np.ndarray, method: str = "bh") -> np.ndarray:
    """The q of p-values from a null pooled over voxels, never above the family-wise p.

    All voxels then share one threshold. The false discovery rate at that threshold is bounded by
    the expected share of false findings, which Benjamini-Hochberg estimates, and also by the chance
    of any at all. The second bound is the tighter one for a few voxels of a smooth map.
    Benjamini-Yekutieli is left as it is, to keep its guarantee.

    Examples
    --------
    >>> pooled_q(np.array([0.03, 0.5, 0.9]), np.array([0.04, 0.8, 1])).round(3).tolist()
    [0.04, 0.75, 0.9]
    """
    if np.shape(p_pooled) != np.shape(p_fwe):
        raise InputError(f"The p maps differ in shape: {np.shape(p_pooled)}, {np.shape(p_fwe)}.")
    q = fdr_q(p_pooled, method)
    return np.minimum(q, p_fwe) if method == "bh" else q


def permutation_limit(
    p: np.ndarray, n_permutations: int, alpha: float, method: str = "bh", exhaustive: bool = False
) -> str | None:
    """Say so if the number of permutations may be why no test survives, and how many would do.

    ``p`` is directions x voxels. No p is below 1 / (n + 1), so a test at that floor survives only
    in the company of enough others, however strong its effect.
    """
    floor = 1 / (n_permutations + 1)
    # Maps stored in single precision hold the floor only approximately.
    if p.min() < floor * (1 - 1e-6) or fdr_q(p, method).min() <= alpha:
        return None
    weight = p.size * _dependence_factor(p.size, method) / alpha
    at_floor, company = int(np.sum(p <= floor * (1 + 1e-6))), math.ceil(weight * floor)
    if company > p.shape[-1]:
        text = f"{n_permutations:,} permutations are too few for anything to survive FDR {alpha:g}."
    elif at_floor:
        text = (
            f"{n_permutations:,} permutations may be too few for anything to survive FDR "
            f"{alpha:g}: {company:,} voxels would have to reach the smallest possible p "
            f"({floor:.2g}), and {at_floor:,} do (chance alone gives {p.size * floor:,.0f})."
        )
    else:
        return None
    if exhaustive:
        return f"{text} The design has no more relabellings, so only more subjects would help."
    enough = math.ceil(weight / (at_floor or p.shape[-1]))
    if not at_floor:
        return f"{text} Even an effect in every voxel would need {enough:,} permutations."
    return (
        f"{text} If the voxels at the smallest p stay there, {enough:,} permutations would do; "
        "a tail fit (--tail-fit) also lifts the limit."
    )
