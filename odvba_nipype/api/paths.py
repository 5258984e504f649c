"""From the options that name files to what the workflows take: checked, and absolute."""

import os
from typing import Any

from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.io.atlases.atlas import check_atlas
from odvba_nipype.io.images.headers import with_extension
from odvba_nipype.io.matching.patterns import anchor
from odvba_nipype.io.results.swap import check_out_dir
from odvba_nipype.keywords import Settings
from odvba_nipype.options import INFERENCE, MAPS, PUBLISHING, STUDY, THRESHOLD

_PATHS = ("table", "mask", "design_mat", "design_con", "design_fts", "design_grp", "derivatives")


def absolute(path: Any) -> str:
    """A path that holds in any folder."""
    return os.path.abspath(os.path.expanduser(path))


def anchored(pattern: str, inputs: dict[str, Any]) -> str:
    """A pattern made absolute, here or beside the table."""
    return anchor(pattern, ".", os.path.dirname(inputs.get("table", ".")))


def study_inputs(settings: Settings) -> dict[str, Any]:
    """The keywords of a ``StudyRequest``."""
    inputs = {name: _plain(v) for name, v in settings.of(*STUDY).items() if v is not False}
    blocks = inputs.get("blocks")
    if isinstance(blocks, str) and _names_a_file(blocks, "table" in inputs):
        inputs["design_grp"] = inputs.pop("blocks")
    inputs |= {name: absolute(inputs[name]) for name in _PATHS if name in inputs}
    if "mask" in inputs:
        inputs["mask"] = with_extension(inputs["mask"])
    if "mesh" in inputs:
        inputs["mesh"] = [absolute(m) if os.path.isfile(m) else m for m in inputs["mesh"]]
    images = inputs.pop("images", [])
    if len(images) == 1:
        inputs["images"] = anchored(with_extension(images[0]), inputs)
    if files := images if len(images) > 1 else inputs.get("in_files"):
        files = [files] if isinstance(files, str | os.PathLike) else files
        inputs["in_files"] = [with_extension(absolute(path)) for path in files]
    return inputs


def _plain(value: Any) -> Any:
    """Arrays and pandas columns as lists."""
    if hasattr(value, "columns") or isinstance(value, dict):
        return {name: _plain(value[name]) for name in value}
    return value.tolist() if hasattr(value, "tolist") else value


def _names_a_file(text: str, has_table: bool) -> bool:
    """A file that happens to be called like a column, with no extension, is not meant."""
    exists = os.path.isfile(text) and ("." in text or os.sep in text)
    return exists or text.endswith(".grp") or not has_table


def output_options(settings: Settings) -> dict[str, Any]:
    """Fields of ``OutputOptions``, after checking the folder, the atlas and the correction."""
    options = settings.of(PUBLISHING)
    atlas, labels = settings["atlas"], settings["atlas_labels"]
    options["atlas"] = atlas.lower() if atlas.lower() in ("aal", "none") else absolute(atlas)
    options["atlas_labels"] = labels and absolute(labels)
    if "correction" in settings.options:
        options |= settings.of(THRESHOLD, MAPS)
        in_use = [name for name, value in settings.of(INFERENCE).items() if value]
        Threshold(**settings.of(THRESHOLD)).given_options(in_use)
    check_atlas(options["atlas"], options["atlas_labels"], settings["space"])
    check_out_dir(absolute(settings["out"]))
    return options
