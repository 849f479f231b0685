"""Unsupported formats and incomplete data sets are rejected by name, with advice."""

import bz2
import struct

import pytest
from PIL import Image, ImageDraw
from rasterio import CRS
from support.in_process import run_command
from support.map_files import geopackage, read_bytes, zipped

from contourtools import DataError, read_contours

COMPOUND = bytes.fromhex("d0cf11e0a1b11ae1").ljust(512, b"\0")
OTHERS = {
    "SOSI.*ogr2ogr": "!note\n.HODE\n..OMRÅDE\n1 2 3\n".encode("latin-1"),
    "LandXML.*export": '<?xml version="1.0"?>\n<!-- a -->\n<LandXML version="1.2"/>'.encode("utf-16"),
    "OpenStreetMap.*ogr2ogr": b"<osm version='0.6'>",
    "DGN 8.*export": COMPOUND + "Dgn~H".encode("utf-16-le"),
    "DWG.*DXF": b"AC1032\0\0\0\0\0",
    "SVG.*give": b'<?xml version="1.0"?><!DOCTYPE svg PUBLIC "a" "b"><svg>',
    "Office.*CSV": zipped({"[Content_Types].xml": "<Types/>", "word/document.xml": "<document/>"}),
    "web page.*again": b"<!doctype html>\n<html lang=en>",
    "bzip2.*unpack": bz2.compress(b"1,2,3"),
    "TopoJSON.*ogr2ogr": b'{"type": "Topology", "arcs": []}',
    "Esri JSON.*ogr2ogr": b'{"geometryType": "esriGeometryPolyline", "features": []}',
}


@pytest.mark.parametrize("words", OTHERS)
def test_a_known_format_is_named(words):
    with pytest.raises(DataError, match=words):
        read_bytes(OTHERS[words])


def test_in_an_archive_only_maps_are_named():
    with pytest.raises(DataError, match=r"b\.dwg: this is an AutoCAD DWG"):
        read_bytes(zipped({"a.html": "<html>", "b.dwg": OTHERS["DWG.*DXF"]}))
    assert len(read_bytes(zipped({"a.html": "<html>", "b.svg": "<svg>", "c.csv": "1,2,3"})).spots) == 1


def test_a_mif_without_its_mid(tmp_path):
    (tmp_path / "a.mif").write_text('Version 300\nCharset "Neutral"\nColumns 1\n  ELEV Float\nData\n\nLine 0 0 5 5\n')
    with pytest.raises(DataError, match=r"no \.mid file beside it"):
        read_contours(tmp_path / "a.mif")


def test_a_geopackage_whose_crs_is_only_in_wkt_2():
    own = CRS.from_proj4("+proj=eqearth +lon_0=25 +datum=WGS84")
    line = b"GP\0\1\0\0\0\0" + struct.pack("<BII4d", 1, 2, 2, 0, 0, 5, 5)
    script = f"""
        CREATE TABLE lines AS SELECT x'{line.hex()}' geom, 10 elev;
        ALTER TABLE gpkg_spatial_ref_sys ADD definition_12_063 DEFAULT '{own.to_wkt(version="WKT2_2015")}';
        UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = 'undefined';
    """
    contours = read_bytes(geopackage(script))
    assert (CRS.from_wkt(contours.crs), contours.ground_unit) == (own, "metre")


@pytest.mark.parametrize("command", ["dem", "dlg2pgm", "repair"])
@pytest.mark.parametrize(("name", "mode"), [("a.jpg", "RGB"), ("a.png", "RGB"), ("a.tif", "RGB"), ("a.tif", "P")])
def test_an_image_points_to_scan(tmp_path, command, name, mode):
    image = Image.new("RGB", (30, 30), "white")
    ImageDraw.Draw(image).ellipse((5, 5, 25, 25), outline="brown")
    image.convert(mode).save(tmp_path / name)
    output = tmp_path / ("b.geojson" if command == "repair" else "b.pgm")
    assert "with scan" in run_command(command, tmp_path / name, "-o", output).message
