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
from contourtools.core.grid import Grid
from contourtools.runtime.limits import require_memory

_PLACE = struct.Struct("<4d")
_LONGEST_SIDE = 2**31 - 1
_BYTES_A_CELL = 64  # the most memory that any method needs
_GUTTER_BYTES = 240  # more for each cell of the longer side, between the wavelet's bands


def compress(grid: Grid, *, max_error: float | None = None, bits: float | None = None) -> bytes:
    """A compressed file that keeps a grid's values, voids, georeferencing, kind and unit.

    By default the values are kept bit for bit. With `max_error`, none changes by more than that. With `bits`, the
    whole file takes at most that many bits a cell, and is progressive. Voids are exact in every mode.
    """
    check_mode(max_error, bits)
    if (max_error or bits) and grid.kind in ("mask", "classes"):
        raise DataError(f"the input's kind is '{grid.kind}', where a near value is a wrong one; compress it losslessly")
    _require_memory(*grid.shape)
    known = ~np.isnan(grid.values)
    values, head = np.where(known, grid.values, np.float32(0)), _description(grid) + tiles.encode_voids(known)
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
    """The grid in a compressed file. A damaged file raises DataError.

    A progressive file also gives coarser grids: from its first `bits` a cell, or, with `partial`, from as much as
    is there of a file that is cut short.
    """
    check_mode(None, bits)
    content, whole = container.unwrap(bytes(memoryview(data)))
    if not whole and not partial:
        raise DataError(
            "the compressed file is cut short; get a fresh copy, or try 'decompress --partial' if it is progressive"
        )
    reader = fields.Reader(content)
    shape = reader.count(1, _LONGEST_SIDE), reader.count(1, _LONGEST_SIDE)
    _require_memory(*shape)
    georeference = Georeference(*_PLACE.unpack(reader.take(_PLACE.size)), crs=reader.text(), unit=reader.text())
    kind, unit = reader.text() or "", reader.text()
    known = tiles.decode_voids(reader, shape)
    values = _decode_values(reader, known, bits, whole)
    if reader.remaining or not (np.isfinite(values) | ~known).all():
        raise fields.damaged("its values are not well formed")
    return Grid(np.where(known, values, np.float32("nan")), georeference, kind=kind, unit=unit)


def check_mode(max_error: float | None, bits: float | None) -> None:
    if max_error is not None and bits is not None:
        raise UsageError("give --max-error or --bits, not both: one bounds the error, and the other the size")
    if max_error is not None and not 0 <= max_error < math.inf:
        raise UsageError(f"the greatest error is {max_error:g}; it must be a finite number, 0 or more")
    if bits is not None and not 0 < bits < math.inf:
        raise UsageError(f"the bits a cell are {bits:g}; they must be a finite number above 0")


def _require_memory(rows: int, columns: int) -> None:
    require_memory(rows, columns, _BYTES_A_CELL + _GUTTER_BYTES / min(rows, columns))


def _budget(bits: float, known: Mask) -> int:
    """In bytes. There is no point in allowing more than a complete code can take."""
    return int(min(float(bits) * known.size / 8, lossy.MOST_BITS * known.size / 8 + 2**20))


def _description(grid: Grid) -> bytes:
    place = grid.georeference
    corner = _PLACE.pack(place.west, place.north, place.cell_width, place.cell_height)
    names = map(fields.text, (place.crs, place.unit, grid.kind, grid.unit))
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
