from pathlib import Path

import numpy as np
import pytest

from odvba_nipype import interfaces
from odvba_nipype.errors import InputError
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.io.store import load_json, load_matrix
from odvba_nipype.workflows import init_dissimilarity_wf, run_workflow
from tests.helpers_dissimilarity import SHAPE, distance_by_definition, write_run, write_study
from tests.helpers_execution import needs_slurm


def own_functions_wf(folder, out):
    """Three groups, runs of differing order and length, lists for a table, and closures."""
    power = 2

    def mean_correlation(series, waveform, weights):
        return weights @ np.corrcoef(waveform, series)[0, 1:]

    workflow = init_dissimilarity_wf(
        dissimilarity=lambda a, b: np.abs(a - b) ** power,
        similarity=mean_correlation,
        statistic="median",
        conditions=["go"],
        n_permutations=256,
        n_subjects=12,
        n_voxels=200,
        chunk_size=512,
        atlas="none",
        report=False,
    )
    workflow.inputs.inputnode.trait_set(
        in_files=sorted(folder.glob("*_bold.nii.gz")),
        events=sorted(folder.glob("*_events.tsv")),
        labels=["down", "flat", "up"] * 4,
        out_dir=str(out),
    )
    return workflow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    write_study(folder, gains=(-3, 0, 3), size=4, shared=False)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    run_workflow(
        own_functions_wf(folder, folder / "out"), "MultiProc", n_procs=2, work_dir=folder / "work"
    )
    return load_results(folder / "out")


def test_a_users_functions_run_in_worker_processes(results):
    assert results.data.min() < -0.5  # RV itself is never negative
    expected = distance_by_definition(
        results.data, np.arange(12) % 3, np.median, lambda a, b: (a - b) ** 2
    )
    found = results.load_map(results.index["contrasts"][0]["maps"]["statistic"])
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert results.parameters["similarity"] == "mean_correlation"
    assert results.index["classification"]["rule"] == "differing"
    # A median over groups of three has little power, so a fold may find no significant voxel.
    rows = read_table(results.path(results.index["classification"]["predictions"]))
    selected = [row for row in rows if row["selection"] == "fdr"]
    assert len(selected) >= 9 and all(row["predicted"] == row["group"] for row in selected)
    assert "packed function" not in (results.folder / "results.json").read_text()


@needs_slurm
def test_a_users_functions_run_on_a_cluster(results, folder, tmp_path):
    run_workflow(own_functions_wf(folder, tmp_path / "out"), "SLURMGraph", work_dir=tmp_path)
    queued, name = load_results(tmp_path / "out"), results.index["contrasts"][0]["maps"]["p"]
    np.testing.assert_array_equal(queued.load_map(name), results.load_map(name))
    assert queued.index["classification"] == results.index["classification"]


def test_each_stage_works_alone_and_reports_missing_voxels(tmp_path):
    table = write_study(tmp_path, size=4)
    damaged = np.random.default_rng(0).normal(100, 1, (*SHAPE, 50))
    damaged[0, 0, :2, 30] = np.nan
    write_run("sub-01_bold.nii.gz", damaged)
    runs = interfaces.TaskRuns(table=table, variable="group").run().outputs
    maps = interfaces.RVMaps(runs_file=runs.runs_file, mask_file=runs.mask_file).run().outputs
    assert np.isfinite(load_matrix(maps.data_file)).all()
    method = interfaces.GroupDissimilarity(design_file=runs.design_file, **maps.get()).run().outputs
    assert "sub-01 (2)" in load_json(method.method_file)["notices"][0]
    select = interfaces.SelectVoxels(design_file=runs.design_file, alpha=0.02, **method.get())
    folds = select.run().outputs
    stage = interfaces.RVClassification(selection_files=folds.selection_file, **runs.get())
    validation = load_json(stage.run().outputs.validation_file)
    # Four against three people allow no p below 1/35.
    assert "In 8 of 8 validation folds" in validation["notices"][0]
    interfaces.SelectVoxels(design_file=runs.design_file, n_parts=2, **method.get()).run()
    with pytest.raises(InputError, match="4 folds for 8 people"):
        stage.run()


def test_families_are_not_split_between_training_and_test(folder):
    runs = interfaces.TaskRuns(
        in_files=sorted(folder.glob("*_bold.nii.gz")),
        events=folder / "sub-01_events.tsv",
        labels=["a"] * 6 + ["b"] * 6,
        blocks=np.arange(12) // 2,
    ).run()
    stage = interfaces.RVClassification(
        selection_files=runs.outputs.runs_file, **runs.outputs.get()
    )
    validation = load_json(stage.run().outputs.validation_file)
    assert "index" not in validation and "skipped" in validation["notices"][0]


def test_the_factory_needs_no_arguments_and_checks_those_it_gets():
    assert {"inputnode", "outputnode"} <= set(init_dissimilarity_wf().list_node_names())
    for options in ({"direction": "positive"}, {"statistic": "mode"}, {"sigma": 0}):
        with pytest.raises(InputError):
            init_dissimilarity_wf(**options)


def test_the_example_in_the_manual(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "dissimilarity.md").read_text(encoding="utf-8")
    write_study(tmp_path)
    exec(page.split("```python\n")[1].split("```")[0], {})
    found = load_results(tmp_path / "results")
    assert found.parameters["dissimilarity"] == "<lambda>"
    assert found.index["classification"]["accuracy"] == 1
