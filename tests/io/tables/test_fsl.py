from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm

from odvba_nipype.core.design.effects import t_values
from odvba_nipype.errors import InputError
from odvba_nipype.io.results.naming import contrast_name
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
        ([ONES], [-1], "one_sample"),
        ([-ONES, AGE], [2, 0], "one_sample"),
        (THREE, [0, -1, 0], "linear"),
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
    mean = cohort(*arguments, contrast="group A mean").design
    assert mean.flips_signs
    assert t_of(mean) == pytest.approx(t_of_contrast(arguments[0], [1, 0]))
    with pytest.raises(InputError, match=r"FEAT's design\.grp"):
        cohort(*arguments, design_grp=write("design.grp", 1 + FIRST[:, None]))


def test_every_different_test_is_run_unless_one_is_chosen():
    arguments = [FIRST, 1 - FIRST, AGE], [[1, -1, 0], [-1, 1, 0], [0, 0, 1]], ["", "", "age"]
    expected = [t_of_contrast(arguments[0], arguments[1][row]) for row in (0, 2)]
    assert list(map(t_of, cohort(*arguments).designs)) == pytest.approx(expected)
    assert [design.continuous for design in cohort(*arguments).designs] == [False, True]
    assert cohort(*arguments, contrast="Age").design.variable == "age"


@pytest.mark.parametrize(("mode", "tested"), [("all", [0, 2, 3]), ("each", [0, 1, 2, 3])])
def test_every_row_of_the_wizard_on_request(mode, tested):
    columns, rows = [FIRST, 1 - FIRST], [[1, -1], [-1, 1], [1, 0], [0, 1]]
    found = cohort(columns, rows, contrast_rows=mode)
    expected = [t_of_contrast(columns, rows[row]) for row in tested]
    assert list(map(t_of, found.designs)) == pytest.approx(expected)
    assert not found.notices


def test_rows_that_add_no_test_are_named():
    pair = (np.arange(N) < 2) * 1.0
    rows = [[0, 0, 1], [1, 0, 0], [0, 0, 0], [0, 0, 2], [0, 1, 0]]
    found = cohort([pair, 1 - pair, AGE], rows, contrast_rows="all")
    assert len(found.designs) == 2
    said = ["2 (1 0 0) is the mean of only 2", "3 (0 0 0) has only zeros", "4 (0 0 2) repeats"]
    assert all(words in notice for words, notice in zip(said, found.notices, strict=True))


def test_among_several_tests_each_direction_has_the_name_of_its_row():
    rows, names = [[1, -1, 0, 0], [0, 0, 0, 1], [0, 0, 0, -1]], ["A>B", "older", "younger"]
    designs = cohort([*THREE, AGE], rows, names).designs
    found = [contrast_name(design, side) for design in designs for side in design.directions]
    assert found == ["AGtB", "BGtA", "older", "younger"]


def test_a_negative_mean_is_named_as_one():
    design = cohort([ONES], [[1], [-1]], contrast=2).design
    assert [design.contrast_title(d) for d in design.directions] == ["mean < 0", "mean > 0"]


def test_a_contrast_of_several_evs_is_named_after_none():
    slopes = [FIRST, 1 - FIRST, AGE * FIRST, AGE * (1 - FIRST)]
    found = cohort(slopes, [[0, 0, 1, 1], [0, 0, 1, 0], [0, 0, 1, -1]], ["", "", "A > B"])
    assert [design.variable for design in found.designs] == ["contrast1", "EV3", "A > B"]
    assert found.designs[0].covariate_names == ("EV1", "EV4 - EV3")
    assert found.designs[2].contrast_title("negative") == "B > A"


@pytest.mark.parametrize(
    ("columns", "rows", "ticks"),
    [
        ([*THREE, AGE], [[1, -1, 0, 0], [0, 1, -1, 0], [1, 0, -1, 0]], [1, 1, 1]),
        ([*THREE, AGE], [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 0, 1]], [1, 0, 1]),
        (THREE, np.eye(3), [1, 1, 1]),
        (THREE, [[1, -1, 0], [0, 1, -1]], [0, 1]),
    ],
    ids=["redundant", "mixed", "means", "single"],
)
def test_f_tests(columns, rows, ticks):
    *singles, joint = cohort(columns, rows, design_fts=write("design.fts", [ticks])).designs
    assert list(map(t_of, singles)) == pytest.approx([t_of_contrast(columns, r) for r in rows])
    chosen = np.array(rows)[np.flatnonzero(ticks)]
    fit = sm.OLS(Y, np.transpose(columns)).fit()
    expected = fit.f_test(chosen[: np.linalg.matrix_rank(chosen)]).fvalue
    assert joint.directions == ("any",)
    assert t_values(Y[None], joint)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"design_con": "design.fts"}, "goes with --ftests and not with --contrasts"),
        ({"design_con": "renamed.txt"}, "looks like a design.fts"),
        ({"design_con": "design.mat"}, "is the design matrix"),
        ({"design_mat": "design.con"}, "goes with --contrasts and not with --design"),
        ({"design_fts": "design.con"}, "goes with --contrasts and not with --ftests"),
        ({"design_grp": "design.fts"}, "goes with --ftests and not with --blocks"),
        ({"design_fts": "design.mat"}, "F test 1: a row needs a 1"),
        ({"design_fts": "wide.fts"}, "3 columns, but design.con has 2 contrasts"),
    ],
)
def test_files_under_the_wrong_option(files, message):
    cohort([ONES, AGE], [[1, 0], [0, 1]])
    for name in ("design.fts", "renamed.txt"):
        Path(name).write_text("/NumWaves\t2\n/NumContrasts\t1\n\n/Matrix\n1 1\n")
    write("wide.fts", [[1, 1, 0]])
    files = {"design_mat": "design.mat", "design_con": "design.con"} | files
    with pytest.raises(InputError, match=message):
        read_cohort(StudyRequest(images="all.nii", **files))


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
