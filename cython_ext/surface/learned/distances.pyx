"""The distances from each cell to the nearest segment of each of several groups, at their true positions.

Each group uses one lane of a SIMD vector. The cells beside a segment are seeded with it. One sweep propagates segments
down the rows and along each row, and another propagates them up the rows.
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

cdef float FAR = 1e18  # the position of a cell's segment until a real one reaches it

cdef struct Nearest:  # for each group: the fields of a Segment, and the squared distance to it
    EightFloats row, column, down, across, inverse
    EightFloats squared

cdef struct Seed:  # a segment that passes between the columns left - 1 and left
    int32_t left, segment

cdef struct Sweep:
    Py_ssize_t rows, columns, groups
    float cell_ratio
    const Segment* segments
    const int8_t* group_of
    const int64_t* first  # the seeds between the rows r - 1 and r are first[r] to first[r + 1]
    const Seed* seeds
    float* out


cdef inlined update_distances(Nearest* s, float row, float column) noexcept nogil:
    """Compute the squared distances from a cell to its segments."""
    cdef EightFloats down = row - s.row, across = column - s.column
    cdef EightFloats along = (down * s.down + across * s.across) * s.inverse
    cdef EightFloats zero = <EightFloats>(<EightWords>along & 0), one = zero + 1
    along = either(below(zero, along), along, zero)
    along = either(below(along, one), along, one)
    down, across = down - along * s.down, across - along * s.across
    s.squared = down * down + across * across


cdef inlined take_nearer(Nearest* own, const Nearest* neighbour, float row, float column) noexcept nogil:
    """Replace a cell's segments with those of its neighbour, in each group where they are nearer."""
    cdef Nearest other
    other.row, other.column, other.inverse = neighbour.row, neighbour.column, neighbour.inverse
    other.down, other.across = neighbour.down, neighbour.across
    update_distances(&other, row, column)
    cdef EightWords is_nearer = below(other.squared, own.squared)
    own.row = either(is_nearer, other.row, own.row)
    own.column = either(is_nearer, other.column, own.column)
    own.down = either(is_nearer, other.down, own.down)
    own.across = either(is_nearer, other.across, own.across)
    own.inverse = either(is_nearer, other.inverse, own.inverse)
    own.squared = either(is_nearer, other.squared, own.squared)


cdef inline void seed_cell(const Sweep* m, int32_t number, float row, Py_ssize_t column, Nearest* cells) noexcept nogil:
    """Give a cell one segment, if that is nearer than the one that it has in the same group."""
    cdef float* fields = <float*>(cells + column) + m.group_of[number]
    cdef float squared = squared_distance(m.segments + number, row, column)
    cdef Py_ssize_t k
    if squared < fields[(FIELDS - 1) * LANES]:
        fields[(FIELDS - 1) * LANES] = squared
        for k in range(FIELDS - 1):
            fields[k * LANES] = (<const float*>(m.segments + number))[k]


cdef vectorised sweep_row(const Sweep* m, Py_ssize_t row, Nearest* cells) noexcept nogil:
    """Advance the cells to a row. The passes east and west are interleaved, to hide the latency of each step."""
    cdef float y = row * m.cell_ratio
    cdef Py_ssize_t column, i, last = m.columns - 1
    for column in range(m.columns):
        update_distances(cells + column, y, column)
    for i in range(m.first[row], m.first[row + 2]):
        seed_cell(m, m.seeds[i].segment, y, max(m.seeds[i].left - 1, 0), cells)
        seed_cell(m, m.seeds[i].segment, y, min(m.seeds[i].left, last), cells)
    for column in range(1, m.columns):
        take_nearer(cells + column, cells + column - 1, y, column)
        take_nearer(cells + last - column, cells + last - column + 1, y, last - column)


cdef vectorised record_row(const Sweep* m, Py_ssize_t row, const Nearest* cells, bint is_second) noexcept nogil:
    """Store a row's squared distances on the first sweep that reaches it, and its final distances on the second."""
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


cdef void place_seeds(
    const double[:, ::1] vertices, const int64_t[::1] firsts, const Sweep* m, int64_t* slots, Seed* seeds
) noexcept nogil:
    """Store each seed in the next slot of its row. If `seeds` is NULL, only count the seeds of each row."""
    cdef Py_ssize_t i
    cdef Walk walk
    for i in range(firsts.shape[0]):
        walk = walk_along(&vertices[firsts[i], 0], m.rows, m.columns)
        while step_on(&walk):
            if seeds:
                seeds[slots[walk.top]] = Seed(walk.left, i)
            slots[walk.top] += 1


def measure_group_distances(
    shape, const double[:, ::1] vertices, const int64_t[::1] firsts, const int8_t[::1] groups, Py_ssize_t count,
    float cell_ratio,
):
    """Return each cell's distance, in cell widths, to each of up to eight groups. It is infinite for an empty group.

    `vertices` are rows and columns. Segment i runs from vertex firsts[i] to the next, and is in groups[i].
    """
    cdef float[:, :, ::1] out = np.empty((count, *shape), np.float32)
    cdef float[:, ::1] segments = np.empty((len(firsts) + 1, FIELDS - 1), np.float32)
    cdef int64_t[::1] first = np.zeros(out.shape[1] + 3, np.int64)
    cdef Sweep m = Sweep(out.shape[1], out.shape[2], count, cell_ratio, <Segment*>&segments[0, 0], NULL, NULL, NULL, &out[0, 0, 0])
    cdef Py_ssize_t i, direction, half, step, middle = m.rows // 2
    with nogil:
        for i in range(firsts.shape[0]):
            (<Segment*>&segments[i, 0])[0] = segment_from(&vertices[firsts[i], 0], cell_ratio)
        place_seeds(vertices, firsts, &m, &first[2], NULL)
    first = np.cumsum(first)
    cdef int32_t[:, ::1] seeds = np.empty((first[m.rows + 2] + 1, 2), np.int32)
    cdef float[:, :, :, ::1] cells = np.zeros((2, m.columns, FIELDS, LANES), np.float32)
    np.asarray(cells)[:, :, 0] = FAR
    m.group_of, m.first, m.seeds = &groups[0] if len(groups) else NULL, &first[0], <Seed*>&seeds[0, 0]
    with nogil:
        place_seeds(vertices, firsts, &m, &first[1], <Seed*>&seeds[0, 0])
        for half in range(2):  # the two sweeps meet at the middle row
            for direction in prange(2):
                for step in range(middle if direction == half else m.rows - middle):
                    i = half * middle + step if direction == 0 else (middle if half else m.rows) - 1 - step
                    sweep_row(&m, i, <Nearest*>&cells[direction, 0, 0, 0])
                    record_row(&m, i, <Nearest*>&cells[direction, 0, 0, 0], half)
    return np.asarray(out)
