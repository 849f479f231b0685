"""What a CRS means, with PROJ and without."""

import sys

import numpy as np
import pytest
import rasterio.warp
from pyproj import CRS

from contourtools import Contours, DataError, Polylines
from contourtools.crs import systems
from contourtools.crs.degrees import unwrap_longitudes, unwrap_map_longitudes
from contourtools.crs.transform import transform_points

OWN_DATUM = rasterio.CRS.from_proj4("+proj=utm +zone=33 +ellps=intl +towgs84=-225,-65,9 +units=m").to_wkt()
ESRI_3D = (
    'GEOGCS["WGS_1984_3D",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
    'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433],LINUNIT["Meter",1.0]]'
)


def esri(code):
    return CRS(code).to_wkt("WKT1_ESRI")


@pytest.mark.parametrize(
    ("crs", "ground", "height"),
    [
        ("EPSG:32618", "metre", None),
        ("EPSG:2249", "survey-foot", None),
        ("EPSG:2222", "foot", None),
        ("EPSG:2314", "foot", None),  # Clarke's
        ("EPSG:4807", None, None),  # grads
        ("EPSG:4979", "degree", "metre"),
        ("EPSG:7406", "degree", "survey-foot"),
        ("EPSG:26919+6360", "metre", "survey-foot"),
        (ESRI_3D, "degree", "metre"),
        (esri("EPSG:2249").replace("US survey foot", "Feet_US").replace("Foot_US", "Feet_US"), "survey-foot", None),
        ('LOCAL_CS["site",UNIT["pied",0.3048]]', "foot", None),
        ("nonsense", None, None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_units_are_identified_by_size(crs, ground, height):
    assert (systems.get_ground_unit(crs), systems.get_height_unit(crs)) == (ground, height)


@pytest.mark.parametrize("version", ["WKT1_ESRI", "WKT1_GDAL", "WKT2_2019"])
@pytest.mark.parametrize("code", ["EPSG:2249", "EPSG:4269", "EPSG:4807", "EPSG:26919+6360", "EPSG:7406"])
def test_without_proj_the_units_of_wkt_are_the_same(code, version):
    size, geographic, height = systems.parse_wkt_units(CRS(code).to_wkt(version))
    meaning = systems.describe_crs(code)
    assert (size, geographic) == (pytest.approx(meaning.unit_size), meaning.geographic)
    assert height == (pytest.approx(1200 / 3937) if meaning.height_unit else None)


def test_common_codes_and_wkt_need_no_extra(monkeypatch):
    text = esri("EPSG:2250")
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert (systems.get_ground_unit("EPSG:27700"), systems.get_ground_unit(text)) == ("metre", "survey-foot")
    assert systems.crs_differ("EPSG:32618", "EPSG:32619") and systems.validate_crs("epsg:4326") == "EPSG:4326"


@pytest.mark.parametrize("code", ["EPSG:4326", "EPSG:2249", "EPSG:3035", "EPSG:5186", "EPSG:7405"])
def test_a_code_is_found_whatever_the_dialect_and_order_of_axes(code):
    assert systems.normalise_wkt(esri(code)) == code and systems.is_same_crs(esri(code), code)


@pytest.mark.parametrize(
    "text",
    [OWN_DATUM, CRS("+proj=utm +zone=33 +ellps=intl").to_wkt(), CRS(32618).to_wkt().replace("500000", "400000")],
    ids=["own shift", "ellipsoid alone", "edited"],
)
def test_a_code_is_never_guessed(text):
    assert systems.normalise_wkt(text) == text


def test_an_old_shift_does_not_hide_a_stated_code():
    text = CRS(27700).to_wkt("WKT1_GDAL").replace('"7001"]]', '"7001"]],TOWGS84[446.448,-125.157,542.06,0,0,0,0]')
    assert "TOWGS84" in text and systems.normalise_wkt(text) == "EPSG:27700"


def test_heights_do_not_make_systems_differ_and_datums_do():
    assert systems.is_same_crs("EPSG:26919", "EPSG:26919+6360") and systems.is_same_crs("EPSG:4326", "EPSG:4979")
    assert not systems.is_same_crs(OWN_DATUM, "EPSG:23033")


@pytest.mark.parametrize("crs", ["EPSG:5703", "EPSG:4978", "EPSG:1", "WGS 84", "+proj=longlat"])
def test_a_crs_without_map_coordinates_is_rejected(crs):
    with pytest.raises(DataError, match="EPSG:26719"):
        systems.validate_crs(crs)


@pytest.mark.parametrize(
    ("source", "x", "y"), [("EPSG:26719", 31e4, 471e4), ("EPSG:5186", 2e5, 5e5), (OWN_DATUM, 5e5, 46e5)], ids=range(3)
)
def test_transformed_points_match_gdal(source, x, y):
    moved = transform_points(np.array([x]), np.array([y]), source, "EPSG:4326", cell=30)
    np.testing.assert_allclose(moved, rasterio.warp.transform(source, "EPSG:4326", [x], [y]), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("given", "expected"),
    [([179, -179], [179, 181]), ([359, 1], [-1, 1]), ([-100, 100], [-100, 100]), ([-180, 0, 180], [-180, 0, 180])],
)
def test_only_a_region_that_is_cut_in_two_is_joined(given, expected):
    assert unwrap_longitudes(np.array(given, float)).tolist() == expected


def test_every_part_of_a_map_crosses_the_antimeridian():
    lines = Polylines.of([[[179, 1], [-179, 2]]])
    joined = unwrap_map_longitudes(
        Contours(lines=lines, cliffs=lines, heights=[5], spots=[[-178, 3, 9]], ground_unit="degree")
    )
    assert (joined.lines.vertices.tolist(), joined.spots.tolist()) == ([[179, 1], [181, 2]], [[182, 3, 9]])
    assert joined.cliffs.vertices.tolist() == joined.lines.vertices.tolist()
