"""Test the data in the page. test_view_in_browser.py tests its behaviour."""

import base64
import json
import re
import tomllib
import zlib
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.in_process import run_command
from support.judged_surfaces import bare_lines, cone, ramp_with_contours, surface

from contourtools import Contours, DataError, Georeference, Grid, Polylines, write
from contourtools.images.viewer import page
from contourtools.images.viewer.page import prepare_stages


def read_page_data(*grids, max_cells=10**6):
    text = page.build_page(zip("abc", grids, strict=False), None, max_cells).decode()
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def unpack_array(data, index):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(data["arrays"][index])), np.uint8).reshape(4, -1)
    coded = (planes.astype(np.int64) << [[0], [8], [16], [24]]).sum(axis=0)
    return np.cumsum(np.where(coded % 2, -(coded + 1) // 2, coded // 2))


@pytest.mark.parametrize(
    ("base", "relief"), [(0, 1000), (-11_000, 20_000), (8000, 0.5), (0, 1e-9), (1e14, 1e14), (7, 0)]
)
def test_heights_are_kept_to_a_hundred_thousandth_of_their_range(base, relief):
    grid = Grid(base + relief * np.random.default_rng(0).random((9, 11)))
    data = read_page_data(grid)
    heights = data["base"] + data["step"] * unpack_array(data, data["stages"][0]["heights"])
    assert_allclose(heights, grid.values.ravel(), rtol=1e-12, atol=relief / 1e5)


def test_shared_arrays_are_stored_once():
    assert read_page_data(*[ramp_with_contours()] * 3)["arrays"] == read_page_data(ramp_with_contours())["arrays"]


def test_other_cells_and_units_are_converted_to_those_of_the_first_input():
    metres = surface(lambda x, y: x + y, unit="metre")
    lines = Contours(lines=Polylines.of([[[10, -50], [10, 30]]]), heights=[100], unit="foot")
    feet = surface(lambda x, y: (x + y) / 0.3048, (20, 20), Georeference(-5, 50, 3, 3), unit="foot", contours=lines)
    _, (_, moved) = prepare_stages([("a", metres), ("b", feet)], 10**6)
    assert_allclose(moved.heights, metres.values, rtol=1e-5)
    assert_allclose(moved.contours.lines.vertices, [[10, 40], [10, 10]])
    assert moved.contours.heights == pytest.approx([30.48])


@pytest.mark.parametrize(("max_cells", "stride"), [(2000, 1), (1999, 2), (500, 2), (499, 3), (1, 50)])
def test_a_reduced_grid_has_true_heights_in_their_true_places(max_cells, stride):
    cells, (stage,) = prepare_stages([("a", surface(lambda x, y: x + 100 * y))], max_cells)
    x, y = cells.georeference.to_map(*np.indices(cells.shape, float))
    assert cells.stride == stride
    assert_array_equal(stage.heights, x + 100 * y)


def test_thin_lines_survive_reduction_and_the_page_says_so():
    lines = Grid(bare_lines([10, 20, 30], spacing=10))
    _, (stage,) = prepare_stages([("a", lines)], 100)
    assert_array_equal(stage.heights[4, [0, 3, 7]], [10, 20, 30])
    assert_allclose(np.unique(stage.contours.lines.vertices[:, 0]), np.array([0, 10, 20]) / 3 + 0.5)
    assert read_page_data(lines, max_cells=100)["note"].startswith("Reduced from 30 x 30 cells to 10 x 10")
    assert read_page_data(lines)["note"] == ""
    assert read_page_data(Grid(np.zeros((1, 5000))))["columns"] == 2500


def test_too_many_vertices_are_thinned(monkeypatch):
    monkeypatch.setattr(page, "_MAX_VERTICES", 100)
    line = np.column_stack([np.linspace(0, 50, 5000), np.full(5000, 20)])
    data = read_page_data(ramp_with_contours().replace(contours=Contours(lines=Polylines.of([line]), heights=[100])))
    vectors = data["stages"][0]["contours"]
    assert unpack_array(data, vectors["vertices"]).tolist() == [*range(51), *[20] * 51] and vectors["steps"] == 1


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (Grid([[1]], kind="mask"), "b: the input's kind"),
        (Grid([[np.nan]]), "b: every cell is nodata"),
        (Grid(bare_lines([1, 2]), Georeference(0, 30, 2, 2)), "b: bare contours cannot be resampled"),
        (Grid([[1, 2]], Georeference(900, 900, 1, 1)), "b: the grids do not overlap"),
    ],
)
def test_unviewable_input_is_rejected(second, message):
    with pytest.raises(DataError, match=message):
        read_page_data(cone(), second)


def test_the_command_writes_the_same_page_to_a_pipe_and_a_file(shell, monkeypatch):
    monkeypatch.chdir(shell.folder)
    write(cone(), "cone.pgm")
    assert run_command("view", "cone.pgm", "-o", "page.html") == (0, "")
    assert shell("contourtools view --label cone.pgm < cone.pgm") == Path("page.html").read_bytes()
    for options in ("-o page.png", "--max-cells 0 -o new.html", "--label a --label b -o new.html"):
        assert run_command("view", "cone.pgm", *options.split()).status == 2


def test_every_file_of_the_page_is_packaged():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    patterns = ["*.py", *project["tool"]["setuptools"]["package-data"]["*"]]
    names = [file.name for file in files("contourtools.images.viewer").iterdir() if file.is_file()]
    assert "main.js" in names and all(any(map(Path(name).match, patterns)) for name in names)
