"""ESRI's grids: ASCII (.asc), and raw cells beside a header (.flt, .bil). The CRS is in a .prj file beside them."""

import re
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.nodata import INT16_NODATA
from contourtools.core.units import DEGREE
from contourtools.crs.vertical import reconcile_input
from contourtools.formats import prj
from contourtools.formats.files import Chunks, InputFile, find_sibling, is_replaceable, read_header, write_output
from contourtools.formats.raster import aux_xml, esri_header
from contourtools.formats.raster.band import apply_scale, choose_nodata_value, mask_nodata, parse_band_unit
from contourtools.formats.raster.esri_header import Header
from contourtools.formats.text import decode_text, peek_text
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.memory import BytesPerCell, require_bytes, require_memory

_MAX_CELL_CHARACTERS = 40
_NODATA_WORDS = ("*", "null", "na")
_MAX_INTEGER_HEIGHT = 1e8  # the bits of any float above 1e-35, read as an integer, exceed this
_MIN_SEA_FLOOR = -12_000  # metres; below the deepest trench


def is_ascii_grid(data: bytes) -> bool:
    """Return whether a file begins with an ESRI ASCII grid header."""
    return esri_header.starts_with_header(peek_text(data[:2048]))


def decode_ascii(source: InputFile, nodata: float | None = None) -> Grid:
    """Read an ESRI ASCII grid."""
    header = Header.parse_ascii_grid(decode_text(source.data))
    rows, columns = header.shape()
    require_memory(rows, columns, BytesPerCell.READ_ASCII)
    if len(header.rest) > _MAX_CELL_CHARACTERS * rows * columns:  # the header understates the memory needed
        require_bytes(BytesPerCell.READ_ASCII * len(header.rest) / 2, "reading its cells", "is its header wrong?")
    text = re.sub("#.*", "", header.rest)
    if (nodata_value := header.words.get("nodata_value", "")).lower() in _NODATA_WORDS:
        text = text.replace(nodata_value, "nan")
        header.words["nodata_value"] = "nan"
    try:
        cells = np.array(_split_cells(text, rows * columns), dtype=np.float64)
    except ValueError as error:
        raise DataError(f"a cell is not a number ({error})") from error
    if cells.size != rows * columns:
        raise DataError(f"it has {cells.size:,} cells, and its header calls for {columns} x {rows}; is it cut short?")
    return _build_grid(cells, header, source, nodata)


def decode_binary(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a .flt or .bil file, using the .hdr file beside it."""
    path = source.sibling(".hdr")
    if path is None:
        raise DataError("raw cells need a header, and there is no .hdr file beside them")
    header = Header.parse_sidecar(read_header(path))
    if not header.words:
        raise DataError(f"{path.name} is empty, or is not a header; get a fresh copy")
    rows, columns = header.shape()
    dtype = _get_cell_dtype(header, source)
    require_memory(rows, columns, BytesPerCell.READ_RAW)
    if header.get_number("nbands", default=1) != 1:
        raise DataError(f"it has {header.words['nbands']} bands; expected one")
    skip = header.get_number("skipbytes", default=0)
    if skip < 0 or len(source.data) != skip + rows * columns * dtype.itemsize:
        raise DataError(f"it has {len(source.data):,} bytes, and {path.name} calls for {columns} x {rows} {dtype.name}")
    cells = np.frombuffer(source.data, dtype, offset=int(skip))
    if dtype.name == "int16" and "pixeltype" not in header.words and _is_unsigned(cells, header):
        cells = cells.astype(np.uint16)
    grid = _build_grid(cells, header, source, nodata)
    if dtype.kind == "i" and "pixeltype" not in header.words and (np.abs(grid.values) > _MAX_INTEGER_HEIGHT).any():
        raise DataError(
            f"the cells make no sense as whole numbers; if they are not, add PIXELTYPE FLOAT to {path.name}"
        )
    return grid


def write(grid: Grid, path: Path) -> None:
    """Write .asc, .flt or .bil, by the suffix. The cells appear last, so that Make never sees them without sidecars."""
    suffix = path.suffix.lower()
    nodata_value = choose_nodata_value(grid.values)
    with atomic_outputs():
        prj.write_prj(path, grid.georeference.crs)
        if suffix == ".asc":
            if grid.unit and is_replaceable(path):
                aux_xml.write_unit(path, grid.unit)
            write_output(path, _encode_ascii(grid, nodata_value))
        else:
            _write_hdr(grid, path, nodata_value)
            write_output(path, [np.nan_to_num(grid.values, nan=nodata_value).astype("<f4").data])


def _encode_ascii(grid: Grid, nodata_value: int) -> Chunks:
    yield _format_header(_build_corner_header(grid) | {"NODATA_value": nodata_value})
    for row in grid.values:
        yield (" ".join(row.astype(str).tolist()).replace("nan", str(nodata_value)) + "\n").encode()


def _write_hdr(grid: Grid, path: Path, nodata_value: int) -> None:
    """Write the .hdr file for `path`. Warn if that changes the header of a .flt or .bil with the same stem."""
    is_flt = path.suffix.lower() == ".flt"
    twin, old = find_sibling(path, ".bil" if is_flt else ".flt"), find_sibling(path, ".hdr")
    if twin and old and old.read_bytes() not in (_encode_hdr(grid, nodata_value, flt) for flt in (False, True)):
        warn(f"{twin.name} shares its header with {path.name}, and will now be misread; write it again")
    write_output(old or path.with_suffix(".hdr"), [_encode_hdr(grid, nodata_value, is_flt)])


def _encode_hdr(grid: Grid, nodata_value: int, is_flt: bool) -> bytes:
    """Return the .hdr contents for little-endian float32 cells."""
    georeference = grid.georeference
    if is_flt and georeference.cell_width == georeference.cell_height:
        header = _build_corner_header(grid) | {"NODATA_value": nodata_value, "byteorder": "LSBFIRST"}
    else:
        x, y = georeference.to_map(0.0, 0.0)
        header = {"BYTEORDER": "I", "LAYOUT": "BIL", "NROWS": grid.shape[0], "NCOLS": grid.shape[1], "NBANDS": 1}
        header |= {"NBITS": 32, "PIXELTYPE": "FLOAT", "ULXMAP": x, "ULYMAP": y}
        header |= {"XDIM": georeference.cell_width, "YDIM": georeference.cell_height, "NODATA": nodata_value}
    return _format_header(header | ({"ZUNITS": grid.unit} if grid.unit else {}))


def _split_cells(text: str, count: int) -> list[str]:
    """Split the text of `count` cells into one string each.

    Commas are decimal marks, unless they are the only separator within a row, as when a spreadsheet saved it.
    """
    words = esri_header.replace_decimal_commas(text).replace(";", " ").split()
    if "," not in text or re.search(r"[0-9][ \t;]+[-0-9]", text):
        return words
    return words if len(words) == count and "." not in text and ", " not in text else text.replace(",", " ").split()


def _get_cell_dtype(header: Header, source: InputFile) -> np.dtype[np.generic]:
    """Return the type and byte order of raw cells, from the header and the file's suffix."""
    order = ">" if header.words.get("byteorder", "I").upper().startswith("M") else "<"
    named_flt = source.name.lower().removesuffix(".gz").endswith(".flt")
    is_flt = named_flt or ("nbits" not in header.words and "cellsize" in header.words)
    kind = header.words.get("pixeltype", "FLOAT" if is_flt else "").upper()
    bits = header.get_number("nbits", default=32 if kind == "FLOAT" else 8)
    if bits not in ((32, 64) if kind == "FLOAT" else (8, 16, 32)):
        raise DataError(f"the header gives cells of {bits:g} bits, which cannot be read")
    type_code = {"FLOAT": "f", "SIGNEDINT": "i", "UNSIGNEDINT": "u"}.get(kind, "u" if bits == 8 else "i")
    return np.dtype(f"{order}{type_code}{int(bits) // 8}")


def _is_unsigned(cells: Array, header: Header) -> bool:
    """Return whether 16-bit cells of no stated type are unsigned, as ESRI says, or signed, as in GTOPO30.

    They are signed if the nodata value is negative, or if that gives plausible heights or a smaller range.
    """
    declared = header.get_number("nodata_value", "nodata", default=0)
    if not 0 <= declared < 2**15:
        return declared > 0
    heights = cells[~np.isin(cells, INT16_NODATA)]
    if heights.min(initial=0) >= _MIN_SEA_FLOOR:
        return False
    return int(np.ptp(heights.astype(np.uint16))) <= int(heights.max()) - int(heights.min())


def _build_grid(cells: Array, header: Header, source: InputFile, nodata: float | None) -> Grid:
    """Build a grid from flat cells, their header, and any .prj and .aux.xml beside the file."""
    band = aux_xml.read_band_metadata(source)
    prj_path = source.sibling(".prj")
    projection = prj.parse_prj(read_header(prj_path), prj_path.name) if prj_path else prj.Projection()
    declared = header.get_number("nodata_value", "nodata", default=np.nan if band.nodata is None else band.nodata)
    values = mask_nodata(cells.reshape(header.shape()), declared, nodata, text=is_ascii_grid(source.data))
    heights = apply_scale(values, band.scale, band.offset, whole=cells.dtype.kind != "f")
    georeference, stated = _parse_georeference(header, projection), band.unit or header.words.get("zunits")
    if stated == DEGREE:
        return Grid(heights, georeference, kind="quantity", unit=DEGREE)
    return reconcile_input(Grid(heights, georeference, unit=parse_band_unit(stated) or projection.height_unit))


def _parse_georeference(header: Header, projection: prj.Projection) -> Georeference:
    """Return the georeference in a header, which may give a corner or a cell centre as the origin."""
    width, height = header.get_number("cellsize", "dx", "xdim"), header.get_number("cellsize", "dy", "ydim")
    west = header.get_number("xllcorner", "xllcenter", "ulxmap") - (0 if "xllcorner" in header.words else width / 2)
    if "ulymap" in header.words:
        north = header.get_number("ulymap") + height / 2
    else:
        south = header.get_number("yllcorner", "yllcenter") - (0 if "yllcorner" in header.words else height / 2)
        north = south + header.shape()[0] * height
    return Georeference(west, north, width, height, crs=projection.crs, unit=projection.ground_unit)


def _build_corner_header(grid: Grid) -> dict[str, object]:
    """Return the header items for a grid's shape, south-west corner and cell size."""
    width, height = grid.georeference.cell_width, grid.georeference.cell_height
    cell = {"cellsize": width} if width == height else {"dx": width, "dy": height}
    west, south, _, _ = grid.bounds
    return {"ncols": grid.shape[1], "nrows": grid.shape[0], "xllcorner": west, "yllcorner": south, **cell}


def _format_header(header: dict[str, object]) -> bytes:
    """Format header items as aligned lines of key and value."""
    return "".join(f"{key:<14}{value}\n" for key, value in header.items()).encode()
