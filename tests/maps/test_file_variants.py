"""Maps in text as people save them, and those that could be misread in silence."""

import io
import struct
import warnings

import pytest
import rasterio
from support.map_files import collection, dlg, feature, geojson, listed, read_bytes

from contourtools import DataError, DataWarning, read_contours

LINE = [(1, 2), (3, 4)]
EXPECTED = [(120.5, [[0, 0], [5, 5.5]]), (130, [[1, 7], [4, 9]])]
GROUPS = [
    *[(0, "SECTION"), (2, "HEADER"), (9, "$DWGCODEPAGE"), (3, "ANSI_1251"), (0, "ENDSEC")],
    *[(0, "SECTION"), (2, "ENTITIES"), (0, "LWPOLYLINE"), (8, "Гл"), (90, 2), (38, 120.5)],
    *[(10, 0.0), (20, 0.0), (10, 5.0), (20, 5.5), (1001, "ACAD"), (1071, 7)],
    *[(0, "POLYLINE"), (8, "Гл"), (66, 1), (10, 0.0), (20, 0.0), (30, 130.0), (70, 0)],
    *[(0, "VERTEX"), (10, 1.0), (20, 7.0), (0, "VERTEX"), (10, 4.0), (20, 9.0), (0, "SEQEND")],
    *[(0, "ENDSEC"), (0, "EOF")],
]
DXF = "".join(f"{code:3}\n{value}\n" for code, value in GROUPS)
GMT = "# @VGMT1.0 @GLINESTRING\n# @R0/5/0/9\n# @NELEV\n# @Tdouble\n# FEATURE_DATA\n"
GMT += ">\n# @D120.5\n0 0\n5 5.5\n>\n# @D130\n1 7\n4 9\n"
MIF = 'Version 300\nCharset "Neutral"\nColumns 1\n  ELEV Float\nData\n\nLine 0 0 5 5.5\nLine 1 7 4 9\n'
KML = '<?xml version="1.0" encoding="{}"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Côte</name>'
KML += "".join(
    f"<Placemark><LineString><coordinates>{points}</coordinates></LineString></Placemark>"
    for points in ("0,0,120.5 5,5.5,120.5", "1,7,130 4,9,130")
)
KML += "</Document></kml>"


def binary_dxf(release):
    def group(code, value):
        short = bytes([code]) if code < 255 else b"\xff" + struct.pack("<H", code)
        number = "<d" if isinstance(value, float) else "<h" if code < 90 else "<i"
        stored = value.encode("cp1251") + b"\0" if isinstance(value, str) else struct.pack(number, value)
        return (short if release == 12 else struct.pack("<H", code)) + stored

    version = [(9, "$ACADVER"), (1, "AC1009" if release == 12 else "AC1015")]
    return b"AutoCAD Binary DXF\r\n\x1a\0" + b"".join(group(*pair) for pair in GROUPS[:2] + version + GROUPS[2:])


DRAWINGS = {
    "code page": DXF.encode("cp1251"),
    "UTF-8": DXF.encode("utf-8-sig"),
    "UTF-16": DXF.encode("utf-16"),
    "escapes": DXF.replace("Гл", r"\U+0413\U+043b").encode(),
    "CR": DXF.replace("\n", "\r").encode(),
    "spaces": f"\n{DXF}".replace("\n", " \r\n").encode(),
    "commas": DXF.replace(".", ",").encode(),
    "lower case": DXF.lower().encode(),
    "binary": binary_dxf(2000),
    "old binary": binary_dxf(12),
}
OTHERS = {
    "GMT, marked": GMT.encode("utf-8-sig"),
    "GMT, UTF-16": GMT.encode("utf-16"),
    "segments": b"# contours\n> 120.5 contour -Z120.5\n0\t0\t120.5\n5\t5.5\t120.5\n> -Z130\n1 7\n\n4 9\n",
    "segments, commas": b"> -Z120.5\n0,0\n5,5.5\n>\n1,0 7,0 130\n4,0 9,0 130\n",
    "KML, declared": KML.format("windows-1252").encode("cp1252"),
    "KML, saved again": KML.format("UTF-8").encode("utf-16"),
    "GeoJSON, capitals": geojson(EXPECTED).upper(),
    "GeoJSON, comment": b"// exported\n" + geojson(EXPECTED),
    "GeoJSON, two spellings": collection([feature(EXPECTED[0][1], elev=120.5), feature(EXPECTED[1][1], ELEV=130)]),
}


@pytest.mark.parametrize("form", DRAWINGS)
def test_a_dxf_is_read_in_any_encoding_or_form(form):
    assert listed(read_bytes(DRAWINGS[form], layer="Гл")) == EXPECTED


@pytest.mark.parametrize("form", OTHERS)
def test_other_formats_are_read_in_any_encoding_or_form(form):
    assert listed(read_bytes(OTHERS[form])) == EXPECTED


@pytest.mark.parametrize("whole", [binary_dxf(2000), binary_dxf(12), GMT.encode()], ids=["DXF", "old DXF", "GMT"])
def test_a_truncated_file_is_reported(whole):
    for length in range(len(whole) - 1, 0, -3):
        with pytest.raises((DataError, DataWarning)):
            read_bytes(whole[:length])


def test_a_mif_must_have_an_object_for_each_row(tmp_path):
    (tmp_path / "c.mid").write_text("120.5\n130\n", "utf-8-sig")
    (tmp_path / "c.mif").write_text(MIF, "utf-16")
    assert listed(read_contours(tmp_path / "c.mif")) == EXPECTED
    (tmp_path / "c.mif").write_text(MIF.removesuffix("Line 1 7 4 9\n"))
    with pytest.raises(DataError, match="cut short"):
        read_contours(tmp_path / "c.mif")


@pytest.mark.parametrize(
    "table",
    [b"n,x,y,z\n9,1,2,3", b"N,Easting,Northing,Z\n9,1,2,3", b"P,N,E,Z,D\n9,2,1,3,a", b"x,lat,lon,y,z\n1,8,9,2,3"],
)
def test_x_and_y_are_taken_as_a_pair(table):
    assert read_bytes(table).spots.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    "row",
    [
        "300,100.5;4,700,200;1,250",
        "300.100,5;4.700.200;1.250",
        "300 100,5;4\xa0700\xa0200;1250",
        "300'100.5;4'700'200;1'250",
    ],
)
def test_thousands_where_the_table_leaves_no_doubt(row):
    assert read_bytes(f"x;y;z\n{row}\n".encode()).spots.tolist() == [[300_100.5, 4_700_200, 1250]]


def test_three_decimals_are_not_thousands():
    for table in (b"x;y;z\n1,5;2;1,250", b"x;y;z\n1.5;2;1.250\n0;0;NA"):
        with warnings.catch_warnings(action="ignore"):
            assert read_bytes(table).spots.tolist() == [[1.5, 2, 1.25]]


@pytest.mark.parametrize(
    ("fields", "unit"),
    [
        ({"ContourUnits": 1}, "foot"),
        ({"CONTOURUNI": 2.0}, "metre"),
        ({"ELEV_UNITS": "Feet"}, "foot"),
        ({"ELEV_UNITS": 1}, None),
    ],
)
def test_a_field_may_give_the_unit(fields, unit):
    assert read_bytes(collection([feature(LINE, ContourElevation=100, **fields)])).unit == unit


def test_a_row_of_units_counts():
    assert read_bytes(b"x,y,z\nm,m,(ft)\n1,2,3\n").unit == "foot"


def test_a_vertical_crs_gives_the_unit():
    lines = [feature([(*point, 5) for point in LINE])]
    for name in (
        "urn:ogc:def:crs,crs:EPSG::26919,crs:EPSG::6360",
        rasterio.CRS.from_string("EPSG:26919+6360").to_wkt(),
    ):
        contours = read_bytes(collection(lines, name))
        assert (contours.ground_unit, contours.unit) == ("metre", "survey-foot")


def test_joined_files_keep_their_own_crs():
    west, east = (
        geojson([(5, [(x, 0), (x, 9)])], crs) for x, crs in ((833_979, "EPSG:32618"), (166_021, "EPSG:32619"))
    )
    with pytest.warns(DataWarning, match="reprojected"):
        assert read_bytes(west + east).lines.vertices[:, 0] == pytest.approx(833_979, abs=2)


def test_each_polygon_of_many_has_its_own_z():
    polygons = [[[(0, 0, z), (1, 0, z), (1, 1, z), (0, 0, z)]] for z in (5, 7)]
    assert read_bytes(collection([feature(polygons, "MultiPolygon")])).heights.tolist() == [5, 7]


def with_z(**fields):
    lines = [[(*point, z) for point in LINE] for z in (30.48, 60.96)]
    return collection([feature(line, **{name: fields[name][i] for name in fields}) for i, line in enumerate(lines)])


def test_a_vague_field_that_agrees_with_z_is_used():
    assert read_bytes(with_z(height=[100, 200])).heights.tolist() == [100, 200]


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ([with_z(Level=[5, 6])], "the field Level or the Z"),
        ([b"x;y;z\n1,5;2;1.200\n1;2;950"], "line 2 .* point may mark thousands"),
        ([b"x,y,z,z\n1,2,3,4"], "several columns named z"),
        ([geojson([(5, LINE)]), b"300000,4700000,5"], "cannot be in the degrees"),
        ([b"> -Z5\n1 2 5\n3 4\n"], "segment 1"),
    ],
    ids=["level", "point", "twice", "degrees", "segment"],
)
def test_what_could_be_misread_is_rejected(contents, words):
    with pytest.raises(DataError, match=words):
        read_bytes(*contents)


def test_a_quad_name_is_only_text():
    whole = dlg([([(20, 200), (24, 10)], LINE)])
    assert listed(read_bytes(whole.replace(b"TESTVILLE, MA", b'=1+"<\xd1>\t#%s\\&'))) == listed(read_bytes(whole))


def test_a_lake_in_metres_among_contours_that_are_taken_to_be_in_feet():
    lake = collection([feature([[(0, 0), (1, 0), (1, 1), (0, 0)]], "Polygon", elev_m=1200)], "EPSG:2249")
    contours = read_bytes(geojson([(5, LINE)], "EPSG:2249"), lakes=[io.BytesIO(lake)])
    assert (contours.water.levels.tolist(), contours.unit) == ([pytest.approx(3937)], None)
