"""One contrast of a result: its images, DataFrames and figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from odvba_nipype.api.stored import Stored
from odvba_nipype.errors import InputError
from odvba_nipype.io.results.tables import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# IDs and names of groups may look like numbers.
_TEXT_COLUMNS = ("participant_id", "group", "observed", "predicted", "region")


def read_frame(stored: Stored, name: str | None, what: str) -> "DataFrame":
    """A table of the results, by its file name."""
    import pandas as pd

    if name is None:
        raise InputError(f"These results have no table of {what}.")
    with stored.opened() as results:
        path = results.path(name)
        frame = pd.read_csv(path, sep="\t", na_values=["n/a"], keep_default_na=False)
        rows = read_table(path)
    for column, own in zip(frame.columns, rows[0] if rows else (), strict=False):
        if column in _TEXT_COLUMNS or not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = [None if row[own] == "n/a" else row[own] for row in rows]
    return frame


def read_image(stored: Stored, entries: Mapping[str, Any], kind: str) -> Any:
    """One of the maps that ``entries`` names."""
    if kind not in entries:
        raise KeyError(f"There is no map {kind!r}. The maps are {', '.join(entries)}.")
    with stored.opened() as results:
        return results.image(entries[kind])


def summary_of(stored: Stored, name: str | None = None) -> str:
    """The HTML that a notebook shows, of all the results or of one contrast."""
    from odvba_nipype.report.notebook import summary_html

    with stored.opened() as results:
        return summary_html(results, name)


class Contrast:
    """One direction of a test, or an F test.

    Attributes
    ----------
    name, title
        As in ``controlGtPatient``, and in words.
    direction
        ``positive``, ``negative``, or ``any`` for an F test.
    maps
        The kinds that :meth:`map` takes.
    """

    def __init__(self, stored: Stored, entry: dict[str, Any]) -> None:
        self._stored, self._entry = stored, entry
        self.name, self.title, self.direction = entry["name"], entry["title"], entry["direction"]
        self.maps = tuple(entry["maps"])

    def map(self, kind: str) -> Any:
        """A map such as ``statistic``, ``z``, ``p``, ``q``, ``p_fwe`` or ``p_tfce_fwe``.

        It is a nibabel image in memory or, for data on a mesh, a nilearn surface image.
        """
        return read_image(self._stored, self._entry["maps"], kind)

    @property
    def clusters(self) -> "DataFrame":
        """A row for each significant cluster."""
        return read_frame(self._stored, self._entry.get("clusters"), "clusters")

    @property
    def regions(self) -> "DataFrame":
        """A row for each atlas region that holds a significant voxel."""
        return read_frame(self._stored, self._entry.get("regions"), "regions")

    @property
    def subject_values(self) -> "DataFrame":
        """Each subject's mean in each cluster."""
        return read_frame(self._stored, self._entry.get("subject_values"), "subjects' values")

    def plot(self, kind: str | None = None) -> "Figure":
        """A matplotlib figure of the significant z values, or of another of ``maps``."""
        from odvba_nipype.report.figures import plot_contrast

        with self._stored.opened() as results:
            return plot_contrast(results, self.name, kind)

    def __repr__(self) -> str:
        return f"<Contrast {self.name}: {self.title}, {self._entry['n_clusters']} cluster(s)>"

    def _repr_html_(self) -> str:
        return summary_of(self._stored, self.name)
