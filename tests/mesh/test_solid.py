"""Solids, as trimesh reads them. It joins an STL's faces by their coordinates, as a slicer does."""

import io
import warnings

import numpy as np
import pytest
import trimesh
from support.in_process import run_command
from support.mesh_checks import hills

from contourtools import DataWarning, Georeference, Grid, UsageError, read, tin, write, write_mesh

ROWS, COLUMNS = np.indices((21, 31))
RADII = np.hypot(ROWS - 10, COLUMNS - 15)


def solid(grid, max_error=1, **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of cells that no triangle covers
        mesh = tin(grid, max_error=max_error)
    write_mesh(mesh, file := io.BytesIO(), solid=True, **options)
    return closed(trimesh.load(io.BytesIO(file.getvalue()), "stl"))


def closed(model):
    assert model.is_watertight and model.is_winding_consistent and model.is_volume and model.area_faces.min() > 0
    return model


def test_a_ramp_in_feet_has_its_size_base_and_volume():
    grid = Grid(1000 + COLUMNS * 10 / 0.3048, Georeference(5e5, 4e6, 20, 15, unit="metre"), unit="foot")
    model = solid(grid, size=120, exaggeration=1.5, base=4)  # 600 by 300 m, with 300 m of relief
    np.testing.assert_allclose(model.bounds, [[0, 0, 0], [120, 60, 4 + 90]], atol=1e-4)
    assert model.volume == pytest.approx(120 * 60 * (4 + 45), rel=1e-6) and len(model.faces) == 2 + 8 + 4


def test_a_grid_in_degrees_has_its_shape_on_the_ground():
    model = solid(Grid(ROWS * 0, Georeference(0, 60.01, 0.001, 0.001, unit="degree")))
    np.testing.assert_allclose(model.extents, [150 * 30 * 55.8 / (20 * 111.412), 150, 3], rtol=1e-3)


@pytest.mark.parametrize(
    ("void", "bodies", "euler"),
    [
        (RADII > 9, 1, 2),
        (RADII < 4, 1, 0),
        (COLUMNS == 12, 2, 4),
        ((COLUMNS == 15) & (ROWS != 10), 2, 4),  # two halves that touch at one cell
        ((COLUMNS == 15) & (abs(ROWS - 10) == 1), 1, 0),  # two holes that do
    ],
)
def test_islands_and_holes(void, bodies, euler):
    model = solid(Grid(np.where(void, np.nan, hills(void.shape))))
    assert (model.body_count, model.euler_number) == (bodies, euler)


@pytest.mark.parametrize("seed", range(20))
def test_ragged_nodata(seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random(ROWS.shape) < random.choice([0.05, 0.2, 0.45]), np.nan, hills(ROWS.shape, seed))
    model = solid(Grid(values, Georeference(0, 0, 30, random.choice([10, 30]))), max_error=random.choice([0, 5, 500]))
    on_base = (model.triangles[:, :, 2] == 0).all(axis=1)
    assert ((model.face_normals[:, 2] < -1e-6) == on_base).all()


def test_a_real_tile_with_nodata(data):
    tile = read(data / "dems/N42W123.hgt")
    row, column = np.argwhere(np.isnan(tile.values))[0]
    values = tile.values[max(row - 150, 0) :, max(column - 150, 0) :][:300, :300]
    assert solid(Grid(values, tile.georeference), max_error=10).euler_number <= 0


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply"])
def test_the_command(tmp_path, suffix):
    write(Grid(hills((20, 30)), Georeference(0, 0, 30, 30)), tmp_path / "dem.pgm")
    words = "tin", tmp_path / "dem.pgm", "--max-error", 2, "--solid", "--size", 58, "--base", 1, "--exaggeration", 3
    assert run_command(*words, "-o", tmp_path / f"a.{suffix}") == (0, "")
    height = 1 + 3 * np.ptp(tin(read(tmp_path / "dem.pgm"), max_error=2).heights) / 15
    np.testing.assert_allclose(closed(trimesh.load(tmp_path / f"a.{suffix}")).extents, [58, 38, height], rtol=1e-6)
    assert run_command(*words, "-o", tmp_path / "a.tif").status == 2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.stl", {"size": 100}, "`size` needs `solid=True`"),
        ("a.stl", {"solid": True, "base": 0}, "`base` is 0"),
        ("a.stl", {"solid": True, "exaggeration": -1}, "`exaggeration` is -1"),
        ("a.gpkg", {"solid": True}, "cannot write a solid as '.gpkg'"),
    ],
)
def test_bad_options_are_rejected(tmp_path, name, options, message):
    with pytest.raises(UsageError, match=message):
        write_mesh(tin(Grid(ROWS), max_error=0), tmp_path / name, **options)
