import json

import numpy as np
import pytest
from support.in_process import run_command
from support.judged_surfaces import bare_lines, cone, ramp_with_contours, surface

from contourtools import (
    Contours,
    DataError,
    DataWarning,
    Georeference,
    Grid,
    Polylines,
    Role,
    UsageError,
    metrics,
    rasterise,
    write,
)
from contourtools.quality.accuracy import find_usgs_level


def test_curvature_by_hand():
    values = np.zeros((4, 4))
    values[1, 1] = 2  # the four inner cells have -8, 2, 2 and 0
    assert metrics(Grid(values))["curvature"] == {"total_squared": 72, "mean_absolute": 3, "max_absolute": 8}
    values[2, 3] = np.nan  # which takes away the 0
    assert metrics(Grid(values))["curvature"] == {"total_squared": 72, "mean_absolute": 4, "max_absolute": 8}


def test_errors_at_the_contours_are_against_the_source_heights():
    shift = np.zeros(50)
    shift[[0, 10, 11]] = 3, -21, 99  # two of the five contours, and a cell between contours
    assert metrics(ramp_with_contours(shift))["contours"] == pytest.approx(
        {
            "cells": 200,
            "rmse": 90**0.5,
            "rmse_percent": 5 * 90**0.5,
            "mean_error": -3.6,
            "max_error": 21,
            "over_interval": 40,
        }
    )


def test_errors_against_a_reference_by_hand():
    found = metrics(Grid([[11, 8, 10], [16, 10, np.nan]]), reference=Grid([[10, 10, np.nan], [10] * 3]), interval=2)
    rmse = (41 / 4) ** 0.5
    assert found["reference"] == pytest.approx(
        {"cells": 4, "rmse": rmse, "rmse_percent": 50 * rmse, "mean_error": 1.25, "max_error": 6, "over_interval": 1}
    )
    assert (found["contours"], found["usgs_level"]) == (None, 1)


def test_a_reference_in_feet_on_other_cells():
    truth = surface(lambda x, y: (x + y) / 0.3048, (9, 9), Georeference(-5, 50, 7, 7), unit="foot")
    found = metrics(surface(lambda x, y: x + y + 2, unit="metre"), reference=truth)["reference"]
    assert (found["cells"], found["rmse"], found["max_error"]) == pytest.approx((2000, 2, 2), abs=1e-4)


@pytest.mark.parametrize(
    ("usual", "worst", "side", "interval", "unit", "level"),
    [
        (3, 10, 1, 10, None, 3),
        (3, 10.5, 1, 10, None, 2),
        (3.5, 4, 1, 10, None, 2),
        (3, 21, 1, 10, None, 1),
        (5.1, 6, 1, 10, None, 1),
        (8, 8, 1, 40, "metre", 1),
        (8, 8, 1, 40, "foot", 3),
        (0, 0, 1, None, None, 1),
        (16, 16, 1, 10, None, 0),
        (0, 51, 1, 10, None, 0),
        (0, 22, 6, 10, None, 1),
        (0, 22, 7, 10, None, 0),
    ],
)
def test_usgs_levels(usual, worst, side, interval, unit, level):
    errors = np.full((30, 30), usual, np.float32)
    errors[5 : 5 + side, 5 : 5 + side] = -worst
    assert find_usgs_level(errors, interval, unit) == level


@pytest.mark.parametrize(
    ("heights", "interval", "counts", "flatness"),
    [
        (np.arange(-40, 40) + 0.5, 20, [4] * 20, 1),
        ([0, 20, 40, 60], 20, [4] + [0] * 19, 0),
        ([3, 6, 7, 9, -2, 11], 3, [3, 2, 1], 0.75),
        (1000 + np.arange(200) / 10, 2, [10] * 20, 1),
    ],
)
def test_height_classes(heights, interval, counts, flatness):
    found = metrics(Grid([heights]), interval=interval)["height_classes"]
    assert found == {"counts": counts, "flatness": pytest.approx(flatness)}


def test_height_classes_start_at_the_contours():
    grid = ramp_with_contours()
    raised = grid.replace(values=grid.values + 5, sources=grid.sources + 5)
    assert metrics(raised)["height_classes"]["counts"] == [200, 0] * 10


def test_a_foreign_dem_has_curvature_and_little_else():
    found = metrics(cone())
    assert [found[name] for name in ("interval", "contours", "reference", "usgs_level", "height_classes")] == [None] * 5
    assert metrics(Grid([[1]]))["curvature"] is None


def test_invalid_surfaces_are_rejected():
    with pytest.warns(DataWarning, match="nothing between"):
        metrics(Grid(bare_lines([10, 20])))
    with pytest.raises(DataError, match="every cell is nodata"):
        metrics(Grid([[np.nan]]))
    with pytest.raises(DataError, match="the reference: the input's kind is 'mask'"):
        metrics(Grid([[1]]), reference=Grid([[1]], kind="mask"))
    with pytest.raises(DataError, match="no height in any cell"):
        metrics(Grid([[1, np.nan]]), reference=Grid([[np.nan, 1]]))
    with pytest.raises(UsageError, match="interval"):
        metrics(cone(), interval=np.nan)


def test_the_command_prints_a_table_or_json(shell):
    grid, truth = ramp_with_contours(shift=0.5), ramp_with_contours()
    write(grid, shell.folder / "dem.pgm")
    write(truth, shell.folder / "truth.asc")
    assert json.loads(shell("metrics --json --reference truth.asc < dem.pgm")) == metrics(grid, reference=truth)
    rows = [" ".join(row.split()) for row in shell("metrics dem.pgm").decode().splitlines()]
    assert {"RMSE 0.5", "RMSE, % of the interval 2.5", "from 2 200 " + "#" * 40} <= set(rows)
    assert "USGS level needs a --reference between the contours" in rows


def test_the_contour_cells_alone_earn_no_usgs_level():
    exact = ramp_with_contours()
    lines = Grid(np.where(exact.roles == Role.OBSERVED, exact.values, np.nan))
    assert metrics(exact)["usgs_level"] is metrics(exact, reference=lines)["usgs_level"] is None
    check_points = np.full(exact.shape, np.nan)
    check_points[::8, 5::10] = exact.values[::8, 5::10] + 6.9
    assert metrics(exact, reference=Grid(check_points))["usgs_level"] == 2


def ramp_lines(factor=1.0, **description):
    """The source contours of `ramp_with_contours`, as vectors."""
    lines = Polylines.of([[[x + 0.5, -1], [x + 0.5, 41]] for x in range(0, 50, 10)])
    return Contours(lines=lines, heights=np.arange(100, 200, 20) * factor, **description)


def test_a_foreign_dem_is_given_its_contours_in_any_form():
    own = ramp_with_contours(shift=0.5)
    foreign, wanted = Grid(own.values), metrics(own)
    wider = rasterise(ramp_lines(), cell=1, bounds=(-5, -1, 60, 41))
    raster = Grid(wider.values, wider.georeference)
    for contours in (ramp_lines(), ramp_with_contours(shift=7), wider, raster):
        assert metrics(foreign, contours=contours) == wanted


def test_given_contours_take_the_surfaces_unit_and_skip_its_nodata():
    values = ramp_with_contours(shift=0.5).values.copy()
    values[:10] = np.nan
    found = metrics(Grid(values, unit="metre"), contours=ramp_lines(1 / 0.3048, unit="foot"))
    assert (found["interval"], found["contours"]["cells"], found["contours"]["rmse"]) == pytest.approx(
        (20, 150, 0.5), abs=1e-4
    )


def test_contours_that_cannot_be_the_source():
    with pytest.raises(DataError, match=r"the contours: this grid is a DEM.*`reference`"):
        metrics(cone(), contours=cone())
    with pytest.raises(DataError, match="the contours: no contour or spot height falls within"):
        metrics(Grid(np.ones((9, 9)), Georeference(900, 900, 1, 1)), contours=ramp_lines())
    between = np.full((40, 50), np.nan)
    between[:, 2:8] = np.arange(240).reshape(40, 6)
    with pytest.raises(DataError, match="none lies where the surface has heights"):
        metrics(Grid(between), contours=ramp_lines())


def test_several_surfaces_get_a_row_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own, truth = ramp_with_contours(shift=0.5), ramp_with_contours()
    write(own, "own.pgm")
    write(truth, "truth.asc")
    write(ramp_with_contours(shift=8), "foreign.npy")

    def printed(words):
        assert run_command("metrics", *words.split(), "-o", "out") == (0, "")
        return (tmp_path / "out").read_text()

    assert printed("own.pgm foreign.npy").splitlines() == [
        "               squared       mean   RMSE at  out of  length     class",
        "surface      curvature  curvature  contours    step   ratio  flatness",
        "own.pgm              0          0       0.5       0       1    0.4737",
        "foreign.npy          0          0         -       0       -         -",
    ]
    rows = printed("own.pgm foreign.npy --contours own.pgm --reference truth.asc --label a --label b").splitlines()
    assert [row.split()[:6] for row in rows[2:]] == [["a", "0", "0", "0.5", "0.5", "3"], ["b", "0", "0", "8", "8", "1"]]
    assert json.loads(printed("own.pgm own.pgm --json")) == {"own.pgm": metrics(own), "own.pgm (2)": metrics(own)}
    write(own.replace(roles=None, sources=None, kind="quantity"), "layer.pgm")
    status, message = run_command("metrics", "own.pgm", "layer.pgm")
    assert status == 1 and "layer.pgm: the input's kind" in message
    assert run_command("metrics", "own.pgm", "--field", "ELEV").status == 2


def test_a_map_in_another_crs_is_reprojected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    georeference = Georeference(500_000, 4_000_000, 10, 10, crs="EPSG:32618", unit="metre")
    write(Grid(ramp_with_contours().values, georeference, unit="metre"), "dem.tif")
    for command in (
        "contour dem.tif --interval 20 -o lines.gpkg",
        "dlg2pgm lines.gpkg --crs EPSG:32617 --cell 10 -o turned.pgm",
        "metrics dem.tif --contours turned.pgm --json -o out",
    ):
        assert run_command(*command.split()) == (0, "")
    found = json.loads((tmp_path / "out").read_text())
    assert (found["interval"], found["contours"]["max_error"]) == (20, 0)
