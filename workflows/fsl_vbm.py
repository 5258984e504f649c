"""An FSL-VBM chain, with ODVBA in place of smoothing and randomise.

    python fsl_vbm.py con01.nii.gz con02.nii.gz ... --template template_GM.nii.gz \\
        --design design.mat --contrasts design.con --out results

As for randomise, the images must be in the order of the design's rows. The modulation leaves out
the affine part of the registration, and with it head size.
"""

import argparse
import os
from pathlib import Path

from nipype import MapNode, Node, Workflow
from nipype.interfaces import fsl

from odvba_nipype.options import RECOMMENDED
from odvba_nipype.workflows import init_odvba_wf, run_workflow

# What `odvba analyze` uses. The factories' own defaults are those of `odvba run`.
SETTINGS = {name: RECOMMENDED[name] for name in ("preset", "tfce", "tfce_uncorrected", "fdr_null")}


def grey_matter(by_subject):
    return [tissues[1] for tissues in by_subject]


def build(t1_files, template, design, contrasts, out_dir, **options):
    """Segment, register, modulate and merge into ODVBA. ``options`` go to ``init_odvba_wf``."""
    config = Path(os.environ["FSLDIR"], "etc", "flirtsch", "GM_2_MNI152GM_2mm.cnf")
    extract = MapNode(fsl.BET(frac=0.4), "in_file", "extract", mem_gb=1)
    extract.inputs.in_file = t1_files
    segment = MapNode(fsl.FAST(), "in_files", "segment", mem_gb=3)
    align = MapNode(fsl.FLIRT(reference=template), "in_file", "align", mem_gb=1)
    fnirt = fsl.FNIRT(ref_file=template, config_file=str(config), jacobian_file=True)
    warp = MapNode(fnirt, ["in_file", "affine_file"], "warp", mem_gb=4)
    modulate = MapNode(fsl.BinaryMaths(operation="mul"), ["in_file", "operand_file"], "modulate")
    merge = Node(fsl.Merge(dimension="t"), "merge", mem_gb=4)
    # As in FSL-VBM, the mask is from the maps before modulation.
    unmodulated = Node(fsl.Merge(dimension="t"), "merge_unmodulated", mem_gb=4)
    mean = fsl.ImageMaths(op_string="-Tmean -thr 0.01 -bin", out_data_type="char")
    mask = Node(mean, "mask", mem_gb=4)

    odvba = init_odvba_wf(**SETTINGS | options)
    odvba.inputs.inputnode.design_mat = design
    odvba.inputs.inputnode.design_con = contrasts
    odvba.inputs.inputnode.variances = RECOMMENDED["variances"]
    odvba.inputs.inputnode.out_dir = out_dir

    workflow = Workflow("fsl_vbm")
    workflow.connect([
        (extract, segment, [("out_file", "in_files")]),
        (segment, align, [(("partial_volume_files", grey_matter), "in_file")]),
        (segment, warp, [(("partial_volume_files", grey_matter), "in_file")]),
        (align, warp, [("out_matrix_file", "affine_file")]),
        (warp, modulate, [("warped_file", "in_file"), ("jacobian_file", "operand_file")]),
        (modulate, merge, [("out_file", "in_files")]),
        (warp, unmodulated, [("warped_file", "in_files")]),
        (unmodulated, mask, [("merged_file", "in_file")]),
        (merge, odvba, [("merged_file", "inputnode.in_files")]),
        (mask, odvba, [("out_file", "inputnode.mask")]),
    ])  # fmt: skip
    return workflow


def absolute(path):
    return str(Path(path).absolute())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("t1_files", type=absolute, nargs="+")
    parser.add_argument("--template", type=absolute, required=True, help="grey-matter template")
    parser.add_argument("--design", type=absolute, required=True)
    parser.add_argument("--contrasts", type=absolute, required=True)
    parser.add_argument("--permutations", dest="n_permutations", type=int, default=2000)
    parser.add_argument("--no-report", dest="report", action="store_false")
    parser.add_argument("--out", dest="out_dir", type=absolute, required=True)
    args = parser.parse_args()
    run_workflow(build(**vars(args), one_minus_p=True), work_dir=Path(args.out_dir, "work"))
