"""How grids and maps display in a notebook, subtraction, and the example notebook."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import contourtools as ct
from contourtools.core.grid import KINDS

EXAMPLES = Path(__file__).parents[2] / "examples"


def read_facts(item):
    return dict(re.findall(r"<th [^>]*>([^<]*)</th><td [^>]*>([^<]*)</td>", item._repr_html_()))


def read_thumbnail(item):
    found = re.search(r'base64,([^"]*)', item._repr_html_())
    return found and np.asarray(Image.open(io.BytesIO(base64.b64decode(found[1]))))


def test_a_grid_shows_its_key_facts():
    cells = ct.Georeference(500, 900, 10, 10, crs="EPSG:32616", unit="metre")
    assert read_facts(ct.Grid([[10, np.nan], [20, 35.5]], cells, unit="foot", interval=5)) == {
        "Size": "2 rows by 2 columns",
        "Cell": "10 x 10 metre",
        "Bounds": "500, 880, 520, 900",
        "CRS": "EPSG:32616",
        "Values": "10 to 35.5 foot",
        "Interval": "5",
        "Nodata": "1 of 4 cells",
    }


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_grid_is_shown_as_render_draws_it(kind):
    grid = ct.Grid(np.eye(5), kind=kind)
    np.testing.assert_array_equal(read_thumbnail(grid), ct.render(grid))


def test_a_large_grid_is_reduced_and_keeps_its_thin_lines():
    values = np.full((300, 1440), np.nan)
    values[:, 301], values[:, 902] = 1, 2
    opaque = read_thumbnail(ct.Grid(values, kind="quantity"))[..., 3] > 0
    assert opaque.shape == (100, 480)
    assert np.flatnonzero(opaque.all(axis=0)).tolist() == [100, 300]


def test_oblong_cells_keep_their_shape():
    assert "width:240px;height:120px" in ct.Grid(np.eye(4), ct.Georeference(0, 0, 20, 10))._repr_html_()


def test_an_empty_grid_or_map_still_shows_its_facts():
    assert read_facts(ct.Grid([[np.nan, np.nan]]))["Nodata"] == "2 of 2 cells"
    assert read_facts(ct.Contours()) == {"Lines": "0"}


def test_a_map_shows_its_key_facts():
    lines = ct.Polylines.of([[[0, 0], [5, 0]], [[0, 5], [5, 5]]])
    contours = ct.Contours(lines=lines, heights=[10, 20], spots=[[2, 7, 24]], unit="metre", crs='LOCAL_CS["Pit <3>"]')
    assert read_facts(contours) == {
        "Lines": "2",
        "Spot heights": "1",
        "Heights": "10 to 24 metre",
        "CRS": "Pit &lt;3&gt;",
    }


def test_a_map_is_drawn_with_north_at_the_top():
    corner = ct.Polylines.of([[[0, 0], [0, 50], [100, 50]]])  # the west and north edges
    is_ink = read_thumbnail(ct.Contours(lines=corner, heights=[1]))[..., 2] < 128
    assert is_ink.shape == (244, 480)
    assert (is_ink.sum(axis=1).argmax(), is_ink.sum(axis=0).argmax()) == (4, 4)


def test_subtraction_converts_units_as_difference_does():
    change = ct.Grid([[30, 33]], unit="metre") - ct.Grid([[100, 100]], unit="foot")
    assert change.kind == "difference"
    np.testing.assert_allclose(change.values, [[-0.48, 2.52]], atol=1e-5)


def test_a_grid_minus_an_array_is_an_array():
    assert (ct.Grid([[3, 5]]) - np.ones((1, 2))).tolist() == [[2, 4]]


def test_a_grid_minus_a_number_is_a_type_error():
    with pytest.raises(TypeError, match="unsupported operand"):
        ct.Grid([[3, 5]]) - 1


def test_the_example_notebook_runs_and_shows_three_thumbnails():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbclient.execute(nbformat.read(EXAMPLES / "contours_to_dem.ipynb", 4), cwd=EXAMPLES)
    *shown, printed = (output for cell in notebook.cells for output in cell.get("outputs", []))
    titles = [re.search(r'<img alt="([^"]*)"', output.data["text/html"])[1] for output in shown]
    assert titles == ["Contours", "Grid of heights", "Grid of difference"]
    assert 0 < float(re.search(r"by (\S+) m", printed.text)[1]) < 10  # a quarter of the contour interval
