import io
import shlex
import sys

import numpy as np
import pytest
from support.map_files import cone, contour_map, dlg, geojson, listed, read_bytes

from contourtools import DataWarning, Georeference, Grid, Role, rasterise, read, read_contours, trace_contours, write
from contourtools.cli.program import run
from contourtools.core.contours import LineFlag
from contourtools.core.features import contours_to_features
from contourtools.formats.vector.feature_writer import write_features
from contourtools.geometry import polylines
from contourtools.lines import trace
from contourtools.lines.rasterise import draw_on_source_grid


@pytest.fixture
def hill(tmp_path):
    y, x = np.mgrid[:41, :41]
    grid = Grid(47 - 3 * np.hypot(x - 20, y - 20), Georeference(5000, 9000, 10, 10, crs="EPSG:32618", unit="metre"))
    write(grid, tmp_path / "hill.pgm")
    return grid


def test_geojson_on_standard_input(shell):
    grid = read(io.BytesIO(shell("dlg2pgm --cell 20 --bounds 0 0 1000 1000", geojson(cone()))))
    assert (grid.shape, grid.interval, grid.values[25, 20]) == ((50, 50), 10, 40)
    assert grid.history == ("dlg2pgm --cell 20 --bounds 0 0 1000 1000",)


def test_the_sample_quad_needs_no_extra(shell, samples):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['rasterio', 'pyogrio', 'scipy'])); import contourtools.__main__"
    )
    grid = read(io.BytesIO(shell(shlex.join([sys.executable, "-c", script, "dlg2pgm", f"{samples}/jacksboro.opt.gz"]))))
    assert (grid.georeference.cell_width, grid.georeference.crs, grid.interval) == (10, "EPSG:26916", 40)
    assert grid.roles[0, 0] == Role.OUTSIDE and len(grid.contours.spots) == 12


@pytest.mark.parametrize(
    ("options", "given", "words"),
    [
        ("", b"", "no input"),
        ("", dlg([([(20, 200), (24, 10)], cone()[0][1])])[:-200], "cut short"),
        ("", dlg([], category="ROADS AND TRAILS"), "a DLG of roads"),
        ("--bounds 2000 2000 3000 3000", geojson(cone()), "the map covers"),
        ("--cell 0.0001", geojson(cone()), "GB of memory"),
    ],
    ids=["empty", "cut", "roads", "window", "huge"],
)
def test_bad_input_gets_one_line_and_no_file(shell, options, given, words):
    assert words in shell.fails(f"dlg2pgm {options} -o out.pgm", given)


def test_contour_writes_a_stream_on_the_same_cells(shell, hill):
    grid = read(io.BytesIO(shell("contour hill.pgm --interval 10 --base 5")))
    assert (grid.georeference, grid.interval) == (hill.georeference, 10)
    assert np.nanmax(np.abs(grid.values - hill.values)) <= 1.5 and np.nanmax(grid.values) == 45


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "dxf"])
def test_vectors_come_back_as_they_were_traced(hill, tmp_path, suffix):
    assert run(["contour", str(tmp_path / "hill.pgm"), "--levels", "0,10,20", "-o", str(tmp_path / f"c.{suffix}")]) == 0
    back, traced = read_contours(tmp_path / f"c.{suffix}"), trace_contours(hill, levels=[0, 10, 20])
    assert (back.heights.tolist(), back.crs) == (traced.heights.tolist(), "EPSG:32618")
    np.testing.assert_allclose(back.lines.vertices, traced.lines.vertices, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        "-o c.txt",
        "--geojson -o c.gpkg",
        "--levels 1,x",
        "--levels 1 --base 2",
        "--smooth -1",
        "--min-length nan",
        "--index-every 5",
        "--index-every 0 --geojson",
    ],
)
def test_contour_rejects_bad_usage(options, hill, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["contour", "hill.pgm", *options.split()]) == 2


def test_a_grid_of_contours_gives_its_own_lines():
    grid = rasterise(contour_map(cone(), flags=np.array([0, 0, 0, LineFlag.DEPRESSION])), cell=10)
    assert listed(trace.extract_contours(grid, 20, 0, None)) == listed(grid.contours)[1::2]
    from_raster = trace.extract_contours(Grid(grid.values), None, 0, [10, 30])
    assert sorted(from_raster.heights) == [10, 30] and polylines.is_closed(from_raster.lines).all()


def test_flags_survive_geojson():
    contours = contour_map(cone(), flags=np.arange(1, 5))
    write_features(contours_to_features(contours), buffer := io.BytesIO())
    back = read_bytes(buffer.getvalue())
    assert (back.flags.tolist(), back.crs) == ([1, 2, 3, 4], None)


def test_ground_outside_the_map_stays_outside(hill):
    roles = np.where(np.arange(41) < 5, Role.OUTSIDE, Role.FILLED) * np.ones((41, 1), int)
    surface = hill.replace(values=np.where(roles == Role.OUTSIDE, np.nan, hill.values), roles=roles)
    drawn = draw_on_source_grid(trace.extract_contours(surface, 10, 0, None), surface)
    np.testing.assert_array_equal(drawn.roles == Role.OUTSIDE, roles == Role.OUTSIDE)


def test_no_contours_is_a_warning(hill):
    with pytest.warns(DataWarning, match="no contours"):
        assert np.isnan(draw_on_source_grid(trace.extract_contours(hill, None, 0, [900]), hill).values).all()
