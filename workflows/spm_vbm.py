"""SPM's VBM preprocessing, from T1 images to ODVBA.

    python spm_vbm.py participants.tsv anat/sub-*_T1w.nii --tpm spm12/tpm/TPM.nii --out results

The images must be uncompressed, and each name must hold the person's ID.
"""

import argparse
from pathlib import Path

from nipype import Node, Workflow
from nipype.interfaces import spm

from odvba_nipype.options import RECOMMENDED
from odvba_nipype.workflows import init_odvba_wf, run_workflow

# What `odvba analyze` uses. The factories' own defaults are those of `odvba run`.
SETTINGS = {name: RECOMMENDED[name] for name in ("preset", "tfce", "tfce_uncorrected", "fdr_null")}
GAUSSIANS_PER_TISSUE = (1, 1, 2, 3, 4, 2)


def folder_of(by_tissue):
    import os

    return os.path.dirname(by_tissue[0][0])


def build(table, t1_files, tpm, out_dir, variable="group", covariates=(), **options):
    """NewSegment into ODVBA, adjusted for head size. ``options`` go to ``init_odvba_wf``."""
    # For each tissue: its prior, its Gaussians, (native, DARTEL) and (warped, modulated) outputs.
    # The segmentation's own modulated maps are unsmoothed and in MNI space. Those of
    # DARTELNorm2MNI would be aliased without its smoothing.
    tissues = [
        ((str(tpm), number), gaussians, (False, False), (False, number <= 3))
        for number, gaussians in enumerate(GAUSSIANS_PER_TISSUE, 1)
    ]
    segment = Node(spm.NewSegment(channel_files=t1_files, tissues=tissues), "segment", mem_gb=4)

    odvba = init_odvba_wf(**SETTINGS | options)
    odvba.inputs.inputnode.table = table
    odvba.inputs.inputnode.variable = variable
    # Of a derivatives folder, mwc1* is analysed, and TIV is the sum of mwc1*, mwc2* and mwc3*.
    odvba.inputs.inputnode.covariates = list(dict.fromkeys([*covariates, "TIV"]))
    odvba.inputs.inputnode.variances = RECOMMENDED["variances"]
    odvba.inputs.inputnode.out_dir = out_dir

    workflow = Workflow("spm_vbm")
    maps = ("modulated_class_images", folder_of)
    workflow.connect(segment, maps, odvba, "inputnode.derivatives")
    return workflow


def absolute(path):
    return str(Path(path).absolute())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=absolute)
    parser.add_argument("t1_files", type=absolute, nargs="+")
    parser.add_argument("--tpm", type=absolute, required=True, help="SPM's TPM.nii")
    parser.add_argument("--variable", default="group")
    parser.add_argument("--covariates", nargs="+", default=[], help="beside head size")
    parser.add_argument("--permutations", dest="n_permutations", type=int, default=2000)
    parser.add_argument("--no-report", dest="report", action="store_false")
    parser.add_argument("--out", dest="out_dir", type=absolute, required=True)
    args = parser.parse_args()
    run_workflow(build(**vars(args)), work_dir=Path(args.out_dir, "work"))
