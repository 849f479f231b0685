"""Formats that are known and not read. A refusal names the format, and says how to get a file that can be read."""

from typing import NamedTuple, NoReturn

from contourtools.formats.vector import archives
from contourtools.formats.vector.entries import Entry, NoContours, NotAMap
from contourtools.formats.vector.signatures import XML_PROLOGUE, XML_ROOT, Signature, begins

_OGR = "convert it with: ogr2ogr contours.gpkg FILE"
_FROM_OSM = f"{_OGR} lines, after adding ele to the attributes of lines in GDAL's osmconf.ini"
_FROM_CAD = "export it as DXF from"
_PICTURE = "it has no heights or georeference; give the vector map that it was drawn from"
_COMPOUND_FILE = rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


class _Format(NamedTuple):
    """What is not a map gets no word when it lies in a folder or an archive."""

    name: str
    signature: Signature
    advice: str
    is_map: bool = True


_FORMATS = (
    _Format("a SOSI file", r"(?:\s|![^\n]*\n)*+\.HODE", f"{_OGR}, or download it as GML or a file geodatabase"),
    _Format("LandXML", XML_ROOT + r"LandXML\b", "export its contours as DXF or a shapefile, or its points as CSV"),
    _Format("OpenStreetMap XML", XML_ROOT + r"osm\b", _FROM_OSM),
    _Format("OpenStreetMap PBF", rb"\0\0..\x0a\x09OSMHeader", _FROM_OSM),
    _Format("GPX", XML_ROOT + r"gpx\b", f"{_OGR} waypoints"),
    _Format("an ArcInfo E00 export", r"EXP +[01] ", f"{_OGR} ARC, after unpacking it with e00conv if need be"),
    _Format("GeoParquet", rb"PAR1", _OGR),
    _Format("an Access database or personal geodatabase", rb"\0\x01\0\0Standard (?:Jet|ACE) DB", _OGR),
    _Format("an AutoCAD DWG", rb"AC10[0-9]{2}\0", f"{_FROM_CAD} a CAD program, or convert it with dwg2dxf"),
    _Format("DGN 8", _COMPOUND_FILE + rb".*D\0g\0n\0[~-]", f"{_FROM_CAD} MicroStation, or save it as DGN 7"),
    _Format("an OCAD map", rb"\xad\x0c", f"{_FROM_CAD} OCAD, with heights"),
    _Format("a Garmin map", rb".{16}DSKIMG\0", "export its contours as a shapefile, as GPSMapEdit can"),
    _Format("a LAS or LAZ point cloud", rb"LASF", "export its ground points as a table of x, y and z, as PDAL can"),
    _Format("an Office document", archives.DOCUMENT, "save its table as CSV", is_map=False),
    _Format(
        "an old Office document or DGN 8", _COMPOUND_FILE, "save a table as CSV, or a drawing as DXF", is_map=False
    ),
    _Format("an SVG picture", XML_PROLOGUE + r"<(?:!DOCTYPE\s+)?svg\b", _PICTURE, is_map=False),
    _Format("a PDF", rb"%PDF-", f"if it is a GeoPDF with vectors, {_OGR}", is_map=False),
    _Format(
        "a web page",
        XML_PROLOGUE + r"<(?:!DOCTYPE\s+)?html\b",
        "the download may have failed, so fetch the map again",
        is_map=False,
    ),
    _Format("a Git LFS pointer", r"version https://git-lfs", "fetch the file itself with: git lfs pull"),
    _Format("a 7z or RAR archive", rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "unpack it first"),
    _Format("packed by bzip2, xz or zstd", rb"BZh[1-9]1AY&SY|\xfd7zXZ\0|\x28\xb5\x2f\xfd", "unpack it first"),
)


def recognises(entry: Entry) -> bool:
    return _format_of(entry.data) is not None


def read(entry: Entry) -> NoReturn:
    found = _format_of(entry.data)
    assert found
    raise (NoContours if found.is_map else NotAMap)(f"this is {found.name}, which is not read; {found.advice}")


def _format_of(data: bytes) -> _Format | None:
    return next((known for known in _FORMATS if begins(data, known.signature)), None)
