from pathlib import Path

import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.resolve import StudyRequest
from odvba_nipype.io.tables.fsl import read_vest
from tests.helpers_inputs import save, tissue

N = 12
RNG = np.random.default_rng(0)
ONES, AGE, Y = np.ones(N), RNG.normal(size=N).round(4), RNG.normal(size=N)
AGE -= AGE.mean()
FIRST = (np.arange(N) < 5) * 1.0
THREE = np.eye(3)[np.arange(N) % 3].T
PEOPLE = np.eye(6)[np.arange(N) % 6].T


def write(path, matrix, header=""):
    """As FEAT does: tabs, exponents and a blank line."""
    matrix = np.array(matrix, dtype=float)
    rows = "".join("".join(f"{value:.12e}\t" for value in row) + "\n" for row in matrix)
    Path(path).write_text(
        f"{header}/NumWaves\t{matrix.shape[1]}\n/PPheights\t\t1 1\n\n/Matrix\n{rows}"
    )
    return path


def cohort(columns, contrasts, names=(), **request):
    save("all.nii", np.moveaxis(tissue(N), 0, -1))
    header = "".join(f'/ContrastName{i + 1}\t"{name}" \n' for i, name in enumerate(names))
    files = {"design_mat": write("design.mat", np.transpose(columns))}
    files["design_con"] = write("design.con", contrasts, header)
    return read_cohort(StudyRequest(images="all.nii", **files, **request))


def t_of(design):
    x, y = design.regressor, design.residualize(Y)
    residual = y - x * (x @ y) / (x @ x)
    return x @ y / np.sqrt(x @ x * (residual @ residual) / design.degrees_of_freedom)


def t_of_contrast(columns, weights):
    model, weights = np.transpose(columns), np.array(weights)
    beta, (squares,), rank, _ = np.linalg.lstsq(model, Y)
    variance = squares / (N - rank) * weights @ np.linalg.inv(model.T @ model) @ weights
    return weights @ beta / np.sqrt(variance)


@pytest.mark.parametrize(
    ("columns", "weights", "kind"),
    [
        ([FIRST, 1 - FIRST], [1, -1], "groups"),
        ([FIRST, 1 - FIRST, AGE], [-1, 1, 0], "groups"),
        ([ONES, FIRST, AGE], [0, -2, 0], "groups"),
        ([FIRST, 1 - FIRST, AGE], [0, 0, -1], "continuous"),
        ([FIRST, 1 - FIRST, AGE * FIRST, AGE * (1 - FIRST)], [0, 0, 1, -1], "continuous"),
        (THREE, [1, 0, -1], "continuous"),
        (THREE, [2, -1, -1], "groups"),
        ([ONES], [1], "one_sample"),
        ([ONES, AGE], [1, 0], "one_sample"),
        ([np.repeat([1, -1], 6), *PEOPLE], [1, 0, 0, 0, 0, 0, 0], "groups"),
    ],
)
def test_the_design_gives_the_t_of_the_contrast(columns, weights, kind):
    design = cohort(columns, [weights]).design
    assert design.kind == kind
    assert t_of(design) == pytest.approx(t_of_contrast(columns, weights))


def test_a_demeaned_design_gets_its_mean():
    found = cohort([AGE], [[1]])
    assert t_of(found.design) == pytest.approx(t_of_contrast([AGE, ONES], [1, 0]))
    assert "randomise -D" in found.notices[0]


def test_pairs_with_their_blocks():
    columns, weights = [np.repeat([1, -1], 6), *PEOPLE], [1, 0, 0, 0, 0, 0, 0]
    blocks = write("design.grp", np.arange(N)[:, None] % 6 + 1)
    design = cohort(columns, [weights], design_grp=blocks).design
    assert (design.covariates, design.whole_blocks) == (None, False)
    assert t_of(design) == pytest.approx(t_of_contrast(columns, weights))


def test_the_four_contrasts_of_feats_wizard():
    names = ["group A > group B", "group B > group A", "group A mean", "group B mean"]
    arguments = [FIRST, 1 - FIRST], [[1, -1], [-1, 1], [1, 0], [0, 1]], names
    found = cohort(*arguments)
    assert found.design.levels == ("group A", "group B")
    assert found.design.values.tolist() == (1 - FIRST).tolist()
    assert "3 (group A mean), 4 (group B mean) was not" in found.notices[0]
    assert cohort(*arguments, contrast=2).design.values.tolist() == FIRST.tolist()
    with pytest.raises(InputError, match="--one-sample"):
        cohort(*arguments, contrast="group A mean")
    with pytest.raises(InputError, match=r"FEAT's design\.grp"):
        cohort(*arguments, design_grp=write("design.grp", 1 + FIRST[:, None]))


def test_different_tests_need_a_choice():
    arguments = [FIRST, 1 - FIRST, AGE], [[1, -1, 0], [-1, 1, 0], [0, 0, 1]], ["", "", "age"]
    with pytest.raises(InputError, match=r"2 different tests: 1 \(1 -1 0\), 3 \(age\)"):
        cohort(*arguments)
    assert cohort(*arguments, contrast="Age").design.variable == "age"


def test_files_that_nipype_writes():
    from nipype.interfaces.fsl import L2Model

    written = L2Model(num_copes=N).run().outputs
    files = {name: getattr(written, name) for name in ("design_mat", "design_con", "design_grp")}
    merged = save("all.nii.gz", np.moveaxis(tissue(N), 0, -1))
    design = read_cohort(StudyRequest(in_files=merged, **files)).design
    assert (design.kind, design.blocks, len(design.subjects)) == ("one_sample", None, N)


@pytest.mark.parametrize(
    "header",
    [
        "/NumWaves 2\n/NumPoints 1\n/Matrix\n",
        "/ContrastName1   a>b\n/NumWaves       2\n/NumContrasts   1\n\n/Matrix\n",
        "",
    ],
    ids=["Text2Vest", "MultipleRegressDesign", "plain"],
)
def test_other_layouts(header):
    Path("design.con").write_text(header + "1.000000e+00 -1\n", newline="\r\n")
    assert read_vest("design.con").matrix.tolist() == [[1, -1]]


@pytest.mark.parametrize(
    ("columns", "weights", "message"),
    [
        ([ONES, FIRST, 1 - FIRST], [0, 1, -1], "'EV3' is determined by 'EV1' and 'EV2'"),
        ([FIRST, 1 - FIRST], [1, -1, 0], "design.con has 3 columns, but design.mat has 2"),
        ([FIRST[1:], 1 - FIRST[1:]], [1, -1], "12 images .* for 11 rows in design.mat"),
        ([FIRST, 1 - FIRST], [0, 0], "not a difference"),
    ],
)
def test_bad_designs(columns, weights, message):
    with pytest.raises(InputError, match=message):
        cohort(columns, [weights])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/NumPoints 3\n/Matrix\n1\n1\n", "says /NumPoints 3, but its matrix has 2"),
        ("/Matrix\n1 0\n1\n", "line 3 has 1 values"),
        ("/Matrix\n1 0,5\n", "line 2: '1 0,5' is not all numbers"),
        ("/Matrix\n", "holds no matrix"),
        ("MATLAB 5.0 MAT-file", "is a MATLAB file"),
    ],
)
def test_bad_files(text, message):
    Path("design.mat").write_text(text)
    with pytest.raises(InputError, match=message):
        read_vest("design.mat")
