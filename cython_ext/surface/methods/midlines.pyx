"""One pass of intermediate contours, in time linear in the cells.

Each open cell learns its nearest contour cell, and its nearest of another level, by sweeps that cannot cross a
contour. It then takes the side of one of the two, and the new lines are drawn where sides meet.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, sqrtf
from libc.stdint cimport int16_t, uint8_t

cpdef enum:
    OPEN = 0  # may be drawn on
    LINE = 1  # on a contour, old or new
    WALL = 2  # neither

cdef enum:
    FARTHEST = 30000  # cells; offsets are 16 bits

cdef struct Site:
    int16_t down, across  # from the cell that sees it
    float level, squared

cdef struct Pair:
    Site near, far  # of different levels

cdef struct Cells:
    Py_ssize_t rows, columns
    float tall  # the square of a cell's height over its width
    uint8_t* states
    float* levels
    float* heights
    const float* low
    const float* high
    Pair* pairs
    float* sides


cdef inline float clamp(float value, float low, float high) noexcept nogil:
    return min(max(value, low), high)


cdef inline void offer(Pair* pair, float tall, int down, int across, float level) noexcept nogil:
    cdef float squared = tall * (down * down) + across * across
    if squared >= pair.far.squared or max(abs(down), abs(across)) > FARTHEST:
        return
    if squared < pair.near.squared:
        if level != pair.near.level:
            pair.far = pair.near
        pair.near = Site(down, across, level, squared)
    elif level != pair.near.level:
        pair.far = Site(down, across, level, squared)


cdef inline void offer_both(Pair* pair, float tall, const Pair* other, int down, int across) noexcept nogil:
    if other.near.squared < INFINITY:
        offer(pair, tall, other.near.down + down, other.near.across + across, other.near.level)
        if other.far.squared < INFINITY:
            offer(pair, tall, other.far.down + down, other.far.across + across, other.far.level)


cdef inline void learn(const Cells* m, Pair* pairs, Py_ssize_t cell, int down, int across) noexcept nogil:
    """From a neighbour. A cell that several contours share counts as the one that faces us."""
    cdef Py_ssize_t other = cell + down * m.columns + across
    if m.states[other] == OPEN:
        offer_both(pairs + cell, m.tall, pairs + other, down, across)
    elif m.states[other] == LINE:
        offer(pairs + cell, m.tall, down, across, clamp(m.levels[other], m.low[cell], m.high[cell]))


cdef void sweep(const Cells* m, Pair* pairs, int step) noexcept nogil:
    """Find the sites that are level with or behind each cell, going down (1) or up (-1) the rows."""
    cdef Py_ssize_t count, cell, first
    for count in range(m.rows):
        first = (count if step > 0 else m.rows - 1 - count) * m.columns
        for cell in range(first, first + m.columns):
            if m.states[cell] == OPEN:
                pairs[cell] = Pair(Site(0, 0, NAN, INFINITY), Site(0, 0, NAN, INFINITY))
                if count:
                    learn(m, pairs, cell, -step, 0)
                if cell > first:
                    learn(m, pairs, cell, 0, -1)
        for cell in range(first + m.columns - 2, first - 1, -1):
            if m.states[cell] == OPEN:
                learn(m, pairs, cell, 0, 1)


cdef float widest_clearance(const Cells* m, Py_ssize_t row, Py_ssize_t column, int down, int across) noexcept nogil:
    """The greatest squared distance to a contour along a straight path; infinity if the path meets one."""
    cdef float length = sqrtf(m.tall * (down * down) + across * across), shortest = 0.5 * min(1, sqrtf(m.tall))
    cdef float gone = 0, widest = 0
    cdef Py_ssize_t cell
    while gone < length - 3 * shortest:
        cell = <Py_ssize_t>(row + 0.5 + down * gone / length) * m.columns
        cell += <Py_ssize_t>(column + 0.5 + across * gone / length)
        if m.states[cell] != OPEN:
            return INFINITY
        widest = max(widest, m.pairs[cell].near.squared)
        gone += max(sqrtf(m.pairs[cell].near.squared) - 1, shortest)
    return widest


cdef float side_of(const Cells* m, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """The level of the nearer contour, unless the cell is short of the midpoint of a chord from the farther one.

    That is so along a spur or a valley, where the chord from the tip of one contour to the other is long. A chord
    that squeezes past a corner does not count, as it would put a cliff there.
    """
    cdef const Pair* pair = m.pairs + row * m.columns + column
    cdef Py_ssize_t end_row = row - pair.far.down, end_column = column - pair.far.across
    if not (4 < pair.far.squared < INFINITY and 0 <= end_row < m.rows and 0 <= end_column < m.columns):
        return pair.near.level
    cdef const Pair* end = m.pairs + end_row * m.columns + end_column
    if (
        m.states[end_row * m.columns + end_column] == OPEN
        and end.far.level == pair.far.level
        and end.far.squared > 3.6 * pair.far.squared  # nearly twice as far: the chord is the shortest
        and widest_clearance(m, row, column, -pair.far.down, -pair.far.across) <= 4 * pair.near.squared
        and widest_clearance(m, row, column, pair.far.down, pair.far.across) < INFINITY
    ):
        return pair.far.level
    return pair.near.level


cdef float settled_side(const Cells* m, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Chords fray the edge of a side. Keep a cell on its farther contour's side only if most neighbours are too."""
    cdef Py_ssize_t down, across, other, cell = row * m.columns + column
    cdef const Pair* pair = m.pairs + cell
    cdef int votes = 0
    if pair.far.squared <= 4 or not (0 < row < m.rows - 1 and 0 < column < m.columns - 1):
        return m.sides[cell]
    for down in range(-1, 2):
        for across in range(-1, 2):
            votes += m.sides[cell + down * m.columns + across] == pair.far.level
    return pair.far.level if votes > 4 else pair.near.level


cdef inline bint parts(const Pair* pair, float one, float other) noexcept nogil:
    return pair.near.level == one and pair.far.level == other or pair.near.level == other and pair.far.level == one


cdef inline float imbalance(const Pair* pair) noexcept nogil:
    return sqrtf(pair.far.squared) - sqrtf(pair.near.squared)


cdef float share_against(const Cells* m, Py_ssize_t cell, Py_ssize_t other) noexcept nogil:
    """If a line passes between two neighbours and `cell` takes it, how far it is from near to far; or else NaN."""
    cdef const Pair* pair = m.pairs + cell
    cdef const Pair* rival = m.pairs + other
    cdef bint is_open = m.states[other] == OPEN
    cdef float side = m.sides[cell]
    cdef float other_side = m.sides[other] if is_open else clamp(m.levels[other], m.low[cell], m.high[cell])
    if m.states[other] == WALL or not parts(pair, side, other_side):
        return NAN
    if is_open and parts(rival, side, other_side):
        if imbalance(rival) < imbalance(pair) or imbalance(rival) == imbalance(pair) and other < cell:
            return NAN
    if side != pair.near.level or is_open and other_side != rival.near.level:
        return 0.5
    if m.tall * (pair.near.down * pair.far.down) + pair.near.across * pair.far.across > 0:
        return NAN  # both sites lie the same way, so the cell is not between them
    return 1 / (1 + sqrtf(pair.far.squared / pair.near.squared))


cdef float line_height(const Cells* m, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """A cell's height if it is on a new line, allowing for its centre being off the line; or else NaN."""
    cdef Py_ssize_t k, cell = row * m.columns + column
    cdef Py_ssize_t[4] steps = [  # to the neighbours, or 0 at an edge
        -(column > 0), column < m.columns - 1, -(row > 0) * m.columns, (row < m.rows - 1) * m.columns
    ]
    cdef const Pair* pair = m.pairs + cell
    cdef float share, near, far
    for k in range(4 if pair.far.squared < INFINITY else 0):
        if m.states[cell + steps[k]] == OPEN and m.sides[cell + steps[k]] == m.sides[cell]:
            continue
        share = share_against(m, cell, cell + steps[k])
        if share == share:
            near = clamp(m.heights[cell + pair.near.down * m.columns + pair.near.across], m.low[cell], m.high[cell])
            far = clamp(m.heights[cell + pair.far.down * m.columns + pair.far.across], m.low[cell], m.high[cell])
            return near + share * (far - near)
    return NAN


def workspace(Py_ssize_t cells):
    return np.empty((2, cells * sizeof(Pair)), np.uint8)


def draw(
    uint8_t[:, ::1] states, float[:, ::1] levels, float[:, ::1] heights,
    const float[:, ::1] low, const float[:, ::1] high, float cell_ratio, uint8_t[:, ::1] workspace,
):
    """Add a line between each two neighbouring lines, and count its cells.

    A line has one level, midway between theirs, which tells it from other lines; `heights` are its cells' own.
    """
    cdef float[:, ::1] sides = np.array(levels), settled = np.empty_like(levels)
    cdef Pair* pairs = <Pair*>&workspace[0, 0]
    cdef Pair* from_below = <Pair*>&workspace[1, 0]
    cdef Cells m = Cells(
        states.shape[0], states.shape[1], cell_ratio * cell_ratio, &states[0, 0], &levels[0, 0], &heights[0, 0],
        &low[0, 0], &high[0, 0], pairs, &sides[0, 0],
    )
    cdef Py_ssize_t half, row, column, cell, drawn = 0
    with nogil:
        for half in prange(2):
            sweep(&m, from_below if half else pairs, -1 if half else 1)
        for cell in prange(m.rows * m.columns, schedule="static", chunksize=4096):
            if m.states[cell] == OPEN:
                offer_both(pairs + cell, m.tall, from_below + cell, 0, 0)
        for row in prange(m.rows, schedule="dynamic", chunksize=8):
            for column in range(m.columns):
                if states[row, column] == OPEN:
                    sides[row, column] = side_of(&m, row, column)
        for row in prange(m.rows, schedule="dynamic", chunksize=8):
            for column in range(m.columns):
                if states[row, column] == OPEN:
                    settled[row, column] = settled_side(&m, row, column)
        m.sides = &settled[0, 0]
        for row in prange(m.rows, schedule="dynamic", chunksize=8):
            for column in range(m.columns):
                if states[row, column] == OPEN:
                    heights[row, column] = line_height(&m, row, column)
        for cell in prange(m.rows * m.columns, schedule="static"):
            if m.states[cell] == OPEN and m.heights[cell] == m.heights[cell]:
                m.states[cell], m.levels[cell] = LINE, (pairs[cell].near.level + pairs[cell].far.level) / 2
                drawn += 1
    return drawn
