"""Lossless coding. Each method maps the floats to integers that vary as smoothly as the terrain.

Here, as in the lossy modes, the encoder's `values` are 0 wherever `known` is false.
"""

import math
from dataclasses import dataclass

import numpy as np

from contourtools.compression import tile_coder
from contourtools.compression.container import VERSION, FieldReader, Method, make_damage_error, pack_count, pack_integer
from contourtools.core.arrays import Array, Doubles, Floats, Mask

MAX_INTEGER = 2**25  # the largest magnitude that the integer coder accepts
_STEP_BITS = 37  # so that an integer times a step fits in 63 bits
_MIN_EXPONENT, _MAX_EXPONENT = -126, 127  # of a float32
_MIN_CELLS_PER_ENTRY = 4  # with fewer, a lookup table costs more than it saves
_TABLE_COLUMNS = 256  # fixed by the format
_MIN_TABLE_GAP = 1.5  # lattice spacings: values that lie closer together gain nothing from a table


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced values: the integer n stands for the float32 nearest to n * step * 2**exponent."""

    exponent: int
    step: int = 1

    @classmethod
    def from_decimal_places(cls, places: int) -> "Lattice":
        """Return the lattice whose spacing is 10**-places."""
        bits = _STEP_BITS - 1 + (10**places).bit_length()
        return cls(-bits, (2**bits + 10**places // 2) // 10**places)

    @classmethod
    def find_finest(cls, values: Floats) -> "Lattice":
        """Return the finest binary lattice whose points, up to the largest value, are all float32."""
        return cls(max(math.frexp(float(np.abs(values).max()))[1] - 24, _MIN_EXPONENT))

    @classmethod
    def read(cls, reader: FieldReader) -> "Lattice":
        return cls(reader.read_integer(_MIN_EXPONENT, _MAX_EXPONENT), reader.read_count(1, 2**_STEP_BITS))

    def __bytes__(self) -> bytes:
        return pack_integer(self.exponent) + pack_count(self.step)

    @property
    def spacing(self) -> float:
        """The difference between adjacent lattice values."""
        return math.ldexp(self.step, self.exponent)

    def divide_by_spacing(self, values: Floats) -> Doubles:
        """Express values in lattice spacings, without rounding."""
        return np.divide(values, self.spacing, dtype=np.float64)

    def quantise(self, values: Floats) -> Array:
        """Return the integer index of the lattice point nearest to each value."""
        return np.rint(self.divide_by_spacing(values)).astype(np.int32)

    def dequantise(self, integers: Array) -> Floats:
        """Convert lattice indices to floats. The only rounding is that of an integer to 24 bits."""
        products = integers if self.step == 1 else np.multiply(integers, self.step, dtype=np.int64)
        with np.errstate(over="ignore"):
            return np.multiply(products, np.float32(2.0**self.exponent), dtype=np.float32)

    def is_exact_for(self, values: Floats) -> bool:
        """Return True if quantising and dequantising gives the values back bit for bit."""
        restored = self.dequantise(self.quantise(values))
        return np.array_equal(restored.view(np.uint32), values.view(np.uint32))


def encode_lossless(values: Floats, known: Mask) -> bytes:
    """Encode values bit for bit, directly or through a lookup table, whichever is smaller."""
    table = find_distinct_values(values, known)
    lattice = _find_exact_lattice(table)
    codes = [_encode_directly(values, known, lattice)]
    max_entries = min(int(np.count_nonzero(known)) // _MIN_CELLS_PER_ENTRY, MAX_INTEGER)
    min_gap = _MIN_TABLE_GAP * (lattice or Lattice.find_finest(table)).spacing
    if len(table) <= max_entries and compute_median_gap(table) > min_gap:
        codes.append(_encode_by_table(values, known, table, lattice))
    return min(codes, key=len)


def decode_lossless(reader: FieldReader, known: Mask, method: Method) -> Floats:
    """Decode values that were stored by the lattice, floats or table method."""
    if method is Method.TABLE:
        return _decode_by_table(reader, known)
    lattice, integers = Lattice.read(reader), tile_coder.decode_integers(reader, known)
    values = lattice.dequantise(integers)
    if method is Method.FLOATS:
        low_bits = tile_coder.decode_low_bits(reader, integers, known)
        return (values.view(np.uint32) | low_bits).view(np.float32)
    return values


def find_distinct_values(values: Floats, known: Mask) -> Floats:
    """Return the sorted distinct known values, with -0 apart from 0; just [0] if none is known."""
    keys = np.sort(_make_sort_keys((values[known] if known.any() else values).ravel()))
    return _make_sort_keys(keys[np.append(True, keys[1:] != keys[:-1])]).view(np.float32)


def compute_median_gap(table: Floats) -> float:
    """Return the median difference between consecutive sorted values."""
    gaps = np.sort(np.diff(table.astype(np.float64)))
    return float(gaps[len(gaps) // 2]) if gaps.size else 0.0


def _find_exact_lattice(values: Floats) -> Lattice | None:
    """Return the coarsest binary or decimal lattice that holds the values bit for bit, if any."""
    finest = Lattice.find_finest(values)
    used_bits = int(np.bitwise_or.reduce(finest.quantise(values)))
    binary = Lattice(finest.exponent + max((used_bits & -used_bits).bit_length() - 1, 0))
    decimals = map(Lattice.from_decimal_places, range(1, 7))
    coarser = [lattice for lattice in decimals if lattice.spacing > binary.spacing]
    return next((lattice for lattice in [*coarser, binary] if lattice.is_exact_for(values)), None)


def _make_sort_keys(values: Array) -> Array:
    """Map float32 bits to int32 keys that sort as the floats do. The mapping is its own inverse."""
    bits = values.view(np.int32)
    return bits ^ (bits >> 31 & 0x7FFFFFFF)


def _encode_directly(values: Floats, known: Mask, lattice: Lattice | None) -> bytes:
    """Encode values as indices on an exact lattice, or without one as fixed point plus low bits."""
    if lattice:
        return bytes(Method.LATTICE) + bytes(lattice) + tile_coder.encode_integers(lattice.quantise(values), known)
    # Floats are denser near zero, so their bits are not linear in height. Predict in fixed point.
    lattice = Lattice.find_finest(values)
    integers = lattice.divide_by_spacing(values).astype(np.int32)
    low_bits = values.view(np.uint32) ^ lattice.dequantise(integers).view(np.uint32)
    layers = tile_coder.encode_integers(integers, known), tile_coder.encode_low_bits(low_bits, integers, known)
    return b"".join([bytes(Method.FLOATS), bytes(lattice), *layers])


def _lay_out_table(size: int, version: int) -> Mask:
    """Return the mask of a grid whose first `size` cells hold a lookup table.

    Version 1 uses one row. Later versions fold it into rows, which can be decoded in parallel.
    """
    columns = size if version == 1 else min(size, _TABLE_COLUMNS)
    rows = -(-size // columns)
    return np.arange(rows * columns).reshape(rows, columns) < size


def _encode_by_table(values: Floats, known: Mask, table: Floats, lattice: Lattice | None) -> bytes:
    """Encode the sorted table of distinct values, and then each cell's index in it."""
    layout = _lay_out_table(len(table), VERSION)
    folded = np.zeros(layout.shape, np.float32)
    folded[layout] = table
    entries = _encode_directly(folded, layout, lattice)
    ranks = np.searchsorted(_make_sort_keys(table), _make_sort_keys(values))
    return bytes(Method.TABLE) + pack_count(len(table)) + entries + tile_coder.encode_integers(ranks, known)


def _decode_by_table(reader: FieldReader, known: Mask) -> Floats:
    size = reader.read_count(1, known.size)
    layout = _lay_out_table(size, reader.version)
    method = Method(reader.read_count(Method.LATTICE, Method.FLOATS))
    table = decode_lossless(reader, layout, method)[layout]
    ranks = tile_coder.decode_integers(reader, known)
    if ranks.min() < 0 or ranks.max() >= size:
        raise make_damage_error("a cell's index is outside the table of values")
    return table[ranks]
