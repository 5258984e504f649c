"""The first stage: from images and labels to a data matrix, a mask and a design."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, TraitedSpec, Undefined, isdefined, traits

from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io.matching.patterns import anchor
from odvba_nipype.io.store import load_matrix, save_design, save_mask
from odvba_nipype.io.study.matrix import load_study
from odvba_nipype.io.study.request import REQUEST_FIELDS, StudyRequest
from odvba_nipype.io.study.resolve import fingerprint, resolve_study
from odvba_nipype.io.surfaces.meshes import FSAVERAGE5


def _plain(value: Any) -> Any:
    """Arrays, series and tuples as lists, which hash and save in full."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {str(name): _plain(column) for name, column in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _Converted(traits.TraitType):
    """An input that is put in one form as it is set. Files are hashed by content, not by Nipype."""

    default_value = Undefined

    def __init__(self, desc: str) -> None:
        super().__init__(desc=desc, hash_files=False)

    def validate(self, spec: Any, name: str, value: Any) -> Any:
        if value is None or not isdefined(value):
            return Undefined
        try:
            return self.convert(_plain(value))
        except TypeError:
            self.error(spec, name, value)

    def convert(self, value: Any) -> Any:
        return value


class _Path(_Converted):
    """Made absolute at once, because a node runs in a folder of its own."""

    info_text = "a path"

    def convert(self, value: Any) -> Any:
        return os.path.abspath(value)


class _Paths(_Converted):
    info_text = "a path, or lists of paths"

    def convert(self, value: Any) -> Any:
        return [*map(self.convert, value)] if isinstance(value, list) else os.path.abspath(value)


class _Pattern(_Converted):
    info_text = "a path or a pattern"

    def validate(self, spec: Any, name: str, value: Any) -> Any:
        value = super().validate(spec, name, value)
        folders = [Path.cwd(), *([Path(spec.table).parent] if isdefined(spec.table) else [])]
        return anchor(value, *folders) if isdefined(value) else value

    def convert(self, value: Any) -> Any:
        return os.fspath(value)


class _Values(_Converted):
    info_text = "a list"

    def convert(self, value: Any) -> Any:
        return value if isinstance(value, list | dict) else [value]


class _Labels(_Converted):
    info_text = "a list, or the path of a table"

    def convert(self, value: Any) -> Any:
        return value if isinstance(value, list) else os.path.abspath(value)


class _Meshes(_Converted):
    info_text = "one or two paths, or fsaverage5"

    def convert(self, value: Any) -> Any:
        given = value if isinstance(value, list) else [value]
        return [name if name == FSAVERAGE5 else os.path.abspath(name) for name in given]


class _Text(_Converted):
    info_text = "a label"

    def convert(self, value: Any) -> Any:
        return str(value)


class StudyInputSpec(StageInputSpec):
    """The fields of :class:`~odvba_nipype.io.study.resolve.StudyRequest`."""

    table = _Path(describe("table"))
    images = _Pattern(describe("images"))
    in_files = _Paths(describe("in_files"))
    subject_ids = _Values(describe("subject_ids"))
    labels = _Labels(describe("labels"))
    variable = trait("variable", usedefault=False)
    levels = _Values(describe("levels"))
    covariates = _Values(describe("covariates"))
    categorical = _Values(describe("categorical"))
    blocks = _Converted(describe("blocks"))
    block_mode = trait("block_mode", usedefault=False)
    one_sample = trait("one_sample", usedefault=False)
    paired = _Converted(describe("paired"))
    design_mat = _Path(describe("design_mat"))
    design_con = _Path(describe("design_con"))
    design_grp = _Path(describe("design_grp"))
    contrast = traits.Either(traits.Int, traits.Str, desc=describe("contrast"))
    select = _Values(describe("select"))
    drop_missing = trait("drop_missing", usedefault=False)
    missing_values = _Values(describe("missing_values"))
    match_by_order = trait("match_by_order", usedefault=False)
    id_column = trait("id_column", usedefault=False)
    image_column = trait("image_column", usedefault=False)
    sheet = trait("sheet", usedefault=False)
    encoding = trait("encoding", usedefault=False)
    tissue_class = trait("tissue_class", usedefault=False)
    mask = _Path(describe("mask"))
    analyze_orientation = trait("analyze_orientation", usedefault=False)
    formula = trait("formula", usedefault=False)
    test = _Values(describe("test"))
    pairwise = trait("pairwise", usedefault=False)
    subject = _Converted(describe("subject"))
    variances = trait("variances", usedefault=False)
    design_fts = _Path(describe("design_fts"))
    contrast_rows = trait("contrast_rows", usedefault=False)
    missing_voxels = trait("missing_voxels", usedefault=False)
    mesh = _Meshes(describe("mesh"))
    skeleton = trait("skeleton", usedefault=False)
    connectivity = trait("connectivity", usedefault=False)
    tfce_extent = trait("tfce_extent", usedefault=False)
    tfce_height = trait("tfce_height", usedefault=False)
    derivatives = _Path(describe("derivatives"))
    tissue = trait("tissue", usedefault=False)
    session = _Text(describe("session"))
    template_space = trait("template_space", usedefault=False)

    def request(self) -> StudyRequest:
        """The inputs that are set."""
        values = {name: getattr(self, name) for name in REQUEST_FIELDS}
        given = {name: value for name, value in values.items() if isdefined(value)}
        if isinstance(given.get("labels"), str):
            given["table"] = given.pop("labels")
        return StudyRequest(**given)

    def fingerprint(self) -> Any:
        return fingerprint(self.request())


class _InputSpec(StudyInputSpec):
    margin_mm = traits.Range(low=0.0, desc="also read this far around the mask")


class _OutputSpec(TraitedSpec):
    data_file = File(exists=True, desc="float32 matrix of voxels x subjects (.npy)")
    mask_file = File(exists=True, desc="the voxels of the matrix in C order, or its mesh")
    design_file = File(exists=True, desc="the design, and notices of how it was read (JSON)")
    margin_data_file = File(exists=True, desc="with margin_mm, the matrix of the grown mask")
    margin_mask_file = File(exists=True, desc="with margin_mm, the grown mask")


class LearningSets(Stage):
    """Read a study's images once, into the matrix whose rows make up every learning set.

    Examples
    --------
    >>> stage = LearningSets(table="participants.tsv", variable="group", covariates=["age"])
    >>> stage.inputs.images = "gm/{participant_id}.nii.gz"
    >>> stage.run().outputs.data_file  # doctest: +SKIP
    """

    input_spec = _InputSpec
    output_spec = _OutputSpec

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        request = self.inputs.request()
        # On a cluster this job has the memory to read the study, not to analyse it.
        study = resolve_study(request, local=False)
        loaded = load_study(study, folder, self.num_threads, **self._given("margin_mm"))
        designs = [replace(design, missing=loaded.missing) for design in study.designs]
        data_file = str(folder / "data.npy")
        designs, notices = settle_variances(designs, load_matrix(data_file), request.variances)
        per_image = ("in_files", "labels", "subject_ids")
        others = [source.other for source in study.images]
        design_file = save_design(
            folder / "design.json",
            designs[0],
            [*study.notices, *loaded.notices, *notices],
            others=designs[1:],
            constant=loaded.constant,
            excluded=study.excluded,
            inputs={k: _names(v) for k, v in asdict(request).items() if k not in per_image},
            images=[source.path for source in study.images],
            volumes=[source.volume for source in study.images],
            **({"right_images": others} if any(others) else {}),
            left_right_known=all(file.knows_sides for file, _ in study.volumes),
            covariate_coding=study.covariate_coding,
            derivatives=study.derivatives,
            mask_rule=loaded.mask_rule,
            n_incomplete_voxels=loaded.n_incomplete,
            n_constant_voxels=len(loaded.constant),
        )
        mask_file = save_mask(folder / "mask.nii.gz", loaded.grid)
        outputs = {"data_file": data_file, "mask_file": mask_file, "design_file": design_file}
        if loaded.margin is not None:
            outputs["margin_data_file"] = str(folder / "margin_data.npy")
            outputs["margin_mask_file"] = save_mask(folder / "margin_mask.nii.gz", loaded.margin)
        elif isdefined(self.inputs.margin_mm):  # on a surface, filters stay inside the mask
            outputs |= {"margin_data_file": data_file, "margin_mask_file": mask_file}
        return outputs


def _names(option: Any) -> Any:
    """Covariates that came as values are recorded by name; the design holds the values."""
    return list(option) if isinstance(option, dict) else option
