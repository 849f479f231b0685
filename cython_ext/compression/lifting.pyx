"""One level of the Cohen-Daubechies-Feauveau 9/7 wavelet, by lifting in fixed point, scaled to be nearly orthonormal.

It works in place: the even places of each axis hold the smooth part, and the odd places the detail.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t

from flattening cimport flattened

cdef extern from *:
    """
    /* In 65536ths. The lifts go to the odd and to the even places by turns, and the gains are by parity. */
    static const int LIFTS[] = {-103949, -3472, 57862, 29066};
    static const int GAINS[] = {57008, 75340};
    """
    const int LIFTS[4]
    const int GAINS[2]

cdef enum:
    LIFTING_STEPS = 4
    FORWARD = 1
    INVERSE = -1

cdef struct Line:
    int64_t* cells
    Py_ssize_t length, step

cdef struct Level:
    int64_t* cells
    Py_ssize_t rows, columns, down, across


cdef inline int64_t multiply_fixed(uint64_t value, int64_t factor) noexcept nogil:
    """Multiply by a factor in 65536ths, and round. It is unsigned so that a forged file's values may wrap."""
    return <int64_t>(value * <uint64_t>factor + 32768) >> 16


cdef inline int64_t divide_fixed(int64_t value, int64_t factor) noexcept nogil:
    """Divide by a factor in 65536ths, and round."""
    cdef int64_t scaled = value * 65536 + factor // 2
    return scaled // factor - (scaled % factor < 0)


cdef inline void scale_line(Line line, int parity, int direction) noexcept nogil:
    """Apply or remove the gain of the low-pass (even) or high-pass (odd) cells."""
    cdef int64_t* cell
    cdef Py_ssize_t i
    for i in range(line.length):
        cell = line.cells + i * line.step
        if direction == INVERSE:
            cell[0] = multiply_fixed(cell[0], GAINS[parity])
        else:  # a constant divides faster
            cell[0] = divide_fixed(cell[0], GAINS[1]) if parity else divide_fixed(cell[0], GAINS[0])


cdef inline void lift_line(Line line, Py_ssize_t before, Py_ssize_t after, int stage, int direction) noexcept nogil:
    """Add to each cell, or subtract, a multiple of the two cells at these offsets from it."""
    cdef int64_t* cell
    cdef Py_ssize_t i
    for i in range(line.length):
        cell = line.cells + i * line.step
        cell[0] += direction * multiply_fixed(cell[before] + cell[after], LIFTS[stage])


cdef inline Line take_alternate_cells(Line row, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Return every second cell of a row, from `first` up to `stop`."""
    return Line(row.cells + first * row.step, (stop - first + 1) // 2, 2 * row.step)


cdef inline void lift_along(Line row, int stage, int direction) noexcept nogil:
    """Apply one lifting step along a row, mirroring at its ends."""
    cdef Py_ssize_t parity = 1 - stage % 2, last = row.length - 1
    if parity == 0:
        lift_line(take_alternate_cells(row, 0, 1), row.step, row.step, stage, direction)
    if last > 2 - parity:
        lift_line(take_alternate_cells(row, 2 - parity, last), -row.step, row.step, stage, direction)
    if last % 2 == parity:
        lift_line(take_alternate_cells(row, last, last + 1), -row.step, -row.step, stage, direction)


cdef inline void scale_along(Line row, int direction) noexcept nogil:
    """Apply or remove the gains of a row's even and odd cells."""
    scale_line(take_alternate_cells(row, 0, row.length), 0, direction)
    scale_line(take_alternate_cells(row, 1, row.length), 1, direction)


cdef inline Line get_row(Level level, Py_ssize_t row) noexcept nogil:
    return Line(level.cells + row * level.down, level.columns, level.across)


cdef inline void lift_down(Level level, Py_ssize_t row, int stage, int direction) noexcept nogil:
    """Lift a row from those above and below it, if the row exists and this step applies to its parity."""
    cdef Py_ssize_t above = -level.down if row > 0 else level.down
    cdef Py_ssize_t below = level.down if row + 1 < level.rows else -level.down
    if 0 <= row < level.rows and row % 2 != stage % 2:
        lift_line(get_row(level, row), above, below, stage, direction)


cdef void run_forward(Level level) noexcept nogil:
    """Run all forward lifting steps down the columns, and then along the rows."""
    cdef Py_ssize_t row
    cdef int stage
    if level.rows > 1:
        for stage in range(LIFTING_STEPS):
            for row in range(level.rows):
                lift_down(level, row, stage, FORWARD)
        for row in range(level.rows):
            scale_line(get_row(level, row), row % 2, FORWARD)
    for row in range(level.rows if level.columns > 1 else 0):
        for stage in range(LIFTING_STEPS):
            lift_along(get_row(level, row), stage, FORWARD)
        scale_along(get_row(level, row), FORWARD)


cdef flattened run_inverse(Level level) noexcept nogil:
    """Run all inverse lifting steps. Each column step trails the last by a row, so rows stay in the cache."""
    cdef Py_ssize_t row
    cdef int stage
    for row in range(level.rows + LIFTING_STEPS):
        if row < level.rows and level.columns > 1:
            scale_along(get_row(level, row), INVERSE)
            for stage in range(LIFTING_STEPS - 1, -1, -1):
                lift_along(get_row(level, row), stage, INVERSE)
        if level.rows == 1:
            return
        if row < level.rows:
            scale_line(get_row(level, row), row % 2, INVERSE)
        for stage in range(LIFTING_STEPS - 1, -1, -1):
            lift_down(level, row + stage - LIFTING_STEPS, stage, INVERSE)


cdef Level wrap_level(int64_t[:, :] cells) except *:
    cdef Py_ssize_t size = sizeof(int64_t)
    return Level(&cells[0, 0], cells.shape[0], cells.shape[1], cells.strides[0] // size, cells.strides[1] // size)


def transform_level(cells):
    """Apply one level of the wavelet transform in place: columns, then rows. A line of one cell is unchanged."""
    cdef Level level = wrap_level(cells)
    with nogil:
        run_forward(level)


def invert_level(cells):
    """Invert one level of the wavelet transform in place, up to rounding."""
    cdef Level level = wrap_level(cells)
    with nogil:
        run_inverse(level)


cdef flattened round_cells(
    int32_t* numbers, const int64_t* cells, Py_ssize_t count, int64_t offset, int shift,
    int64_t minimum, int64_t maximum
) noexcept nogil:
    """Add an offset to fixed-point cells, clip them, and drop their fraction bits."""
    cdef Py_ssize_t i
    for i in range(count):
        numbers[i] = min(max(cells[i] + offset, minimum), maximum) >> shift


def round_surface(
    int32_t[:, ::1] numbers, const int64_t[:, ::1] cells, int fraction_bits, int64_t mean, int minimum, int maximum
):
    """Round fixed-point cells to integers in `numbers`, adding the mean back and clipping to a range."""
    cdef int64_t one = 1 << fraction_bits
    cdef Py_ssize_t count = cells.shape[0] * cells.shape[1]
    cdef int64_t offset = mean * one + one // 2
    with nogil:
        round_cells(&numbers[0, 0], &cells[0, 0], count, offset, fraction_bits, minimum * one, maximum * one)
