"""Gradient lines: from each contour cell, up and down the steepest slope, with a spline through the contours met."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from cubics cimport Knot, hermite, tangent
from machine cimport add_atomically, thread_count, vectorised

cdef double STEP = 0.7  # in cells: short enough to miss none

cdef enum:
    CREW = 8
    BATCH = 16384  # cells that a thread takes at a time
    IDLE = 0  # as a walker's way

cdef struct Terrain:
    Py_ssize_t rows, columns, longest
    double tall, per_tall  # the square of a cell's height over its width, and 1 over that
    const float* surface
    const float* contours

cdef struct Visit:  # a cell on a line: its centre's distance along the line, and its nearness to it
    Py_ssize_t cell
    float at, weight

cdef struct Walker:  # follows one line: down from its seed, and then up
    Py_ssize_t seed, row, column, steps
    int way, stalled, found  # `stalled` counts the steps since it got any further, and `found` the contours met
    float best  # the furthest that it has got, as a height times its way
    Knot[5] knots  # from two contours below the seed to two above
    Py_ssize_t[2] counts
    Visit* visits[2]

cdef struct Crew:  # walkers that step together, as each step alone would wait for a chain of square roots
    double[CREW] row, column, gone
    double[CREW] down, across, per_ground  # the heading, and 1 over its length on the ground
    double[CREW] slope_down, slope_across
    Walker[CREW] walkers
    Py_ssize_t next_cell, last_cell

cdef struct Tally:
    int64_t* sums
    double base, per_unit

cdef struct Slope:
    float height, down, across


cdef inline float between(float start, float end, float share) noexcept nogil:
    return start + share * (end - start)


cdef Slope slope_near_edge(const Terrain* t, double row, double column) noexcept nogil:
    """As `slope_at`, with differences to one side where the other is off the grid."""
    cdef Py_ssize_t top = min(<Py_ssize_t>max(row, 0), t.rows - 2)
    cdef Py_ssize_t left = min(<Py_ssize_t>max(column, 0), t.columns - 2)
    cdef Py_ssize_t r, c, up, down, back, ahead
    cdef const float* z
    cdef double weight, height = 0
    cdef Slope slope = Slope(0, 0, 0)
    for r in range(top, top + 2):
        up, down = r > 0, r < t.rows - 1
        for c in range(left, left + 2):
            back, ahead, z = c > 0, c < t.columns - 1, t.surface + r * t.columns + c
            weight = (row - top if r > top else top + 1 - row) * (column - left if c > left else left + 1 - column)
            height += weight * z[0]
            slope.down += weight * (z[down * t.columns] - z[-up * t.columns]) * (0.5 if up & down else 1)
            slope.across += weight * (z[ahead] - z[-back]) * (0.5 if back & ahead else 1)
    slope.height = height
    return slope


cdef inline Slope slope_at(const Terrain* t, double row, double column) noexcept nogil:
    """Bilinear in the heights, and in their differences; NaN beside a void."""
    if not (1 <= row < t.rows - 2 and 1 <= column < t.columns - 2):
        return slope_near_edge(t, row, column)
    cdef Py_ssize_t top = <Py_ssize_t>row, left = <Py_ssize_t>column
    cdef float down = row - top, across = column - left, half = 0.5
    cdef const float* upper = t.surface + top * t.columns + left
    cdef const float* lower = upper + t.columns
    cdef const float* above = upper - t.columns
    cdef const float* below = lower + t.columns
    return Slope(
        between(between(upper[0], upper[1], across), between(lower[0], lower[1], across), down),
        half * between(
            between(lower[0] - above[0], lower[1] - above[1], across),
            between(below[0] - upper[0], below[1] - upper[1], across),
            down,
        ),
        half * between(
            between(upper[1] - (upper - 1)[0], upper[2] - upper[0], across),
            between(lower[1] - (lower - 1)[0], lower[2] - lower[0], across),
            down,
        ),
    )


cdef inline void set_out(const Terrain* t, Crew* crew, int i, int way) noexcept nogil:
    """Put a walker on its seed, to go up (1) or down (-1)."""
    cdef Walker* walker = &crew.walkers[i]
    walker.way = way
    walker.row = walker.seed // t.columns
    walker.column = walker.seed % t.columns
    walker.steps = walker.stalled = walker.found = 0
    walker.best = -INFINITY
    walker.counts[way > 0] = 0
    walker.knots[2 + way] = walker.knots[2 + 2 * way] = Knot(0, NAN)
    crew.row[i] = walker.row
    crew.column[i] = walker.column
    crew.down[i] = crew.across[i] = crew.gone[i] = 0


cdef inline void look(const Terrain* t, Crew* crew, int i) noexcept nogil:
    """Find the slope that a walker is to climb or descend."""
    cdef Walker* walker = &crew.walkers[i]
    cdef Slope slope = slope_at(t, crew.row[i], crew.column[i])
    cdef float height = walker.way * slope.height
    walker.stalled = (walker.stalled + 1) * (not height > walker.best)
    walker.best = max(walker.best, height)
    crew.slope_down[i] = walker.way * t.per_tall * slope.down
    crew.slope_across[i] = walker.way * slope.across


cdef vectorised stride(Crew* crew, double tall) noexcept nogil:
    """Move every walker one step. One that has no slope to follow gets NaN for its place."""
    cdef double steepness, down, across, per_length, ground
    cdef int i
    for i in range(CREW):
        steepness = sqrt(crew.slope_down[i] * crew.slope_down[i] + crew.slope_across[i] * crew.slope_across[i])
        # Half of the last heading is kept, or the line would zigzag along a crest.
        down = 0.5 * steepness * crew.down[i] + crew.slope_down[i]
        across = 0.5 * steepness * crew.across[i] + crew.slope_across[i]
        per_length = 1 / sqrt(down * down + across * across)
        down = crew.down[i] = down * per_length
        across = crew.across[i] = across * per_length
        ground = sqrt(tall * down * down + across * across)
        crew.per_ground[i] = 1 / ground
        crew.gone[i] += STEP * ground
        crew.row[i] += STEP * down
        crew.column[i] += STEP * across


cdef inline bint catch_up(const Terrain* t, Crew* crew, int i) noexcept nogil:
    """Go through the cells of a walker's last step. False once it is at its second contour, or can go no further."""
    cdef Walker* walker = &crew.walkers[i]
    cdef double row = crew.row[i], column = crew.column[i], down = crew.down[i], across = crew.across[i], at, aside
    walker.steps += 1
    if walker.stalled > 2 or walker.steps > t.longest:
        return False
    if not (-0.5 < row < t.rows - 0.5 and -0.5 < column < t.columns - 0.5):
        return False
    cdef Py_ssize_t r = walker.row, c = walker.column, new_r = <Py_ssize_t>(row + 0.5), new_c = <Py_ssize_t>(column + 0.5)
    cdef int way = walker.way, half = way > 0
    cdef bint row_first = (0.5 - fabs(row - new_r)) * fabs(across) > (0.5 - fabs(column - new_c)) * fabs(down), by_row
    cdef float level
    cdef Knot last
    walker.row = new_r
    walker.column = new_c
    while (r != new_r) | (c != new_c):  # by edges only, so as not to slip between a contour's diagonal cells
        by_row = (c == new_c) | (r != new_r) & row_first
        r += by_row * (new_r - r)
        c += (1 - by_row) * (new_c - c)
        at = crew.gone[i] + (t.tall * (r - row) * down + (c - column) * across) * crew.per_ground[i]
        level = t.contours[r * t.columns + c]
        if level != level:
            aside = fabs((r - row) * across - (c - column) * down)
            walker.visits[half][walker.counts[half]] = Visit(r * t.columns + c, way * at, 1 - aside)
            walker.counts[half] += not walker.found  # only those before the first contour count
            continue
        last = walker.knots[2 + way * walker.found]
        if way * (level - last.height) > 0 and at > way * last.at:
            walker.found += 1
            walker.knots[2 + way * walker.found] = Knot(way * at, level)
            if walker.found == 2:
                return False
        elif level != last.height or at > way * last.at + 3:
            return False  # the surface has led us back across a contour
    return True


cdef void draw_half(const Knot* knots, const Visit* visits, Py_ssize_t count, Tally tally) noexcept nogil:
    """Add the spline's heights to the cells that were visited between the middle two of four knots."""
    cdef Knot start = knots[1], end = knots[2]
    cdef float rise = end.height - start.height, per_length = 1 / (end.at - start.at), height
    cdef float leaving = rise * tangent(knots[0], start, end), arriving = rise * tangent(knots[3], end, start)
    cdef Py_ssize_t i
    cdef Visit visit
    cdef int64_t weight
    for i in range(count):
        visit = visits[i]
        weight = <int64_t>(64 * visit.weight) - 16  # nothing from three quarters of a cell away
        if (weight > 0) & (start.at < visit.at) & (visit.at < end.at):
            height = hermite(start.height, end.height, leaving, arriving, (visit.at - start.at) * per_length)
            add_atomically(tally.sums + 2 * visit.cell, weight)
            add_atomically(tally.sums + 2 * visit.cell + 1, weight * <int64_t>((height - tally.base) * tally.per_unit))


cdef inline bint take_seed(const Terrain* t, Crew* crew, int i) noexcept nogil:
    """Start a walker from the crew's next contour cell. False if there is none left."""
    cdef Walker* walker = &crew.walkers[i]
    walker.way = IDLE
    while crew.next_cell < crew.last_cell:
        walker.seed = crew.next_cell
        crew.next_cell += 1
        if t.contours[walker.seed] == t.contours[walker.seed]:
            walker.knots[2] = Knot(0, t.contours[walker.seed])
            set_out(t, crew, i, -1)
            return True
    return False


cdef void trace_from(const Terrain* t, Py_ssize_t first, Visit* visits, Tally tally) noexcept nogil:
    """Draw the lines of the contour cells in one batch."""
    cdef Crew crew
    cdef Walker* walker
    cdef int i, half, busy = 0
    memset(&crew, 0, sizeof(crew))
    crew.next_cell = first
    crew.last_cell = min(first + BATCH, t.rows * t.columns)
    for i in range(CREW):
        crew.walkers[i].visits[0] = visits + 2 * i * most_visits(t)
        crew.walkers[i].visits[1] = crew.walkers[i].visits[0] + most_visits(t)
        busy += take_seed(t, &crew, i)
    while busy:
        for i in range(CREW):
            if crew.walkers[i].way != IDLE:
                look(t, &crew, i)
        stride(&crew, t.tall)
        for i in range(CREW):
            walker = &crew.walkers[i]
            if walker.way == IDLE or catch_up(t, &crew, i):
                continue
            walker.counts[walker.way > 0] *= walker.found > 0
            if walker.way < 0:
                set_out(t, &crew, i, 1)
            else:
                for half in range(2):
                    draw_half(&walker.knots[half], walker.visits[half], walker.counts[half], tally)
                busy -= not take_seed(t, &crew, i)


cdef inline Py_ssize_t most_visits(const Terrain* t) noexcept nogil:
    """Of half a line: two for each step, and one more that is not counted."""
    return 2 * t.longest + 1


def trace_lines(const float[:, ::1] surface, const float[:, ::1] contours, double cell_ratio, double base, double unit):
    """For each cell, the sum of the lines' weights, and of their weighted heights in `unit`s above `base`.

    Whole numbers add up the same in any order, so the threads do not change the result.
    """
    cdef Py_ssize_t batch, rows = surface.shape[0], columns = surface.shape[1]
    cdef Terrain t = Terrain(
        rows, columns, 2 * (rows + columns), cell_ratio**2, cell_ratio**-2, &surface[0, 0], &contours[0, 0]
    )
    cdef int64_t[:, :, ::1] sums = np.zeros((rows, columns, 2), np.int64)
    cdef Tally tally = Tally(&sums[0, 0, 0], base, 1 / unit)
    cdef char[:, ::1] visits = np.empty((thread_count(), 2 * CREW * most_visits(&t) * sizeof(Visit)), np.int8)
    for batch in prange((rows * columns + BATCH - 1) // BATCH, nogil=True, schedule="dynamic"):
        trace_from(&t, batch * BATCH, <Visit*>&visits[threadid(), 0], tally)
    return np.asarray(sums)
