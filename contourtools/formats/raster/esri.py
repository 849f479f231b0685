"""ESRI's grids: ASCII (.asc), and raw cells beside a header (.flt, .bil). The CRS is in a .prj file beside them."""

import re
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.formats import prj
from contourtools.formats.files import Chunks, InputFile, decode_text, find_sibling, read_header, write_output
from contourtools.formats.raster import aux_xml, esri_header
from contourtools.formats.raster import band as rasters
from contourtools.formats.raster.band import choose_nodata_value, mask_nodata
from contourtools.formats.raster.esri_header import Header
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.memory import require_bytes, require_memory

_BYTES_A_CELL = 12  # of memory, to read one
_BYTES_A_WRITTEN_CELL = 90  # and to read one from text
_LONGEST_CELL = 40  # in characters
_VOID_WORDS = ("*", "null", "na")
_GREATEST_WHOLE_HEIGHT = 1e8  # the bits of any float above 1e-35, read as a whole number, make more than this
_DEEPEST_SEA = -12_000  # in metres
_SIGNED_MARKERS = (-32768, -32767, -9999)


def is_ascii_grid(data: bytes) -> bool:
    """Whether a file begins as an ESRI ASCII grid."""
    return esri_header.starts_with_header(decode_text(data[:2048]))


def decode_ascii(source: InputFile, nodata: float | None = None) -> Grid:
    """Read an ESRI ASCII grid."""
    header = Header.above_cells(decode_text(source.data))
    rows, columns = header.shape()
    require_memory(rows, columns, _BYTES_A_WRITTEN_CELL)
    if len(header.rest) > _LONGEST_CELL * rows * columns:  # then the header says nothing of the need
        require_bytes(_BYTES_A_WRITTEN_CELL * len(header.rest) / 2, "reading its cells", "is its header wrong?")
    text = re.sub("#.*", "", header.rest)
    if (marker := header.words.get("nodata_value", "")).lower() in _VOID_WORDS:
        text = text.replace(marker, "nan")
        header.words["nodata_value"] = "nan"
    try:
        cells = np.array(_cell_words(text, rows * columns), dtype=np.float64)
    except ValueError as error:
        raise DataError(f"a cell is not a number ({error})") from error
    if cells.size != rows * columns:
        raise DataError(f"it has {cells.size:,} cells, and its header calls for {columns} x {rows}; is it cut short?")
    return _grid_of(cells, header, source, nodata)


def decode_binary(source: InputFile, nodata: float | None = None) -> Grid:
    """Read raw cells by the .hdr file beside them."""
    path = source.sibling(".hdr")
    if path is None:
        raise DataError("raw cells need a header, and there is no .hdr file beside them")
    header = Header.of_file(read_header(path))
    if not header.words:
        raise DataError(f"{path.name} is empty, or is not a header; get a fresh copy")
    rows, columns = header.shape()
    dtype = _cell_type(header, source)
    require_memory(rows, columns, _BYTES_A_CELL)
    if header.number("nbands", default=1) != 1:
        raise DataError(f"it has {header.words['nbands']} bands; expected one")
    skip = header.number("skipbytes", default=0)
    if skip < 0 or len(source.data) != skip + rows * columns * dtype.itemsize:
        raise DataError(f"it has {len(source.data):,} bytes, and {path.name} calls for {columns} x {rows} {dtype.name}")
    cells = np.frombuffer(source.data, dtype, offset=int(skip))
    if dtype.name == "int16" and "pixeltype" not in header.words and _is_unsigned(cells, header):
        cells = cells.astype(np.uint16)
    grid = _grid_of(cells, header, source, nodata)
    if dtype.kind == "i" and "pixeltype" not in header.words and (np.abs(grid.values) > _GREATEST_WHOLE_HEIGHT).any():
        raise DataError(
            f"the cells make no sense as whole numbers; if they are not, add PIXELTYPE FLOAT to {path.name}"
        )
    return grid


def write(grid: Grid, path: Path) -> None:
    """Write the format of the suffix. The cells take their name last, so that Make never finds them alone."""
    suffix = path.suffix.lower()
    marker = choose_nodata_value(grid.values)
    with atomic_outputs():
        prj.write_prj(path, grid.georeference.crs)
        if suffix == ".asc":
            write_output(path, _ascii(grid, marker))
        else:
            _save_header(grid, path, marker)
            write_output(path, [np.nan_to_num(grid.values, nan=marker).astype("<f4").data])


def _ascii(grid: Grid, marker: int) -> Chunks:
    yield _lines(_corner_header(grid) | {"NODATA_value": marker})
    for row in grid.values:
        yield (" ".join(row.astype(str).tolist()).replace("nan", str(marker)) + "\n").encode()


def _save_header(grid: Grid, path: Path, marker: int) -> None:
    """The .hdr of little-endian float32 cells. A .flt and a .bil of one stem share it."""
    is_flt = path.suffix.lower() == ".flt"
    twin, old = find_sibling(path, ".bil" if is_flt else ".flt"), find_sibling(path, ".hdr")
    if twin and old and old.read_bytes() not in (_binary_header(grid, marker, flt) for flt in (False, True)):
        warn(f"{twin.name} shares its header with {path.name}, and will now be misread; write it again")
    write_output(old or path.with_suffix(".hdr"), [_binary_header(grid, marker, is_flt)])


def _binary_header(grid: Grid, marker: int, is_flt: bool) -> bytes:
    georeference = grid.georeference
    if is_flt and georeference.cell_width == georeference.cell_height:
        header = _corner_header(grid) | {"NODATA_value": marker, "byteorder": "LSBFIRST"}
    else:
        x, y = georeference.to_map(0.0, 0.0)
        header = {"BYTEORDER": "I", "LAYOUT": "BIL", "NROWS": grid.shape[0], "NCOLS": grid.shape[1], "NBANDS": 1}
        header |= {"NBITS": 32, "PIXELTYPE": "FLOAT", "ULXMAP": x, "ULYMAP": y}
        header |= {"XDIM": georeference.cell_width, "YDIM": georeference.cell_height, "NODATA": marker}
    return _lines(header | ({"ZUNITS": grid.unit} if grid.unit else {}))


def _cell_words(text: str, count: int) -> list[str]:
    """Commas are decimal marks, unless they alone stand between the cells of a row, as a spreadsheet saves them."""
    words = esri_header.replace_decimal_commas(text).replace(";", " ").split()
    if "," not in text or re.search(r"[0-9][ \t;]+[-0-9]", text):
        return words
    return words if len(words) == count and "." not in text and ", " not in text else text.replace(",", " ").split()


def _cell_type(header: Header, source: InputFile) -> np.dtype[np.generic]:
    order = ">" if header.words.get("byteorder", "I").upper().startswith("M") else "<"
    named_flt = source.name.lower().removesuffix(".gz").endswith(".flt")
    is_flt = named_flt or ("nbits" not in header.words and "cellsize" in header.words)
    kind = header.words.get("pixeltype", "FLOAT" if is_flt else "").upper()
    bits = header.number("nbits", default=32 if kind == "FLOAT" else 8)
    if bits not in ((32, 64) if kind == "FLOAT" else (8, 16, 32)):
        raise DataError(f"the header gives cells of {bits:g} bits, which cannot be read")
    letter = {"FLOAT": "f", "SIGNEDINT": "i", "UNSIGNEDINT": "u"}.get(kind, "u" if bits == 8 else "i")
    return np.dtype(f"{order}{letter}{int(bits) // 8}")


def _is_unsigned(cells: Array, header: Header) -> bool:
    """Whether 16-bit cells of no stated type are unsigned, as ESRI says, and not signed, as in GTOPO30.

    They are signed if the void is negative, or if that makes them heights which could be and which vary less.
    """
    declared = header.number("nodata_value", "nodata", default=0)
    if not 0 <= declared < 2**15:
        return declared > 0
    heights = cells[~np.isin(cells, _SIGNED_MARKERS)]
    if heights.min(initial=0) >= _DEEPEST_SEA:
        return False
    return int(np.ptp(heights.astype(np.uint16))) <= int(heights.max()) - int(heights.min())


def _grid_of(cells: Array, header: Header, source: InputFile, nodata: float | None) -> Grid:
    band = aux_xml.read_band_metadata(source)
    projection = _read_projection(source)
    declared = header.number("nodata_value", "nodata", default=np.nan if band.nodata is None else band.nodata)
    values = mask_nodata(cells.reshape(header.shape()), declared, nodata, text=is_ascii_grid(source.data))
    heights = rasters.apply_scale(values, band.scale, band.offset, whole=cells.dtype.kind != "f")
    unit = rasters.parse_band_unit(band.unit or header.words.get("zunits")) or projection.height_unit
    return Grid(heights, _georeference(header, projection), unit=unit)


def _georeference(header: Header, projection: prj.Projection) -> Georeference:
    width, height = header.number("cellsize", "dx", "xdim"), header.number("cellsize", "dy", "ydim")
    west = header.number("xllcorner", "xllcenter", "ulxmap") - (0 if "xllcorner" in header.words else width / 2)
    if "ulymap" in header.words:
        north = header.number("ulymap") + height / 2
    else:
        south = header.number("yllcorner", "yllcenter") - (0 if "yllcorner" in header.words else height / 2)
        north = south + header.shape()[0] * height
    return Georeference(west, north, width, height, crs=projection.crs, unit=projection.ground_unit)


def _read_projection(source: InputFile) -> prj.Projection:
    path = source.sibling(".prj")
    return prj.parse_prj(read_header(path), path.name) if path else prj.Projection()


def _corner_header(grid: Grid) -> dict[str, object]:
    width, height = grid.georeference.cell_width, grid.georeference.cell_height
    cell = {"cellsize": width} if width == height else {"dx": width, "dy": height}
    west, south, _, _ = grid.bounds
    return {"ncols": grid.shape[1], "nrows": grid.shape[0], "xllcorner": west, "yllcorner": south, **cell}


def _lines(header: dict[str, object]) -> bytes:
    return "".join(f"{key:<14}{value}\n" for key, value in header.items()).encode()
