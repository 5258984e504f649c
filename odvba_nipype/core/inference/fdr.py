"""The false discovery rate, and the limit that a finite number of permutations puts on it."""

import math

import numpy as np


def _dependence_factor(n_tests: int, method: str) -> float:
    if method not in ("bh", "by"):
        raise ValueError(f"the FDR method is 'bh' or 'by', not {method!r}")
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
        raise ValueError("p-values must lie between 0 and 1")
    order = np.argsort(flat)
    scale = flat.size * _dependence_factor(flat.size, method) / np.arange(1, flat.size + 1)
    q = np.empty_like(flat)
    q[order] = np.minimum.accumulate((flat[order] * scale)[::-1])[::-1]
    return np.minimum(q, 1).reshape(np.shape(p))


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
