"""The distances from each cell to the nearest segment of each of several groups, at their true positions.

Each group has a lane of a vector. The cells beside a segment learn of it first. One sweep hands segments on down the
rows and along each, and another up the rows.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int8_t, int32_t, int64_t

from lanes cimport EightFloats, EightWords, below, either, inlined
from machine cimport vectorised
from segments cimport Segment, Walk, segment_from, squared_distance, step_on, walk_along

cdef enum:
    LANES = 8
    FIELDS = 6  # of Nearest

cdef float FAR = 1e18  # where the segments of a group lie until a cell hears of one

cdef struct Nearest:  # for each group: the fields of a Segment, and the squared distance to it
    EightFloats row, column, down, across, inverse
    EightFloats squared

cdef struct Seed:  # a segment that passes between the columns left - 1 and left
    int32_t left, segment

cdef struct Map:
    Py_ssize_t rows, columns, groups
    float cell_ratio
    const Segment* segments
    const int8_t* group_of
    const int64_t* first  # the seeds between the rows r - 1 and r are first[r] to first[r + 1]
    const Seed* seeds
    float* out


cdef inlined measure(Nearest* s, float row, float column) noexcept nogil:
    """Find the squared distances from a cell to its segments."""
    cdef EightFloats down = row - s.row, across = column - s.column
    cdef EightFloats along = (down * s.down + across * s.across) * s.inverse
    cdef EightFloats zero = <EightFloats>(<EightWords>along & 0), one = zero + 1
    along = either(below(zero, along), along, zero)
    along = either(below(along, one), along, one)
    down, across = down - along * s.down, across - along * s.across
    s.squared = down * down + across * across


cdef inlined learn(Nearest* own, const Nearest* neighbour, float row, float column) noexcept nogil:
    cdef Nearest other
    other.row, other.column, other.inverse = neighbour.row, neighbour.column, neighbour.inverse
    other.down, other.across = neighbour.down, neighbour.across
    measure(&other, row, column)
    cdef EightWords is_nearer = below(other.squared, own.squared)
    own.row = either(is_nearer, other.row, own.row)
    own.column = either(is_nearer, other.column, own.column)
    own.down = either(is_nearer, other.down, own.down)
    own.across = either(is_nearer, other.across, own.across)
    own.inverse = either(is_nearer, other.inverse, own.inverse)
    own.squared = either(is_nearer, other.squared, own.squared)


cdef inline void offer(const Map* m, int32_t number, float row, Py_ssize_t column, Nearest* cells) noexcept nogil:
    cdef float* fields = <float*>(cells + column) + m.group_of[number]
    cdef float squared = squared_distance(m.segments + number, row, column)
    cdef Py_ssize_t k
    if squared < fields[(FIELDS - 1) * LANES]:
        fields[(FIELDS - 1) * LANES] = squared
        for k in range(FIELDS - 1):
            fields[k * LANES] = (<const float*>(m.segments + number))[k]


cdef vectorised sweep_row(const Map* m, Py_ssize_t row, Nearest* cells) noexcept nogil:
    """Move the cells on to a row. The passes east and west take turns, so that neither waits for its last step."""
    cdef float y = row * m.cell_ratio
    cdef Py_ssize_t column, i, last = m.columns - 1
    for column in range(m.columns):
        measure(cells + column, y, column)
    for i in range(m.first[row], m.first[row + 2]):
        offer(m, m.seeds[i].segment, y, max(m.seeds[i].left - 1, 0), cells)
        offer(m, m.seeds[i].segment, y, min(m.seeds[i].left, last), cells)
    for column in range(1, m.columns):
        learn(cells + column, cells + column - 1, y, column)
        learn(cells + last - column, cells + last - column + 1, y, last - column)


cdef vectorised record_row(const Map* m, Py_ssize_t row, const Nearest* cells, bint is_second) noexcept nogil:
    """The first sweep to pass a row leaves its squared distances there, and the second the final ones."""
    cdef Py_ssize_t group, column
    cdef const float* found
    cdef float* out
    cdef float squared
    for group in range(m.groups):
        found = <const float*>&cells.squared + group
        out = m.out + (group * m.rows + row) * m.columns
        if not is_second:
            for column in range(m.columns):
                out[column] = found[column * FIELDS * LANES]
            continue
        for column in range(m.columns):
            squared = min(out[column], found[column * FIELDS * LANES])
            out[column] = sqrtf(squared) if squared < FAR * FAR / 4 else INFINITY


cdef void sow(
    const double[:, ::1] vertices, const int64_t[::1] firsts, const Map* m, int64_t* slots, Seed* seeds
) noexcept nogil:
    """Put each seed in the next slot of its row; or with none to fill, only count it there."""
    cdef Py_ssize_t i
    cdef Walk walk
    for i in range(firsts.shape[0]):
        walk = walk_along(&vertices[firsts[i], 0], m.rows, m.columns)
        while step_on(&walk):
            if seeds:
                seeds[slots[walk.top]] = Seed(walk.left, i)
            slots[walk.top] += 1


def to_groups(
    shape, const double[:, ::1] vertices, const int64_t[::1] firsts, const int8_t[::1] groups, Py_ssize_t count,
    float cell_ratio,
):
    """For each of up to eight groups, each cell's distance from it in cell widths; infinity if it is empty.

    `vertices` are rows and columns. Segment i runs from vertex firsts[i] to the next, and is in groups[i].
    """
    cdef float[:, :, ::1] out = np.empty((count, *shape), np.float32)
    cdef float[:, ::1] segments = np.empty((len(firsts) + 1, FIELDS - 1), np.float32)
    cdef int64_t[::1] first = np.zeros(out.shape[1] + 3, np.int64)
    cdef Map m = Map(out.shape[1], out.shape[2], count, cell_ratio, <Segment*>&segments[0, 0], NULL, NULL, NULL, &out[0, 0, 0])
    cdef Py_ssize_t i, way, half, step, middle = m.rows // 2
    with nogil:
        for i in range(firsts.shape[0]):
            (<Segment*>&segments[i, 0])[0] = segment_from(&vertices[firsts[i], 0], cell_ratio)
        sow(vertices, firsts, &m, &first[2], NULL)
    first = np.cumsum(first)
    cdef int32_t[:, ::1] seeds = np.empty((first[m.rows + 2] + 1, 2), np.int32)
    cdef float[:, :, :, ::1] cells = np.zeros((2, m.columns, FIELDS, LANES), np.float32)
    np.asarray(cells)[:, :, 0] = FAR
    m.group_of, m.first, m.seeds = &groups[0] if len(groups) else NULL, &first[0], <Seed*>&seeds[0, 0]
    with nogil:
        sow(vertices, firsts, &m, &first[1], <Seed*>&seeds[0, 0])
        for half in range(2):  # the two sweeps meet at the middle row
            for way in prange(2):
                for step in range(middle if way == half else m.rows - middle):
                    i = half * middle + step if way == 0 else (middle if half else m.rows) - 1 - step
                    sweep_row(&m, i, <Nearest*>&cells[way, 0, 0, 0])
                    record_row(&m, i, <Nearest*>&cells[way, 0, 0, 0], half)
    return np.asarray(out)
