"""Reads and writes whole GeoTIFF files: plain ones directly, and the rest through GDAL."""

import re
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import import_extra
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, can_average, is_georeferenced
from contourtools.crs import systems
from contourtools.formats.files import Chunks, InputFile, write_output
from contourtools.formats.raster import aux_xml, gdal
from contourtools.formats.raster.band import RasterBand, band_to_grid, build_metadata
from contourtools.formats.raster.tiff import blocks, geo_tags
from contourtools.formats.raster.tiff.directory import LONG, SHORT, TEXT, Directory, NeedsGdal, Tag, encode_header
from contourtools.runtime.atomic_output import atomic_outputs

_STRIP_BYTES = 8192  # as the TIFF specification recommends
_MAX_CELL_BYTES = 4e9  # what 32-bit offsets can address, with room for the tags
_NUMBER = r"[-+]?[0-9]{1,400}(\.[0-9]{0,400})?([eE][-+]?[0-9]{1,3})?|nan|-?inf"
_ITEM = r'\s*<Item name="([^"<&]+)"(?:( sample="0")(?: role="([a-z]+)")?)?( domain="\w+")?>([^<]*)</Item>'


def decode_plain(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a plain GeoTIFF without GDAL. Raise NeedsGdal for any other."""
    if _has_sidecar(source):
        raise NeedsGdal("a world file, mask or .aux.xml beside it")
    directory = Directory(source.data)
    tags, band = _parse_metadata(directory.text(Tag.GDAL_METADATA))
    transform, crs = geo_tags.read_transform_and_crs(directory)
    declared = _parse_number(directory.text(Tag.GDAL_NODATA)) if Tag.GDAL_NODATA in directory else None
    scale, offset = _parse_number(band.get("scale", "1")), _parse_number(band.get("offset", "0"))
    cells = blocks.decode_cells(directory)
    whole = cells.dtype.kind != "f"
    raster = RasterBand(cells, whole, declared, scale, offset, band.get("unittype"), tags, transform, crs)
    return band_to_grid(raster, nodata)


def encode_plain(grid: Grid) -> Chunks:
    """Encode a grid as uncompressed float32 strips without GDAL, or raise NeedsGdal.

    The cells come last, so that truncation is detected.
    """
    if grid.values.nbytes > _MAX_CELL_BYTES:
        raise NeedsGdal("over 4 GB of cells")
    tags = _build_layout_tags(*grid.shape) | (
        geo_tags.build_geo_tags(grid.georeference) if is_georeferenced(grid) else {}
    )
    tags |= {Tag.GDAL_METADATA: _encode_text(_format_metadata(grid)), Tag.GDAL_NODATA: _encode_text("nan")}
    tags[Tag.STRIP_OFFSETS] += len(encode_header(tags))
    return [encode_header(tags), grid.values.astype("<f4", copy=False).data]


def _has_sidecar(source: InputFile) -> bool:
    """Return whether there is a sidecar from which GDAL might take the georeference, nodata or scale."""
    suffix = source.path.suffix if source.path else ""
    world_files = [".wld", ".tab", f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w"] if suffix else [".wld", ".tab"]
    added = [suffix + ending for ending in (".aux.xml", ".aux", ".AUX", ".msk", ".MSK", ".xml")]
    return any(map(source.sibling, [".aux", *added, *world_files, *map(str.lower, world_files)]))


def _parse_metadata(xml: str) -> tuple[dict[str, str], dict[str, str]]:
    """Parse GDAL's metadata XML into the file's items by name, and the band's items by role."""
    if xml and not re.fullmatch(rf"<GDALMetadata>(?>(?:{_ITEM})*)\s*</GDALMetadata>\s*", xml):
        raise NeedsGdal("this metadata")
    tags, band = {}, {}
    for name, of_band, role, domain, text in re.findall(_ITEM.removeprefix(r"\s*"), xml):
        if name.upper() == "NODATA_VALUES" or (role and domain) or (role not in ("", "description") and "&" in text):
            raise NeedsGdal("this metadata")
        if role:
            band[role] = text.strip()
        elif not (of_band or domain):
            tags[name] = text.strip()
    return tags, band


def _parse_number(text: str) -> float:
    """Parse a number in GDAL's metadata. Raise NeedsGdal for any unusual form."""
    if not re.fullmatch(_NUMBER, text):
        raise NeedsGdal(f"{text[:30]!r} for a number")
    return float(text)


def _build_layout_tags(rows: int, columns: int) -> dict[Tag, Array]:
    """Return the tags for uncompressed float32 strips, with offsets relative to the first cell."""
    height = min(max(_STRIP_BYTES // (4 * columns), 1), rows)
    edges = np.append(np.arange(0, rows, height), rows) * 4 * columns
    longs = {Tag.WIDTH: [columns], Tag.HEIGHT: [rows], Tag.STRIP_HEIGHT: [height]}
    shorts = {Tag.BITS: 32, Tag.SAMPLE_FORMAT: blocks.FLOAT, Tag.COMPRESSION: blocks.RAW}
    shorts |= {Tag.PHOTOMETRIC: 1, Tag.BANDS: 1, Tag.PLANES: 1}
    return {
        **{tag: np.array(values, LONG) for tag, values in longs.items()},
        **{tag: np.array([value], SHORT) for tag, value in shorts.items()},
        Tag.STRIP_OFFSETS: edges[:-1].astype(LONG),
        Tag.STRIP_SIZES: np.diff(edges).astype(LONG),
    }


def _format_metadata(grid: Grid) -> str:
    """Return GDAL's metadata XML for a grid's kind and units."""
    items = [f'<Item name="{name}">{text}</Item>' for name, text in build_metadata(grid).items()]
    if grid.unit:
        items.append(f'<Item name="UNITTYPE" sample="0" role="unittype">{grid.unit}</Item>')
    return "\n".join(["<GDALMetadata>", *items, "</GDALMetadata>"])


def _encode_text(text: str) -> Array:
    """Encode text as the value of a TIFF ASCII tag."""
    return np.frombuffer(f"{text}\0".encode(), TEXT)


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a GeoTIFF's first band, using GDAL only if necessary."""
    try:
        return decode_plain(source, nodata)
    except NeedsGdal as reason:
        import_extra("rasterio", "gis", f"reading a GeoTIFF with {reason}")
    return gdal.decode_tiff(source, nodata)


def write(grid: Grid, path: Path, *, cog: bool) -> None:
    """Write a float32 GeoTIFF, either uncompressed or cloud optimised."""
    with atomic_outputs():
        chunks = encode(grid)
        write_crs_sidecar(path, grid.georeference.crs)
        write_output(path, gdal.convert_to_cog(b"".join(chunks), averaged=can_average(grid)) if cog else chunks)


def write_crs_sidecar(path: Path, crs: str | None) -> None:
    """Write the CRS to an .aux.xml file if GeoTIFF's keys cannot express it, as GDAL does."""
    if crs and not systems.is_builtin_crs(crs) and not gdal.tiff_supports_crs(crs):
        log.info(f"a GeoTIFF cannot state this CRS, so it is in {path.name}.aux.xml")
        aux_xml.write_crs(path, systems.parse_crs(crs).to_wkt())


def encode(grid: Grid) -> Chunks:
    """Encode a grid as an uncompressed float32 GeoTIFF, using GDAL only if necessary."""
    try:
        return encode_plain(grid)
    except NeedsGdal as reason:
        import_extra("rasterio", "gis", f"writing a GeoTIFF with {reason}")
    return gdal.encode_tiff(grid)
