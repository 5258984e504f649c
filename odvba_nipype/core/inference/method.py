"""What the permutation engine asks of a method."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from odvba_nipype.core.design.model import Design


class _Pair(NamedTuple):
    values: np.ndarray
    regressors: np.ndarray


class Relabellings(_Pair):
    """A batch of relabellings, float64. It unpacks into two arrays of batch x subjects.

    Attributes
    ----------
    values
        ``Design.values``, shuffled or sign-flipped.
    regressors
        ``Design.regressor``, shuffled in the same way, made orthogonal to the nuisance again and
        restored to its length. A row is all zero where nothing of it is left.
    bases
        For an F test, ``Design.tested_basis`` treated likewise: batch x q x subjects, with
        orthonormal rows, of which those that nothing is left of are zero. None for a t test.
    """

    bases: np.ndarray | None = None

    def __new__(
        cls, values: np.ndarray, regressors: np.ndarray, bases: np.ndarray | None = None
    ) -> "Relabellings":
        """Keep ``bases`` beside the pair, so that methods which unpack a batch need not know it."""
        batch = super().__new__(cls, values, regressors)
        batch.bases = bases
        return batch


def tested(design: Design) -> np.ndarray:
    """The observed labelling as a batch holds it: the regressor, or the basis of an F test."""
    return design.tested_basis.T if design.f_test else design.regressor


def random_bases(design: Design, count: int) -> np.ndarray:
    """Fixed orthonormal, adjusted columns that know no labels: ``count`` x q x subjects."""
    shape = count, design.n_tested, len(design.subjects)
    noise = design.residualize(np.random.default_rng(0).standard_normal(shape))
    bases, triangles = np.linalg.qr(noise.transpose(0, 2, 1))
    return np.asarray(
        bases.transpose(0, 2, 1) * np.sign(np.einsum("ijj->ij", triangles))[..., None]
    )


#: From one regressor or basis to the greatest height that TFCE may see, directions x voxels.
#: It may have a method ``of_many`` that yields the same for each of several.
Ceiling = Callable[[np.ndarray], np.ndarray]


class Method(Protocol):
    """A function from a batch of relabellings to a batch of maps.

    It is called from several threads at once, always with ``batch_size`` relabellings, and gives
    the same bits for the same batch. A method may also have any of these attributes.

    Attributes
    ----------
    tfce_ceiling
        A :data:`Ceiling` or None.
    standardized
        True if ``root`` is None because the method standardises its maps itself. The threshold that
        forms clusters then comes from relabellings, not from the distribution of t.
    reported, scale
        Maps of the observed labelling, directions x voxels, or None: the statistic to show in place
        of the one that is tested, and the radius in millimetres that carried each voxel.
    """

    @property
    def batch_size(self) -> int:
        """Relabellings per call: a power of two, at most 64, that depends on the data alone."""

    @property
    def n_directions(self) -> int:
        """2 (positive, then negative), or 1 for a statistic that has no direction."""

    @property
    def root(self) -> int | None:
        """None if the null distribution is the same at every voxel, as for t.

        Otherwise the statistic is nonnegative, and this root of it (1, 2, 4 or 8) is standardised
        by its null mean and deviation before voxels are compared with each other.
        """

    def __call__(self, batch: Relabellings) -> np.ndarray:
        """Directions x voxels x batch, float32, finite; larger is more significant.

        The array is the caller's to overwrite. Negating a regressor swaps the two directions.
        """
