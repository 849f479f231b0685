"""`compress` and `decompress`: a grid to the bytes of a compressed file, and back."""

import math
import struct

import numpy as np

from contourtools.compression import container, lossless, lossy, tile_coder
from contourtools.compression.container import FieldReader, Method, pack_count, pack_text
from contourtools.core.arrays import Floats, Mask
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, default_georeference
from contourtools.runtime.memory import BytesPerCell, require_memory

_GEOREFERENCE = struct.Struct("<4d")
_MAX_SIDE = 2**31 - 1


def compress(grid: Grid, *, max_error: float | None = None, bits: float | None = None) -> bytes:
    """Compress a grid losslessly, within a maximum error, or to a given size.

    By default the values are kept bit for bit. Nodata cells, georeferencing, kind and unit are exact
    in every mode. Roles, source contours and history are not kept.

    Parameters
    ----------
    grid : Grid
        The grid to compress.
    max_error : float, optional
        The maximum change to any value, in the unit of the values. Whole numbers stay whole.
    bits : float, optional
        The maximum size of the whole file, in bits per cell, counting nodata cells. The file is then
        progressive: any prefix of it holds a coarser surface. Warns if the header and the nodata mask
        alone are larger.

    Returns
    -------
    bytes
        The content of a `.ctz` file, which `decompress` and `read` accept.

    Raises
    ------
    UsageError
        If both `max_error` and `bits` are given, or either is out of range.
    DataError
        If lossy compression is requested for a mask or classes, or the work does not fit in memory.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "DEM Compression".

    Examples
    --------
    >>> grid = ct.Grid(100 + 20 * np.sin(np.indices((60, 60)) / 9).sum(axis=0))
    >>> data = ct.compress(grid, max_error=0.5)
    >>> len(data) < grid.values.nbytes / 10
    True
    >>> bool(np.abs(ct.decompress(data).values - grid.values).max() <= 0.5)
    True
    """
    validate_lossy_options(max_error, bits)
    if (max_error or bits) and grid.kind in ("mask", "classes"):
        raise DataError(f"the input's kind is '{grid.kind}', which cannot be approximated; compress it losslessly")
    _require_codec_memory(*grid.shape)
    known = ~np.isnan(grid.values)
    values = np.where(known, grid.values, np.float32(0))
    place = grid.georeference
    transform = _GEOREFERENCE.pack(place.west, place.north, place.cell_width, place.cell_height)
    names = map(pack_text, (place.crs, place.unit, grid.kind, grid.unit))
    header = b"".join([*map(pack_count, grid.shape), transform, *names, tile_coder.encode_nodata_mask(known)])
    if bits:
        capacity = container.compute_capacity(_compute_byte_budget(bits, known.size))
        body = lossy.encode_progressive(values, known, capacity - len(header))
    elif max_error:
        body = lossy.encode_bounded(values, known, float(max_error))
    else:
        body = lossless.encode_lossless(values, known)
    data = container.wrap_content(header + body)
    rate = 8 * len(data) / known.size
    log.info(f"{len(data):,} bytes, {rate:.4g} bits per cell, by the {Method(body[0]).name.lower()} method")
    if bits and len(data) > _compute_byte_budget(bits, known.size):
        warn(f"the header and nodata mask alone take {rate:.3g} bits per cell, so only the mean is kept; raise `bits`")
    return data


def decompress(data: bytes, *, bits: float | None = None, partial: bool = False) -> Grid:
    """Decode a compressed file to a grid. The result is the same on every machine.

    Parameters
    ----------
    data : bytes
        The content of a `.ctz` file.
    bits : float, optional
        Decode only this many bits per cell of a progressive file, for a coarser surface.
    partial : bool, default False
        Accept a truncated progressive file, and decode it up to its last checksum.

    Returns
    -------
    Grid
        The values, with their georeferencing, kind and unit.

    Raises
    ------
    DataError
        If the file is damaged, or is truncated and `partial` is not set, or is to be read in part
        but is not progressive.
    UsageError
        If `bits` is not above 0.

    Examples
    --------
    >>> ct.decompress(ct.compress(ct.Grid([[1.5, 2], [np.nan, 4]]))).values.tolist()
    [[1.5, 2.0], [nan, 4.0]]
    """
    validate_lossy_options(None, bits)
    reader, is_complete = container.unwrap_content(bytes(memoryview(data)))
    if not is_complete and not partial:
        raise DataError(
            "the compressed file is cut short; get a fresh copy, or try `decompress.partial=True` if it is progressive"
        )
    shape = reader.read_count(1, _MAX_SIDE), reader.read_count(1, _MAX_SIDE)
    _require_codec_memory(*shape)
    transform = _GEOREFERENCE.unpack(reader.read_bytes(_GEOREFERENCE.size))
    georeference = Georeference(*transform, crs=reader.read_text(), unit=reader.read_text())
    georeference = plain if (plain := default_georeference(shape[0])) == georeference else georeference
    kind, unit = reader.read_text() or "", reader.read_text()
    known = tile_coder.decode_nodata_mask(reader, shape)
    values = _decode_values(reader, known, bits, is_complete)
    if reader.remaining or not (np.isfinite(values) | ~known).all():
        raise container.make_damage_error("its values are malformed")
    values[~known] = np.nan
    return Grid(values, georeference, kind=kind, unit=unit)


def validate_lossy_options(max_error: float | None, bits: float | None) -> None:
    """Raise UsageError if both options are given, or either is out of range."""
    if max_error is not None and bits is not None:
        raise UsageError("give `max_error` or `bits`, not both: one limits the error, and the other the size")
    if max_error is not None and not 0 <= max_error < math.inf:
        raise UsageError(f"`max_error` is {max_error:g}; it must be a finite number, 0 or more")
    if bits is not None and not 0 < bits < math.inf:
        raise UsageError(f"`bits` is {bits:g}; it must be a finite number above 0")


def _require_codec_memory(rows: int, columns: int) -> None:
    require_memory(rows, columns, BytesPerCell.COMPRESS + BytesPerCell.COMPRESS_GUTTER / min(rows, columns))


def _compute_byte_budget(bits: float, cells: int) -> int:
    """Convert bits per cell to a file size in bytes, capped at what a complete code could need."""
    return int(min(float(bits) * cells / 8, lossy.MAX_BITS_PER_CELL * cells / 8 + 2**20))


def _decode_values(reader: FieldReader, known: Mask, bits: float | None, is_complete: bool) -> Floats:
    """Read which compression method the file uses, and decode the cell values with it."""
    method = Method(reader.read_count(0, max(Method)))
    if method is Method.PROGRESSIVE:
        limit = container.compute_capacity(_compute_byte_budget(bits, known.size)) if bits else len(reader.data)
        return lossy.decode_progressive(reader, known, limit)
    if bits or not is_complete:
        raise DataError("only a progressive file, made with `compress.bits`, can be read in part; this is not one")
    if method is Method.ROUNDED:
        return lossy.decode_rounded(reader, known)
    if method is Method.CORRECTED:
        return lossy.decode_corrected(reader, known)
    return lossless.decode_lossless(reader, known, method)
