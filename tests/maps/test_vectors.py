import logging
import sqlite3
import struct
import warnings
from contextlib import closing

import numpy as np
import pytest
from support.map_files import collection, cone, dlg, feature, geojson, listed, read_bytes, zipped

from contourtools import DataError, DataWarning, UsageError, read_contours
from contourtools.formats.vector import wkb

LINES = [[(300_000, 4_700_000), (300_100, 4_700_050)], [(300_000, 4_700_200), (300_100, 4_700_250)]]
EXPECTED = [(height, [list(point) for point in line]) for height, line in zip((120, 130), LINES, strict=True)]


def with_fields(z=None, **columns):
    lines = (
        LINES if z is None else [[(*point, height) for point in line] for line, height in zip(LINES, z, strict=True)]
    )
    return collection(
        [feature(line, **{name: values[i] for name, values in columns.items()}) for i, line in enumerate(lines)]
    )


def saved(path, driver=None, crs="EPSG:32619", geometries=None, kind="LineString", **options):
    from pyogrio import raw

    geometries = geometries or [struct.pack("<BII4d", 1, 2, 2, *np.ravel(line)) for line in LINES]
    heights = [np.array([120.0, 130.0])]
    raw.write(
        str(path),
        np.array(geometries, object),
        heights,
        ["ELEV"],
        driver=driver,
        geometry_type=kind,
        crs=crs,
        **options,
    )
    return path


@pytest.mark.parametrize("name", ["ELEV", "Contour", "altitude", "PROP_VALUE", "Höhe", "ContourEle", "Z", "elev_m"])
def test_the_height_field_is_found_and_logged(name, caplog):
    with caplog.at_level(logging.INFO, "contourtools"):
        assert listed(read_bytes(with_fields(ID=[1, 2], ELEVACC=[5, 6], **{name: [120, 130]}))) == EXPECTED
    assert f"from the field {name}" in caplog.text


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (with_fields(elev=["120", " 130,0 "]), None),
        (with_fields(elev=["120 ft", "130 ft"]), "foot"),
        (with_fields(ELEV_FT=[120, 130]), "foot"),
        (with_fields(z=[120, 130], ID=[1, 2]), None),
        (with_fields(z=[120, 130], Elevation=[0, 0]), None),
        (with_fields(z=[0, 0], elev=[120, 130], height=[120, 130], level=[1, 1]), None),
    ],
    ids=["text", "unit in text", "unit in name", "Z", "blank field", "equal fields"],
)
def test_heights_as_people_store_them(content, unit):
    contours = read_bytes(content)
    assert (listed(contours), contours.unit) == (EXPECTED, unit)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (with_fields(elev=[1, 2], height=[3, 4]), {}, "the field elev or the field height"),
        (with_fields(ID=[1, 2], VAL=[3, 4]), {}, "`field`: ID, VAL"),
        (with_fields(z=[0, 0]), {}, "no heights"),
        (with_fields(elev=["1,200", "1,300"]), {}, "thousands or decimals"),
        (with_fields(elev=[1, 2]), {"field": "H"}, "no field H; the fields are: elev"),
        (with_fields(elev=[1, 2]), {"layer": "roads"}, "no layer roads"),
        (with_fields(elev=[1, 2])[:-9], {}, "cut short at line 1"),
        (b"P2 1 1 9 5\n", {}, "this is a grid"),
    ],
    ids=["two", "none", "flat", "comma", "field", "layer", "cut", "grid"],
)
def test_ambiguity_is_an_error(content, options, words):
    with pytest.raises(DataError, match=words):
        read_bytes(content, **options)


def test_a_field_or_z_can_be_named():
    content = with_fields(z=[7, 8], elev=[1, 2], VAL=[120, 130])
    assert [read_bytes(content, field=name).heights.tolist() for name in ("val", "Z")] == [[120, 130], [7, 8]]


@pytest.mark.parametrize("nothing", [None, "", -9999, -3.4e38])
def test_a_line_with_no_height_is_left_out_with_a_warning(nothing):
    with pytest.warns(DataWarning, match="1 of the 2"):
        assert listed(read_bytes(with_fields(elev=[120, nothing]))) == EXPECTED[:1]


def test_spots_alone_do_not_hide_that_the_lines_were_skipped():
    with pytest.warns(DataWarning, match="`field`: VAL"):
        read_bytes(zipped({"lines.json": with_fields(VAL=[1, 2]), "spots.csv": "1,2,3"}))


def test_polygons_count_only_where_there_are_no_lines():
    buildings = collection([feature([ring], "Polygon", height=height) for height, ring in cone()])
    assert len(read_bytes(buildings).lines) == 4
    assert len(read_bytes(zipped({"a.json": buildings, "b.json": with_fields(elev=[1, 2])})).lines) == 2


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a b é.gpkg", None),
        ("-c.shp", None),
        ("c.fgb", None),
        ("c.gml", None),
        ("c.tab", None),
        ("c.mif", "MapInfo File"),
        ("c.gmt", "OGR_GMT"),
        ("c.gdb", "OpenFileGDB"),
    ],
)
def test_each_format_as_a_file_and_zipped(tmp_path, name, driver):
    (tmp_path / "new").mkdir()
    saved(tmp_path / "new" / name, driver)
    path = (tmp_path / "new").rename(tmp_path / "a b!") / name
    files = {f"data/{file.relative_to(tmp_path)}": file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    (tmp_path / "all.zip").write_bytes(zipped(files | {"readme.txt": "1 2 3", "__MACOSX/data/._c.shp": "\0"}))
    for contours in (read_contours(path), read_contours(tmp_path / "all.zip")):
        assert sorted(contours.heights) == [120, 130] and contours.ground_unit == "metre"
        np.testing.assert_allclose(np.sort(contours.lines.vertices, 0), np.sort(np.vstack(LINES), 0), atol=0.1, rtol=0)


def test_every_layer_with_heights_is_taken_unless_one_is_named(tmp_path):
    points = [struct.pack("<BI2d", 1, 1, *line[0]) for line in LINES]
    saved(saved(tmp_path / "c.gpkg", layer="lines"), geometries=points, kind="Point", layer="spots")
    both = read_bytes((tmp_path / "c.gpkg").read_bytes())
    assert (listed(both), both.spots[:, 2].tolist(), both.crs) == (EXPECTED, [120, 130], "EPSG:32619")
    assert len(read_contours(tmp_path / "c.gpkg", layer="Spots").lines) == 0
    assert len(read_contours(tmp_path / "c.gpkg", spot_heights=False).spots) == 0


def test_a_geopackage_that_a_gis_has_open(tmp_path):
    with closing(sqlite3.connect(saved(tmp_path / "c.gpkg", SPATIAL_INDEX="NO"))) as database:
        database.executescript("PRAGMA journal_mode = WAL; UPDATE c SET ELEV = ELEV + 1")
        assert read_contours(tmp_path / "c.gpkg").heights.tolist() == [121, 131]
    assert read_contours(tmp_path / "c.gpkg").heights.tolist() == [121, 131]
    assert [file.name for file in tmp_path.iterdir()] == ["c.gpkg"]


def test_arcs_in_a_geopackage_become_lines(tmp_path):
    arc = b"GP\0\1\0\0\0\0" + struct.pack("<BII6d", 1, 8, 3, -10, 0, 0, 10, 10, 0)
    with closing(sqlite3.connect(saved(tmp_path / "c.gpkg", kind="Unknown", SPATIAL_INDEX="NO"))) as database, database:
        database.execute("UPDATE c SET geom = ?", [arc])
    vertices = read_contours(tmp_path / "c.gpkg").lines[0]
    assert len(vertices) > 10 and np.hypot(*vertices.T) == pytest.approx(10)


def test_well_known_binary_in_every_dialect():
    line, measured = [1.0, 2, 3, 4, 5, 6], [1.0, 2, 3, 9, 4, 5, 6, 9]
    dialects = [struct.pack("<BII6d", 1, 1002, 2, *line), struct.pack(">BII8d", 0, 3002, 2, *measured)]
    dialects += [struct.pack("<BIII6d", 1, 0xA0000002, 4326, 2, *line), struct.pack("<BII", 1, 1005, 1) + dialects[1]]
    assert wkb.parse_geometries([None, *dialects]).vertices.ravel().tolist() == line * 4


@pytest.mark.parametrize("part", ["shp", "shx", "dbf"])
def test_a_shapefile_with_a_part_cut_short_is_an_error(tmp_path, part):
    path = saved(tmp_path / "c.shp").with_suffix(f".{part}")
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(DataError, match="cut short"):
        read_contours(tmp_path / "c.shp")


@pytest.mark.parametrize("suffix", ["gml", "fgb", "gpkg"])
def test_other_files_cut_short_are_errors(tmp_path, suffix):
    with pytest.raises(DataError, match="cut short"):
        read_bytes(saved(tmp_path / f"c.{suffix}").read_bytes()[: -5000 if suffix == "gpkg" else -40])


def test_a_crs_is_given_or_reprojected_to():
    assert read_bytes(with_fields(elev=[1, 2]), crs="epsg:32619").crs == "EPSG:32619"
    moved = read_bytes(geojson([(5, [(-69, 0), (-69, 1)])]), crs="EPSG:32619")
    assert moved.lines.vertices[0].tolist() == pytest.approx([500_000, 0], abs=1e-6) and moved.ground_unit == "metre"
    with pytest.raises(UsageError):
        read_bytes(geojson(cone()), crs="utm")


def drawing(*entities):
    return "\n".join(
        map(
            str,
            [0, "SECTION", 2, "ENTITIES", *(word for entity in entities for word in entity), 0, "ENDSEC", 0, "EOF", ""],
        )
    ).encode()


def light_polyline(layer, height=None):
    return [0, "LWPOLYLINE", 8, layer, 90, 2, *([38, height] if height else []), 10, 0, 20, 0, 10, 5, 20, 5]


def polyline(header_z, vertex_z, flags):
    vertices = [word for x in (0, 5) for word in (0, "VERTEX", 8, "topo", 10, x, 20, x, 30, vertex_z, 70, 4 * flags)]
    return [0, "POLYLINE", 8, "topo", 66, 1, 10, 0, 20, 0, 30, header_z, 70, flags, *vertices, 0, "SEQEND"]


@pytest.mark.parametrize(
    "contour", [light_polyline("topo", 120), polyline(120, 0, 0), polyline(120, 120, 0), polyline(0, 120, 8)]
)
def test_dxf_heights_wherever_they_are_kept(contour):
    label = [0, "TEXT", 8, "topo", 10, 1, 20, 1, 30, 120, 40, 1, 1, "120"]
    contours = read_bytes(drawing(light_polyline("roads"), contour, label))
    assert listed(contours) == [(120, [[0, 0], [5, 5]])] and not len(contours.spots)


def test_in_a_dxf_layer_zero_is_a_contour_only_beside_the_other_levels():
    assert read_bytes(drawing(*(light_polyline("topo", z) for z in (0, 5, 10)))).heights.tolist() == [0, 5, 10]
    for heights in ([120, 125], [120]):
        with pytest.warns(DataWarning, match="left out"):
            assert read_bytes(drawing(*(light_polyline("0", z) for z in (0, *heights)))).heights.tolist() == heights


@pytest.mark.parametrize(
    "table",
    [
        b"1.5,2,30\n4,5,-6.25\n",
        b"# x y z\n1.5 2 30\n4 5 -6.25\n",
        b'no,x,y,z,note\n,m,m,m,\n#1,1.5,2,30,"two\nlines"\n#2,4,5,-6.25\n',
        b"  1.5   2  30\r\n\r\n# second\r\n4\t5 -6.25",
        "Survey of 2024\n\nPoint;Northing;Easting;Höhe;Note\n1;2;1,5;30;a\n2;5;4;-6,25;\n;;;;\n".encode("cp1252"),
        'X\tY\tZ\n"1.5"\t2\t3e1\n4\t5\t\N{MINUS SIGN}6.25\n'.encode("utf-16"),
        '\ufeff"x","y","elev (m)",\n"1,5",2,30,\n4,5,"-6,25",\n'.encode(),
    ],
)
def test_tables_of_spot_heights(table):
    assert read_bytes(table).spots.tolist() == [[1.5, 2, 30], [4, 5, -6.25]]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (b"1,100,200,30\n", "4 columns"),
        (b"x,y,z\n1,2,3\n1,2,abc\n", "line 3 has 'abc'"),
        (b"x,y,z\n1,2,3,5\n", "line 2 has 4 columns"),
        (b"x;y;z\n1;2;1,250\n", "thousands"),
        (b"x,y,z\n1,,3\n", "line 2 has no position"),
        (b"north,up,left\n1,2,3\n", "line 1 .* x, y and z"),
        (b"1,2,x\n1,2,3\n", "line 1 "),
    ],
)
def test_ambiguous_tables(table, words):
    with pytest.raises(DataError, match=words):
        read_bytes(table)


def test_a_row_of_totals_is_not_a_spot():
    with pytest.warns(DataWarning, match="line 3"):
        assert read_bytes(b"name,x,y,z\na,1,2,3\nTotal,1,2,3\n").spots.tolist() == [[1, 2, 3]]


def test_heights_of_no_unit_join_the_rest_with_a_warning():
    with pytest.warns(DataWarning, match="the foot"):
        assert read_bytes(with_fields(elev_ft=[1, 2]), b"1,2,3").unit == "foot"
    with pytest.raises(DataError, match="no unit"):
        read_bytes(with_fields(elev_ft=[1, 2]), with_fields(elev_m=[1, 2]), b"1,2,3")


def test_latitude_may_come_first():
    contours = read_bytes(b"Lat,Lon,Alt\n42,-71,30\n")
    assert (contours.spots.tolist(), contours.crs) == ([[-71, 42, 30]], "EPSG:4326")


DAMAGE_LINES = [([(20, 200), (24, height)], ring[::12]) for height, ring in cone()]


@pytest.mark.parametrize(
    ("whole", "min_read", "min_rejected"),
    [
        (dlg(DAMAGE_LINES), 50, 20),
        (geojson([(height, ring[::12]) for height, ring in cone()]), 10, 75),
        (b"x,y,z\n101.25,202.25,3.125\n404.25,505.25,6.125\n", 10, 50),
        (zipped({"a.opt": dlg(DAMAGE_LINES)}), 3, 100),
    ],
    ids=["DLG", "GeoJSON", "table", "zip"],
)
def test_a_damaged_byte_is_rejected_or_changes_at_most_one_shape(whole, min_read, min_rejected):
    def list_shapes(content):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            contours = read_bytes(content)
        return [*listed(contours), *contours.spots.tolist()]

    original, rng, rejected = list_shapes(whole), np.random.default_rng(0), 0
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] = rng.choice(list(b'09-.e ,[]"\n\0\xff'))
        try:
            shapes = list_shapes(bytes(damaged))
        except DataError:
            rejected += 1
            continue
        assert sum(shape not in shapes for shape in original) <= 1, damaged
        assert sum(shape not in original for shape in shapes) <= 1, damaged
    assert min_rejected <= rejected <= 150 - min_read
