"""The two lossy modes: the least error for a given size, and the least size for a maximum error."""

import math
from dataclasses import dataclass

import numpy as np

from contourtools._kernels.lifting import round_surface
from contourtools.compression import lossless, tile_coder, wavelet
from contourtools.compression.container import FieldReader, Method, pack_blob, pack_count, pack_integer
from contourtools.compression.lossless import MAX_INTEGER, Lattice
from contourtools.core.arrays import Array, Floats, Indices, Mask

MAX_BITS_PER_CELL = 64  # far more than any complete code takes
_FRACTION_BITS = 8  # the wavelet works in 256ths of a lattice spacing
_MAX_QUANTUM, _MAX_STRIDE = 2**34, 2**25  # a stride is a quantisation step, in lattice spacings
_QUANTUM_PER_STRIDE = 0.85  # on rough terrain, a finer surface costs more than it saves in corrections
_QUANTUM_FACTORS = 1, 1.8  # multiples of that quantum, tried in turn
_MAX_CORRECTION_FRACTION = 0.1  # of the surface's code size: with more, a coarser surface will not pay
_MAX_WAVELET_RATE = 1.5  # bits per cell, above which rounding beats a surface with corrections


@dataclass(frozen=True)
class _ValueRange:
    """The span of lattice indices that a grid covers. Decoded values are clipped to it."""

    lattice: Lattice
    minimum: int
    maximum: int

    @classmethod
    def from_values(cls, lattice: Lattice, values: Floats) -> "_ValueRange":
        ends = np.array([values.min(), values.max()] if values.size else [0, 0], np.float32)
        return cls(lattice, *lattice.quantise(ends).tolist())

    @classmethod
    def read(cls, reader: FieldReader) -> "_ValueRange":
        lattice, minimum = Lattice.read(reader), reader.read_integer(-MAX_INTEGER, MAX_INTEGER)
        return cls(lattice, minimum, reader.read_integer(minimum, MAX_INTEGER))

    def __bytes__(self) -> bytes:
        return bytes(self.lattice) + pack_integer(self.minimum) + pack_integer(self.maximum)

    def reconstruct(self, steps: Array, stride: int, surface: Array | None = None) -> Floats:
        """Return the floats at lattice index `surface + steps * stride`, clipped. Overwrites `steps`."""
        max_steps = 2 * MAX_INTEGER // stride + 1  # beyond the range, but still within 32 bits
        integers = steps.clip(-max_steps, max_steps, out=steps)
        integers *= stride
        if surface is not None:
            integers += surface
        return self.lattice.dequantise(integers.clip(self.minimum, self.maximum, out=integers))


@dataclass(frozen=True)
class _WaveletScale:
    """The mean that is removed before the transform, and the coefficients' quantisation step."""

    mean: int
    quantum: int

    @classmethod
    def read(cls, reader: FieldReader) -> "_WaveletScale":
        return cls(reader.read_integer(-MAX_INTEGER, MAX_INTEGER), reader.read_count(1, _MAX_QUANTUM))

    def __bytes__(self) -> bytes:
        return pack_integer(self.mean) + pack_count(self.quantum)

    def reconstruct_surface(self, coefficients: Indices, span: _ValueRange) -> Array:
        """Invert the wavelet transform, overwriting `coefficients`, and return lattice indices."""
        wavelet.invert_in_place(coefficients)
        integers = np.empty(coefficients.shape, np.int32)
        round_surface(integers, coefficients, _FRACTION_BITS, self.mean, span.minimum, span.maximum)
        return integers


def encode_progressive(values: Floats, known: Mask, max_bytes: int) -> bytes:
    """Encode a progressive wavelet code in at most `max_bytes`, unless its header alone is larger."""
    span = _ValueRange.from_values(Lattice.find_finest(values), values[known])
    scale, coefficients = _compute_coefficients(span.lattice, values, known, 1 << _FRACTION_BITS)
    header = bytes(Method.PROGRESSIVE) + bytes(span) + bytes(scale)
    code, _ = wavelet.encode_coefficients(coefficients, scale.quantum, max(max_bytes - len(header), 0))
    return header + code


def decode_progressive(reader: FieldReader, known: Mask, max_bytes: int) -> Floats:
    """Decode a progressive wavelet code, using only the first `max_bytes` of the file's content."""
    span, scale = _ValueRange.read(reader), _WaveletScale.read(reader)
    length = max(max_bytes - reader.position, 0)
    code = reader.read_bytes(reader.remaining)[:length]
    coefficients = wavelet.decode_coefficients(code, scale.quantum, known.shape, reader.version)
    return span.lattice.dequantise(scale.reconstruct_surface(coefficients, span))


def encode_bounded(values: Floats, known: Mask, max_error: float) -> bytes:
    """Encode within `max_error`, by rounding, a corrected wavelet or no loss, whichever is smallest."""
    table = lossless.find_distinct_values(values, known)
    lattice, tolerance = _choose_lattice(table, max_error)
    codes = []
    if tolerance > 0:
        span = _ValueRange.from_values(lattice, table)
        stride = 2 * tolerance + 1
        rounded = tile_coder.encode_integers((lattice.quantise(values) + stride // 2) // stride, known)
        codes.append(bytes(Method.ROUNDED) + bytes(span) + pack_count(stride) + rounded)
        if 8 * len(codes[0]) < _MAX_WAVELET_RATE * np.count_nonzero(known):
            codes.append(_encode_corrected(values, known, span, stride))
    if not codes or lossless.compute_median_gap(table) > max_error:
        codes.append(lossless.encode_lossless(values, known))
    return min(codes, key=len)


def decode_rounded(reader: FieldReader, known: Mask) -> Floats:
    """Decode values that were rounded to multiples of a quantisation step."""
    span, stride = _ValueRange.read(reader), reader.read_count(1, _MAX_STRIDE)
    return span.reconstruct(tile_coder.decode_integers(reader, known), stride)


def decode_corrected(reader: FieldReader, known: Mask) -> Floats:
    """Decode a wavelet surface, and add its per-cell corrections."""
    span, stride = _ValueRange.read(reader), reader.read_count(1, _MAX_STRIDE)
    scale = _WaveletScale.read(reader)
    coefficients = wavelet.decode_coefficients(reader.read_blob(), scale.quantum, known.shape, reader.version)
    surface = scale.reconstruct_surface(coefficients, span)
    return span.reconstruct(tile_coder.decode_corrections(reader, surface, known, stride), stride, surface)


def _choose_lattice(table: Floats, max_error: float) -> tuple[Lattice, int]:
    """Return a lattice of exact floats for the values, and the error allowed in whole spacings.

    Whole numbers stay whole. Other values lose up to half a spacing when they are quantised.
    """
    finest = Lattice.find_finest(table)
    max_error = min(max_error, 2**23 * finest.spacing)
    if finest.exponent <= 0 and (table == np.rint(table)).all():
        return Lattice(0), math.floor(max_error)
    lattice = Lattice(max(math.frexp(max_error)[1] - 10, finest.exponent))
    if np.isinf(lattice.dequantise(lattice.quantise(table[[0, -1]]))).any():
        lattice = finest  # the largest floats must not round up to infinity
    return lattice, math.floor(max_error / lattice.spacing - 0.5)


def _encode_corrected(values: Floats, known: Mask, span: _ValueRange, stride: int) -> bytes:
    """Encode a wavelet surface, and corrections that bring each cell within half a stride.

    On smooth terrain a fine surface needs few corrections, so a coarser one is tried too.
    """
    quantum = int(_QUANTUM_PER_STRIDE * (stride << _FRACTION_BITS))
    finest, coefficients = _compute_coefficients(span.lattice, values, known, quantum)

    def encode_layers(scale: _WaveletScale) -> tuple[bytes, bytes]:
        """Return the code of the wavelet surface at this scale, and the code of its corrections."""
        max_bytes = values.size * MAX_BITS_PER_CELL // 8 + 256
        code, estimates = wavelet.encode_coefficients(coefficients, scale.quantum, max_bytes)
        surface = scale.reconstruct_surface(estimates, span)
        steps = (span.lattice.quantise(values) - surface + stride // 2) // stride
        return code, tile_coder.encode_corrections(steps, surface, known, stride)

    codes = []
    for factor in _QUANTUM_FACTORS:
        scale = _WaveletScale(finest.mean, min(int(factor * finest.quantum), _MAX_QUANTUM))
        code, corrections = encode_layers(scale)
        codes.append(bytes(scale) + pack_blob(code) + corrections)
        if len(corrections) > _MAX_CORRECTION_FRACTION * len(code):
            break
    return bytes(Method.CORRECTED) + bytes(span) + pack_count(stride) + min(codes, key=len)


def _compute_coefficients(lattice: Lattice, values: Floats, known: Mask, quantum: int) -> tuple[_WaveletScale, Indices]:
    """Wavelet-transform the values. The scale's quantum is raised if they overflow the bit planes."""
    mean = int(lattice.quantise(values).sum(dtype=np.int64)) // max(int(np.count_nonzero(known)), 1)
    coefficients = np.rint(
        wavelet.fill_nodata(lattice.divide_by_spacing(values) - mean, known) * (1 << _FRACTION_BITS)
    ).astype(np.int64)
    wavelet.transform_in_place(coefficients)
    min_quantum = (int(np.abs(coefficients).max()) >> wavelet.BIT_PLANES) + 1
    return _WaveletScale(mean, max(quantum, min_quantum)), coefficients
