"""Names the formats that users take for grids and that cannot be read here, and says how to convert each."""

import re

from contourtools.core.errors import DataError
from contourtools.formats.files import InputFile

_TRANSLATE = "convert it to GeoTIFF with gdal_translate"
_UNPACK = "unpack it first, since only gzip is read as it is"
_GRID_POINTS = "export its ground points as x, y and z, and give those to dlg2pgm"
_HEAD = 4096  # bytes that are looked at

# The pattern of a file's first bytes, what the file is, and what to do.
_BY_CONTENT = [
    (rb"CDF[\x01\x02\x05]", "netCDF, as GMT writes", _TRANSLATE),
    (rb"\x89HDF", "netCDF-4, BAG or other HDF5", _TRANSLATE),
    (rb"\x0e\x03\x13\x01", "HDF4", _TRANSLATE),
    (rb"EHFA_HEADER_TAG", "an ERDAS Imagine file", _TRANSLATE),
    (rb"DS(AA|BB|RB)", "a Surfer grid", _TRANSLATE),
    (rb"(VOL1.{76})?(HDR1.{76})?UHL1", "DTED", _TRANSLATE),
    (rb"GRIB", "GRIB", _TRANSLATE),
    (rb"GRID1\.2|\0\0'\n\xff\xff", "part of an ArcInfo binary grid", _TRANSLATE),
    (rb"EXP +[01] ", "an ArcInfo export file (E00)", "convert a grid with gdal_translate, or lines with ogr2ogr"),
    (rb"binterr1", "a Binary Terrain file", _TRANSLATE),
    (rb"TERRAGEN", "a Terragen file", _TRANSLATE),
    (rb"PCIDSK", "a PCIDSK file", _TRANSLATE),
    (rb"RUU CROSS", "a PCRaster map", _TRANSLATE),
    (rb"PDS_VERSION_ID|Object *= *IsisCube", "a PDS or ISIS file", _TRANSLATE),
    (rb"\s*DatasetHeader", "an ER Mapper header", _TRANSLATE),
    (rb"(?i:\s*(proj:.{,40})?north:.{,80}south:)", "a GRASS ASCII grid", _TRANSLATE),
    (rb"(!.*?\n)*+\s*@[^\n]*, *GRID *,", "a ZMap grid", _TRANSLATE),
    (rb"\s*(<\?xml[^>]*>\s*)?<VRTDataset", "a GDAL virtual raster (VRT)", f"give its files to mosaic, or {_TRANSLATE}"),
    (rb"SQLite format 3\0", "a GeoPackage or other database", f"give contours to dlg2pgm; for a raster, {_TRANSLATE}"),
    (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", "JPEG 2000", _TRANSLATE),
    (rb"\x89PNG", "a PNG picture", f"if its greys are heights, {_TRANSLATE}"),
    (rb"\xff\xd8\xff", "a JPEG picture", f"if its greys are heights, {_TRANSLATE}"),
    (rb"GIF8[79]a", "a GIF picture", f"if its greys are heights, {_TRANSLATE}"),
    (rb"BM.{4}\0{4}", "a BMP picture", f"if its greys are heights, {_TRANSLATE}"),
    (rb"RIFF.{4}WEBP", "a WebP picture", f"if its greys are heights, {_TRANSLATE}"),
    (rb"P[36]\s+[#0-9]", "a colour picture (PPM)", "if its greys are heights, convert it with ppmtopgm"),
    (rb"P[14]\s+[#0-9]", "a black and white picture (PBM)", "give a PGM whose greys are the contours' heights"),
    (rb"P7\s+[#A-Z]", "a PAM picture", "convert it with pamtopnm"),
    (rb"%PDF", "a PDF", "export its heights as GeoTIFF, or its contours as lines for dlg2pgm"),
    (rb"LASF", "a LAS or LAZ point cloud", _GRID_POINTS),
    (rb"PK\x03\x04", "a zip archive", "unpack it if it holds a grid, or give it to dlg2pgm if it holds contours"),
    (rb".{257}ustar", "a tar archive", "unpack it if it holds a grid, or give it to dlg2pgm if it holds contours"),
    (rb"BZh[1-9]", "packed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "packed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (
        rb"([^\n]*\n)?(([-+.0-9eE]+[ \t,;]+){2}(?:[-+.0-9eE]+|nan)\s*\n){2}",
        "a table of x, y and z",
        "give it to dlg2pgm",
    ),
]
# Those whose cells have no signature.
_BY_SUFFIX = {
    (".sdat", ".sgrd"): ("a SAGA grid", "convert its .sdat file to GeoTIFF with gdal_translate"),
    (".rst", ".rdc"): ("an Idrisi raster", "convert its .rst file to GeoTIFF with gdal_translate"),
    (".adf",): ("part of an ArcInfo binary grid", _TRANSLATE),
    (".ecw", ".sid"): ("an ECW or MrSID picture", _TRANSLATE),
    (".hdr", ".prj", ".tfw", ".aux.xml"): ("a file that describes a grid", "name the grid itself"),
}


def refusal(source: InputFile) -> DataError:
    """The error for an input that no reader of grids has recognised."""
    name = source.name.lower().removesuffix(".gz")
    head = source.data[:_HEAD]
    matches = [(what, advice) for pattern, what, advice in _BY_CONTENT if re.match(pattern, head, re.DOTALL)]
    matches += [known for suffixes, known in _BY_SUFFIX.items() if name.endswith(suffixes)]
    if source.sibling(".hdr"):
        matches.append(("raw cells with a header, such as ENVI's, and not .bil or .flt", _TRANSLATE))
    if matches:
        return DataError("this is {}, which is not read as a grid; {}".format(*matches[0]))
    return DataError(
        f"this is not a grid that can be read (it begins {source.data[:12]!r}); expected PGM, GeoTIFF, ESRI ASCII, "
        ".flt, .bil, .npy, .hgt, USGS DEM or .ctz, and contour lines go through dlg2pgm first"
    )
