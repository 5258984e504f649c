"""The rule by which tables and the report call a voxel significant."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from odvba_nipype.errors import InputError
from odvba_nipype.options import DEFAULTS


class Correction(NamedTuple):
    """The kind of map that a correction thresholds, its wording, and the option that makes it."""

    kind: str
    label: str
    option: str | None = None


CORRECTIONS = {
    "fdr": Correction("q", "FDR q"),
    "fwe": Correction("p_fwe", "FWE p"),
    "tfce-fwe": Correction("p_tfce_fwe", "TFCE FWE p", "tfce"),
    "tfce-fdr": Correction("q_tfce", "TFCE FDR q", "tfce"),
    "cluster-extent": Correction(
        "p_cluster_extent_fwe", "cluster-extent FWE p", "cluster_threshold"
    ),
    "cluster-mass": Correction("p_cluster_mass_fwe", "cluster-mass FWE p", "cluster_threshold"),
    "none": Correction("p", "uncorrected one-sided p"),
}


@dataclass(frozen=True)
class Threshold:
    """A correction, its level, and the fewest voxels that a cluster must have."""

    correction: str = DEFAULTS["correction"]
    alpha: float = DEFAULTS["alpha"]
    min_cluster_size: int = DEFAULTS["min_cluster_size"]

    def __post_init__(self) -> None:
        if self.correction != "auto" and self.correction not in CORRECTIONS:
            known = ", ".join(CORRECTIONS)
            raise InputError(f"There is no correction {self.correction!r}. Choose from {known}.")
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05, not {self.alpha:g}.")
        if self.min_cluster_size < 0:
            raise InputError("The minimum cluster size is a number of voxels, 0 or more.")

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Threshold":
        """The threshold among other settings."""
        return cls(settings["correction"], settings["alpha"], settings["min_cluster_size"])

    def given_options(self, options: Collection[str]) -> "Threshold":
        """Settle ``auto`` by the inference options in use, and refuse what they cannot give.

        Whoever asks for TFCE or for cluster inference expects to be told its result.
        """
        name = self.correction
        if name == "auto":
            preferred = ("tfce-fwe", "cluster-extent")
            name = next((n for n in preferred if CORRECTIONS[n].option in options), "fdr")
        option = CORRECTIONS[name].option
        if option is not None and option not in options:
            raise InputError(
                f"The correction {name} needs an analysis run with --{option.replace('_', '-')} "
                f"({option} in Python). Add that option, or choose another correction."
            )
        return Threshold(name, self.alpha, self.min_cluster_size)

    def given_maps(self, kinds: Collection[str]) -> "Threshold":
        """As :meth:`given_options`, from the kinds of map that an analysis made."""
        if self.correction == "tfce-fdr" and "p_tfce_fwe" in kinds and "p_tfce" not in kinds:
            raise InputError(
                "The correction tfce-fdr needs the uncorrected p of TFCE, which this analysis did "
                "not compute. Run it again with --correction tfce-fdr, or with --tfce-uncorrected."
            )
        made = [c.option for c in CORRECTIONS.values() if c.option and c.kind in kinds]
        return self.given_options(made)

    @property
    def kind(self) -> str:
        """The kind of map that is thresholded."""
        return CORRECTIONS[self.correction].kind

    def __str__(self) -> str:
        return self.describe("voxels")

    def describe(self, elements: str) -> str:
        """The threshold in words, for clusters of ``voxels`` or ``vertices``."""
        text = f"{CORRECTIONS[self.correction].label} <= {self.alpha:g}"
        if self.min_cluster_size > 1:
            text += f", in clusters of at least {self.min_cluster_size:,} {elements}"
        return text
