"""Values bit for bit. Each method turns them into whole numbers that vary as smoothly as the ground does.

Here, as in the other modes, the encoder's `values` hold 0 wherever `known` is false.
"""

import numpy as np

from contourtools.compression import fields, tiles
from contourtools.compression.lattice import LARGEST_NUMBER, Lattice, lattice_through
from contourtools.compression.methods import Method
from contourtools.core.arrays import Array, Floats, Mask

_CELLS_TO_AN_ENTRY = 4  # with fewer, a table costs more than it saves
_TABLE_COLUMNS = 256  # which the format fixes
_LEAST_GAP = 1.5  # spacings of the lattice: values that lie closer gain nothing from a table


def encode(values: Floats, known: Mask) -> bytes:
    table = distinct(values, known)
    lattice = lattice_through(table)
    codes = [_encode_directly(values, known, lattice)]
    few = len(table) <= min(int(np.count_nonzero(known)) // _CELLS_TO_AN_ENTRY, LARGEST_NUMBER)
    if few and usual_gap(table) > _LEAST_GAP * (lattice or Lattice.finest(table)).spacing:
        codes.append(_encode_by_table(values, known, table, lattice))
    return min(codes, key=len)


def decode(reader: fields.Reader, known: Mask, method: Method) -> Floats:
    if method is Method.TABLE:
        return _decode_by_table(reader, known)
    lattice, numbers = Lattice.read(reader), tiles.decode_numbers(reader, known)
    values = lattice.values(numbers)
    if method is Method.FLOATS:
        return (values.view(np.uint32) | tiles.decode_tails(reader, numbers, known)).view(np.float32)
    return values


def distinct(values: Floats, known: Mask) -> Floats:
    """The distinct values in order, with -0 apart from 0. A grid of voids gets 0 alone."""
    keys = np.sort(_ordered((values[known] if known.any() else values).ravel()))
    return _ordered(keys[np.append(True, keys[1:] != keys[:-1])]).view(np.float32)


def usual_gap(table: Floats) -> float:
    """The median step between sorted values."""
    gaps = np.sort(np.diff(table.astype(np.float64)))
    return float(gaps[len(gaps) // 2]) if gaps.size else 0.0


def _ordered(values: Array) -> Array:
    """Floats' bits as integers that sort as the floats do; its own inverse."""
    bits = values.view(np.int32)
    return bits ^ (bits >> 31 & 0x7FFFFFFF)


def _encode_directly(values: Floats, known: Mask, lattice: Lattice | None) -> bytes:
    if lattice:
        return bytes(Method.LATTICE) + bytes(lattice) + tiles.encode_numbers(lattice.numbers(values), known)
    # A float's bits are no measure of height, since they crowd toward zero. So it is predicted in fixed point.
    lattice = Lattice.finest(values)
    numbers = lattice.positions(values).astype(np.int32)
    tails = values.view(np.uint32) ^ lattice.values(numbers).view(np.uint32)
    layers = tiles.encode_numbers(numbers, known) + tiles.encode_tails(tails, numbers, known)
    return bytes(Method.FLOATS) + bytes(lattice) + layers


def _table_places(size: int, version: int) -> Mask:
    """The cells that hold a table. From version 2 on it is folded into rows, which are decoded side by side."""
    columns = size if version == 1 else min(size, _TABLE_COLUMNS)
    rows = -(-size // columns)
    return np.arange(rows * columns).reshape(rows, columns) < size


def _encode_by_table(values: Floats, known: Mask, table: Floats, lattice: Lattice | None) -> bytes:
    places = _table_places(len(table), fields.VERSION)
    folded = np.zeros(places.shape, np.float32)
    folded[places] = table
    entries = _encode_directly(folded, places, lattice)
    ranks = np.searchsorted(_ordered(table), _ordered(values))
    return bytes(Method.TABLE) + fields.count(len(table)) + entries + tiles.encode_numbers(ranks, known)


def _decode_by_table(reader: fields.Reader, known: Mask) -> Floats:
    size = reader.count(1, known.size)
    places = _table_places(size, reader.version)
    table = decode(reader, places, Method(reader.count(Method.LATTICE, Method.FLOATS)))[places]
    ranks = tiles.decode_numbers(reader, known)
    if ranks.min() < 0 or ranks.max() >= size:
        raise fields.damaged("a cell is not in its table of values")
    return table[ranks]
