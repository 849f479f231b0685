"""ESRI's grids, headers and .prj files as people save them."""

import numpy as np
import pytest
import rasterio

from contourtools import DataError, DataWarning, read

HEADER = "ncols 2\nnrows 2\nxllcorner 300000\nyllcorner 4000000\ncellsize 2\n"
RAW_HEADER = "NROWS 1\nNCOLS 2\nULXMAP 1\nULYMAP 1\nXDIM 2\nYDIM 2\n"


def ascii_grid(folder, text, projection=None):
    (folder / "a.asc").write_text(text)
    if projection:
        (folder / "a.prj").write_text(projection, "utf-16")
    return read(folder / "a.asc")


def raw_grid(folder, header, cells, suffix="bil"):
    (folder / "a.hdr").write_text(header, "utf-8-sig")
    cells.tofile(folder / f"a.{suffix}")
    return read(folder / f"a.{suffix}").values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"Côte d'Or, v1.2\n\n{HEADER}1.5 2\n-3 4",
        f"# comment\n{HEADER}# heights\n1.5 2\n-3 4",
        f"{HEADER}1.5 2 -3 4".replace("\n", " "),
        f"{HEADER}1,5 2\n-3 4\n".replace(" ", ";").replace("\n", ";;\n"),
        f"{HEADER}1.5 2\n-3 4\n".replace(" ", ",").replace("\n", ",,\n"),
        f"{HEADER}1,5\n2\n-3\n4\n",
        f"{HEADER.replace(' ', ' = ')}1.5, 2,\n-3, 4",
        "NROWS 2\nNCOLS 2\nXLLCENTRE 300001\nYLLCENTRE 4000001\nCELLSIZE 2\n1.5E0 2\n-3 4",
    ],
    ids=["title", "comments", "one line", "semicolons", "commas", "one column", "equals", "centre"],
)
def test_an_untidy_ascii_grid_equals_the_clean_one(tmp_path, text):
    grid = ascii_grid(tmp_path, text)
    assert (grid.values.tolist(), grid.bounds) == ([[1.5, 2], [-3, 4]], (300_000, 4_000_000, 300_004, 4_000_004))


def test_a_truncated_grid_with_decimal_commas_is_rejected(tmp_path):
    with pytest.raises(DataError, match="cut short"):
        ascii_grid(tmp_path, f"{HEADER}1,5 2,5\n")


@pytest.mark.parametrize("word", ["*", "NULL", "NA", "nan"])
def test_a_word_may_mark_nodata(tmp_path, word):
    grid = ascii_grid(tmp_path, f"{HEADER}NODATA_value {word}\n{word} 2\n3 4")
    np.testing.assert_array_equal(grid.values, [[np.nan, 2], [3, 4]])


def test_a_prj_in_keywords(tmp_path):
    keywords = "Projection UTM\nZone 19\nDatum NAD27\nZunits FEET\nUnits METERS\nYshift 0.0\nParameters\n"
    grid = ascii_grid(tmp_path, f"{HEADER}1 2 3 4", keywords)
    assert (grid.georeference.crs, grid.georeference.unit, grid.unit) == ("EPSG:26719", "metre", "foot")
    with pytest.warns(DataWarning, match="no CRS"):
        grid = ascii_grid(tmp_path, f"{HEADER}1 2 3 4", keywords.replace("0.0", "-4000000"))
    assert (grid.georeference.crs, grid.georeference.unit, grid.unit) == (None, "metre", "foot")


def test_a_prj_in_wkt_whole_cut_or_wrong(tmp_path):
    text, wkt = f"{HEADER}1 2 3 4", rasterio.CRS.from_string("EPSG:26919+6360").to_wkt(version="WKT1_ESRI")
    assert ascii_grid(tmp_path, text, wkt).unit == "survey-foot"
    with pytest.raises(DataError, match=r"a\.prj is damaged or cut short"):
        ascii_grid(tmp_path, text, wkt[:290])
    with pytest.warns(DataWarning, match="plain units"):
        assert ascii_grid(tmp_path, text, rasterio.CRS.from_epsg(4326).to_wkt()).georeference.crs is None


def test_no_comment_hides_the_byte_order(tmp_path):
    header = f"/* a title */\n{RAW_HEADER}NBITS 16 bits\n\n-- from the old disk\nbyteorder M (Motorola)\n"
    assert raw_grid(tmp_path, header, np.array([1, 2], ">i2")) == [[1, 2]]


def test_floats_are_not_read_as_whole_numbers(tmp_path):
    header, cells = f"{RAW_HEADER}NBITS 32\n", np.array([100.5, 2], "<f4")
    assert raw_grid(tmp_path, header, cells, "flt") == [[100.5, 2]]
    with pytest.raises(DataError, match="add PIXELTYPE FLOAT"):
        raw_grid(tmp_path, header, cells)
    with pytest.raises(DataError, match="ENVI"):
        raw_grid(tmp_path, "ENVI\nsamples = 2\n", cells)


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("", np.array([32740, 32795], "<u2")),
        ("", np.array([30000, 40000], "<u2")),
        ("NODATA 65535", np.array([60000, 60001], "<u2")),
        ("", np.array([-5, 6], "<i2")),
        ("", np.array([-15000, 6], "<i2")),
        ("NODATA -9999", np.array([-30000, -29000], "<i2")),
    ],
)
def test_cells_of_no_stated_type_are_signed_if_that_makes_sense(tmp_path, line, cells):
    assert raw_grid(tmp_path, f"{RAW_HEADER}NBITS 16\n{line}", cells) == [cells.tolist()]


def test_a_number_may_begin_with_its_decimal_comma(tmp_path):
    grid = ascii_grid(tmp_path, HEADER.replace("cellsize 2", "cellsize ,5E+02") + ",15E+01 ,2E+01\n-,3E+01 ,4E+01")
    assert (grid.values.tolist(), grid.georeference.cell_width) == ([[1.5, 2], [-3, 4]], 50)


def test_an_aux_xml_gives_the_scale_and_the_unit(tmp_path):
    items = "<Offset>200</Offset><Scale>0.5</Scale><UnitType>ft</UnitType><NoDataValue>4</NoDataValue>"
    text = f'<PAMDataset><PAMRasterBand band="1">{items}</PAMRasterBand></PAMDataset>'
    (tmp_path / "a.asc.aux.xml").write_text(text)
    grid = ascii_grid(tmp_path, f"{HEADER}1 2 3 4")
    np.testing.assert_array_equal(grid.values, [[200.5, 201], [201.5, np.nan]])
    assert grid.unit == "foot"
    (tmp_path / "a.asc.aux.xml").write_text(text[:-20])
    with pytest.raises(DataError, match=r"a\.asc\.aux\.xml is damaged"):
        read(tmp_path / "a.asc")


@pytest.mark.parametrize(("text", "words"), [("\n", "is empty"), ('PROJ["what"]', "not understood")])
def test_an_unusable_prj_gives_a_warning(tmp_path, text, words):
    with pytest.warns(DataWarning, match=words):
        assert ascii_grid(tmp_path, f"{HEADER}1 2 3 4", text).georeference.unit is None
