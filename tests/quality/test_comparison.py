import json

import numpy as np
import pytest
from support.mesh_checks import hills

from contourtools import DataError, Georeference, Grid, UsageError, compare, write

ROWS, COLUMNS = np.indices((40, 60))
GEOREFERENCE = Georeference(5e5, 4e6, 30, 30, crs="EPSG:32618", unit="metre")
GROUND = Grid(np.rint(hills((40, 60))), GEOREFERENCE, unit="metre")


def test_a_raised_copy_keeps_all_but_its_heights():
    report = compare(GROUND, GROUND.replace(values=GROUND.values + 3))
    assert report["heights"] == {"rmse": 3, "mean_error": 3, "max_error": 3}
    assert set(report["slopes"].values()) == {0}
    assert report["viewsheds"] == {"observers": 32, "agreement": 1, "kept": 1, "genuine": 1}
    water = report["drainage"]
    assert [water[name] for name in ("directions", "streams_kept", "streams_genuine", "basins")] == [1] * 4
    assert water["threshold"] == 48 and water["filled_original"] == water["filled_copy"] > 0


def test_a_plane_turned_through_a_right_angle():
    report = compare(Grid(COLUMNS), Grid(ROWS), observer_count=0)
    assert report["slopes"] == pytest.approx({"rmse": 0, "mean_error": 0, "max_error": 0, "mean_tilt": 60}, abs=1e-4)
    assert (report["viewsheds"], report["drainage"]["directions"]) == (None, 1 / 2400)  # the corner drains west in both
    assert report["drainage"]["basins"] == pytest.approx(1 / (60 + 40 - 1))  # rows against columns


def test_a_wall_hides_what_lies_behind_it():
    # The one observer stands in column 48, and sees columns 30 to 59.
    flat, walled = Grid(0 * ROWS), Grid(1000 * (COLUMNS == 30))
    assert compare(flat, walled, observer_count=1)["viewsheds"] == {
        "observers": 1,
        "agreement": 0.5,
        "kept": 0.5,
        "genuine": 1,
    }
    assert compare(walled, flat, observer_count=1)["viewsheds"]["genuine"] == 0.5
    assert compare(flat, walled, observer_count=1, radius=10)["viewsheds"]["agreement"] == 1
    assert compare(flat, walled, observer_count=1, observer_height=1e6)["viewsheds"]["agreement"] == 1


@pytest.mark.parametrize(("shift", "kept"), [(1, 1), (2, 0)])
def test_a_stream_may_move_by_one_cell(shift, kept):
    first, second = (Grid(10 * np.abs(ROWS - row) + COLUMNS) for row in (20, 20 + shift))
    water = compare(first, second, observer_count=0, threshold=35)["drainage"]
    assert (water["streams_kept"], water["streams_genuine"], water["basins"]) == (kept, kept, 1)


def test_new_pits_are_counted():
    water = compare(Grid(COLUMNS), Grid(COLUMNS - 9 * (ROWS == 9) * (COLUMNS % 10 == 5)), observer_count=0)["drainage"]
    assert (water["filled_original"], water["filled_copy"]) == (0, 6 / 2400)


def test_the_copy_may_have_other_cells_and_units():
    plane = GROUND.replace(values=3 * COLUMNS + ROWS)
    coarse = plane.values.reshape(20, 2, 30, 2).mean((1, 3))[:, :20] / 0.3048
    report = compare(plane, Grid(coarse, Georeference(5e5, 4e6, 60, 60, unit="metre"), unit="foot"))
    assert (report["cells"], report["cells_lost"], report["unit"]) == (1600, 800, "metre")
    assert report["heights"]["max_error"] < 1e-4 and report["viewsheds"]["agreement"] == 1


@pytest.mark.parametrize("values", [[[5]], [[1, 2, np.nan]], np.zeros((2, 2)), np.where(np.eye(5), 1, np.nan)])
@pytest.mark.filterwarnings("ignore:the .* is contours with nothing between")
def test_the_smallest_grids_give_valid_json(values):
    report = json.loads(json.dumps(compare(Grid(values), Grid(values)), allow_nan=False))
    assert report["heights"]["rmse"] == 0 and report["viewsheds"]["observers"] == report["cells"]


def test_grids_that_cannot_be_compared_are_rejected():
    with pytest.raises(DataError, match="no cell has a height in both"):
        compare(Grid([[1, np.nan]]), Grid([[np.nan, 1]]))
    with pytest.raises(DataError, match="the copy: the input's kind is 'mask'"):
        compare(GROUND, GROUND.replace(kind="mask"))
    for options in ({"observer_count": -1}, {"observer_count": 1.5}, {"threshold": 0}, {"radius": -1}):
        with pytest.raises(UsageError):
            compare(GROUND, GROUND, **options)


def test_each_default_is_logged_once(caplog):
    with caplog.at_level("INFO", "contourtools"):
        compare(*[Grid(np.arange(64.0).reshape(8, 8))] * 2, observer_count=5)
    assert len(caplog.messages) == len(set(caplog.messages)) > 1


def test_the_command(shell, tmp_path):
    write(GROUND, tmp_path / "dem.pgm")
    report = json.loads(shell("tin dem.pgm --max-error 5 --grid flat | contourtools compare dem.pgm --json"))
    assert 4 < report["heights"]["max_error"] <= 5 and 0.5 < report["viewsheds"]["kept"] < 1
    rows = [row.split() for row in shell("contourtools compare dem.pgm dem.pgm").decode().splitlines()]
    assert ["RMSE", "0"] in rows and ["streams", "kept", "100.0%"] in rows
    assert "only one" in shell.fails("contourtools compare -", status=2)
