"""Each layout, with decoys, from a table's rows to their maps."""

from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.derivatives.rows import take_derivatives
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.tables.table import Table
from tests.helpers_derivatives import write, write_cat12

IDS = ["sub-2", "sub-10", "sub-1"]
ASEG = (
    "# Measure BrainSegVol-to-eTIV, BrainSegVol-to-eTIV, Ratio to eTIV, 0.7, unitless\n"
    "# Measure EstimatedTotalIntraCranialVol, eTIV, Estimated Total Intracranial Volume, {}, mm^3\n"
)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "out [1]"


class Study:
    def __init__(self, folder, columns=("TIV",), table=None, **options):
        table = Table.of(table or {"participant_id": IDS})
        request = StudyRequest(derivatives=str(folder), **options)
        taken = take_derivatives(request, table, table.find("participant_id"), columns)
        self.table, self.request, self.images = taken.table, taken.request, taken.images(table)
        found = [image for image in self.images if not isinstance(image, str)]
        self.names = [Path(image.path).name for image in found]
        self.record, self.notices = taken.record(found), " ".join(taken.notices(found))

    @property
    def tiv(self):
        return self.table.numbers("TIV").tolist()


@pytest.mark.parametrize("place", ["", "{}/anat", "CAT12.9/{}/ses-1/anat"])
def test_cat12(place, root):
    for number, name in enumerate(IDS):
        write_cat12(root / place.format(name), f"{name}_T1w", tiv=1400 + number, grade=2 + number)
    study = Study(root)
    assert study.names == [f"mwp1{name}_T1w.nii" for name in IDS]
    assert study.tiv == [1400, 1401, 1402] and not study.notices
    assert study.record["quality"]["values"] == [85, 75, 65]
    assert str(root) not in str(study.record)
    assert Study(root, tissue="WM").names[0] == "mwp2sub-2_T1w.nii"


def test_head_size_is_hinted_at_until_the_model_has_one(root):
    for name in IDS:
        write_cat12(root, name)
    assert "add TIV to --covariates" in Study(root, ["group", "activity"]).notices
    assert not Study(root, ["group", "eTIV_cm3"]).notices
    assert Study(root, table={"participant_id": IDS, "tiv": [1, 2, 3]}).tiv == [1, 2, 3]
    (root / "report/cat_sub-10.xml").unlink()
    assert Study(root).table.column("TIV")[1] == ""


def test_sessions_are_chosen_or_matched_and_never_guessed(root):
    for name in IDS:
        for session in ("01", "02"):
            write_cat12(root / name / f"ses-{session}", f"{name}_ses-{session}_T1w")
    with pytest.raises(InputError, match=r"sub-2 has maps of the sessions 01, 02.*--session"):
        Study(root)
    with pytest.raises(InputError, match="The sessions are 01, 02"):
        Study(root, session="3")
    assert all("ses-02" in name for name in Study(root, session="ses-02").names)
    visits = Study(root, table={"participant_id": ["1", "1", "2"], "session": [2, 1, 3]})
    assert visits.names == ["mwp1sub-1_ses-02_T1w.nii", "mwp1sub-1_ses-01_T1w.nii"]
    assert visits.images[2] == "not among the CAT12 maps"


def test_one_scan_does_not_stand_for_two_visits_nor_one_run_for_the_others(root):
    for scan in ("sub-1_T1w", "sub-2_run-1_T1w", "sub-2_run-2_T1w"):
        write_cat12(root, scan)
    with pytest.raises(InputError, match="Several rows"):
        Study(root, table={"participant_id": ["1", "1"], "session": ["a", "b"]})
    with pytest.raises(InputError, match=r"run-1.*run-2.*column 'run'"):
        Study(root, table={"participant_id": ["1", "2"]})
    chosen = Study(root, table={"participant_id": ["1", "2"], "run": [1, 2]})
    assert chosen.names == ["mwp1sub-1_T1w.nii", "mwp1sub-2_run-2_T1w.nii"]


@pytest.mark.parametrize("summed", ["mwc", "c"])
def test_spm(summed, root):
    people = ["P7", "P17", "P1"]
    for size, name in enumerate(people, 1):
        for prefix in ("smwc1", "wc1", "rc1", "c1", "u_rc1", "mwc1"):
            write(root / name / f"{prefix}T1.nii")
        for tissue in "123":
            write(root / name / f"{summed}{tissue}T1.nii", np.full((5, 5, 5), size / 4))
    study = Study(root, table={"participant_id": people})
    assert [image.path for image in study.images] == [str(root / p / "mwc1T1.nii") for p in people]
    assert study.tiv == [0.75, 1.5, 2.25]


def test_fsl_vbm(root):
    stack = write(root / "stats/GM_mod_merg.nii.gz", np.ones((2, 2, 2, 3)))
    for name in ("GM_mask", "GM_merg", "GM_mod_merg_s3", "template_GM"):
        write(root / f"stats/{name}.nii.gz")
    write(root / "template_list", "sub-1.nii.gz\nsub-2.nii.gz\n")
    with pytest.raises(InputError, match=r"not known.*--match-by-order"):
        Study(root, [])
    assert [image.volume for image in Study(root, [], match_by_order=True).images] == [0, 1, 2]

    for name in IDS:
        for ending in ("", "_GM", "_GM_to_template_GM", "_GM_to_template_GM_mod"):
            write(root / f"struc/{name}_struc{ending}.nii.gz")
    study = Study(root / "stats", [])
    assert [image[:2] for image in study.images] == [(str(stack), volume) for volume in (2, 0, 1)]
    assert study.request.mask == str(root / "stats/GM_mask.nii.gz") and not study.notices
    assert "contradicts" in Study(root, [], match_by_order=True).notices
    with pytest.raises(InputError, match="gives no head size"):
        Study(root)
    write(root / "struc/sub-3_struc_GM_to_template_GM_mod.nii.gz")
    with pytest.raises(InputError, match="3 volumes, for 4 files"):
        Study(root, [])


def test_tbss(root):
    for name in ("all_FA", "all_FA_skeletonised", "all_MD_skeletonised"):
        write(root / f"stats/{name}.nii.gz", np.ones((2, 2, 2, 3)))
    for name in ("mean_FA", "mean_FA_mask", "mean_FA_skeleton", "mean_FA_skeleton_mask"):
        write(root / f"stats/{name}.nii.gz")
    write(root / "FA/target.nii.gz")
    for name in IDS:
        for ending in ("", "_mask", "_to_target", "_to_target_warp"):
            write(root / f"FA/{name}_FA{ending}.nii.gz")
    study = Study(root, [])
    assert set(study.names) == {"all_FA_skeletonised.nii.gz"}
    assert [image.volume for image in study.images] == [2, 0, 1]
    assert study.request.skeleton and study.request.mask.endswith("mean_FA_skeleton_mask.nii.gz")
    assert Study(root, [], tissue="md", mask="own.nii").request.mask == "own.nii"
    with pytest.raises(InputError, match="'RD', only FA, MD"):
        Study(root, [], tissue="RD")


def test_fmriprep(root):
    def write_space(space):
        for name in IDS:
            for rest in ("label-GM", "label-WM", "label-GM_desc-s8"):
                write(root / name / f"anat/{name}_{space}{rest}_probseg.nii.gz")

    for space in ("", "space-T1w_", "space-MNI152NLin2009cAsym_res-2_"):
        write_space(space)
    for name in IDS:
        write(root / "sourcedata/freesurfer" / name / "stats/aseg.stats", ASEG.format(1.2e6))
        write(root / "sourcedata/freesurfer" / name / "surf/lh.thickness.fsaverage.mgh")
    study = Study(root)
    assert study.names[1] == "sub-10_space-MNI152NLin2009cAsym_res-2_label-GM_probseg.nii.gz"
    assert "not modulated" in study.notices and study.tiv == [1200] * 3

    write_space("space-MNI152NLin6Asym_")
    with pytest.raises(InputError, match=r"2009cAsym_res-2, MNI152NLin6Asym.*--template-space"):
        Study(root)
    assert Study(root, template_space="MNI152NLin2009cAsym").names == study.names


def test_freesurfer(root):
    for number, name in enumerate([*IDS, "fsaverage"]):
        write(root / name / "stats/aseg.stats", ASEG.format(1500000.0 + 1000 * number))
        for rest in ("", ".fsaverage.mgh", ".fwhm0.fsaverage.mgh", ".fwhm10.fsaverage.mgh"):
            for stem in (
                "lh.thickness",
                "rh.thickness",
                "lh.area",
                "rh.area",
                "lh.white",
                "rh.white",
            ):
                write(root / name / "surf" / f"{stem}{rest}")
    study = Study(root)
    assert [image.paths for image in study.images] == [
        [str(root / name / f"surf/{side}h.thickness.fsaverage.mgh") for side in "lr"]
        for name in IDS
    ]
    assert study.request.mesh == tuple(str(root / f"fsaverage/surf/{s}h.white") for s in "lr")
    assert study.tiv == [1500, 1501, 1502] and not Study(root, []).notices
    assert "head size" in Study(root, [], tissue="area").notices
    for path in root.glob("sub-1/surf/rh.*"):
        path.unlink()
    assert "only one hemisphere" in Study(root).images[2]


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        (["mri/smwp1sub-1.nii", "s6mwc1sub-1.nii"], {}, "smoothed"),
        (["sub-1/surf/lh.thickness"], {}, "-qcache"),
        (["sub-1_label-GM_probseg.nii.gz"], {}, "not in a template space"),
        (["a/mwp1sub-1.nii", "b/mwc1sub-1.nii"], {}, r"CAT12 in .*a, SPM in .*b"),
        (["old/mwp1sub-1.nii", "new/mwp1sub-1.nii", "mwp1sub-2.nii"], {}, "sub-1 has 2 maps"),
        (["mwp2sub-1.nii"], {}, "'gm', only wm"),
        (["mwp1other.nii"], {}, "No ID"),
        (["mwp1sub-1.nii"], {"template_space": "MNI"}, "Leave out --template-space"),
        (["mwp1sub-1.nii"], {"session": "pre"}, "Leave out --session"),
        (["mwp1sub-1.nii"], {"images": "*.nii"}, "takes no --images"),
        ([], {}, "no folder"),
    ],
)
def test_refusals(files, options, message, root):
    for name in files:
        write(root / name)
    with pytest.raises(InputError, match=message):
        Study(root, [], **options)
