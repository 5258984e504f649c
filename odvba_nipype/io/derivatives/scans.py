"""What is found in another program's folder, and what the user may choose of it."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from odvba_nipype.errors import InputError
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.tables.table import listing

TISSUES = {"gm": "grey-matter", "wm": "white-matter", "csf": "CSF"}
_TISSUE_NAMES = {
    **dict.fromkeys(("grey", "gray", "greymatter", "graymatter", "1"), "gm"),
    **dict.fromkeys(("white", "whitematter", "2"), "wm"),
    "3": "csf",
}
_VOLUME = re.compile(r"(.+)\.(nii|nii\.gz|img)")


def _unknown() -> None:
    return None


@dataclass(frozen=True, eq=False)
class Scan:
    """The chosen map of one scan.

    Attributes
    ----------
    name
        A relative path that holds the person's ID, without the program's prefixes.
    source
        The map or, as text, why it cannot be used.
    head_size, quality
        Read the intracranial volume in millilitres and the image quality in percent, or None.
    """

    name: str
    source: Source | str
    head_size: Callable[[], float | None] = _unknown
    quality: Callable[[], float | None] = _unknown

    def entity(self, key: str) -> str | None:
        """The label of a BIDS entity in the name.

        >>> Scan("sub-01/ses-pre/anat/sub-01_T1w", "").entity("ses")
        'pre'
        """
        labels = re.findall(rf"(?:^|[\W_]){key}-([^\W_]+)", self.name)
        return labels[-1] if labels else None


@dataclass(frozen=True)
class Derivatives:
    """The maps of one kind in a folder, and what an analysis should know of them.

    Attributes
    ----------
    maps
        What the maps are, as a phrase.
    stack
        The 4-D file whose volumes the scans are, if they are.
    unnamed
        Why the people in that file are not known, if they are not.
    head_size
        Where head size is read from, if it can be.
    scales_with_head
        Whether a larger head gives larger values everywhere, as full modulation does.
    mask, mesh, skeleton
        The inputs that suit these maps.
    """

    layout: str
    maps: str
    scans: list[Scan]
    stack: str | None = None
    unnamed: str | None = None
    head_size: str | None = None
    scales_with_head: bool = False
    quality: str | None = None
    mask: str | None = None
    mesh: tuple[str, ...] = ()
    skeleton: bool = False
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Wanted:
    """The user's choices among the maps under ``folder``."""

    folder: Path
    tissue: str | None = None
    template_space: str | None = None

    def name(self, folder: Path, stem: str = "") -> str:
        """A place within the folder, so that no ID is sought in the path that leads to it."""
        return os.path.relpath(folder / stem, self.folder)

    def pick_tissue(self, present: Collection[str], usual: str) -> str:
        """The tissue or measure that was asked for, or else the usual one."""
        return self._pick(self.tissue or usual, present, "tissue or measure", "--tissue")

    def pick_space(self, present: Collection[str]) -> str:
        """The template space that was asked for, or else the only one."""
        asked = self.template_space
        if asked is None and len(present) == 1:
            return next(iter(present))
        if asked is None:
            raise InputError(
                f"{self.folder} holds maps in several spaces: {listing(sorted(present))}. "
                "Choose one with --template-space."
            )
        # A template's name will do where it comes in one resolution.
        narrower = [own for own in present if choice_key(own.split("_")[0]) == choice_key(asked)]
        return self._pick(
            narrower[0] if len(narrower) == 1 else asked, present, "space", "--template-space"
        )

    def refuse_space(self, layout: str) -> None:
        """Raise InputError if a space was asked of a program whose file names state none."""
        if self.template_space is not None:
            raise InputError(
                f"The {layout} maps in {self.folder} are in one space, which their names do not "
                "state. Leave out --template-space."
            )

    def _pick(self, asked: str, present: Collection[str], what: str, flag: str) -> str:
        for own in present:
            if choice_key(own) == choice_key(asked):
                return own
        raise InputError(
            f"{self.folder} holds no usable maps of the {what} '{asked}', only "
            f"{listing(sorted(present), 20)}. Choose with {flag}."
        )


def choice_key(text: str) -> str:
    """A choice without its case and punctuation, and a tissue by its short name.

    >>> choice_key("Grey matter"), choice_key("MNI152NLin6Asym:res-2")
    ('gm', 'mni152nlin6asymres2')
    """
    key = re.sub(r"[\W_]", "", text.casefold()).removeprefix("space")
    return _TISSUE_NAMES.get(key, key)


def volumes(paths: Iterable[Path]) -> Mapping[Path, Path]:
    """The NIfTI and Analyze images among files, once each, by their path with no extension."""
    found: dict[Path, Path] = {}
    for path in paths:
        if name := _VOLUME.fullmatch(path.name):
            found.setdefault(path.with_name(name[1]), path)
    return found
