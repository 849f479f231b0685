"""Name the formats that users try and that cannot be read, and say how to convert each."""

from typing import NamedTuple

from contourtools.core.errors import DataError
from contourtools.formats.files import InputFile
from contourtools.formats.text import XML_PROLOGUE, XML_ROOT, Signature, has_signature
from contourtools.formats.vector.archives import OFFICE_DOCUMENT
from contourtools.formats.vector.input_files import NoContours, NotAMap

_TRANSLATE = "convert it to GeoTIFF with gdal_translate"
_TO_SCAN = "if it is a scanned map, trace its contours with scan"
_FROM_IMAGE = f"if its grey levels are heights, {_TRANSLATE}"
_FROM_SCAN = f"{_TO_SCAN}; {_FROM_IMAGE}"
_FROM_ARCHIVE = "unpack it if it holds a grid, or give it to dlg2pgm if it holds contours"
_UNPACK = "unpack it first"
_OGR = "convert it with: ogr2ogr contours.gpkg FILE"
_FROM_OSM = f"{_OGR} lines, after adding ele to the attributes of lines in GDAL's osmconf.ini"
_FROM_CAD = "export it as DXF from"
_COMPOUND_FILE = rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_XYZ_ROWS = rb"([^\n]*\n)?(([-+.0-9eE]+[ \t,;]+){2}(?:[-+.0-9eE]+|nan)\s*\n){2}"


class _Format(NamedTuple):
    """An unsupported format, with the advice for a user who gave it as a grid and for one who gave it as a map."""

    name: str
    signature: Signature
    as_grid: str | None = None
    as_map: str | None = None
    is_map: bool = True  # if not, it is skipped silently in a folder or an archive


_FORMATS = (
    _Format("netCDF, as GMT writes", rb"CDF[\x01\x02\x05]", _TRANSLATE),
    _Format("netCDF-4, BAG or other HDF5", rb"\x89HDF", _TRANSLATE),
    _Format("HDF4", rb"\x0e\x03\x13\x01", _TRANSLATE),
    _Format("an ERDAS Imagine file", rb"EHFA_HEADER_TAG", _TRANSLATE),
    _Format("a Surfer grid", rb"DS(AA|BB|RB)", _TRANSLATE),
    _Format("DTED", rb"(VOL1.{76})?(HDR1.{76})?UHL1", _TRANSLATE),
    _Format("GRIB", rb"GRIB", _TRANSLATE),
    _Format("part of an ArcInfo binary grid", rb"GRID1\.2|\0\0'\n\xff\xff", _TRANSLATE),
    _Format("a Binary Terrain file", rb"binterr1", _TRANSLATE),
    _Format("a Terragen file", rb"TERRAGEN", _TRANSLATE),
    _Format("a PCIDSK file", rb"PCIDSK", _TRANSLATE),
    _Format("a PCRaster map", rb"RUU CROSS", _TRANSLATE),
    _Format("a PDS or ISIS file", rb"PDS_VERSION_ID|Object *= *IsisCube", _TRANSLATE),
    _Format("an ER Mapper header", rb"\s*DatasetHeader", _TRANSLATE),
    _Format("a GRASS ASCII grid", r"\s*(proj:.{,40})?north:.{,80}south:", _TRANSLATE),
    _Format("a ZMap grid", rb"(?>(!.*?\n)*)\s*@[^\n]*, *GRID *,", _TRANSLATE),
    _Format("a GDAL virtual raster (VRT)", XML_ROOT + "VRTDataset", f"give its files to mosaic, or {_TRANSLATE}"),
    _Format(
        "a GeoPackage or other database", rb"SQLite format 3\0", f"give contours to dlg2pgm; for a raster, {_TRANSLATE}"
    ),
    _Format("JPEG 2000", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", _TRANSLATE),
    _Format("a PNG image", rb"\x89PNG", _FROM_SCAN, _TO_SCAN, is_map=False),
    _Format("a JPEG image", rb"\xff\xd8\xff", _FROM_SCAN, _TO_SCAN, is_map=False),
    _Format("a GIF image", rb"GIF8[79]a", _FROM_IMAGE),
    _Format("a BMP image", rb"BM.{4}\0{4}", _FROM_IMAGE),
    _Format("a WebP image", rb"RIFF.{4}WEBP", _FROM_IMAGE),
    _Format("a colour image (PPM)", rb"P[36]\s+[#0-9]", "if its grey levels are heights, convert it with ppmtopgm"),
    _Format("a black and white image (PBM)", rb"P[14]\s+[#0-9]", "give a PGM whose grey levels are contour heights"),
    _Format("a PAM image", rb"P7\s+[#A-Z]", "convert it with pamtopnm"),
    _Format(
        "an ArcInfo E00 export",
        r"EXP +[01] ",
        as_grid="convert a grid with gdal_translate, or lines with ogr2ogr",
        as_map=f"{_OGR} ARC, after unpacking it with e00conv if necessary",
    ),
    _Format(
        "a PDF",
        rb"%PDF",
        as_grid="export its heights as GeoTIFF, or its contours as lines for dlg2pgm",
        as_map=f"if it is a GeoPDF with vectors, {_OGR}",
        is_map=False,
    ),
    _Format(
        "a LAS or LAZ point cloud",
        rb"LASF",
        as_grid="export its ground points as x, y and z, and give those to dlg2pgm",
        as_map="export its ground points as a table of x, y and z, for example with PDAL",
    ),
    _Format(
        "a SOSI file", r"(?>(?:\s|![^\n]*\n)*)\.HODE", as_map=f"{_OGR}, or download it as GML or a file geodatabase"
    ),
    _Format("LandXML", XML_ROOT + r"LandXML\b", "give it to dlg2pgm"),
    _Format("OpenStreetMap XML", XML_ROOT + r"osm\b", as_map=_FROM_OSM),
    _Format("OpenStreetMap PBF", rb"\0\0..\x0a\x09OSMHeader", as_map=_FROM_OSM),
    _Format("GPX", XML_ROOT + r"gpx\b", as_map=f"{_OGR} waypoints"),
    _Format("GeoParquet", rb"PAR1", as_map=_OGR),
    _Format("an Access database or personal geodatabase", rb"\0\x01\0\0Standard (?:Jet|ACE) DB", as_map=_OGR),
    _Format("an AutoCAD DWG", rb"AC10[0-9]{2}\0", as_map=f"{_FROM_CAD} a CAD program, or convert it with dwg2dxf"),
    _Format("DGN 8", _COMPOUND_FILE + rb".*D\0g\0n\0[~-]", as_map=f"{_FROM_CAD} MicroStation, or save it as DGN 7"),
    _Format("an OCAD map", rb"\xad\x0c", as_map=f"{_FROM_CAD} OCAD, with heights"),
    _Format("a Garmin map", rb".{16}DSKIMG\0", as_map="export its contours as a shapefile, as GPSMapEdit can"),
    _Format("an Office document", OFFICE_DOCUMENT, as_map="save its table as CSV", is_map=False),
    _Format(
        "an old Office document or DGN 8", _COMPOUND_FILE, as_map="save a table as CSV, or a map as DXF", is_map=False
    ),
    _Format(
        "an SVG image",
        XML_PROLOGUE + r"<(?:!DOCTYPE\s+)?svg\b",
        as_map="it has no heights or georeference; give the vector map that it was drawn from",
        is_map=False,
    ),
    _Format(
        "a web page",
        XML_PROLOGUE + r"<(?:!DOCTYPE\s+)?html\b",
        as_map="the download may have failed, so fetch the map again",
        is_map=False,
    ),
    _Format("a Git LFS pointer", r"version https://git-lfs", as_map="fetch the file itself with: git lfs pull"),
    _Format("a zip archive", rb"PK\x03\x04", _FROM_ARCHIVE),
    _Format("a tar archive", rb".{257}ustar", _FROM_ARCHIVE),
    _Format("a 7-Zip (7z) archive", rb"7z\xbc\xaf", _UNPACK, _UNPACK),
    _Format("a RAR archive", rb"Rar!\x1a\x07", _UNPACK, _UNPACK),
    _Format("compressed with bzip2", rb"BZh[1-9]", _UNPACK, _UNPACK),
    _Format("compressed with xz", rb"\xfd7zXZ", _UNPACK, _UNPACK),
    _Format("compressed with Zstandard", rb"\x28\xb5\x2f\xfd", _UNPACK, _UNPACK),
    _Format("a table of x, y and z", _XYZ_ROWS, "give it to dlg2pgm"),
)
# The name of each raster format that has no signature, and the advice for it.
_GRIDS_BY_SUFFIX = {
    (".sdat", ".sgrd"): ("a SAGA grid", "convert its .sdat file to GeoTIFF with gdal_translate"),
    (".rst", ".rdc"): ("an Idrisi raster", "convert its .rst file to GeoTIFF with gdal_translate"),
    (".adf",): ("part of an ArcInfo binary grid", _TRANSLATE),
    (".ecw", ".sid"): ("an ECW or MrSID image", _TRANSLATE),
    (".hdr", ".prj", ".tfw", ".aux.xml"): ("a file that describes a grid", "name the grid itself"),
}


def is_unsupported_raster(source: InputFile) -> bool:
    """Return whether an input is in a known raster format that cannot be read, and so cannot be a vector map."""
    rasters = (
        known
        for known in _FORMATS
        if known.as_grid and "dlg2pgm" not in known.as_grid and known.as_map in (None, _TO_SCAN)
    )
    has_suffix = source.name.lower().removesuffix(".gz").endswith(sum(_GRIDS_BY_SUFFIX, ()))
    return has_suffix or any(has_signature(source.data, known.signature) for known in rasters)


def make_grid_error(source: InputFile) -> DataError:
    """Build the error for an input that no raster reader recognised, naming its format if possible."""
    file_name = source.name.lower().removesuffix(".gz")
    formats = (known for known in _FORMATS if known.as_grid and has_signature(source.data, known.signature))
    matches = [(known.name, known.as_grid) for known in formats]
    matches += [match for suffixes, match in _GRIDS_BY_SUFFIX.items() if file_name.endswith(suffixes)]
    if source.sibling(".hdr"):
        matches.append(("raw cells with a header, such as ENVI's, and not .bil or .flt", _TRANSLATE))
    if matches:
        name, advice = matches[0]
        return DataError(f"this is {name}, which is not read as a grid; {advice}")
    return DataError(
        f"this is not a grid that can be read (it begins {source.data[:12]!r}); expected PGM, GeoTIFF, ESRI ASCII, "
        ".flt, .bil, .npy, .hgt, USGS DEM or .ctz, and contour lines go through dlg2pgm first"
    )


def reject_unsupported_map(data: bytes) -> None:
    """Raise NoContours, with advice on conversion, if a file given as a map is in a known but unsupported format."""
    for known in _FORMATS:
        if known.as_map and has_signature(data, known.signature):
            error = NoContours if known.is_map else NotAMap
            raise error(f"this is {known.name}, which is not read; {known.as_map}")
