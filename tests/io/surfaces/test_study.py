"""Surface maps in every format, from files to the matrix and back to files."""

import pickle
import shutil
import subprocess
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2, freesurfer
from nibabel.gifti import GiftiDataArray, GiftiLabel, GiftiLabelTable, GiftiMetaData

from odvba_nipype.errors import InputError
from odvba_nipype.interfaces import LearningSets
from odvba_nipype.io.atlases.atlas import check_atlas, load_anatomy
from odvba_nipype.io.bma.study import MapRequest, resolve_maps
from odvba_nipype.io.images.headers import Source
from odvba_nipype.io.runs.study import TaskRequest, resolve_runs
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.sources import read_on_domain
from odvba_nipype.io.surfaces.export import export_map, import_map, surface_image
from odvba_nipype.io.surfaces.files import open_surface, read_maps, surface_format
from odvba_nipype.io.surfaces.meshes import read_meshes, read_surface, shape_notices
from tests.helpers_inputs import AFFINE, COLUMNS, Read, save, write_table

IDS = COLUMNS["participant_id"]
GROUPS = {"table": "participants.tsv", "variable": "group", "variances": "equal"}
MESH = ["lh.white", "rh.white"]
N, WALL = 64, 8
# Subjects x hemispheres x vertices. The first vertices are the medial wall.
VALUES = np.random.default_rng(0).uniform(2, 3, (8, 2, N)).astype(np.float32) * (
    np.arange(N) >= WALL
)
CORTEX = VALUES[:, :, WALL:].reshape(8, -1).T
VOXELS = {"thalamus_right": [[3, 0, 1], [1, 1, 1]], "thalamus_left": [[2, 2, 0], [0, 1, 2]]}


def write_sheet(path, x=0):
    rows, columns = np.divmod(np.arange(N), 8)
    vertices = np.column_stack([x + 2.0 * rows, 2.0 * columns, np.sin(rows + columns)])
    corner = np.flatnonzero((rows < 7) & (columns < 7))[:, None]
    freesurfer.write_geometry(path, vertices, np.add(corner, [0, 8, 1, 1, 8, 9]).reshape(-1, 3))


def write(path, values, structure=None):
    """A map, or a stack of maps with subjects first."""
    maps = np.atleast_2d(values)
    if path.endswith(".gii"):
        meta = GiftiMetaData({"AnatomicalStructurePrimary": structure} if structure else {})
        nib.GiftiImage(meta=meta, darrays=[*map(GiftiDataArray, maps)]).to_filename(path)
    elif path.endswith((".mgh", ".mgz")):
        volumes = maps.T[:, None, None] if len(maps) > 1 else maps.T[:, None]
        nib.MGHImage(volumes, np.eye(4)).to_filename(path)
    else:
        freesurfer.write_morph_data(path, values)


def write_subjects(pattern):
    for subject, both in zip(IDS, VALUES, strict=True):
        for hemi, values in zip(("lh", "rh"), both, strict=True):
            write(pattern.format(participant_id=subject, hemi=hemi), values)
    return pattern


def brain_models(wall=WALL):
    """Out of the usual order, as CIFTI allows."""
    kind = cifti2.BrainModelAxis
    left, right = (
        kind.from_surface(np.arange(wall, N), N, f"cortex_{s}") for s in ("left", "right")
    )
    first, second = (
        kind(name, np.array(own), affine=AFFINE, volume_shape=(4, 3, 3))
        for name, own in VOXELS.items()
    )
    return right + first + left + second


def write_cifti():
    rows = np.random.default_rng(1).uniform(2, 3, (8, len(brain_models()))).astype(np.float32)
    for subject, row in zip(IDS, rows, strict=True):
        axes = cifti2.ScalarAxis(["myelin", subject]), brain_models()
        nib.Cifti2Image(np.stack([-row, row]), axes).to_filename(f"{subject}.dscalar.nii")
    return rows, Read(**GROUPS, images="{participant_id}.dscalar.nii,2", mesh=MESH)


def workbench(*arguments):
    if not shutil.which("wb_command"):
        pytest.skip("Connectome Workbench is not installed")
    return subprocess.run(["wb_command", *arguments], capture_output=True, text=True, check=True)


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(image=None)
    write_sheet("lh.white", -20)
    write_sheet("rh.white", 5)


@pytest.mark.parametrize(
    ("suffix", "reader"),
    [
        (".shape.gii", lambda path: nib.load(path).agg_data()),
        (".func.gii", lambda path: nib.load(path).agg_data()),
        (".mgh", lambda path: nib.load(path).get_fdata().ravel()),
        (".mgz", lambda path: nib.load(path).get_fdata().ravel()),
        (".curv", freesurfer.read_morph_data),
    ],
)
def test_both_hemispheres_in_and_out(suffix, reader):
    read = Read(**GROUPS, images=write_subjects("{hemi}.{participant_id}" + suffix), mesh=MESH)
    assert np.array_equal(read.data, CORTEX) and read.notices == ""
    assert read.grid.hemispheres == (("L", N), ("R", N))
    entry = export_map("p", read.data[:, 0], read.grid, fill=1)
    assert entry == {"L": f"hemi-L_p{suffix}", "R": f"hemi-R_p{suffix}"}
    assert np.array_equal(reader(entry["R"]), np.where(VALUES[0, 1], VALUES[0, 1], 1))
    assert np.array_equal(import_map(".", entry, read.grid), read.data[:, 0])


@pytest.mark.parametrize("suffix", [".func.gii", ".mgz"])
def test_stacks(suffix):
    write("lh.all" + suffix, VALUES[:, 0])
    write("rh.all" + suffix, VALUES[:, 1])
    write("all" + suffix, VALUES.reshape(8, -1))
    for images in ("?h.all", "lh.all", "all"):
        read = Read(**GROUPS, images=images + suffix, mesh=MESH, num_threads=2)
        assert np.array_equal(read.data, CORTEX)
        assert ("found by their names" in read.notices) == (images == "lh.all")
    assert export_map("t", read.data[:, 0], read.grid) == "t" + suffix


def test_one_hemisphere():
    write_subjects("{hemi}.{participant_id}.thickness")
    read = Read(**GROUPS, images="rh.*.thickness", mesh="rh.white")
    assert np.array_equal(read.data, VALUES[:, 1, WALL:].T)
    assert export_map("t", read.data[:, 0], read.grid) == "hemi-R_t.curv"
    assert np.array_equal(
        surface_image(read.data[:, 0], read.grid).data.parts["right"], VALUES[0, 1]
    )


def test_cifti_with_subcortical_voxels():
    rows, read = write_cifti()
    n = N - WALL
    # Left, right, then the voxels in C order.
    order = [*range(n + 2, 2 * n + 2), *range(n), 2 * n + 3, n + 1, 2 * n + 2, n]
    assert np.array_equal(read.data, rows[:, order].T)
    assert (
        read.grid.coordinates()[-1].tolist() == nib.affines.apply_affine(AFFINE, [3, 0, 1]).tolist()
    )
    image = nib.load(name := export_map("t", read.data[:, 3], read.grid))
    assert image.header.get_axis(1) == brain_models()
    assert np.array_equal(image.get_fdata()[0], rows[3])
    assert np.array_equal(import_map(".", name, read.grid), read.data[:, 3])
    _, again = read_on_domain([Source("sub-02.dscalar.nii", 1)], read.grid)
    assert np.array_equal(dict(again)[0], read.data[:, 1])
    total = workbench("-cifti-stats", name, "-reduce", "SUM")
    assert float(total.stdout) == pytest.approx(rows[3].sum(), rel=1e-5) and not total.stderr


def test_cifti_files_must_agree():
    write_cifti()
    axes = cifti2.ScalarAxis(["a", "b"]), brain_models(9)
    nib.Cifti2Image(np.ones((2, len(axes[1])), "f4"), axes).to_filename("sub-01.dscalar.nii")
    with pytest.raises(InputError, match=r"sub-01\.dscalar\.nii has other grayordinates"):
        Read(**GROUPS, images="{participant_id}.dscalar.nii,2", mesh=MESH)


def test_workbench_opens_gifti():
    read = Read(**GROUPS, images=write_subjects("{hemi}.{participant_id}.func.gii"), mesh=MESH)
    name = export_map("t", read.data[:, 0], read.grid)["R"]
    assert "CortexRight" in workbench("-file-information", name).stdout
    total = workbench("-metric-stats", name, "-reduce", "SUM")
    assert float(total.stdout) == pytest.approx(VALUES[0, 1].sum(), rel=1e-5) and not total.stderr


def test_masks_and_the_medial_wall():
    inputs = GROUPS | {"images": write_subjects("{hemi}.{participant_id}.mgh"), "mesh": MESH}
    write("lh.roi.shape.gii", np.float32(np.arange(N) < 20))
    read = Read(**inputs, mask="lh.roi.shape.gii")
    assert np.array_equal(read.data, VALUES[:, 0, WALL:20].T)
    assert "leaves out the right hemisphere" in read.notices
    before = LearningSets(**inputs, mask="lh.roi.shape.gii").inputs.get_hashval()
    write("rh.roi.shape.gii", np.ones(N, np.float32))
    assert Read(**inputs, mask="lh.roi.shape.gii").grid.n_voxels == 12 + N - WALL
    assert LearningSets(**inputs, mask="lh.roi.shape.gii").inputs.get_hashval() != before
    with pytest.raises(InputError, match="is not on a surface"):
        Read(**inputs, mask=save("volume.nii", np.ones((4, 4, 4), np.uint8)))


@pytest.mark.parametrize("hemi", ["lh", "rh"])
def test_fsaverage5_has_a_wall_for_maps_that_mark_none(hemi, real_data):
    # fsaverage's first vertices are those of fsaverage5, and FreeSurfer writes zeros in the wall.
    real = real_data / f"surface_samples/graynet/{hemi}.thickness.fwhm10.fsaverage.mgh"
    wall = nib.load(real).get_fdata().ravel()[:10_242] == 0
    maps = np.random.default_rng(0).uniform(2, 3, (8, len(wall))).astype(np.float32)
    inputs = GROUPS | {"images": f"{hemi}.all.mgh", "mesh": "fsaverage5"}
    write(inputs["images"], maps)
    left_out = ~Read(**inputs).grid.mask
    assert wall[left_out].mean() > 0.98 and left_out[wall].mean() > 0.65
    write(f"{hemi}.mask.mgh", np.ones(len(wall), np.float32))
    whole = Read(**inputs, mask=f"{hemi}.mask.mgh")
    assert whole.grid.mask.all() and "wall" not in whole.stored["mask_rule"]
    write(inputs["images"], maps * (np.arange(len(wall)) >= WALL))
    assert Read(**inputs).grid.n_voxels == len(wall) - WALL


def test_a_source_of_two_hemispheres_unpacks_as_a_pair():
    source = pickle.loads(pickle.dumps(Source("lh.all.mgh", 3, "rh.all.mgh")))
    assert tuple(source) == ("lh.all.mgh", 3) and source.paths == ["lh.all.mgh", "rh.all.mgh"]


def test_freesurfers_cortex_label_marks_the_wall():
    write_subjects("{hemi}.{participant_id}.mgh")
    Path("surf").mkdir()
    Path("label").mkdir()
    write_sheet("surf/lh.white")
    Path("label/lh.cortex.label").write_text(
        "#\n3\n" + "".join(f"{i} 0 0 0 0\n" for i in (20, 21, 28))
    )
    read = Read(**GROUPS, images="lh.*.mgh", mesh="surf/lh.white")
    assert np.flatnonzero(read.grid.mask).tolist() == [20, 21, 28]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mesh": None}, "values on a surface. Give its geometry with --mesh"),
        ({"mesh": "fsaverage5"}, r"64 vertices, and the mesh fsaverage5 has 10,242"),
        ({"mesh": MESH[::-1]}, "swapped"),
        ({"mesh": "lh.white"}, "both hemispheres, and --mesh has one"),
        ({"mesh": "lh.white", "images": "rh.*.gii"}, "swapped"),
        ({"mesh": "lh.sub-01.shape.gii"}, "holds no vertices and triangles"),
        ({"mesh": "participants.tsv"}, "holds no vertices and triangles"),
        ({"mesh": "absent.gii"}, "does not exist"),
        ({"skeleton": True}, "--skeleton"),
        ({"connectivity": 26}, "--connectivity"),
    ],
)
def test_bad_requests(changes, message):
    inputs = GROUPS | {"images": write_subjects("{hemi}.{participant_id}.shape.gii"), "mesh": MESH}
    with pytest.raises(InputError, match=message):
        Read(**inputs | changes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: write(path, VALUES[0, 0, 1:]), "has 63 vertices"),
        (lambda path: write(path, VALUES[0, 0], "CortexRight"), "swapped"),
        (lambda path: Path(path).write_text(Path(path).read_text()[:400]), "damaged"),
        (
            lambda path: Path(path).write_text(
                Path(path).read_text().replace('Dim0="64"', 'Dim0="9000000000"')
            ),
            "past the limit",
        ),
    ],
)
def test_the_bad_file_is_named_though_it_comes_first(spoil, message):
    images = write_subjects("{hemi}.{participant_id}.shape.gii")
    spoil("lh.sub-01.shape.gii")
    with pytest.raises(InputError, match=message) as error:
        Read(**GROUPS, images=images, mesh=MESH)
    assert "lh.sub-01.shape.gii" in str(error.value)


def test_analyses_that_take_no_surfaces_say_so():
    write_subjects("{hemi}.{participant_id}.mgh")
    inputs = {"table": "participants.tsv", "variable": "group", "images": "lh.{participant_id}.mgh"}
    for mesh in ((), MESH):
        with pytest.raises(InputError, match="takes no surfaces"):
            resolve_maps(MapRequest(**inputs, mesh=mesh))
        with pytest.raises(InputError, match="takes no surfaces"):
            resolve_runs(StudyRequest(**inputs, mesh=mesh), TaskRequest("participants.tsv"))


def test_unfolded_meshes_are_noticed_under_any_name():
    from nilearn.datasets import fetch_surf_fsaverage

    files = fetch_surf_fsaverage("fsaverage5")
    assert shape_notices(read_meshes("fsaverage5")) == []
    for kind, word in (("sphere", "a sphere"), ("infl", "an inflated")):
        own = read_surface(files[f"{kind}_left"])
        freesurfer.write_geometry("mesh", own.vertices, own.faces)
        assert word in shape_notices([own])[0] and word in shape_notices(read_meshes("mesh"))[0]


@pytest.mark.parametrize("kind", ["annot", "label.gii"])
def test_parcellations_of_each_hemisphere(kind):
    domain = Read(**GROUPS, images=write_subjects("{hemi}.{participant_id}.mgh"), mesh=MESH).grid
    names, labels = ["unknown", "superiorfrontal", "V1"], np.digitize(np.arange(N), [10, 40])
    for hemi in ("lh", "rh"):
        if kind == "annot":
            freesurfer.write_annot(f"{hemi}.a.annot", labels, np.eye(3, 4, dtype=int) * 9, names)
            continue
        table = GiftiLabelTable()
        for key, name in enumerate(names):
            table.labels.append(GiftiLabel(key))
            table.labels[-1].label = name
        array = GiftiDataArray(labels.astype(np.int32), "label")
        nib.GiftiImage(labeltable=table, darrays=[array]).to_filename(f"{hemi}.a.label.gii")
    anatomy = load_anatomy(domain, f"rh.a.{kind}")
    found = [anatomy.region(i) for i in (0, 5, 50, 111)]
    assert found == ["unlabelled", "Left superior frontal gyrus", "Left V1", "Right V1"]
    assert anatomy.notices == load_anatomy(domain).notices == ()
    with pytest.raises(InputError, match="is a volume, and the maps are on a surface"):
        check_atlas(save("volume.nii", np.ones((4, 4, 4), np.uint8)), domain=domain)


def test_a_cifti_parcellation_with_another_wall():
    domain, models = write_cifti()[1].grid, brain_models(0)
    names = {i: (name, (0, 0, 0, 1)) for i, name in enumerate(["???", "insula", "THALAMUS_LEFT"])}
    labels = np.select([models.surface_mask, models.name == models.name[-1]], [1, 2])
    axes = cifti2.LabelAxis(["atlas"], [names]), models
    nib.Cifti2Image(np.float32([labels]), axes).to_filename("a.dlabel.nii")
    anatomy = load_anatomy(domain, "a.dlabel.nii")
    found = [anatomy.region(i) for i in (0, 111, 112, 113)]
    assert found == ["Left insula", "Right insula", "Left thalamus", "unlabelled"]


def test_real_files_open(real_data):
    folder = real_data / "surface_samples"
    patterns = ("*/*.mg[hz]", "*/lh.thickness", "*/*.dscalar.nii")
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    assert len(paths) == 6
    for path in paths:
        file = open_surface(path)
        read = (
            freesurfer.read_morph_data
            if file.format == "curv"
            else lambda p: nib.load(p).get_fdata()
        )
        maps = np.concatenate([*read_maps(file, range(file.n_maps))])
        assert np.array_equal(maps, read(path).ravel())
    meshes = read_meshes(sorted(folder.glob("*/*.surf.gii")))
    assert [own.side for own in meshes] == ["L", "R"] and shape_notices(meshes) == []


def test_a_real_study(real_data):
    folder = real_data / "sudmex"
    inputs = {"table": folder / "participants.tsv", "variable": "sex", "drop_missing": True}
    read = Read(**inputs, mesh=folder / "thalamus.surf.gii", variances="equal")
    assert read.data.shape == (7768, 136)
    assert len(read.stored["notices"]) == 1  # the two who were left out


def test_raw_voxels_that_begin_like_a_curv_file_are_a_volume():
    save("a.img", np.full((4, 4, 4), -1, np.int16), kind=nib.Nifti1Pair)
    assert surface_format("a.img") is None
