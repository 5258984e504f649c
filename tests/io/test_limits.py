from pathlib import Path

import nibabel as nib
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io import limits
from odvba_nipype.io.study.resolve import StudyRequest, resolve_study


def header_only(shape):
    header = nib.Nifti2Header()
    header.set_data_shape(shape)
    with open("huge.nii", "wb") as file:
        header.write_to(file)
    return StudyRequest(images="huge.nii", one_sample=True)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((2000, 2000, 2000, 10), "8,000,000,000 voxels in .* past the limit"),
        ((2, 2, 2, 10**9), "1,000,000,000 images are past the limit"),
        ((400, 400, 400, 1000), r"need about 47\.7 GB of memory, and 16\.0 GB"),
    ],
)
def test_refusal_needs_no_voxel(shape, message, monkeypatch):
    monkeypatch.setattr(limits, "available_gb", lambda: 16.0)
    with pytest.raises(InputError, match=message):
        resolve_study(header_only(shape))


def test_a_cluster_job_is_not_held_to_this_machine(monkeypatch):
    monkeypatch.setattr(limits, "available_gb", lambda: 0.0)
    with pytest.raises(InputError, match="truncated"):
        resolve_study(header_only((9, 9, 9, 10)), local=False)


def test_permutations():
    limits.check_permutations(limits.MAX_PERMUTATIONS)
    with pytest.raises(InputError, match="--permutations"):
        limits.check_permutations(limits.MAX_PERMUTATIONS + 1)


def test_limits_of_enclosing_control_groups(tmp_path):
    files = {"job/step/memory.max": "max", "job/memory.max": "5", "own": "0::/job/step\n4:memory:/"}
    for name, text in (files | {"memory/memory.limit_in_bytes": "7\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert limits._cgroup_limits(tmp_path / "own", tmp_path) == [5, 7]
