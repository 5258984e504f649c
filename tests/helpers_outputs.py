"""Small studies with the files that the output stages start from."""

import html
import re
from pathlib import Path

import nibabel as nib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import stats

from odvba_nipype.core.design.effects import t_values
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.grid import Grid
from odvba_nipype.interfaces.fdr import FDR
from odvba_nipype.interfaces.results import WriteResults
from odvba_nipype.io.store import save_design, save_json, save_map, save_mask

HIPPOCAMPUS = np.array([-26, -21, -12])


def box_grid(shape=(14, 14, 14), corner=(-40, -34, -26), size=2.0):
    """By default a box around the left hippocampus, in MNI space."""
    affine = np.diag([size, size, size, 1.0])
    affine[:3, 3] = corner
    return Grid(np.ones(shape, bool), affine)


def two_groups(n=16, levels=("control", "patient"), variable="group"):
    subjects = tuple(f"sub-{i + 1:02}" for i in range(n))
    return Design(subjects, "groups", np.arange(n) % 2.0, variable, levels)


def ball(grid, centre, radius=5):
    return np.linalg.norm(grid.coordinates() - centre, axis=1) <= radius


def save_volume(path, volume, affine):
    nib.Nifti1Image(volume, affine).to_filename(path)
    return str(path)


def make_study(
    folder, grid=None, design=None, *, effect=4.0, truth=None, others=(), extra=None, **inference
):
    """Write a study whose inference file holds t-tests, with Bonferroni's p as the FWE p.

    ``truth`` is the effect's sign per voxel; by default +1 in a ball at the middle of the grid.
    ``others`` are further tests of the same data, and ``extra`` goes in the design file.
    """
    folder, grid, design = Path(folder).absolute(), grid or box_grid(), design or two_groups()
    folder.mkdir(parents=True, exist_ok=True)
    if truth is None:
        truth = ball(grid, np.median(grid.coordinates(), axis=0))
    rng = np.random.default_rng(0)
    data = rng.normal(0, 1, (grid.n_voxels, len(design.subjects)))
    data = (
        data + 10 * (not design.flips_signs) + effect * np.outer(truth, design.regressor)
    ).astype("f4")
    np.save(folder / "data.npy", data)
    extra = {"notices": ["A notice."], "inputs": {"paired": False}, **(extra or {})}
    return {
        "data_file": str(folder / "data.npy"),
        "mask_file": save_mask(folder / "mask.nii.gz", grid),
        "design_file": save_design(folder / "design.json", design, others=others, **extra),
        "inference_file": _inference(folder, data, grid, [design, *others], **inference),
    }


def _inference(folder, data, grid, designs, directions=None, n=10**9, **settings):
    contrasts = []
    for test, direction in [
        (i, d) for i, one in enumerate(designs) for d in directions or one.directions
    ]:
        design = designs[test]
        t = t_values(data, design) ** (0.5 if design.f_test else 1)
        z = {"positive": t, "negative": -t, "any": np.abs(t)}[direction].astype("f4")
        p = stats.t.sf(z, design.degrees_of_freedom).astype(float)
        fwe = np.maximum(
            np.minimum(p * p.size * len(directions or design.directions), 1), 1 / (n + 1)
        )
        maps = {"statistic": z, "z": z, "p": np.maximum(p, 1 / (n + 1)), "p_fwe": fwe}
        if settings.get("tfce"):
            maps.update(tfce=z, p_tfce=maps["p"] ** 0.9, p_tfce_fwe=fwe**0.9)
        if settings.get("tail_fit"):
            maps.update(p=p, tail_fit=(p < 1e-3).astype("u1"))
        if settings.get("scales_mm"):
            maps.update(scale=np.where(z > 3, *settings["scales_mm"]).astype("f4"))
        files = {
            kind: save_map(
                folder / f"{direction}_{kind}{test}.nii", values, grid, kind.startswith("p")
            )
            for kind, values in maps.items()
        }
        contrasts.append({"direction": direction, "test": test, "maps": files})
    maxima = np.random.default_rng(1).gumbel(4.5, 0.5, min(n, 999))
    np.savez(
        folder / "null.npz", max_z=maxima, **({"max_tfce": maxima} if settings.get("tfce") else {})
    )
    parameters = {"method": "glm", "fwhm": 0.0, "seed": 0, "n_permutations": n, **settings}
    content = {"contrasts": contrasts, "n_permutations": n, "exhaustive": False, "notices": []}
    content.update(null_file=folder / "null.npz", parameters=parameters)
    return save_json(folder / "inference.json", content)


def publish(study, out_dir, report=False, **settings):
    """Run FDR and WriteResults on a study, and return the outputs."""
    scratch = Path(study["inference_file"]).parent
    fdr = FDR(inference_file=study["inference_file"], mask_file=study["mask_file"]).run(cwd=scratch)
    files = {**study, "inference_file": fdr.outputs.inference_file}
    return (
        WriteResults(**files, out_dir=out_dir, report=report, **settings).run(cwd=scratch).outputs
    )


def text_of(folder):
    """What a reader sees of the report in a folder."""
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def painted_columns(drawing):
    """Where the figure is yellow, as shares of its width."""
    surface = FigureCanvasAgg(drawing)
    surface.draw()
    pixels = np.asarray(surface.buffer_rgba()).astype(int)
    return np.flatnonzero((pixels[..., 0] - pixels[..., 2] > 100).any(axis=0)) / pixels.shape[1]
