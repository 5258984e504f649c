import nibabel as nib
import numpy as np
import pytest

from benchmarks.bma_cases import write_study
from odvba_nipype import interfaces
from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from odvba_nipype.workflows import init_bma_wf, run_workflow


@pytest.fixture
def three_states(tmp_path):
    """Lists of images and of three groups; the first slice holds the group's number."""
    codes = np.arange(30) % 3
    maps = np.random.default_rng(0).integers(0, 3, (30, 4, 4, 3), np.uint8)
    maps[..., 0] = codes[:, None, None]
    write_study(tmp_path, np.eye(4), codes % 2, image=maps)
    labels = np.array(["=low", "mid", "top"])[codes]
    return {"in_files": sorted(tmp_path.glob("*.nii.gz")), "labels": labels}


def test_the_factory_needs_no_arguments_and_refuses_unknown_ones():
    assert {"inputnode", "outputnode"} < set(init_bma_wf().list_node_names())
    with pytest.raises(TypeError, match="tfce"):
        init_bma_wf(tfce=True)


def test_the_workflow_and_the_stages_alone_agree_on_three_states(three_states, tmp_path):
    workflow = init_bma_wf(n_permutations=99, report=False, thresholds=(0.5, 1.5))
    workflow.get_node("inputnode").inputs.trait_set(**three_states, out_dir=str(tmp_path / "out"))
    run_workflow(workflow, "Linear", work_dir=tmp_path / "work")
    results = load_results(tmp_path / "out")
    clusters = nib.load(results.path(results.index["clusters_map"])).get_fdata()
    assert (clusters[..., 0] == 1).all() and not clusters[..., 1:].any()
    rows = read_table(results.path(results.index["probability_table"]))
    assert [row["cluster_1"] for row in rows] == ["up to 0.5", "above 0.5 up to 1.5", "above 1.5"]
    assert [row["n_mid"] for row in rows] == ["0", "10", "0"]
    assert float(rows[1]["posterior_mid"]) == pytest.approx(11 / 13)

    maps = interfaces.DiscreteMaps(**three_states).run().outputs
    found = interfaces.BayesianSearch(**maps.get(), n_permutations=99).run().outputs
    assert np.array_equal(nib.load(found.clusters_map).get_fdata(), clusters)
    table = interfaces.ConditionalProbabilities(
        network_file=found.network_file, design_file=maps.design_file
    )
    assert [row["p_top"] for row in read_table(table.run().outputs.probability_table)] == list(
        "001"
    )
    regions = interfaces.RepresentativeRegions(
        network_file=found.network_file, clusters_map=found.clusters_map, mask_file=maps.mask_file
    )
    (row,) = read_table(regions.run().outputs.representatives_table)
    assert (row["k"], row["voxels"], row["p_fwe"], row["region"]) == ("0", "16", "0.01", "n/a")
