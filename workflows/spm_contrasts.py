"""SPM's first-level contrasts into ODVBA-C: where does a contrast vary with a measure?

    python spm_contrasts.py participants.tsv first_level --conditions reappraise look \\
        --variable success --out results

``first_level/ID/SPM.mat`` is each person's model, in a standard space. An estimated model gives its
contrast image or its betas, and needs no SPM. One that is only specified is estimated in a copy.
"""

import argparse
import re
from pathlib import Path, PureWindowsPath

import numpy as np
from nipype import Function, MapNode, Merge, Node, Workflow
from nipype.interfaces import spm
from scipy.io import loadmat

from odvba_nipype.errors import InputError
from odvba_nipype.options import RECOMMENDED
from odvba_nipype.workflows import init_odvba_continuous_wf, run_workflow

# What `odvba analyze` uses. The factories' own defaults are those of `odvba run`.
SETTINGS = {name: RECOMMENDED[name] for name in ("preset", "tfce", "tfce_uncorrected", "fdr_null")}


def read_model(path):
    try:
        return loadmat(path, squeeze_me=True, struct_as_record=False)["SPM"]
    except Exception as error:
        raise InputError(
            f"{path} cannot be read ({error}), so it is not known where SPM would write. Save it "
            "in MATLAB with -v7, or give its contrast images to odvba analyze."
        ) from None


def is_estimated(path, model):
    """SPM records its folder as it begins to estimate, and from then on writes there."""
    return bool(np.size(getattr(model, "swd", []))) or any(path.parent.glob("beta_*"))


def contrast_weights(path, model, conditions):
    """1 for the first condition and -1 for the second, in every session, as in EstimateContrast."""
    columns = np.atleast_1d(getattr(getattr(model, "xX", None), "name", []))
    names = [re.sub(r"^Sn\(\d+\) |\*bf\(1\)$", "", column) for column in columns]
    if absent := [name for name in conditions if name not in names]:
        raise InputError(f"{path} has no condition '{absent[0]}', only {', '.join(names)}.")
    return np.array([(name == conditions[0]) - (name == conditions[1]) for name in names], float)


def image_of(path, volume):
    """The file beside the model, wherever the model was made; or None."""
    name = PureWindowsPath(str(getattr(volume, "fname", ""))).name
    return str(path.with_name(name)) if name and path.with_name(name).is_file() else None


def existing_terms(path, model, conditions):
    """The images and weights that give the contrast: its own image, or else the betas."""
    weights = contrast_weights(path, model, conditions)
    for contrast in np.atleast_1d(getattr(model, "xCon", [])):
        own, image = np.ravel(contrast.c), image_of(path, contrast.Vcon)
        if image and contrast.STAT == "T" and own.shape == weights.shape:
            scale = own @ weights / (weights @ weights)
            if scale and np.allclose(own, scale * weights):
                return [(image, float(1 / scale))]
    betas = [image_of(path, volume) for volume in np.atleast_1d(getattr(model, "Vbeta", []))]
    terms = [(beta, float(weight)) for beta, weight in zip(betas, weights, strict=False) if weight]
    if len(betas) != len(weights) or not all(beta for beta, _ in terms):
        raise InputError(
            f"{path} was estimated, but neither this contrast nor the beta images are beside it. "
            "Restore them, or specify the model anew in an empty folder."
        )
    return terms


def weighted_sum(terms):
    import os

    import nibabel as nib

    values = sum(weight * nib.load(path).get_fdata(dtype="float32") for path, weight in terms)
    nib.Nifti1Image(values, nib.load(terms[0][0]).affine).to_filename("contrast.nii")
    return os.path.abspath("contrast.nii")


def last_of_each(by_person):
    """A factorial design brings contrasts of its own, and ours comes after them."""
    return [images if isinstance(images, str) else images[-1] for images in by_person]


def build(table, first_level, conditions, variable, out_dir, **options):
    """The first condition minus the second into ODVBA. ``first_level`` is only read."""
    paths = sorted(Path(first_level).absolute().glob("*/SPM.mat"))
    if not paths:
        raise InputError(f"There is no ID/SPM.mat in {first_level}.")
    terms, specified = {}, []
    for path in paths:
        if is_estimated(path, model := read_model(path)):
            terms[path] = existing_terms(path, model, conditions)
        else:
            specified.append(path)

    workflow = Workflow("spm_contrasts")
    gather = Node(Merge(2), "gather")
    # An estimated model never goes to SPM. Even from a copy of SPM.mat, SPM would change to the
    # folder in SPM.swd, and delete the contrasts there.
    if terms:
        combine = MapNode(Function(function=weighted_sum), "terms", "combine")
        combine.inputs.terms = list(terms.values())
        workflow.connect(combine, "out", gather, "in1")
    if specified:
        classical = spm.EstimateModel(estimation_method={"Classical": 1})
        estimate = MapNode(classical, "spm_mat_file", "estimate", mem_gb=4)
        estimate.inputs.spm_mat_file = [str(path) for path in specified]
        fields = ["spm_mat_file", "beta_images", "residual_image"]
        difference = (" > ".join(conditions), "T", list(conditions), [1.0, -1.0])
        contrast = MapNode(
            spm.EstimateContrast(contrasts=[difference]), fields, "contrast", mem_gb=2
        )
        workflow.connect([
            (estimate, contrast, [(field, field) for field in fields]),
            (contrast, gather, [(("con_images", last_of_each), "in2")]),
        ])  # fmt: skip

    odvba = init_odvba_continuous_wf(**SETTINGS | options)
    odvba.inputs.inputnode.table = table
    odvba.inputs.inputnode.variable = variable
    odvba.inputs.inputnode.variances = RECOMMENDED["variances"]
    odvba.inputs.inputnode.out_dir = out_dir
    # The images have one name, so say whose each is. The table may be in any order.
    odvba.inputs.inputnode.subject_ids = [path.parent.name for path in (*terms, *specified)]
    workflow.connect(gather, "out", odvba, "inputnode.in_files")
    return workflow


def absolute(path):
    return str(Path(path).absolute())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=absolute)
    parser.add_argument("first_level", type=absolute)
    parser.add_argument("--conditions", nargs=2, required=True)
    parser.add_argument("--variable", required=True)
    parser.add_argument("--permutations", dest="n_permutations", type=int, default=2000)
    parser.add_argument("--no-report", dest="report", action="store_false")
    parser.add_argument("--out", dest="out_dir", type=absolute, required=True)
    args = parser.parse_args()
    try:
        run_workflow(build(**vars(args)), work_dir=Path(args.out_dir, "work"))
    except InputError as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
