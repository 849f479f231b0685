"""A grid to the bytes of a compressed file, and back."""

import math
import struct

import numpy as np

from contourtools.compression import container, fields, lossless, lossy, tiles
from contourtools.compression.methods import Method
from contourtools.core.arrays import Floats, Mask
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, default_georeference
from contourtools.runtime.memory import require_memory

_GEOREFERENCE = struct.Struct("<4d")
_LONGEST_SIDE = 2**31 - 1
_BYTES_A_CELL = 64  # the most memory that any method needs
_GUTTER_BYTES = 240  # more for each cell of the longer side, between the wavelet's subbands


def compress(grid: Grid, *, max_error: float | None = None, bits: float | None = None) -> bytes:
    """Compress a grid: losslessly, within an error, or to a size.

    By default the values are kept bit for bit. Voids, georeferencing, kind and unit are exact in every mode. Roles,
    source contours and history are not kept.

    Parameters
    ----------
    grid : Grid
        The grid to compress.
    max_error : float, optional
        The most that any value may change, in the unit of the values. Whole numbers stay whole.
    bits : float, optional
        The most that the whole file may take, in bits a cell, with void cells counted. The file is then progressive:
        any first part of it holds a coarser surface. If the header and the voids alone take more, there is a warning.

    Returns
    -------
    bytes
        The content of a `.ctz` file, which `decompress` and `read` take.

    Raises
    ------
    UsageError
        If both `max_error` and `bits` are given, or either is out of range.
    DataError
        If a mask or classes are to be compressed with loss, or the work does not fit in memory.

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
    check_mode(max_error, bits)
    if (max_error or bits) and grid.kind in ("mask", "classes"):
        raise DataError(f"the input's kind is '{grid.kind}', where a near value is a wrong one; compress it losslessly")
    _require_memory(*grid.shape)
    known = ~np.isnan(grid.values)
    values = np.where(known, grid.values, np.float32(0))
    head = _description(grid) + tiles.encode_voids(known)
    if bits:
        body = lossy.encode_progressive(values, known, container.capacity(_budget(bits, known)) - len(head))
    else:
        body = lossy.encode_bounded(values, known, float(max_error)) if max_error else lossless.encode(values, known)
    data = container.wrap(head + body)
    rate = 8 * len(data) / known.size
    log.info(f"{len(data):,} bytes, {rate:.4g} bits a cell, by the {Method(body[0]).name.lower()} method")
    if bits and len(data) > _budget(bits, known):
        warn(f"the header and voids alone take {rate:.3g} bits a cell, so every cell gets the mean; allow more bits")
    return data


def decompress(data: bytes, *, bits: float | None = None, partial: bool = False) -> Grid:
    """Turn a compressed file back into a grid, which is the same on every machine.

    Parameters
    ----------
    data : bytes
        The content of a `.ctz` file.
    bits : float, optional
        Use only the first so many bits a cell of a progressive file, for a coarser surface.
    partial : bool, default False
        Accept a progressive file that is cut short, and use it up to its last checksum.

    Returns
    -------
    Grid
        The values, with their georeferencing, kind and unit.

    Raises
    ------
    DataError
        If the file is damaged, or is cut short and `partial` is not given, or is to be read in part and is not
        progressive.
    UsageError
        If `bits` is not above 0.

    Examples
    --------
    >>> ct.decompress(ct.compress(ct.Grid([[1.5, 2], [np.nan, 4]]))).values.tolist()
    [[1.5, 2.0], [nan, 4.0]]
    """
    check_mode(None, bits)
    reader, whole = container.unwrap(bytes(memoryview(data)))
    if not whole and not partial:
        raise DataError(
            "the compressed file is cut short; get a fresh copy, or try 'decompress --partial' if it is progressive"
        )
    shape = reader.count(1, _LONGEST_SIDE), reader.count(1, _LONGEST_SIDE)
    _require_memory(*shape)
    georeference = Georeference(
        *_GEOREFERENCE.unpack(reader.take(_GEOREFERENCE.size)), crs=reader.text(), unit=reader.text()
    )
    georeference = plain if (plain := default_georeference(shape[0])) == georeference else georeference
    kind, unit = reader.text() or "", reader.text()
    known = tiles.decode_voids(reader, shape)
    values = _decode_values(reader, known, bits, whole)
    if reader.remaining or not (np.isfinite(values) | ~known).all():
        raise fields.damaged("its values are not well formed")
    values[~known] = np.nan
    return Grid(values, georeference, kind=kind, unit=unit)


def check_mode(max_error: float | None, bits: float | None) -> None:
    """Refuse options that are out of range, or do not go together."""
    if max_error is not None and bits is not None:
        raise UsageError("give --max-error or --bits, not both: one bounds the error, and the other the size")
    if max_error is not None and not 0 <= max_error < math.inf:
        raise UsageError(f"the greatest error is {max_error:g}; it must be a finite number, 0 or more")
    if bits is not None and not 0 < bits < math.inf:
        raise UsageError(f"the bits a cell are {bits:g}; they must be a finite number above 0")


def _require_memory(rows: int, columns: int) -> None:
    require_memory(rows, columns, _BYTES_A_CELL + _GUTTER_BYTES / min(rows, columns))


def _budget(bits: float, known: Mask) -> int:
    """The bytes that so many bits a cell come to, but no more than a complete code could take."""
    return int(min(float(bits) * known.size / 8, lossy.MOST_BITS * known.size / 8 + 2**20))


def _description(grid: Grid) -> bytes:
    georeference = grid.georeference
    corner = _GEOREFERENCE.pack(
        georeference.west, georeference.north, georeference.cell_width, georeference.cell_height
    )
    names = map(fields.text, (georeference.crs, georeference.unit, grid.kind, grid.unit))
    return b"".join([*map(fields.count, grid.shape), corner, *names])


def _decode_values(reader: fields.Reader, known: Mask, bits: float | None, whole: bool) -> Floats:
    method = Method(reader.count(0, max(Method)))
    if method is Method.PROGRESSIVE:
        most = container.capacity(_budget(bits, known)) if bits else len(reader.data)
        return lossy.decode_progressive(reader, known, most)
    if bits or not whole:
        raise DataError("only a progressive file, made by 'compress --bits', can be read in part; this one is not")
    if method is Method.ROUNDED:
        return lossy.decode_rounded(reader, known)
    if method is Method.CORRECTED:
        return lossy.decode_corrected(reader, known)
    return lossless.decode(reader, known, method)
