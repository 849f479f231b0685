"""Bearings, tilt, the inner radius and refraction, for all observers or for each."""

import numpy as np
import pytest
from rasterio.warp import transform
from support.in_process import run_command
from support.sight_lines import centre, hills, in_metres

from contourtools import DataError, DataWarning, Georeference, Grid, UsageError, read, site, viewshed, vix, write

GRID = in_metres(hills(0, (70, 50), relief=900), width=200, height=100, unit="foot")
EYE = centre(GRID, 40, 20)
SOUTH, EAST = (np.indices(GRID.shape) - [[[40]], [[20]]]) * [[[100]], [[200]]]
DISTANCES, BEARINGS = np.hypot(SOUTH, EAST), np.degrees(np.arctan2(EAST, -SOUTH)).round(9) % 360


def seen(**options):
    return viewshed(GRID, EYE, observer_height=300, **options).values


@pytest.mark.parametrize("result", ["visible", "height", "classes"])
@pytest.mark.parametrize(
    ("options", "inside"),
    [
        ({"azimuth": (45, 180)}, (BEARINGS >= 45) & (BEARINGS <= 180) | (DISTANCES == 0)),
        ({"azimuth": (340, 50)}, (BEARINGS >= 340) | (BEARINGS <= 50) | (DISTANCES == 0)),
        (
            {"azimuth": (-90, 360), "radius": 900},
            ((BEARINGS >= 270) | (BEARINGS == 0)) & (DISTANCES <= 900) | (DISTANCES == 0),
        ),
        ({"azimuth": (-180, 180)}, True),
        ({"inner_radius": 500, "radius": 2000}, (DISTANCES >= 500) & (DISTANCES <= 2000)),
    ],
)
def test_azimuth_and_radii_only_mask_the_result_and_include_their_limits(options, inside, result):
    np.testing.assert_array_equal(seen(result=result, **options), np.where(inside, seen(result=result), np.nan))


@pytest.mark.parametrize("tilt", [(-3, 1), (-90, -2), (0, 90)])
@pytest.mark.parametrize("target", [0, 200])
def test_a_target_outside_the_tilt_is_hidden(tilt, target):
    def angles(height):
        rise = (GRID.values.astype(float) + height - GRID.values[40, 20] - 300) * 0.3048
        return np.degrees(np.arctan2(rise - (6 / 7) * DISTANCES**2 / (2 * 6_371_008.8), DISTANCES))

    free = seen(target_height=target) == 1
    within = (tilt[0] <= angles(target)) & (angles(target) <= tilt[1])
    assert (free & within).any() and (free & ~within).any()
    np.testing.assert_array_equal(seen(target_height=target, tilt=tilt), free & within)

    least, unlimited = seen(tilt=tilt, result="height"), seen(result="height")
    raised, far = least > unlimited, DISTANCES > 0
    np.testing.assert_allclose(angles(least)[raised & far], tilt[0], atol=1e-4)
    np.testing.assert_array_equal(np.isnan(least)[far], (angles(unlimited) > tilt[1])[far])


def test_bearings_on_a_grid_in_degrees_are_those_on_the_ground():
    grid = Grid(np.zeros((41, 81)), Georeference(10, 60.0205, 0.001, 0.001, unit="degree"))  # cells are 1 by 2
    view = viewshed(grid, centre(grid, 20, 40), observer_height=50, azimuth=(44, 46)).values
    assert view[10, 60] == 1 and np.isnan(view[10, 50])


@pytest.mark.parametrize("refraction", [-0.5, 0, 0.25])
def test_refraction_moves_the_sea_horizon(refraction):
    sea = in_metres(np.zeros((1, 400)), 100, 100)
    view = viewshed(sea, centre(sea, 0, 0), observer_height=50, refraction=refraction).values
    assert 100 * view.sum() == pytest.approx(np.sqrt(50 * 2 * 6_371_008.8 / (1 - refraction)), abs=200)


def test_a_refraction_of_one_equals_a_flat_earth_in_every_function():
    for values_of in (
        lambda **options: seen(**options),
        lambda **options: vix(GRID, rays=4, **options).values,
        lambda **options: site(GRID, count=1, candidates=1, **options).viewshed.values,
    ):
        np.testing.assert_array_equal(values_of(refraction=1), values_of(curvature=False))
        assert (values_of(refraction=-1) != values_of(curvature=False)).any()
    with pytest.warns(DataWarning, match="refraction has no effect"):
        viewshed(Grid([[1]]), "highest", refraction=0.13)


@pytest.mark.parametrize(("result", "join"), [("visible", np.nansum), ("height", np.fmin.reduce)])
def test_each_observer_may_have_its_own_settings(result, join):
    cells, blank = [(40, 20), (5, 45), (60, 5), (41, 20)], np.nan
    x, y = np.transpose([centre(GRID, *cell) for cell in cells])
    table = {"x": x, "y": y, "observer_height": [300, blank, 50, 9], "radius": [blank, 900, 5000, blank]}
    table |= {"azimuth_from": [90, blank, 0, 90], "tilt_high": [blank, 0, blank, blank], "refraction": 0}
    table |= {"target_height": [blank, blank, 80, blank], "inner_radius": [blank, 300, blank, blank]}
    shared = {"observer_height": 100, "radius": 2500, "azimuth": (20, 300), "result": result}
    each = [
        {"observer_height": 300, "azimuth": (90, 300)},
        {"radius": 900, "tilt": (-90, 0), "inner_radius": 300},
        {"observer_height": 50, "radius": 5000, "azimuth": (0, 300), "target_height": 80},
        {"observer_height": 9, "azimuth": (90, 300)},
    ]
    views = [viewshed(GRID, at, refraction=0, **shared | own).values for *at, own in zip(x, y, each, strict=True)]
    np.testing.assert_array_equal(viewshed(GRID, table, **shared).values, join(views, axis=0))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"azimuth": (10, 10)}, UsageError, "two different bearings"),
        ({"azimuth": (0, 400)}, UsageError, "azimuth is from 0 to 400"),
        ({"azimuth": (np.nan, 9)}, UsageError, "azimuth is from nan"),
        ({"tilt": (10, -10)}, UsageError, "the lower angle and then the higher"),
        ({"tilt": (0, 91)}, UsageError, "from -90 to 90"),
        ({"inner_radius": 5, "radius": 5}, UsageError, "below the radius"),
        ({"refraction": 4 / 3}, UsageError, "0.25 for radio"),
        ({"refraction": 0.13, "curvature": False}, UsageError, "turned off"),
        ({"at": {"x": 1}}, UsageError, "expected x, y and any of"),
        ({"at": {"x": 1, "y": 1, "range": 5}}, UsageError, "columns x, y, range"),
        ({"at": {"x": [1, 2], "y": [1, 1, 1]}}, UsageError, "one for each observer"),
        ({"at": {"x": [1, 2], "y": 1, "radius": [5, 0]}}, DataError, r"observer 2 at \(2, 1\): the radius is 0"),
    ],
)
def test_bad_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        viewshed(**{"grid": Grid(np.eye(3)), "at": "highest"} | arguments)


def test_the_command_takes_limits_and_a_longitude_and_latitude(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(GRID, "dem.pgm")
    write(Grid(GRID.values), "plain.pgm")
    (longitude,), (latitude,) = transform("EPSG:32618", "EPSG:4326", [EYE[0]], [EYE[1]])
    words = f"--at-lonlat {longitude} {latitude} --observer-height 300 --azimuth 340 50 --tilt -5 2 --inner-radius 400"
    assert run_command("viewshed", "dem.pgm", *words.split(), "--refraction", 0, "-o", "out.pgm") == (0, "")
    expected = seen(azimuth=(340, 50), tilt=(-5, 2), inner_radius=400, refraction=0)
    np.testing.assert_array_equal(read("out.pgm").values, expected)
    for file, position, status, message in (
        ("plain.pgm", (longitude, latitude), 1, "has no CRS"),
        ("dem.pgm", EYE, 2, "not a longitude"),
        ("dem.pgm", (longitude + 1, latitude), 1, "off the grid"),
    ):
        outcome = run_command("viewshed", file, "--at-lonlat", *position, "-o", "out.pgm")
        assert outcome.status == status and message in outcome.message
