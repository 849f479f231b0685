"""Tables with WKT, surveys with no header, and tables in code pages that they do not state."""

import struct

import numpy as np
import pyogrio.raw
import pytest
from support.map_files import listed, read_bytes, ring

from contourtools import DataError, DataWarning, read_contours
from contourtools.formats.vector import gdal_vectors
from contourtools.formats.vector.input_files import open_files

LINES = [(110, [[0, 0], [5, 5.5]]), (120, [[1, 7], [4, 9]])]
FIRST, SECOND = "LINESTRING (0 0,5 5.5)", "MULTILINESTRING((1 7, 4 9))"
SPOTS = [[500.5, 4000.25, 30], [510.5, 4010.75, 31.5]]


def save_lines(path, name="ELEV", more=(), **options):
    shapes = np.array([struct.pack("<BII4d", 1, 2, 2, *np.ravel(line)) for _, line in LINES], object)
    columns = {name: np.array([110, 120]), **{key: np.array([text] * 2, object) for key, text in more}}
    pyogrio.raw.write(path, shapes, list(columns.values()), list(columns), geometry_type="LineString", **options)
    return path


@pytest.mark.parametrize(
    "table",
    [
        f'WKT,ELEV\n"{FIRST}",110\n"{SECOND}","120"\n',
        f"Contours of 2024\n\nid;elev;geom\n7;110,0;{FIRST}\n9;120;{SECOND.lower()}\n",
        f"geometry\tx\ty\tz\n{FIRST}\t2\t3\t110\n{SECOND}\t2\t8\t120",
        f',elev,shape\n0,100,\n1,105,LINESTRING EMPTY\n2,110,"{FIRST}"\n3,120,"{SECOND}"\n',
        "LINESTRING Z (0 0 110,5 5.5 110)\nLineStringZM (1 7 120 0, 4 9 120 1)\n",
    ],
    ids=["GDAL", "semicolons", "centres", "pandas", "bare"],
)
def test_lines_as_wkt(table):
    assert listed(read_bytes(table.encode())) == LINES


def test_wkt_takes_its_crs_from_a_prj_or_an_srid(tmp_path):
    path = save_lines(tmp_path / "a.csv", crs="EPSG:32618", layer_options={"GEOMETRY": "AS_WKT", "CREATE_CSVT": "YES"})
    assert (listed(read_contours(tmp_path)), read_contours(path).crs) == (LINES, "EPSG:32618")
    assert read_bytes(f'geom,z\n"SRID=26719;{FIRST}",5'.encode()).crs == "EPSG:26719"


def test_a_long_line_of_wkt():
    vertices = ring(0, 0, 100, 5000)
    text = ",".join(f"{x} {y}" for x, y in vertices.tolist())
    assert listed(read_bytes(f'WKT,z\n"LINESTRING ({text})",5'.encode())) == [(5, vertices.tolist())]


def test_degrees_beside_wkt_of_points_keep_their_crs():
    assert read_bytes(b"WKT,lon,lat,alt\nPOINT (1 2),1,2,3\n").crs == "EPSG:4326"


@pytest.mark.parametrize(
    "table",
    [
        "1,500.5,4000.25,30,GND\n2,510.5,4010.75,31.5,TOP OF BANK\n",
        "Job of March\n7 500.5 4000.25 30\n8 510.5 4010.75 31.5 TOP OF BANK\n",
        "1.0,500.5,4000.25,30\n2.0,510.5,4010.75,31.5\n",
        '101,500.5,"4,000.25",30,"two\nlines"\n230,510.5,"4,010.75",31.5,\n',
        "BM1;500,5;4000,25;30;7\nS2;510,5;4010,75;31,5;7\n",
    ],
)
def test_a_survey_with_no_header_is_read_with_a_warning_of_its_order(table):
    with pytest.warns(DataWarning, match="point, easting, northing"):
        assert read_bytes(table.encode()).spots.tolist() == SPOTS


@pytest.mark.parametrize("last", ["GND", "255"])
def test_columns_after_x_y_and_z_are_ignored(last):
    assert read_bytes(f"500.5,4000.25,30,{last}\n510.5,4010.75,31.5,{last}".encode()).spots.tolist() == SPOTS


def test_every_column_of_numbers_is_read_in_the_locale_of_the_table():
    table = "x;y;wert\n500.100,5;2;1.250\n500.200,5;3;\uff19\uff15\uff10\n"
    assert read_bytes(table.encode(), field="wert").spots[:, 2].tolist() == [1250, 950]


def test_a_note_is_not_read_as_wkt():
    assert read_bytes(b"x,y,z,note\n1,2,3,Polygon (north 2)\n").spots.tolist() == [[1, 2, 3]]


def test_a_title_with_a_date_is_not_read_as_a_row():
    assert read_bytes(b"Job 12 03 2024\nx y z\n1 2 3\n").spots.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("1,4000100.5,500100.5,30,GND\n2,4000110.5,500110.5,31,GND\n", "northings seem to come before"),
        ("1,500.5,4000.5,tower\n2,510.5,4010.5,mast\n", "cannot be told; give their order"),
        ("500,4000,30,7\n520,4010,31,7\n", "cannot be told; give their order"),
        ("1.1,500100.5,4000100,30\n1.2,500110.5,4000110,31\n", "cannot be told; give their order"),
        (f"WKT,z\n{FIRST},5\n", "line 2 .* no quotation marks"),
        (f'WKT,z\n"{FIRST}",5\n"LINESTRING (1 2, 3",6\n', "line 3 is damaged"),
        ('WKT,z\n"CIRCULARSTRING (0 0,1 1,2 0)",5\n', "arcs; convert"),
        (f'g,z\n"SRID=4326;{FIRST}",5\n"SRID=4269;{FIRST}",6\n', "several SRIDs"),
        ("GEOMETRYCOLLECTION(" * 20 + "POINT(1 2)" + ")" * 20, "16 collections"),
    ],
    ids=["order", "three numbers", "four integers", "odd names", "quotes", "cut", "arcs", "SRIDs", "nested"],
)
def test_an_ambiguous_table_is_rejected(table, words):
    with pytest.raises(DataError, match=words):
        read_bytes(table.encode())


ASIAN = [
    ("cp932", "標高", "主曲線"),
    ("euc_jp", "標高", "主曲線"),
    ("cp949", "등고수치", "주곡선"),
    ("gbk", "高程", "首曲线"),
    ("cp950", "高程", "首曲線"),
    ("cp1251", "Высота", "Основная"),
    ("utf-8", "標高", "主曲線"),
]


@pytest.mark.parametrize(("page", "height", "kind"), ASIAN)
def test_a_table_in_a_code_page(page, height, kind):
    assert read_bytes(f"kind|x|y|{height}\n{kind}|1|2|3\n".encode(page), field=height).spots.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(("page", "height", "kind"), [*ASIAN, ("latin-1", "Höhe", "Zähllinie")])
def test_a_shapefile_with_no_cpg(tmp_path, page, height, kind):
    path = save_lines(tmp_path / "a.shp", "H" * 10, [("kind", "K" * 20)], crs="EPSG:32618")
    table = path.with_suffix(".dbf").read_bytes().replace(b"H" * 10, height.encode(page).ljust(10, b"\0"))
    path.with_suffix(".dbf").write_bytes(table.replace(b"K" * 20, kind.encode(page).ljust(20)))
    path.with_suffix(".cpg").unlink(missing_ok=True)
    # chardet takes these few words of EUC-JP for Chinese.
    (layer,) = gdal_vectors.read(next(open_files(path, page if page == "euc_jp" else None)))
    assert {name: list(cells) for name, cells in layer.fields.items()} == {height: [110, 120], "kind": [kind] * 2}


def test_a_value_cut_in_mid_character_does_not_garble_the_field_names(tmp_path):
    path = save_lines(tmp_path / "a.shp", "H" * 10, [("kind", "K" * 5)], crs="EPSG:32618")
    table = path.with_suffix(".dbf").read_bytes().replace(b"H" * 10, "등고수치".encode("cp949").ljust(10, b"\0"))
    path.with_suffix(".dbf").write_bytes(table.replace(b"K" * 5, "주곡선".encode("cp949")[:5]))
    path.with_suffix(".cpg").unlink(missing_ok=True)
    (layer,) = gdal_vectors.read(next(open_files(path)))
    assert {name: list(cells) for name, cells in layer.fields.items()} == {"등고수치": [110, 120], "kind": ["주곡"] * 2}


def test_axes_in_japanese():
    assert read_bytes("緯度,経度,標高\n35,139,3\n".encode("cp932")).spots.tolist() == [[139, 35, 3]]
    with pytest.warns(DataWarning, match="X座標 is taken as the easting"):
        assert read_bytes("X座標,Y座標,標高\n1,2,3\n".encode("cp932")).spots.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("space", [" ", "  ", "\N{NO-BREAK SPACE} "])
def test_spaces_in_the_first_wkt_lose_no_row(space, tmp_path):
    first = " LINESTRING (0 0, 0 900)".replace(" ", space)
    (file := tmp_path / "lines.csv").write_text(f'WKT,elev\n"{first}",10\n"LINESTRING (500 0, 500 900)",20\n')
    assert read_contours(file).heights.tolist() == [10, 20]


@pytest.mark.parametrize(
    "table",
    ['WKT,elev\nunknown,10\n"LINESTRING (500 0, 500 900)",20\n', "x,y,z\n1,2,3\n#REF!,5,6\n4,1,7\n"],
)
def test_a_damaged_row_is_neither_a_header_nor_a_comment(table):
    with pytest.raises(DataError, match=r"line [23]"):
        read_bytes(table.encode())
