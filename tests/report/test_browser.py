"""The page in headless Chromium, with names that would be markup if they were not escaped."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from odvba_nipype.io.results.folder import load_results
from odvba_nipype.io.results.tables import read_table
from tests.helpers_outputs import box_grid, make_study, publish, save_volume, two_groups

LEVELS = ("<b id='x'>$\\bad$ & 患者", "</script><i id='x'>")
REGION = "</script><!-- <u id='x'>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    root, grid = tmp_path_factory.mktemp("report"), box_grid(corner=(-66, -34, 10))
    design = two_groups(levels=LEVELS, variable="=cmd()")
    design = replace(design, subjects=("<img id='x' src='a.png'>", *design.subjects[1:]))
    atlas = save_volume(root / "atlas.nii", np.ones(grid.mask.shape, "u1"), grid.affine)
    (root / "atlas.tsv").write_text(f"1\t{REGION}\n")
    study = make_study(root / "work", grid, design, tfce=True, tail_fit=True)
    publish(study, root / "out", report=True, atlas=atlas)
    # Alone in a folder, the page can use nothing that it does not hold.
    alone = shutil.copy(root / "out/report.html", tmp_path_factory.mktemp("alone") / "report.html")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        found = SimpleNamespace(page=page, results=load_results(root / "out"), errors=[], urls=[])
        page.on("console", lambda message: found.errors.append(message.text))
        page.on("pageerror", lambda error: found.errors.append(str(error)))
        page.on("request", lambda request: found.urls.append(request.url))
        page.goto(alone.as_uri())
        page.wait_for_selector(".viewer canvas")
        yield found


def test_it_loads_without_errors_or_requests(report):
    assert report.errors == []
    assert [url for url in report.urls if not url.startswith("data:")] == [report.page.url]
    widths = report.page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert len(widths) == 7
    assert min(widths) > 100


def test_the_finding_comes_first_and_names_stay_text(report):
    page = report.page
    assert page.locator("#x").count() == 0
    assert f"{LEVELS[0]} > {LEVELS[1]}" in page.inner_text("#finding")
    assert REGION in page.inner_text("#finding")
    assert page.locator("h2").all_inner_texts() == [
        *("Maps", "Viewer", "Regions", "Clusters"),
        *("Design and mask", "Permutation null", "Methods"),
    ]


def test_the_viewer_opens_at_the_peak_and_follows_the_user(report):
    page, contrast = report.page, report.results.index["contrasts"][0]
    peak = read_table(report.results.path(contrast["clusters"]))[0]
    x, y, z = (int(peak[f"peak_{axis}"]) for axis in "xyz")
    place, region, value = page.text_content(".readout").split("  ·  ")
    assert (place, region) == (f"MNI ({x}, {y}, {z}) mm", REGION)
    assert float(value.split("=")[1]) == pytest.approx(float(peak["peak_statistic"]), rel=0.01)

    axial = page.locator(".viewer canvas").last
    axial.press("ArrowRight")
    assert f"({x + 2}, {y}, {z})" in page.text_content(".readout")
    pictures = [axial.evaluate("(canvas) => canvas.toDataURL()")]
    for change in (
        lambda: page.select_option("select", index=1),
        lambda: page.fill("input", "3000"),
    ):
        change()
        pictures.append(axial.evaluate("(canvas) => canvas.toDataURL()"))
    assert len(set(pictures)) == 3
    axial.click(position={"x": 3, "y": 3})
    assert "outside the mask" in page.text_content(".readout")
    assert report.errors == []


def test_it_fits_a_narrow_screen(report):
    report.page.set_viewport_size({"width": 420, "height": 800})
    assert report.page.evaluate("document.documentElement.scrollWidth") <= 420
