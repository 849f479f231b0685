"""Converts float values to big-endian 16-bit PGM samples and back."""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memcpy

from machine cimport vectorised

cdef extern from * nogil:
    """
    #define to_big_endian(native) (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? (native) : __builtin_bswap16(native))
    """
    uint16_t to_big_endian(uint16_t native)

cdef struct Greyscale:
    double offset, scale
    double darkest, white  # the range of valid greys; as constants, they would make the compiler branch, not vectorise

cdef enum:
    PARTS = 16  # the grid is divided into this many parts, which threads search independently


cdef inline int32_t to_sort_key(int32_t bits) noexcept nogil:
    """Convert a float's bits to an integer that sorts as the float does. This is its own inverse."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


cdef inline float from_sort_key(int32_t key) noexcept nogil:
    cdef int32_t bits = to_sort_key(key)
    cdef float value
    memcpy(&value, &bits, sizeof(value))
    return value


cdef vectorised find_extremes(const int32_t* bits, Py_ssize_t count, int32_t* extremes) noexcept nogil:
    """Store the min and max sort keys, ignoring NaN. Compilers vectorise this for integers, but not for floats."""
    cdef int32_t low = 0x7F800000, high = to_sort_key(<int32_t>0xFF800000), key, nan_mask
    cdef Py_ssize_t i
    for i in range(count):
        nan_mask = -<int32_t>((bits[i] & 0x7FFFFFFF) > 0x7F800000)
        key = to_sort_key(bits[i]) & ~nan_mask
        low = min(low, key | (0x7F800000 & nan_mask))
        high = max(high, key | (to_sort_key(<int32_t>0xFF800000) & nan_mask))
    extremes[0], extremes[1] = low, high


def value_range(const float[:, ::1] values):
    """Return the minimum and maximum, ignoring NaN, or (inf, -inf) if all values are NaN."""
    cdef int32_t[PARTS][2] extremes
    cdef Py_ssize_t part, start, count = values.shape[0] * values.shape[1]
    for part in prange(PARTS, nogil=True, use_threads_if=count > 1 << 22):
        start = count * part // PARTS
        find_extremes(<const int32_t*>&values[0, 0] + start, count * (part + 1) // PARTS - start, extremes[part])
    lows, highs = zip(*extremes)
    return from_sort_key(min(lows)), from_sort_key(max(highs))


cdef vectorised encode_row(
    const float* values, Py_ssize_t count, Greyscale greyscale, uint16_t* samples, bint* inexact
) noexcept nogil:
    """Convert a row to samples, and set `inexact` if any would not decode to the same bits."""
    cdef Py_ssize_t i
    cdef double level, per_unit = 1 / greyscale.scale
    cdef float decoded
    cdef int32_t grey, bits, differences = 0
    for i in range(count):
        level = min(max(greyscale.darkest, (values[i] - greyscale.offset) * per_unit + 0.5), greyscale.white)
        grey = <int32_t>level & -<int32_t>(values[i] == values[i])
        samples[i] = to_big_endian(grey)
        decoded = <float>(greyscale.offset + greyscale.scale * grey)
        memcpy(&bits, &decoded, sizeof(bits))
        differences |= (bits ^ (<const int32_t*>values)[i]) & -<int32_t>(grey != 0)
    inexact[0] = differences != 0


cdef bint row_is_inexact(const float* values, Py_ssize_t count, Greyscale greyscale, uint16_t* samples) noexcept nogil:
    """Convert a row to samples, and return whether any precision was lost."""
    cdef bint inexact
    encode_row(values, count, greyscale, samples, &inexact)
    return inexact


def encode(const float[:, ::1] values, double offset, double scale, uint8_t[:, ::1] samples):
    """Fill `samples`, and return whether offset + scale x grey turns them back into the same bits."""
    cdef Greyscale greyscale = Greyscale(offset, scale, 1, 65535)
    cdef Py_ssize_t row, inexact = 0
    for row in prange(values.shape[0], nogil=True):
        inexact += row_is_inexact(&values[row, 0], values.shape[1], greyscale, <uint16_t*>&samples[row, 0])
    return inexact == 0


def decode(const uint8_t[:, ::1] samples, const float[::1] table, float[:, ::1] values):
    """Fill `values` by looking up each big-endian sample in `table`."""
    cdef Py_ssize_t row, column
    for row in prange(values.shape[0], nogil=True):
        for column in range(values.shape[1]):
            values[row, column] = table[samples[row, 2 * column] << 8 | samples[row, 2 * column + 1]]
