"""The two lossy modes: as near as a number of bytes allows, and as small as a greatest error allows."""

import math
from dataclasses import dataclass

import numpy as np

from contourtools._kernels.lifting import round_surface
from contourtools.compression import embedded, fields, lossless, tiles, wavelet
from contourtools.compression.infill import filled
from contourtools.compression.lattice import LARGEST_NUMBER, Lattice
from contourtools.compression.methods import Method
from contourtools.core.arrays import Array, Floats, Indices, Mask

MOST_BITS = 64  # a cell, which no complete code comes near
_FRACTION_BITS = 8  # the wavelet works in 256ths of a lattice's spacing
_LARGEST_QUANTUM, _LONGEST_STRIDE = 2**34, 2**25
_QUANTUM_SHARE = 0.85  # of a stride: on rough ground, a finer surface costs more than it saves in corrections
_COARSENINGS = 1, 1.8  # of that quantum, tried in turn
_FEW_CORRECTIONS = 0.1  # of the size of the surface: with more, a coarser one will not pay
_WAVELET_RATE = 1.5  # bits a cell, above which rounding beats a surface and its corrections


@dataclass(frozen=True)
class _Range:
    """The part of a lattice that a grid spans. No value is decoded outside it."""

    lattice: Lattice
    least: int
    greatest: int

    @classmethod
    def of(cls, lattice: Lattice, values: Floats) -> "_Range":
        ends = np.array([values.min(), values.max()] if values.size else [0, 0], np.float32)
        return cls(lattice, *lattice.numbers(ends).tolist())

    @classmethod
    def read(cls, reader: fields.Reader) -> "_Range":
        lattice, least = Lattice.read(reader), reader.integer(-LARGEST_NUMBER, LARGEST_NUMBER)
        return cls(lattice, least, reader.integer(least, LARGEST_NUMBER))

    def __bytes__(self) -> bytes:
        return bytes(self.lattice) + fields.integer(self.least) + fields.integer(self.greatest)

    def values(self, strides: Array, stride: int, surface: Array | None = None) -> Floats:
        """The values that lie so many strides from a surface, or else from 0. The strides are overwritten."""
        furthest = 2 * LARGEST_NUMBER // stride + 1  # which is beyond the range, and yet within 32 bits
        numbers = strides.clip(-furthest, furthest, out=strides)
        numbers *= stride
        if surface is not None:
            numbers += surface
        return self.lattice.values(numbers.clip(self.least, self.greatest, out=numbers))


@dataclass(frozen=True)
class _Scale:
    """What is taken from every cell before the wavelet, and what its coefficients are then counted in."""

    mean: int
    quantum: int

    @classmethod
    def read(cls, reader: fields.Reader) -> "_Scale":
        return cls(reader.integer(-LARGEST_NUMBER, LARGEST_NUMBER), reader.count(1, _LARGEST_QUANTUM))

    def __bytes__(self) -> bytes:
        return fields.integer(self.mean) + fields.count(self.quantum)

    def surface(self, coefficients: Indices, span: _Range) -> Array:
        """The lattice numbers that coefficients give. The coefficients are overwritten."""
        wavelet.synthesise(coefficients)
        numbers = np.empty(coefficients.shape, np.int32)
        round_surface(numbers, coefficients, _FRACTION_BITS, self.mean, span.least, span.greatest)
        return numbers


def encode_progressive(values: Floats, known: Mask, room: int) -> bytes:
    """A progressive code of at most `room` bytes, unless that is too little for the fields before the code."""
    span = _Range.of(Lattice.finest(values), values[known])
    scale, coefficients = _analysed(span.lattice, values, known, 1 << _FRACTION_BITS)
    head = bytes(Method.PROGRESSIVE) + bytes(span) + bytes(scale)
    return head + embedded.encode(coefficients, scale.quantum, max(room - len(head), 0))[0]


def decode_progressive(reader: fields.Reader, known: Mask, most: int) -> Floats:
    """Decode from no more than the first `most` bytes of the content."""
    span, scale = _Range.read(reader), _Scale.read(reader)
    wanted = max(most - reader.position, 0)
    code = reader.take(reader.remaining)[:wanted]
    coefficients = embedded.decode(code, scale.quantum, known.shape, reader.version)
    return span.lattice.values(scale.surface(coefficients, span))


def encode_bounded(values: Floats, known: Mask, max_error: float) -> bytes:
    """The smallest of the codes that could win: rounding, a corrected wavelet surface, or no loss at all."""
    table = lossless.distinct(values, known)
    lattice, tolerance = _tolerance(table, max_error)
    codes = []
    if tolerance > 0:
        span = _Range.of(lattice, table)
        stride = 2 * tolerance + 1
        codes.append(_encode_rounded(values, known, span, stride))
        if 8 * len(codes[0]) < _WAVELET_RATE * np.count_nonzero(known):
            codes.append(_encode_corrected(values, known, span, stride))
    if not codes or lossless.usual_gap(table) > max_error:
        codes.append(lossless.encode(values, known))
    return min(codes, key=len)


def decode_rounded(reader: fields.Reader, known: Mask) -> Floats:
    span, stride = _Range.read(reader), reader.count(1, _LONGEST_STRIDE)
    return span.values(tiles.decode_numbers(reader, known), stride)


def decode_corrected(reader: fields.Reader, known: Mask) -> Floats:
    span, stride, scale = _Range.read(reader), reader.count(1, _LONGEST_STRIDE), _Scale.read(reader)
    coefficients = embedded.decode(reader.blob(), scale.quantum, known.shape, reader.version)
    surface = scale.surface(coefficients, span)
    return span.values(tiles.decode_corrections(reader, surface, known, stride), stride, surface)


def _tolerance(table: Floats, max_error: float) -> tuple[Lattice, int]:
    """A lattice whose points are exact floats, and how many of them a cell may be from its nearest one.

    Whole numbers stay whole. Other values lose up to half a spacing on the way to the lattice.
    """
    finest = Lattice.finest(table)
    max_error = min(max_error, 2**23 * finest.spacing)
    if finest.exponent <= 0 and (table == np.rint(table)).all():
        return Lattice(0), math.floor(max_error)
    lattice = Lattice(max(math.frexp(max_error)[1] - 10, finest.exponent))
    if np.isinf(lattice.values(lattice.numbers(table[[0, -1]]))).any():  # the greatest floats must not round up
        lattice = finest
    return lattice, math.floor(max_error / lattice.spacing - 0.5)


def _encode_rounded(values: Floats, known: Mask, span: _Range, stride: int) -> bytes:
    strides = tiles.encode_numbers((span.lattice.numbers(values) + stride // 2) // stride, known)
    return bytes(Method.ROUNDED) + bytes(span) + fields.count(stride) + strides


def _encode_corrected(values: Floats, known: Mask, span: _Range, stride: int) -> bytes:
    """On smooth ground a fine surface needs hardly a correction, so a coarser one is tried too."""
    finest, coefficients = _analysed(span.lattice, values, known, int(_QUANTUM_SHARE * (stride << _FRACTION_BITS)))

    def layers(scale: _Scale) -> tuple[bytes, bytes]:
        code, estimates = embedded.encode(coefficients, scale.quantum, values.size * MOST_BITS // 8 + 256)
        surface = scale.surface(estimates, span)
        strides = (span.lattice.numbers(values) - surface + stride // 2) // stride
        return code, tiles.encode_corrections(strides, surface, known, stride)

    codes = []
    for coarsening in _COARSENINGS:
        scale = _Scale(finest.mean, min(int(coarsening * finest.quantum), _LARGEST_QUANTUM))
        code, corrections = layers(scale)
        codes.append(bytes(scale) + fields.blob(code) + corrections)
        if len(corrections) > _FEW_CORRECTIONS * len(code):
            break
    return bytes(Method.CORRECTED) + bytes(span) + fields.count(stride) + min(codes, key=len)


def _analysed(lattice: Lattice, values: Floats, known: Mask, quantum: int) -> tuple[_Scale, Indices]:
    """The coefficients, and a scale with this quantum, or a greater one if they would not fit in their planes."""
    mean = int(lattice.numbers(values).sum(dtype=np.int64)) // max(int(np.count_nonzero(known)), 1)
    coefficients = np.rint(filled(lattice.positions(values) - mean, known) * (1 << _FRACTION_BITS)).astype(np.int64)
    wavelet.analyse(coefficients)
    return _Scale(mean, max(quantum, (int(np.abs(coefficients).max()) >> embedded.PLANES) + 1)), coefficients
