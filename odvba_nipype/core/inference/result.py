"""What a permutation test gives."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Inference:
    """The result of a permutation test. Maps are tested directions x voxels, or None.

    Attributes
    ----------
    directions
        The rows of each map: ``positive`` and ``negative``, one of them, or ``any``.
    n_permutations
        The null relabellings that were used; all but the observed one if ``exhaustive``.
    null
        Each relabelling's maximum: ``max_z``, and ``max_tfce`` and so on where asked for.
    statistic, z, tfce
        The method's statistic, the same standardised, and the enhancement of that.
    p, p_tfce
        One-sided and uncorrected.
    p_fwe, p_tfce_fwe, p_cluster_extent_fwe, p_cluster_mass_fwe
        Corrected for all voxels and all tested directions.
    p_pooled
        One-sided and uncorrected, against the null values of all voxels.
    scale
        The radius in millimetres of the filters that carried each voxel, if the method has several.
    tail_fit
        1 where ``p`` comes from the tail fit, 2 where ``p_tfce`` does, and 3 where both do.
    """

    directions: tuple[str, ...]
    n_permutations: int
    exhaustive: bool
    null: dict[str, np.ndarray]
    notices: list[str]
    statistic: np.ndarray
    z: np.ndarray
    p: np.ndarray
    p_fwe: np.ndarray
    tfce: np.ndarray | None = None
    p_tfce: np.ndarray | None = None
    p_tfce_fwe: np.ndarray | None = None
    p_cluster_extent_fwe: np.ndarray | None = None
    p_cluster_mass_fwe: np.ndarray | None = None
    tail_fit: np.ndarray | None = None
    p_pooled: np.ndarray | None = None
    scale: np.ndarray | None = None

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """The maps that exist, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def without(self, voxels: np.ndarray) -> "Inference":
        """The same with no finding at these voxels: every p is 1 there, and every other map 0."""
        maps: dict[str, Any] = {kind: values.copy() for kind, values in self.maps.items()}
        for kind, values in maps.items():
            values[:, voxels] = kind.split("_")[0] == "p"
        return replace(self, **maps)
