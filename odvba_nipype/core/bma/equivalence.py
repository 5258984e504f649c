"""The two ways to find the voxels that are equivalent to a representative.

Both take the candidates as patterns x states x words, and the representative as its state in each
subject, and return which candidates are equivalent.
"""

import numpy as np

from odvba_nipype.core.bma.checks import check_bits, check_codes
from odvba_nipype.core.bma.latent import LatentClassModel
from odvba_nipype.core.bma.patterns import count_bits, pack_states
from odvba_nipype.errors import InputError

# Cohen's kappa below which a class is taken to have nothing to do with the representative.
MIN_AGREEMENT = 0.2


def equivalent_by_threshold(
    bits: np.ndarray, representative: np.ndarray, threshold: float = 0.8
) -> np.ndarray:
    """Bayesian thresholding (equation 9).

    For every state s, P(voxel = s | representative = s) and P(representative = s | voxel = s)
    must both reach ``threshold``.
    """
    _check(bits, representative)
    own = pack_states(representative[None], bits.shape[1])
    larger = np.maximum(count_bits(bits), count_bits(own))
    return (count_bits(bits & own) >= threshold * larger - 1e-9).all(axis=1)


def equivalent_by_clustering(
    bits: np.ndarray,
    sizes: np.ndarray,
    representative: np.ndarray,
    rng: np.random.Generator,
    n_classes: int = 7,
    max_sweeps: int = 100,
) -> np.ndarray:
    """Bayesian clustering: the candidates in the representative's latent class.

    ``sizes`` counts the voxels of each pattern; the representative's own must be among them.
    A representative with few look-alikes gets no class of its own, and falls into the background.
    Then only its exact copies are returned, lest the whole background be called a cluster.
    """
    _check(bits, representative)
    copies = (bits == pack_states(representative[None], bits.shape[1])).all(axis=(1, 2))
    if not copies.any():
        raise InputError("The representative's own pattern must be among the candidates.")
    model = LatentClassModel(bits, sizes, len(representative))
    counts = model.fit(representative, n_classes, max_sweeps, rng)
    members, own_counts = model.class_of(int(copies.argmax()), counts, rng)
    return members if _agreement(own_counts, representative) >= MIN_AGREEMENT else copies


def _check(bits: np.ndarray, representative: np.ndarray) -> None:
    check_bits(bits, np.size(representative))
    check_codes("The representative", representative, (None,), bits.shape[1])


def _agreement(counts: np.ndarray, representative: np.ndarray) -> float:
    """Cohen's kappa between a class, as subjects x states counts, and the representative."""
    shares = counts / counts.sum()
    observed = shares[np.arange(len(representative)), representative].sum()
    chance = shares.sum(axis=0)[representative].mean()
    return float((observed - chance) / (1 - chance))
