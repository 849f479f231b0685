"""ESRI's grids: ASCII (.asc), and raw cells beside a header (.flt, .bil). The CRS is in a .prj file beside them."""

import re
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import ContourtoolsError, DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.units import length_unit_named
from contourtools.crs import systems
from contourtools.formats import prj
from contourtools.formats.files import Chunks, Source, decode_text, read_header
from contourtools.formats.raster import esri_header
from contourtools.formats.raster.esri_header import Header
from contourtools.formats.raster.voids import free_marker, with_voids
from contourtools.runtime.limits import require_bytes, require_memory

_BYTES_A_CELL, _BYTES_A_WRITTEN_CELL = 12, 90  # of memory, to read one
_LONGEST_CELL = 40  # in characters
_VOID_WORDS = ("*", "null", "na")
_GREATEST_WHOLE_HEIGHT = 1e8


def is_ascii(data: bytes) -> bool:
    return esri_header.begins(decode_text(data[:2048]))


def decode_ascii(source: Source, nodata: float | None = None) -> Grid:
    header = Header.above_cells(decode_text(source.data))
    rows, columns = header.shape()
    require_memory(rows, columns, _BYTES_A_WRITTEN_CELL)
    if len(header.rest) > _LONGEST_CELL * rows * columns:  # then the header says nothing of the need
        require_bytes(_BYTES_A_WRITTEN_CELL * len(header.rest) / 2, "reading its cells", "is its header wrong?")
    text = re.sub("#.*", "", header.rest)
    if (marker := header.words.get("nodata_value", "")).lower() in _VOID_WORDS:
        text, header.words["nodata_value"] = text.replace(marker, "nan"), "nan"
    try:
        cells = np.array(_cell_words(text, rows * columns), dtype=np.float64)
    except ValueError as error:
        raise DataError(f"a cell is not a number ({error})") from error
    if cells.size != rows * columns:
        raise DataError(f"it has {cells.size:,} cells, and its header calls for {columns} x {rows}; is it cut short?")
    return _grid_of(cells, header, source, nodata)


def decode_binary(source: Source, nodata: float | None = None) -> Grid:
    path = source.sibling(".hdr")
    if path is None:
        raise DataError("raw cells need a header, and there is no .hdr file beside them")
    header = Header.of_file(read_header(path))
    (rows, columns), dtype = header.shape(), _cell_type(header, source)
    require_memory(rows, columns, _BYTES_A_CELL)
    if header.number("nbands", default=1) != 1:
        raise DataError(f"it has {header.words['nbands']} bands; expected one")
    skip = header.number("skipbytes", default=0)
    if skip < 0 or len(source.data) != skip + rows * columns * dtype.itemsize:
        raise DataError(f"it has {len(source.data):,} bytes, and {path.name} calls for {columns} x {rows} {dtype.name}")
    grid = _grid_of(np.frombuffer(source.data, dtype, offset=int(skip)), header, source, nodata)
    if dtype.kind == "i" and "pixeltype" not in header.words and (np.abs(grid.values) > _GREATEST_WHOLE_HEIGHT).any():
        raise DataError(
            f"the cells make no sense as whole numbers; if they are not, add PIXELTYPE FLOAT to {path.name}"
        )
    return grid


def encode_ascii(grid: Grid) -> Chunks:
    marker = free_marker(grid.values)
    yield _lines(_corner_header(grid) | {"NODATA_value": marker})
    for row in grid.values:
        yield (" ".join(row.astype(str).tolist()).replace("nan", str(marker)) + "\n").encode()


def encode_binary(grid: Grid, suffix: str) -> tuple[Chunks, bytes]:
    """Little-endian float32 cells, and the header that goes with a file of this suffix."""
    georeference, marker = grid.georeference, free_marker(grid.values)
    if suffix == ".flt" and georeference.cell_width == georeference.cell_height:
        header = _corner_header(grid) | {"NODATA_value": marker, "byteorder": "LSBFIRST"}
    else:
        x, y = georeference.to_map(0.0, 0.0)
        header = {"BYTEORDER": "I", "LAYOUT": "BIL", "NROWS": grid.shape[0], "NCOLS": grid.shape[1], "NBANDS": 1}
        header |= {"NBITS": 32, "PIXELTYPE": "FLOAT", "ULXMAP": x, "ULYMAP": y}
        header |= {"XDIM": georeference.cell_width, "YDIM": georeference.cell_height, "NODATA": marker}
    header |= {"ZUNITS": grid.unit} if grid.unit else {}
    return [np.nan_to_num(grid.values, nan=marker).astype("<f4").data], _lines(header)


def projection_file(grid: Grid, path: Path) -> bytes | None:
    """The text of the .prj that goes with a grid, if it has a CRS."""
    name = grid.georeference.crs
    if not name or "[" in name:
        return name.encode() if name else None
    try:
        return systems.parsed(name).to_wkt("WKT1_ESRI").encode()
    except (ContourtoolsError, ValueError) as error:
        warn(f"{path} gets no .prj file: {error}")
        return None


def _cell_words(text: str, count: int) -> list[str]:
    """Commas are decimal marks, unless they alone stand between the cells of a row, as a spreadsheet saves them."""
    words = esri_header.with_points(text).replace(";", " ").split()
    if "," not in text or re.search(r"[0-9][ \t;]+[-0-9]", text):
        return words
    return words if len(words) == count and "." not in text and ", " not in text else text.replace(",", " ").split()


def _cell_type(header: Header, source: Source) -> np.dtype[np.generic]:
    order = ">" if header.words.get("byteorder", "I").upper().startswith("M") else "<"
    named_flt = source.name.lower().removesuffix(".gz").endswith(".flt")
    is_flt = named_flt or ("nbits" not in header.words and "cellsize" in header.words)
    kind = header.words.get("pixeltype", "FLOAT" if is_flt else "").upper()
    bits = header.number("nbits", default=32 if kind == "FLOAT" else 8)
    if bits not in ((32, 64) if kind == "FLOAT" else (8, 16, 32)):
        raise DataError(f"the header gives cells of {bits:g} bits, which cannot be read")
    # With no PIXELTYPE, as in GTOPO30, wide cells are signed heights.
    letter = {"FLOAT": "f", "SIGNEDINT": "i", "UNSIGNEDINT": "u"}.get(kind, "u" if bits == 8 else "i")
    return np.dtype(f"{order}{letter}{int(bits) // 8}")


def _grid_of(cells: Array, header: Header, source: Source, nodata: float | None) -> Grid:
    declared = header.number("nodata_value", "nodata", default=np.nan)
    values = with_voids(cells.reshape(header.shape()), declared, nodata, text=is_ascii(source.data))
    width, height = header.number("cellsize", "dx", "xdim"), header.number("cellsize", "dy", "ydim")
    west = header.number("xllcorner", "xllcenter", "ulxmap") - (0 if "xllcorner" in header.words else width / 2)
    if "ulymap" in header.words:
        north = header.number("ulymap") + height / 2
    else:
        south = header.number("yllcorner", "yllcenter") - (0 if "yllcorner" in header.words else height / 2)
        north = south + len(values) * height
    stated = _read_projection(source)
    georeference = Georeference(west, north, width, height, crs=stated.crs, unit=stated.ground_unit)
    return Grid(values, georeference, unit=length_unit_named(header.words.get("zunits")) or stated.height_unit)


def _read_projection(source: Source) -> prj.Projection:
    path = source.sibling(".prj")
    return prj.parse(read_header(path), path.name) if path else prj.Projection()


def _corner_header(grid: Grid) -> dict[str, object]:
    width, height = grid.georeference.cell_width, grid.georeference.cell_height
    cell = {"cellsize": width} if width == height else {"dx": width, "dy": height}
    west, south, _, _ = grid.bounds
    return {"ncols": grid.shape[1], "nrows": grid.shape[0], "xllcorner": west, "yllcorner": south, **cell}


def _lines(header: dict[str, object]) -> bytes:
    return "".join(f"{key:<14}{value}\n" for key, value in header.items()).encode()
