"""Heights keep their unit and vertical datum, and no output states one that its values are not in."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import contourtools as ct
from contourtools import DataError, DataWarning

METRES = {"metre": 1, "foot": 0.3048, "survey-foot": 1200 / 3937}
NAVD88, NGVD29 = "North American Vertical Datum 1988", "National Geodetic Vertical Datum 1929"
UTM, IN_NAVD88, IN_NGVD29 = "EPSG:26918", "EPSG:26918+5703", "EPSG:26918+7968"
LONG_ISLAND_IN_FEET = "EPSG:8767"  # EPSG:2263, with NAVD88 heights in survey feet
SYSTEMS = [None, UTM, "EPSG:2263", IN_NAVD88, "EPSG:26918+6360", LONG_ISLAND_IN_FEET, "EPSG:7405", "EPSG:26918+6357"]


def level(crs=UTM, unit="metre", height=100, west=590_000):
    return ct.Grid(np.full((4, 4), height), ct.Georeference(west, 4_510_000, 10, 10, crs=crs, unit="metre"), unit=unit)


def slope_map(crs=UTM, unit="metre", heights=(10, 20, 30)):
    lines = ct.Polylines.of([[(590_005 + 10 * n, 4_509_950), (590_005 + 10 * n, 4_510_010)] for n in range(3)])
    return ct.Contours(lines=lines, heights=heights, crs=crs, unit=unit)


def as_file(contours):
    ct.write_contours(contours, file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def vertical_of(crs):
    """The datum, the unit in metres and the direction that pyproj finds in a CRS."""
    system = crs and pyproj.CRS(crs)
    if not (system and system.is_compound):
        return None
    part = system.sub_crs_list[1]
    return (
        part.datum.name,
        pytest.approx(part.axis_info[0].unit_conversion_factor, rel=1e-5),
        part.axis_info[0].direction,
    )


def assert_same_meaning(crs, unit, back_crs, back_unit):
    assert back_unit == unit
    assert (back_crs is None) == (crs is None)
    if crs:
        first, second = (pyproj.CRS(name) for name in (crs, back_crs))
        assert (first.sub_crs_list or [first])[0].equals((second.sub_crs_list or [second])[0], ignore_axis_order=True)
    stated = vertical_of(crs)
    assert vertical_of(back_crs) == (stated and (stated[0], METRES[unit], "up"))


@st.composite
def references(draw):
    """A CRS and a height unit, which may contradict it."""
    crs = draw(st.sampled_from(SYSTEMS))
    return crs, draw(st.sampled_from([*METRES, *[None] * (vertical_of(crs) is None)]))


@pytest.mark.parametrize("suffix", ["pgm", "ctz", "tif", "asc", "flt", "bil", "npy"])
@settings(max_examples=12)
@given(references(), st.lists(st.floats(-400, 9000, width=32), min_size=4, max_size=4))
def test_a_grid_keeps_its_heights_unit_and_crs_or_warns(tmp_path_factory, suffix, reference, heights):
    crs, unit = reference
    grid = level(crs, unit).replace(values=np.reshape(heights, (2, 2)))
    if suffix in ("pgm", "ctz"):  # these store a grid as it is
        grid = ct.convert_heights(grid, unit=unit)
    path = tmp_path_factory.mktemp("grid") / f"a.{suffix}"
    with warnings.catch_warnings(record=True, action="always") as caught:
        path.write_bytes(ct.compress(grid)) if suffix == "ctz" else ct.write(grid, path)
    back = ct.read(path)
    np.testing.assert_array_equal(back.values, grid.values)
    assert bool(caught) == (suffix == "npy" and bool(crs or unit))
    if not caught:
        assert_same_meaning(crs, unit, back.georeference.crs, back.unit)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "dxf"])
@settings(max_examples=12)
@given(references(), st.integers(-400, 9000))
def test_a_map_keeps_its_heights_unit_and_crs(tmp_path_factory, suffix, reference, base):
    contours = slope_map(*reference, heights=base + np.array([0.5, 1, 1.5]))
    path = tmp_path_factory.mktemp("map") / f"a.{suffix}"
    with warnings.catch_warnings(record=True, action="always") as caught:
        ct.write_contours(contours, path)
    if caught:  # EPSG has no code for ODN heights in feet
        assert (suffix, reference[0]) == ("dxf", "EPSG:7405")
        return
    back = ct.read_contours(path)
    np.testing.assert_array_equal(back.heights, contours.heights)
    crs, unit = reference
    assert_same_meaning(crs, unit or (back.ground_unit if suffix == "dxf" else None), back.crs, back.unit)


def test_a_dxf_warns_of_a_crs_that_it_cannot_keep(tmp_path):
    with pytest.warns(DataWarning, match="no place for a CRS"):
        ct.write_contours(slope_map(pyproj.CRS("+proj=tmerc +lon_0=-74 +datum=WGS84").to_wkt()), tmp_path / "a.dxf")


def test_gdal_reads_the_unit_of_an_ascii_grid(tmp_path):
    ct.write(level(unit="foot"), tmp_path / "a.asc")
    with rasterio.open(tmp_path / "a.asc") as dataset:
        assert dataset.units == ("foot",)
    ct.write(level(unit=None), tmp_path / "a.asc")
    assert ct.read(tmp_path / "a.asc").unit is None


def test_conversion_changes_every_height_of_a_grid():
    line = ct.Polylines.of([[(590_001, 4_509_970), (590_030, 4_509_970)]])
    shore = ct.Polylines.of([[(0, 0), (9, 0), (9, 9), (0, 0)]])
    contours = replace(
        slope_map(unit="foot"),
        spots=[[590_035, 4_509_995, 50]],
        breaklines=line,
        breakline_heights=[100, np.nan],
        water=ct.Water(shores=shore, lakes=[0], levels=[1000]),
    )
    grid = ct.rasterise(contours, like=level())
    grid = grid.replace(sources=grid.values[~np.isnan(grid.values)])
    result = ct.convert_heights(grid, to_unit="metre", add=1)
    np.testing.assert_allclose(result.values, grid.values * 0.3048 + 1, rtol=1e-6)
    np.testing.assert_allclose(result.sources, grid.sources * 0.3048 + 1, rtol=1e-6)
    vectors = result.contours
    found = vectors.heights[0], vectors.spots[0, 2], vectors.breakline_heights[0], vectors.water.levels[0]
    assert (*found, result.interval) == pytest.approx((4.048, 16.24, 31.48, 305.8, 3.048))
    assert result.unit == vectors.unit == "metre"


@pytest.mark.parametrize(
    ("grid", "message"), [(level(unit=None), "state no unit"), (level().replace(kind="classes"), "not heights")]
)
def test_values_of_no_known_length_are_not_converted(grid, message):
    with pytest.raises(DataError, match=message):
        ct.convert_heights(grid, to_unit="foot")


def test_a_new_unit_is_written_into_the_vertical_crs():
    crs = ct.convert_heights(level(IN_NAVD88), to_unit="survey-foot").georeference.crs
    assert pyproj.CRS(crs).equals("EPSG:26918+6360")


def test_overruling_a_unit_warns_and_changes_no_value():
    with pytest.warns(DataWarning, match="to_unit"):
        grid = ct.convert_heights(level(IN_NAVD88), unit="foot")
    assert (grid.values[0, 0], vertical_of(grid.georeference.crs)) == (100, (NAVD88, 0.3048, "up"))


def test_a_shift_and_a_crs_move_heights_to_another_datum(shell, tmp_path):
    ct.write(level(IN_NGVD29), tmp_path / "old.tif")
    shell(f"convert old.tif --add -0.25 --crs {IN_NAVD88} -o new.tif")
    grid = ct.read(tmp_path / "new.tif")
    assert (grid.values[0, 0], vertical_of(grid.georeference.crs)) == (99.75, (NAVD88, 1, "up"))


def test_a_crs_alone_moves_no_height_between_datums():
    with pytest.warns(DataWarning, match="stay on their vertical datum"):
        grid = ct.regrid(level(IN_NGVD29), crs=LONG_ISLAND_IN_FEET)
    assert (np.nanmax(grid.values), vertical_of(grid.georeference.crs)) == (100, (NGVD29, 1, "up"))


def test_a_requested_vertical_crs_converts_the_unit():
    grid = ct.regrid(level(IN_NAVD88), crs=LONG_ISLAND_IN_FEET)
    assert (grid.georeference.crs, np.nanmax(grid.values)) == (LONG_ISLAND_IN_FEET, pytest.approx(328.0833))
    contours = ct.read_contours(as_file(slope_map()), crs=LONG_ISLAND_IN_FEET)
    assert (contours.crs, contours.heights[0]) == (LONG_ISLAND_IN_FEET, pytest.approx(32.80833))


def test_heights_of_no_unit_on_ground_in_metres_are_not_labelled_feet():
    with pytest.warns(DataWarning, match="state no unit"):
        grid = ct.regrid(level(unit=None), crs=LONG_ISLAND_IN_FEET)
    assert (grid.georeference.crs, grid.unit, np.nanmax(grid.values)) == ("EPSG:2263", None, 100)


def test_reprojection_keeps_the_vertical_datum():
    assert vertical_of(ct.regrid(level(IN_NAVD88), crs="EPSG:2263").georeference.crs) == (NAVD88, 1, "up")
    assert vertical_of(ct.read_contours(as_file(slope_map(IN_NAVD88)), crs="EPSG:2263").crs) == (NAVD88, 1, "up")


@pytest.mark.parametrize(("own", "expected"), [(UTM, None), (IN_NGVD29, (NGVD29, 1, "up"))])
def test_like_lends_only_its_horizontal_crs(own, expected):
    like = level("EPSG:26918+6360", "survey-foot")
    for grid in (ct.regrid(level(own, height=30), like=like), ct.rasterise(slope_map(own), like=like)):
        assert (vertical_of(grid.georeference.crs), grid.unit, np.nanmax(grid.values)) == (expected, "metre", 30)


def test_maps_on_two_datums_warn_and_state_neither():
    with pytest.warns(DataWarning, match="vertical datums differ"):
        assert ct.read_contours(as_file(slope_map(IN_NAVD88)), as_file(slope_map(IN_NGVD29))).crs == UTM


def test_a_mosaic_of_two_datums_warns_and_states_neither(shell, tmp_path):
    ct.write(level(IN_NAVD88), tmp_path / "a.tif")
    ct.write(level("EPSG:26918+5702", "survey-foot", west=590_040), tmp_path / "b.tif")
    assert shell.run("mosaic a.tif b.tif -o both.tif").stderr.count(b"vertical datums differ") == 1
    both = ct.read(tmp_path / "both.tif")
    assert (both.georeference.crs, both.values[0, -1]) == (UTM, pytest.approx(30.48006))


def test_a_slope_states_no_height_unit(tmp_path):
    ct.write(ct.terrain_attribute(level("EPSG:26918+6360", "survey-foot")), tmp_path / "slope.tif")
    slope = ct.read(tmp_path / "slope.tif")
    assert (slope.unit, slope.georeference.crs) == (None, UTM)


@pytest.mark.parametrize("stored", [12, -12])
def test_a_grid_of_depths_becomes_heights(tmp_path, stored):
    profile = {"height": 1, "width": 1, "count": 1, "dtype": "float32", "transform": level().transform}
    with rasterio.open(tmp_path / "bed.tif", "w", crs="EPSG:26918+6357", **profile) as dataset:
        dataset.write(np.full((1, 1, 1), stored, np.float32))
    with pytest.warns(DataWarning, match="depths"):
        grid = ct.read(tmp_path / "bed.tif")
    assert (grid.values[0, 0], vertical_of(grid.georeference.crs)) == (-12, (NAVD88, 1, "up"))


def test_a_declared_unit_is_for_the_maps_that_state_none():
    bare, metric = slope_map(unit=None), slope_map(heights=[3.048, 6.096, 9.144])
    contours = ct.read_contours(as_file(bare), as_file(metric), unit="foot")
    assert (contours.unit, contours.heights.tolist()) == ("foot", pytest.approx([10, 20, 30] * 2))


def test_a_declared_unit_overrules_the_only_stated_one():
    with pytest.warns(DataWarning, match="only labelled foot"):
        contours = ct.read_contours(as_file(slope_map(IN_NAVD88)), unit="foot")
    assert (contours.heights[0], vertical_of(contours.crs)) == (10, (NAVD88, 0.3048, "up"))


@pytest.mark.parametrize("suffix", ["pgm", "tif", "asc"])
def test_aspect_is_resampled_the_shorter_way_round(tmp_path, suffix):
    bearings = level().replace(values=[[350, 20], [350, 20]], kind="quantity", unit="degree")
    ct.write(bearings, tmp_path / f"aspect.{suffix}")
    assert ct.regrid(ct.read(tmp_path / f"aspect.{suffix}"), cell=20).values.tolist() == [[5]]
