"""Surface maps that come as a file per hemisphere."""

from collections.abc import Collection, Sequence

from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.surfaces.files import surface_format
from odvba_nipype.io.surfaces.names import hemisphere_of, other_hemisphere
from odvba_nipype.io.tables.table import Table

_SIDES = {"L": "left", "R": "right"}


def _partner(path: str, side: str, listed: Collection[str]) -> str | None:
    """The listed file of the other hemisphere, if ``path`` is a surface map of this side."""
    other = other_hemisphere(path) if hemisphere_of(path) == side else None
    return other if other in listed and surface_format(path) else None


def without_right(paths: Sequence[str]) -> list[str]:
    """One file for each map: of two hemispheres, the left."""
    listed = set(paths)
    return [path for path in paths if not _partner(path, "R", listed)]


def with_right(matches: Sequence[Source | str], listed: Collection[str]) -> list[Source | str]:
    """Join each row's file to its right hemisphere. Where any row has two, every row needs two."""
    partners = {m.path: _partner(m.path, "L", listed) for m in matches if isinstance(m, Source)}
    if not any(partners.values()):
        return list(matches)
    joined: list[Source | str] = []
    for match in matches:
        if isinstance(match, str):
            joined.append(match)
        elif partners[match.path]:
            joined.append(Source(match.path, match.volume, partners[match.path]))
        else:
            side = _SIDES.get(hemisphere_of(match.path) or "", "one")
            joined.append(f"there is only the {side} hemisphere, {match.path}")
    return joined


def hemisphere_columns(table: Table) -> tuple[str, str] | None:
    """Two columns of files, such as ``lh`` and ``rh``, or ``image_left`` and ``image_right``."""
    for name in filter(None, table.names):
        other = other_hemisphere(name) if hemisphere_of(name) == "L" else None
        if other in table.names and not table.has_numbers(name):
            return name, other
    return None
