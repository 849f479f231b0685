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
    TURNS = 4
    SPLITTING = 1
    MERGING = -1

cdef struct Line:
    int64_t* cells
    Py_ssize_t length, step

cdef struct Level:
    int64_t* cells
    Py_ssize_t rows, columns, down, across


cdef inline int64_t times(uint64_t value, int64_t factor) noexcept nogil:
    """Multiply by a factor in 65536ths, and round. It is unsigned so that a forged file's values may wrap."""
    return <int64_t>(value * <uint64_t>factor + 32768) >> 16


cdef inline int64_t over(int64_t value, int64_t factor) noexcept nogil:
    cdef int64_t scaled = value * 65536 + factor // 2
    return scaled // factor - (scaled % factor < 0)


cdef inline void scale(Line line, int parity, int direction) noexcept nogil:
    cdef int64_t* cell
    cdef Py_ssize_t i
    for i in range(line.length):
        cell = line.cells + i * line.step
        if direction == MERGING:
            cell[0] = times(cell[0], GAINS[parity])
        else:  # a constant divides faster
            cell[0] = over(cell[0], GAINS[1]) if parity else over(cell[0], GAINS[0])


cdef inline void lift(Line line, Py_ssize_t before, Py_ssize_t after, int turn, int direction) noexcept nogil:
    """Add to each cell a share of the two at these offsets from it, or take that away."""
    cdef int64_t* cell
    cdef Py_ssize_t i
    for i in range(line.length):
        cell = line.cells + i * line.step
        cell[0] += direction * times(cell[before] + cell[after], LIFTS[turn])


cdef inline Line places(Line row, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Every second cell."""
    return Line(row.cells + first * row.step, (stop - first + 1) // 2, 2 * row.step)


cdef inline void lift_along(Line row, int turn, int direction) noexcept nogil:
    """The ends are mirrors."""
    cdef Py_ssize_t parity = 1 - turn % 2, last = row.length - 1
    if parity == 0:
        lift(places(row, 0, 1), row.step, row.step, turn, direction)
    if last > 2 - parity:
        lift(places(row, 2 - parity, last), -row.step, row.step, turn, direction)
    if last % 2 == parity:
        lift(places(row, last, last + 1), -row.step, -row.step, turn, direction)


cdef inline void scale_along(Line row, int direction) noexcept nogil:
    scale(places(row, 0, row.length), 0, direction)
    scale(places(row, 1, row.length), 1, direction)


cdef inline Line row_of(Level level, Py_ssize_t row) noexcept nogil:
    return Line(level.cells + row * level.down, level.columns, level.across)


cdef inline void lift_down(Level level, Py_ssize_t row, int turn, int direction) noexcept nogil:
    """Lift a row from those above and below it, if there is such a row and this is its turn."""
    cdef Py_ssize_t above = -level.down if row > 0 else level.down
    cdef Py_ssize_t below = level.down if row + 1 < level.rows else -level.down
    if 0 <= row < level.rows and row % 2 != turn % 2:
        lift(row_of(level, row), above, below, turn, direction)


cdef void split_level(Level level) noexcept nogil:
    cdef Py_ssize_t row
    cdef int turn
    if level.rows > 1:
        for turn in range(TURNS):
            for row in range(level.rows):
                lift_down(level, row, turn, SPLITTING)
        for row in range(level.rows):
            scale(row_of(level, row), row % 2, SPLITTING)
    for row in range(level.rows if level.columns > 1 else 0):
        for turn in range(TURNS):
            lift_along(row_of(level, row), turn, SPLITTING)
        scale_along(row_of(level, row), SPLITTING)


cdef flattened merge_level(Level level) noexcept nogil:
    """Each turn down the columns follows one row behind the last, so that the rows are still in the cache."""
    cdef Py_ssize_t row
    cdef int turn
    for row in range(level.rows + TURNS):
        if row < level.rows and level.columns > 1:
            scale_along(row_of(level, row), MERGING)
            for turn in range(TURNS - 1, -1, -1):
                lift_along(row_of(level, row), turn, MERGING)
        if level.rows == 1:
            return
        if row < level.rows:
            scale(row_of(level, row), row % 2, MERGING)
        for turn in range(TURNS - 1, -1, -1):
            lift_down(level, row + turn - TURNS, turn, MERGING)


cdef Level level_of(int64_t[:, :] cells) except *:
    cdef Py_ssize_t size = sizeof(int64_t)
    return Level(&cells[0, 0], cells.shape[0], cells.shape[1], cells.strides[0] // size, cells.strides[1] // size)


def split(cells):
    """Split the columns, and then the rows. A line of one cell is left alone."""
    cdef Level level = level_of(cells)
    with nogil:
        split_level(level)


def merge(cells):
    """The inverse of `split`, but for rounding."""
    cdef Level level = level_of(cells)
    with nogil:
        merge_level(level)


cdef flattened round_cells(
    int32_t* numbers, const int64_t* cells, Py_ssize_t count, int64_t offset, int shift, int64_t least, int64_t greatest
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        numbers[i] = min(max(cells[i] + offset, least), greatest) >> shift


def round_surface(
    int32_t[:, ::1] numbers, const int64_t[:, ::1] cells, int fraction_bits, int64_t mean, int least, int greatest
):
    """Fill in the whole numbers that merged cells stand for, with the mean put back, and kept within a range."""
    cdef int64_t one = 1 << fraction_bits
    cdef Py_ssize_t count = cells.shape[0] * cells.shape[1]
    cdef int64_t offset = mean * one + one // 2
    with nogil:
        round_cells(&numbers[0, 0], &cells[0, 0], count, offset, fraction_bits, least * one, greatest * one)
