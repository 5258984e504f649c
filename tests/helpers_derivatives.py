"""Folders named as CAT12 and other programs name them."""

import nibabel as nib
import numpy as np

CAT_REPORT = """<?xml version="1.0" encoding="utf-8"?>
<S>
   <subjectratings><vol_TIV>2.31</vol_TIV></subjectratings>
   <qualitymeasures><IQR>0.1</IQR></qualitymeasures>
   <qualityratings><NCR>1.6</NCR><IQR>{grade}</IQR></qualityratings>
   <subjectmeasures><vol_abs_CGW>[300 700 500 0 0]</vol_abs_CGW><vol_TIV>{tiv}</vol_TIV>
   </subjectmeasures>
   <catlog><item>noise < 3% & bias</item></catlog>
</S>
"""


def write(path, content=""):
    """Text, or an array as an image of 2 mm voxels."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    else:
        nib.save(nib.Nifti1Image(np.float32(content), np.diag([2.0, 2, 2, 1])), path)
    return path


def write_cat12(folder, scan, values="", tiv=1500, grade=2):
    """One scan's map and report, among the files that must not be taken."""
    for prefix in ("smwp1", "s8mwp1", "wp1", "p0", "wm", "y_", "mwp2", "mwp1avg_"):
        write(folder / "mri" / f"{prefix}{scan}.nii")
    write(folder / "mri" / f"mwp1{scan}_s6.nii")
    write(folder / "smoothed" / f"mwp1{scan}.nii")
    write(folder / "report" / f"cat_{scan}.xml", CAT_REPORT.format(tiv=tiv, grade=grade))
    return write(folder / "mri" / f"mwp1{scan}.nii", values)
