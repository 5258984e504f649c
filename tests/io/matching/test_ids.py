import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.errors import InputError
from odvba_nipype.io.matching.ids import match_ids
from odvba_nipype.io.study.resolve import StudyRequest
from odvba_nipype.io.study.rows import read_rows
from tests.helpers_inputs import save, tissue, touch


def images_of(ids, **request):
    Path("t.csv").write_text("\n".join(["Subject", *ids]))
    rows = read_rows(StudyRequest(table="t.csv", **request))
    return [os.path.relpath(source.path) for source in rows.files["image"]]


@given(
    st.lists(st.integers(1, 120), min_size=2, max_size=30, unique=True),
    st.sampled_from(["sub-{}", "{}", "{:03d}", "SUB-{:02d}"]),
    st.sampled_from(
        [
            "/d/smwc1sub-{}_T1w.nii",
            "/d/bwsrsub-{:03d}_lesion.nii.gz",
            "/run_1/sub-{}/ses-1/con_0001.nii",
            "/d/{:04d}/model_2/con_0001.img",
            "/d/mwc1{:03d}_T1.nii",
            "/d/_subject_id_{}/cope1.nii.gz",
        ]
    ),
)
def test_each_row_gets_its_own_file_or_none(numbers, spelling, layout):
    stranger, *known = numbers
    subjects = [spelling.format(n) for n in (*known, 121)]
    found = match_ids(subjects, sorted(layout.format(n) for n in (*known, stranger)))
    assert found == {spelling.format(n): layout.format(n) for n in known}


@pytest.mark.parametrize(
    ("subjects", "paths", "expected"),
    [
        (["C01", "HC01"], ["/d/HC01.nii", "/d/wC01.nii"], {"C01": 1, "HC01": 0}),
        (["C01", "C02"], ["/d/HC01.nii", "/d/C02.nii"], {"C02": 1}),
        (["A", "A_2"], ["/d/A_2_gm.nii", "/d/A_gm.nii", "/d/B_gm.nii"], {"A": 1, "A_2": 0}),
        (["sub-1", "sub-01"], ["/d/sub-01.nii", "/d/sub-001.nii"], {"sub-01": 0}),
        (["1", "2"], ["/d/9_ses-1.nii", "/d/2_ses-2.nii"], {"2": 1}),
        (["1", "2"], ["/d/sub-9_1.nii", "/d/sub-2_2.nii"], {"2": 1}),
    ],
)
def test_similar_ids_are_kept_apart(subjects, paths, expected):
    assert match_ids(subjects, paths) == {name: paths[i] for name, i in expected.items()}


def test_doubt_is_an_error():
    with pytest.raises(InputError, match="2 files match sub-1"):
        match_ids(["sub-1"], ["/sub-1/con_1.nii", "/sub-1/con_2.nii", "/sub-2/con_1.nii"])
    with pytest.raises(InputError, match="could be the image of sub-1 or sub-2"):
        match_ids(["sub-1", "sub-2"], ["/sub-1/sub-2.nii", "/sub-3/sub-3.nii"])


@pytest.mark.parametrize("ids", [("sub-1", "sub-10"), ("1", "10"), ("001", "010")])
@pytest.mark.parametrize(
    "pattern",
    [
        "a [b] {c}/wsub-{participant_id}_gm.nii",
        "a [b] {c}/w{participant_id}_gm.nii",
        "a [b] {c}/*{subject}*",
        "a [b] {c}/*.nii",
        "**/*{participant_id}_g[lm].nii",
    ],
)
def test_patterns(ids, pattern):
    files = [f"a [b] {{c}}/wsub-{n}_gm.nii" for n in (1, 10, 100, 21)]
    touch(*files, "a [b] {c}/wsub-1_gm.json")
    assert images_of(ids, images=pattern) == files[:2]


def test_a_pattern_may_be_relative_to_the_table():
    files = touch(*(f"study/gm/{n}.nii" for n in "abc"))
    Path("study/t.csv").write_text("id\na\nb\nc\n")
    request = StudyRequest(table="study/t.csv", images="gm/{id}.nii")
    assert [source.path for source in read_rows(request).files["image"]] == files
    touch(*(f"gm/{n}.nii" for n in "abc"))
    with pytest.raises(InputError, match="Give the full path"):
        read_rows(request)


def test_paths_typed_on_windows():
    files = touch("gm/a.nii")
    Path("t.csv").write_text("ID,File name\na,gm\\a.nii\n")
    assert read_rows(StudyRequest(table="t.csv")).files["image"][0].path == files[0]


def test_outputs_of_new_segment():
    grey, white = (touch(*(f"mwc{c}sub-{n}_T1w.nii" for n in (2, 1))) for c in (1, 2))
    ids = ["sub-1", "sub-2"]
    assert images_of(ids, in_files=[grey, [], []]) == ["mwc1sub-1_T1w.nii", "mwc1sub-2_T1w.nii"]
    assert images_of(ids, in_files=[grey, white])[0] == "mwc1sub-1_T1w.nii"
    assert images_of(ids, in_files=[grey, white], tissue_class=2)[0] == "mwc2sub-1_T1w.nii"
    assert "(c1)" in read_rows(StudyRequest(table="t.csv", in_files=[grey, white])).notices[0]


def test_an_analyze_pair_is_one_image():
    pairs = [touch(f"{s}/con_0001.hdr", f"{s}/con_0001.img") for s in ("s2", "s1")]
    expected = ["s1/con_0001.img", "s2/con_0001.img"]
    assert images_of(["s1", "s2"], in_files=pairs) == expected
    assert images_of(["s1", "s2"], images="*/con_0001.*") == expected


def test_order_is_used_only_when_asked():
    for n in (1, 2, 10):
        save(f"con_{n}.nii", tissue(1)[0])
    with pytest.raises(InputError, match="--match-by-order"):
        images_of("abc", images="con_*.nii")
    found = images_of("abc", images="con_*.nii", match_by_order=True)
    assert found == ["con_1.nii", "con_2.nii", "con_10.nii"]
    with pytest.raises(InputError, match=r"3 images .* for 2 rows"):
        images_of("ab", images="con_*.nii", match_by_order=True)


def test_an_order_that_contradicts_the_names_is_reported():
    files = [save(f"sub-{n}.nii", tissue(1)[0]) for n in (1, 2)]
    Path("t.csv").write_text("id\nsub-2\nsub-1\n")
    rows = read_rows(StudyRequest(table="t.csv", in_files=files, match_by_order=True))
    assert "sub-2 with sub-1.nii" in rows.notices[0]


def test_volumes_follow_their_rows_through_a_selection():
    save("all.nii", np.moveaxis(tissue(3), 0, -1))
    Path("t.csv").write_text("id,site\na,x\nb,y\nc,x\n")

    def volumes(**request):
        rows = read_rows(StudyRequest(table="t.csv", images="all.nii", **request))
        return [source.volume for source in rows.files["image"]]

    assert volumes(select=["site=x"]) == [0, 2]
    assert volumes(subject_ids=["c", "a", "b"]) == [1, 2, 0]


@pytest.mark.parametrize("pattern", ["images/*.nii.gz", "images/*{participant_id}*.nii.gz"])
def test_stroke_lesions(real_data, pattern):
    table = real_data / "soop/participants.tsv"
    rows = read_rows(StudyRequest(table=table, images=pattern, variable="nihss", drop_missing=True))
    names = [Path(source.path).name for source in rows.files["image"]]
    assert names == [f"bwsr{subject}_lesion.nii.gz" for subject in rows.subjects]
    assert len(names) == 243
    assert len(rows.excluded) == rows.n_listed - 243
