"""LandXML, workbooks, tables with stated columns, and other files as surveyors and web maps keep them."""

import io

import numpy as np
import openpyxl
import pytest
from support.map_files import collection, feature, landxml, read_bytes, workbook, zipped

import contourtools as ct
from contourtools.formats.vector.drivers import read_vector_file
from contourtools.formats.vector.input_files import VectorFile

POINTS = [[500, 4000, 30.125], [510, 4020, 31], [530, 4010, 32.5]]
TIN = """<Surface name="{}"><Definition surfType="TIN">
    <Pnts><P id="7">0 0 10</P><P id="3">0 8 18</P><P id="9">4 8 26</P><P id="1">4 0 18</P></Pnts>
    <Faces><F>7 3 9</F><F i="1">7 9 1</F></Faces></Definition></Surface>"""
SURVEY = "<CgPoints>{}</CgPoints>".format("".join(f'<CgPoint name="{x}">{y} {x} {z}</CgPoint>' for x, y, z in POINTS))


def test_a_tin_gives_its_visible_faces_with_the_northing_first():
    contours = read_bytes(landxml(SURVEY + TIN.format("EG")))
    assert contours.faces.tolist() == [[[0, 0, 10], [8, 0, 18], [8, 4, 26]]]
    np.testing.assert_array_equal(ct.rasterise(contours, cell=2).values[1], [np.nan, 15, 17, 19])


def test_one_of_several_surfaces_must_be_chosen():
    data = landxml(TIN.format("EG") + TIN.format("FG").replace(" 26<", " 27<"))
    with pytest.raises(ct.DataError, match=r"2 surfaces \(EG, FG\)"):
        read_bytes(data)
    assert read_bytes(data, layer="FG").faces.max() == 27


def test_a_surface_without_faces_gives_its_source_data():
    contours = "".join(f'<Contour elev="{z}"><PntList2D>{z} 0 {z} 9</PntList2D></Contour>' for z in (1, 2, 3))
    others = "<Breakline><PntList3D>1 4 1 3 4 3</PntList3D></Breakline>"
    others += "<DataPoints><PntList3D>2.5 1 2.5</PntList3D></DataPoints>"
    found = read_bytes(landxml(f"<Surface name='EG'><SourceData>{contours}{others}</SourceData></Surface>"))
    assert (found.heights.tolist(), found.lines[0].tolist()) == ([1, 2, 3], [[0, 1], [9, 1]])
    assert (found.breaklines[0].tolist(), found.breakline_heights.tolist()) == ([[4, 1], [4, 3]], [1, 3])
    assert found.spots.tolist() == [[1, 2.5, 2.5]]


def test_a_position_may_refer_to_a_survey_point():
    points = "".join(f'<P id="{x}" pntRef="{x}"/>' for x, _, _ in POINTS)
    data = landxml(f"{SURVEY}<Surface><Pnts>{points}</Pnts><Faces><F>500 510 530</F></Faces></Surface>")
    assert read_bytes(data).faces.tolist() == [POINTS]


@pytest.mark.parametrize(
    ("units", "code", "scales", "expected"),
    [
        ('linearUnit="USSurveyFoot"', 2263, (1, 1, 1), ("survey-foot", "survey-foot")),
        ('linearUnit="millimeter"', 26719, (0.001, 0.001, 0.001), ("metre", "metre")),
        ('linearUnit="meter" elevationUnit="feet"', 26719, (1, 1, 1), ("metre", "foot")),
        ('linearUnit="foot"', 26719, (0.3048, 0.3048, 1), ("metre", "foot")),
    ],
)
def test_the_units_and_the_crs_of_landxml(units, code, scales, expected):
    contours = read_bytes(landxml(f'<CoordinateSystem epsgCode="{code}"/>{SURVEY}', units))
    assert (contours.crs, contours.ground_unit, contours.unit) == (f"EPSG:{code}", *expected)
    np.testing.assert_allclose(contours.spots, np.multiply(POINTS, scales))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'<!DOCTYPE LandXML [<!ENTITY a "1">]><LandXML>&a;</LandXML>', "DOCTYPE"),
        (landxml(SURVEY)[:-20], "cut short"),
        (landxml(SURVEY.replace("30.125", "30,125")), "30,125"),
        (landxml(SURVEY, 'linearUnit="rod"'), "rod"),
        (landxml(TIN.format("EG").replace("7 3 9", "7 3 5")), "7 3 5"),
        (landxml(TIN.format("EG").replace('"1">4', '"9">4')), "id of their own"),
        (landxml(TIN.format("EG").replace(" 26<", "<")), "no height"),
    ],
    ids=["entity", "cut", "comma", "unit", "face", "id", "height"],
)
def test_damaged_landxml_is_rejected(data, words):
    with pytest.raises(ct.DataError, match=words):
        read_bytes(data)


def test_a_workbook_with_a_title_a_margin_and_a_sheet_of_notes():
    rows = [["Site survey"], [], *([None, *row] for row in [["EASTINGS", "NORTHINGS", "RL (ft)"], *POINTS])]
    contours = read_bytes(workbook({"Notes": [["Surveyed in May"]], "Pegs": rows}))
    assert (contours.spots.tolist(), contours.unit) == (POINTS, "foot")


def test_numbers_in_a_workbook_are_not_read_in_the_locale_of_its_text():
    rows = [["x", "y", "z"], POINTS[0], ["510", "4.020,0", "31,0"], POINTS[2]]
    assert read_bytes(workbook({"Pegs": rows})).spots.tolist() == POINTS


def test_a_hidden_sheet_is_skipped_with_a_warning():
    book = openpyxl.load_workbook(io.BytesIO(workbook({"New": POINTS, "Old": [[1, 2, 3]]})))
    book["Old"].sheet_state = "hidden"
    book.save(file := io.BytesIO())
    with pytest.warns(ct.DataWarning, match="sheet Old is hidden"):
        assert read_bytes(file.getvalue()).spots.tolist() == POINTS


def test_in_an_archive_only_sheets_with_a_header_are_points():
    files = {"budget.xlsx": workbook({"Costs": [[1, 2, 3]]}), "pegs.xlsx": workbook({"Pegs": [[*"xyz"], *POINTS]})}
    assert read_bytes(zipped(files, method=0)).spots.tolist() == POINTS


def test_an_error_in_a_workbook_names_the_sheet_and_the_row():
    with pytest.raises(ct.DataError, match="sheet Pegs: line 4 has 'high'"):
        read_bytes(workbook({"Pegs": [[*"xyz"], [1, 2, 3], [], [4, 5, "high"]]}))


@pytest.mark.parametrize(
    ("columns", "title", "row"),
    [
        ("PNEZD", "", "7,{y},{x},{z},TOP, OF WALL"),
        ("PNEZD", "Job 12\nPt Y X Ht Code\n", "CP1  {y} {x} {z} TOP OF WALL"),
        ("p,e,n,z", "No;Easting;Northing;Z\n", "7;{x};{y};{z}"),
        ("Z_NE", "", "{z}\t5\t{y}\t{x}"),
    ],
)
def test_columns_in_a_stated_order(columns, title, row):
    table = title + "\n".join(row.format(x=x, y=y, z=z) for x, y, z in POINTS)
    assert read_bytes(table.encode(), columns=columns).spots.tolist() == POINTS


def test_stated_columns_override_a_header_with_a_warning():
    with pytest.warns(ct.DataWarning, match="another order"):
        assert read_bytes(b"X,Y,Z\n1,2,3\n", columns="NEZ").spots.tolist() == [[2, 1, 3]]


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        (b"1,2,3\n", "NE", "once each"),
        (b"1,2,3\n", "NEZQ", "once each"),
        (b"1,2,3\n4,5,6\n", "PNEZ", "no row has numbers"),
        (b"1,2,3,x\n2,3,4,5\n", "PNEZ", "line 1 has 'x'"),
    ],
)
def test_columns_that_do_not_fit_are_rejected(table, columns, words):
    with pytest.raises(ct.ContourtoolsError, match=words):
        read_bytes(table, columns=columns)


def test_a_last_point_with_the_code_sum_is_a_point_but_a_total_is_not():
    table = "x,y,z,code\n" + "".join(f"{x},{y},{z},GND\n" for x, y, z in POINTS) + "520,4005,60,SUM\n"
    assert len(read_bytes(table.encode()).spots) == 4
    with pytest.warns(ct.DataWarning, match="line 6 .* summary"):
        assert len(read_bytes(f"{table}2060,16035,153.625,SUM".encode()).spots) == 4


def test_a_line_break_within_quotes_keeps_words_apart():
    (layer,) = read_vector_file(VectorFile("a.csv", b'name,x,y,z\n"Upper\nWeir",1,2,3\n'), named=True)
    assert layer.fields["name"] == ["Upper\nWeir"]


def test_geojson_in_a_variable():
    data = collection([feature(POINTS[0], "Point")], "EPSG:26719")
    assert read_bytes(b"// levels\nvar levels = %b;\n" % data).spots.tolist() == POINTS[:1]


def test_kml_with_its_fields_in_each_description():
    marks = "".join(
        f"<Placemark><description><![CDATA[<table><tr><td>Index</td></tr><tr><td><table><tr><th>FID</th><td>{n}</td></tr>"
        f"<tr><td>Contour</td><td>{100 + 5 * n}</td></tr></table></td></tr></table>]]></description>"
        f"<LineString><coordinates>7.00{n},45,0 7.00{n},45.01,0</coordinates></LineString></Placemark>"
        for n in range(3)
    )
    data = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'.encode()
    assert read_bytes(data).heights.tolist() == [100, 105, 110]
