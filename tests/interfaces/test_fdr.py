import nibabel as nib
import numpy as np
import pytest
from scipy.stats import false_discovery_control

from odvba_nipype.errors import InputError
from odvba_nipype.interfaces import FDR
from odvba_nipype.io.store import load_json, save_json
from tests.helpers_outputs import save_volume

MASK = np.ones((8, 8, 4), np.uint8)
MASK[0] = 0


def run(*maps, **inputs):
    p_maps = [save_volume(f"p{i}.nii.gz", p, np.eye(4)) for i, p in enumerate(maps)]
    mask = save_volume("mask.nii.gz", MASK, np.eye(4))
    return FDR(p_maps=p_maps, mask_file=mask, **inputs).run().outputs


@pytest.mark.parametrize("method", ["bh", "by"])
def test_maps_are_pooled_within_the_mask(method):
    p = np.random.default_rng(0).random((2, *MASK.shape)) ** 4
    p[:, 0] = np.nan
    q = np.stack([nib.load(path).get_fdata() for path in run(*p, method=method).q_maps])
    expected = false_discovery_control(p[:, 1:].ravel(), method=method)
    np.testing.assert_allclose(q[:, 1:].ravel(), expected)
    assert (q[:, 0] == 1).all()


def test_small_clusters_leave_the_significant_map_but_not_q():
    p = np.ones(MASK.shape)
    p[1, 1, :3] = p[5, 5, :2] = 1e-6
    outputs = run(p, min_cluster_size=3)
    assert outputs.n_significant == [3]
    assert nib.load(outputs.significant_maps[0]).get_fdata()[1, 1].tolist() == [1, 1, 1, 0]
    assert (nib.load(outputs.q_maps[0]).get_fdata() <= 0.05).sum() == 5


def test_too_few_permutations_are_reported():
    p = np.ones(MASK.shape)
    p[1, 1] = 1 / 100
    assert "1,120 permutations would do" in run(p, n_permutations=99).notices[0]


@pytest.mark.parametrize(
    ("p", "message"), [(np.full(MASK.shape, 3.0), "logarithm"), (np.ones((8, 8, 5)), "grid")]
)
def test_other_maps_are_refused(p, message):
    with pytest.raises(InputError, match=message):
        run(p)


def run_on_inference(p_by_contrast, **parameters):
    """q from an inference file of a t test and an F test, each with maps by kind."""
    contrasts = [
        {
            "test": test,
            "maps": {k: save_volume(f"{k}{i}.nii.gz", p, np.eye(4)) for k, p in maps.items()},
        }
        for i, (test, maps) in enumerate(zip((0, 0, 1), p_by_contrast, strict=True))
    ]
    counts = {"n_permutations": 99, "exhaustive": False}
    path = save_json("in.json", {"contrasts": contrasts, "parameters": parameters, **counts})
    mask = save_volume("mask.nii.gz", MASK, np.eye(4))
    written = load_json(FDR(inference_file=path, mask_file=mask).run().outputs.inference_file)
    return np.stack([nib.load(c["maps"]["q"]).get_fdata()[1:] for c in written["contrasts"]])


@pytest.mark.parametrize("parametric", [False, True])
def test_each_test_is_a_family_and_a_pooled_null_finds_what_fwe_does(parametric):
    p, pooled = np.random.default_rng(0).random((2, 3, *MASK.shape)) ** 2
    fwe = np.ones_like(p)
    fwe[0, 1, 1, 1] = 1e-6
    maps = [{"p": p[i], "p_pooled": pooled[i], "p_fwe": fwe[i]} for i in range(3)]
    source = (p if parametric else pooled)[:, 1:]
    expected = np.append(*(false_discovery_control(own.ravel()) for own in np.split(source, [2])))
    if not parametric:
        expected = np.minimum(expected, fwe[:, 1:].ravel())
    np.testing.assert_allclose(run_on_inference(maps, parametric=parametric).ravel(), expected)
