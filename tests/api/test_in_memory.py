import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from odvba_nipype.api.in_memory import as_files
from odvba_nipype.api.paths import study_inputs
from odvba_nipype.io.study.cohort import read_cohort
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.keywords import Settings
from odvba_nipype.options import COMMANDS


def read(table, **options):
    """The cohort that a call would analyse, and its volumes."""
    settings = Settings(COMMANDS["analyze"], {"table": table, "variable": "group", **options})
    with as_files(settings, Path("inputs").absolute()) as settings:
        cohort = read_cohort(StudyRequest(**study_inputs(settings)))
    volumes = [(nib.load(source.path).get_fdata(), source.volume) for source in cohort.images]
    return cohort, np.array([v if index is None else v[..., index] for v, index in volumes])


def renamed(paths):
    for letter, path in zip("qwertyuiopasdfgh", paths, strict=True):
        os.symlink(path, f"{letter}.nii.gz")
        yield f"{letter}.nii.gz"


FORMS = {
    "objects": lambda frame, paths, images: (frame, images),
    "4-D": lambda frame, paths, images: (frame, nib.concat_images(images)),
    "loaded": lambda frame, paths, images: (frame, [nib.load(path) for path in paths]),
    "mixed": lambda frame, paths, images: (frame, [*paths[:8], *images[8:]]),
    "paths by ID": lambda frame, paths, images: (frame, paths[::-1]),
    "paths by order": lambda frame, paths, images: (frame, renamed(paths)),
    "relative column": lambda frame, paths, images: (frame.assign(image=[*renamed(paths)]), None),
    "column of objects": lambda frame, paths, images: (frame.assign(image=images), None),
    "IDs as index": lambda frame, paths, images: (frame.set_index("participant_id"), images),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_row_gets_its_own_image(form, frame, paths, images):
    table, given = FORMS[form](frame, paths, images)
    cohort, volumes = read(table, images=given)
    np.testing.assert_array_equal(volumes, [image.get_fdata() for image in images])
    assert list(cohort.design.subjects) == list(frame["participant_id"])
    assert cohort.notices == []


def test_the_files_of_objects_are_not_taken_to_name_subjects(frame, images):
    frame["participant_id"] = range(16, 0, -1)
    assert read(frame, images=images)[0].notices == []
    assert read(frame[["group"]], images=images)[0].design.subjects[3] == "image3"


def test_numbers_are_kept_exactly(frame, images):
    """An integer header, as after editing a stored image, must not round the values."""
    header = nib.Nifti1Header()
    header.set_data_dtype(np.uint8)
    given = [nib.Nifti1Image(image.dataobj, image.affine, header) for image in images]
    frame["age"] = np.random.default_rng(0).normal(size=16)
    cohort, volumes = read(frame, images=given, variable="age")
    np.testing.assert_array_equal(volumes, [image.get_fdata() for image in images])
    np.testing.assert_array_equal(cohort.design.values, frame["age"])


def test_a_loaded_image_that_was_changed_is_not_read_from_its_file(frame, paths):
    loaded = [nib.load(path) for path in paths]
    for image in loaded:
        image.set_sform(np.diag([-3.0, 3, 3, 1]), "mni")
    first = nib.load(read(frame, images=loaded)[0].images[0].path)
    assert first.affine[0, 0] == -3 and first.header["sform_code"] == 4
