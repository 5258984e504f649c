"""The results of an analysis as Python objects: images, DataFrames and figures."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from odvba_nipype.api.contrast import Contrast, read_frame, read_image, summary_of
from odvba_nipype.api.stored import OnDisk, Stored
from odvba_nipype.io.results.folder import copy_results, revising
from odvba_nipype.io.results.swap import check_out_dir
from odvba_nipype.io.store import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Result(Mapping[str, Contrast]):
    """The results of an analysis: a mapping from the names of its contrasts to them.

    Attributes
    ----------
    summary, warnings
        Lists of sentences.
    parameters
        Every setting, defaults too.
    subjects
        Those who were analysed.
    index
        The content of ``results.json``.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, stored: Stored) -> None:
        self._stored, self.index = stored, stored.index
        self.summary, self.warnings = self.index["summary"], self.index["warnings"]
        self.parameters, self.subjects = self.index["parameters"], self.index["subjects"]

    def __getitem__(self, name: str) -> Contrast:
        for entry in self.index["contrasts"]:
            if entry["name"] == name:
                return Contrast(self._stored, entry)
        raise KeyError(f"There is no contrast {name!r}. The contrasts are: {', '.join(self)}.")

    def __iter__(self) -> Iterator[str]:
        return (entry["name"] for entry in self.index["contrasts"])

    def __len__(self) -> int:
        return len(self.index["contrasts"])

    def __bool__(self) -> bool:
        return True

    @property
    def folder(self) -> Path | None:
        """The results folder; None until a result that has none is saved."""
        return self._stored.folder

    @property
    def report(self) -> Path | None:
        """``report.html``, if there is one."""
        folder, name = self.folder, self._stored.index["report"]
        return folder / name if folder and name else None

    @property
    def maps(self) -> tuple[str, ...]:
        """The kinds that :meth:`map` takes."""
        return tuple(self._maps())

    def _maps(self) -> dict[str, Any]:
        index = {**self.index, **self.index.get("classification", {})}
        maps = {key[:-4]: name for key, name in index.items() if key.endswith("_map") and name}
        if index.get("effect_size"):
            maps["effect_size"] = index["effect_size"]["map"]
        return {"mask": index["mask"], **maps}

    def map(self, kind: str) -> Any:
        """A map that belongs to no contrast, such as ``mask``, ``mean`` or ``effect_size``."""
        return read_image(self._stored, self._maps(), kind)

    def plot(self) -> "Figure":
        """A matplotlib figure of the finding."""
        from odvba_nipype.report.figures import plot_results

        with self._stored.opened() as results:
            return plot_results(results)

    def save(self, out: PathLike) -> Path:
        """Write the results folder with its report, as ``out`` would have, and return its path."""
        out = Path(out).expanduser().absolute()
        check_out_dir(out)
        with self._stored.opened(whole=True) as results:
            if self._stored.report_pending:
                from odvba_nipype.report.page import write_report

                with revising(results.folder, out) as copy:
                    copy.parameters["report"] = True
                    write_report(copy)
            elif out.resolve() != results.folder.resolve():
                copy_results(results.folder, out)
        return out

    def export(self, out: PathLike) -> Path:
        """Write a copy for sharing, with no IDs or values of subjects, and return its path."""
        from odvba_nipype.report import sharing

        with self._stored.opened(whole=True) as results:
            return sharing.export_results(results.folder, Path(out).expanduser())

    def __repr__(self) -> str:
        names = [f"Contrasts: {', '.join(self)}"] if len(self) else []
        return "\n".join([*self.summary, *(f"Warning: {text}" for text in self.warnings), *names])

    def _repr_html_(self) -> str:
        return summary_of(self._stored)


class ClassificationResult(Result):
    """A cross-validation, with the contrasts of the analysis of everyone.

    :func:`~odvba_nipype.predict` takes it as its model.
    """

    @property
    def scores(self) -> dict[str, float]:
        """The cross-validated accuracy, balanced accuracy, sensitivity, specificity and AUC."""
        names = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")
        return {name: self.index["classification"][name] for name in names}

    @property
    def predictions(self) -> "DataFrame":
        """Each person's prediction from the fold that held them out."""
        return read_frame(
            self._stored, self.index["classification"].get("predictions"), "predictions"
        )

    @property
    def model(self) -> Any:
        """The classifier that was trained on everyone."""
        from odvba_nipype.io.classification.model import load_model

        with self._stored.opened() as results:
            return load_model(results.folder)


class MorphometryResult(Result):
    """The clusters of Bayesian morphometry. It has no contrasts; see ``map("clusters")``."""

    @property
    def clusters(self) -> "DataFrame":
        """A row for each cluster, with its representative voxel."""
        return read_frame(self._stored, self.index.get("representatives_table"), "clusters")

    @property
    def regions(self) -> "DataFrame":
        """The clusters' voxels by atlas region."""
        return read_frame(self._stored, self.index.get("regions_table"), "regions")

    @property
    def probabilities(self) -> "DataFrame":
        """The probability of each group, for each state of the representatives."""
        return read_frame(self._stored, self.index.get("probability_table"), "probabilities")


def result_of(stored: Stored) -> Result:
    """The object that suits the analysis."""
    kinds = {"classification": ClassificationResult, "bma": MorphometryResult}
    return kinds.get(stored.index["analysis"], Result)(stored)


def load_results(folder: PathLike) -> Result:
    """Open the results folder of any analysis, from this release or an earlier one."""
    return result_of(OnDisk(Path(folder).expanduser()))


def export_results(folder: PathLike, out: PathLike) -> Path:
    """Copy a results folder for sharing: with no IDs, values of subjects or working files."""
    return load_results(folder).export(out)
