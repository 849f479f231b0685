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
    LANES = 8
    BATCH = 16384  # cells that a thread takes at a time
    IDLE = 0  # as a tracer's direction

cdef struct Terrain:
    Py_ssize_t rows, columns, max_steps
    double squared_ratio, inverse_squared_ratio  # the square of a cell's height over its width, and 1 over that
    const float* surface
    const float* contours

cdef struct Visit:  # a cell on a line: its centre's distance along the line, and a weight for its proximity
    Py_ssize_t cell
    float at, weight

cdef struct Tracer:  # follows one line: down from its seed, and then up
    Py_ssize_t seed, row, column, steps
    int direction, stalled, found  # `stalled` counts the steps since it got any further, and `found` the contours met
    float best  # the furthest that it has got, as a height times its direction
    Knot[5] knots  # from two contours below the seed to two above
    Py_ssize_t[2] counts
    Visit* visits[2]

cdef struct Tracers:  # tracers that step together, as each step alone would wait for a chain of square roots
    double[LANES] row, column, distance
    double[LANES] down, across, inverse_length  # the heading, and 1 over its length on the ground
    double[LANES] slope_down, slope_across
    Tracer[LANES] tracers
    Py_ssize_t next_cell, last_cell

cdef struct Totals:
    int64_t* sums
    double base, per_unit

cdef struct Slope:
    float height, down, across


cdef inline float lerp(float start, float end, float fraction) noexcept nogil:
    return start + fraction * (end - start)


cdef Slope slope_near_edge(const Terrain* t, double row, double column) noexcept nogil:
    """Do as `slope_at`, with one-sided differences where a neighbour is off the grid."""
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
    """Interpolate the height and its central differences bilinearly. They are NaN beside nodata."""
    if not (1 <= row < t.rows - 2 and 1 <= column < t.columns - 2):
        return slope_near_edge(t, row, column)
    cdef Py_ssize_t top = <Py_ssize_t>row, left = <Py_ssize_t>column
    cdef float down = row - top, across = column - left, half = 0.5
    cdef const float* upper = t.surface + top * t.columns + left
    cdef const float* lower = upper + t.columns
    cdef const float* above = upper - t.columns
    cdef const float* below = lower + t.columns
    return Slope(
        lerp(lerp(upper[0], upper[1], across), lerp(lower[0], lower[1], across), down),
        half * lerp(
            lerp(lower[0] - above[0], lower[1] - above[1], across),
            lerp(below[0] - upper[0], below[1] - upper[1], across),
            down,
        ),
        half * lerp(
            lerp(upper[1] - (upper - 1)[0], upper[2] - upper[0], across),
            lerp(lower[1] - (lower - 1)[0], lower[2] - lower[0], across),
            down,
        ),
    )


cdef inline void start_at_seed(const Terrain* t, Tracers* lanes, int i, int direction) noexcept nogil:
    """Put a tracer on its seed, to go up (1) or down (-1)."""
    cdef Tracer* tracer = &lanes.tracers[i]
    tracer.direction = direction
    tracer.row = tracer.seed // t.columns
    tracer.column = tracer.seed % t.columns
    tracer.steps = tracer.stalled = tracer.found = 0
    tracer.best = -INFINITY
    tracer.counts[direction > 0] = 0
    tracer.knots[2 + direction] = tracer.knots[2 + 2 * direction] = Knot(0, NAN)
    lanes.row[i] = tracer.row
    lanes.column[i] = tracer.column
    lanes.down[i] = lanes.across[i] = lanes.distance[i] = 0


cdef inline void sample_slope(const Terrain* t, Tracers* lanes, int i) noexcept nogil:
    """Find the slope that a tracer is to climb or descend."""
    cdef Tracer* tracer = &lanes.tracers[i]
    cdef Slope slope = slope_at(t, lanes.row[i], lanes.column[i])
    cdef float height = tracer.direction * slope.height
    tracer.stalled = (tracer.stalled + 1) * (not height > tracer.best)
    tracer.best = max(tracer.best, height)
    lanes.slope_down[i] = tracer.direction * t.inverse_squared_ratio * slope.down
    lanes.slope_across[i] = tracer.direction * slope.across


cdef vectorised advance_all(Tracers* lanes, double squared_ratio) noexcept nogil:
    """Move every tracer one step. A tracer with no slope to follow gets a position of NaN."""
    cdef double steepness, down, across, per_length, ground
    cdef int i
    for i in range(LANES):
        steepness = sqrt(lanes.slope_down[i] * lanes.slope_down[i] + lanes.slope_across[i] * lanes.slope_across[i])
        # Half of the last heading is kept, or the line would zigzag along a crest.
        down = 0.5 * steepness * lanes.down[i] + lanes.slope_down[i]
        across = 0.5 * steepness * lanes.across[i] + lanes.slope_across[i]
        per_length = 1 / sqrt(down * down + across * across)
        down = lanes.down[i] = down * per_length
        across = lanes.across[i] = across * per_length
        ground = sqrt(squared_ratio * down * down + across * across)
        lanes.inverse_length[i] = 1 / ground
        lanes.distance[i] += STEP * ground
        lanes.row[i] += STEP * down
        lanes.column[i] += STEP * across


cdef inline bint visit_crossed_cells(const Terrain* t, Tracers* lanes, int i) noexcept nogil:
    """Record the cells of a tracer's last step. Return False at its second contour, or if it cannot continue."""
    cdef Tracer* tracer = &lanes.tracers[i]
    cdef double row = lanes.row[i], column = lanes.column[i], down = lanes.down[i], across = lanes.across[i], at, offset
    tracer.steps += 1
    if tracer.stalled > 2 or tracer.steps > t.max_steps:
        return False
    if not (-0.5 < row < t.rows - 0.5 and -0.5 < column < t.columns - 0.5):
        return False
    cdef Py_ssize_t r = tracer.row, c = tracer.column
    cdef Py_ssize_t new_r = <Py_ssize_t>(row + 0.5), new_c = <Py_ssize_t>(column + 0.5)
    cdef int direction = tracer.direction, half = direction > 0
    cdef bint row_first = (0.5 - fabs(row - new_r)) * fabs(across) > (0.5 - fabs(column - new_c)) * fabs(down), by_row
    cdef float level
    cdef Knot last
    tracer.row = new_r
    tracer.column = new_c
    while (r != new_r) | (c != new_c):  # by edges only, so as not to slip between a contour's diagonal cells
        by_row = (c == new_c) | (r != new_r) & row_first
        r += by_row * (new_r - r)
        c += (1 - by_row) * (new_c - c)
        at = lanes.distance[i] + (t.squared_ratio * (r - row) * down + (c - column) * across) * lanes.inverse_length[i]
        level = t.contours[r * t.columns + c]
        if level != level:
            offset = fabs((r - row) * across - (c - column) * down)
            tracer.visits[half][tracer.counts[half]] = Visit(r * t.columns + c, direction * at, 1 - offset)
            tracer.counts[half] += not tracer.found  # only those before the first contour count
            continue
        last = tracer.knots[2 + direction * tracer.found]
        if direction * (level - last.height) > 0 and at > direction * last.at:
            tracer.found += 1
            tracer.knots[2 + direction * tracer.found] = Knot(direction * at, level)
            if tracer.found == 2:
                return False
        elif level != last.height or at > direction * last.at + 3:
            return False  # the surface has led back across a contour
    return True


cdef void draw_half(const Knot* knots, const Visit* visits, Py_ssize_t count, Totals totals) noexcept nogil:
    """Add the spline's heights to the cells that were visited between the middle two of four knots."""
    cdef Knot start = knots[1], end = knots[2]
    cdef float rise = end.height - start.height, per_length = 1 / (end.at - start.at), height
    cdef float start_tangent = rise * tangent(knots[0], start, end), end_tangent = rise * tangent(knots[3], end, start)
    cdef Py_ssize_t i
    cdef Visit visit
    cdef int64_t weight
    for i in range(count):
        visit = visits[i]
        weight = <int64_t>(64 * visit.weight) - 16  # nothing from three quarters of a cell away
        if (weight > 0) & (start.at < visit.at) & (visit.at < end.at):
            height = hermite(start.height, end.height, start_tangent, end_tangent, (visit.at - start.at) * per_length)
            add_atomically(totals.sums + 2 * visit.cell, weight)
            add_atomically(
                totals.sums + 2 * visit.cell + 1, weight * <int64_t>((height - totals.base) * totals.per_unit)
            )


cdef inline bint take_seed(const Terrain* t, Tracers* lanes, int i) noexcept nogil:
    """Start a tracer from the batch's next contour cell. Return False if there is none left."""
    cdef Tracer* tracer = &lanes.tracers[i]
    tracer.direction = IDLE
    while lanes.next_cell < lanes.last_cell:
        tracer.seed = lanes.next_cell
        lanes.next_cell += 1
        if t.contours[tracer.seed] == t.contours[tracer.seed]:
            tracer.knots[2] = Knot(0, t.contours[tracer.seed])
            start_at_seed(t, lanes, i, -1)
            return True
    return False


cdef void trace_batch(const Terrain* t, Py_ssize_t first, Visit* visits, Totals totals) noexcept nogil:
    """Draw the lines of the contour cells in one batch."""
    cdef Tracers lanes
    cdef Tracer* tracer
    cdef int i, half, busy = 0
    memset(&lanes, 0, sizeof(lanes))
    lanes.next_cell = first
    lanes.last_cell = min(first + BATCH, t.rows * t.columns)
    for i in range(LANES):
        lanes.tracers[i].visits[0] = visits + 2 * i * max_visits(t)
        lanes.tracers[i].visits[1] = lanes.tracers[i].visits[0] + max_visits(t)
        busy += take_seed(t, &lanes, i)
    while busy:
        for i in range(LANES):
            if lanes.tracers[i].direction != IDLE:
                sample_slope(t, &lanes, i)
        advance_all(&lanes, t.squared_ratio)
        for i in range(LANES):
            tracer = &lanes.tracers[i]
            if tracer.direction == IDLE or visit_crossed_cells(t, &lanes, i):
                continue
            tracer.counts[tracer.direction > 0] *= tracer.found > 0
            if tracer.direction < 0:
                start_at_seed(t, &lanes, i, 1)
            else:
                for half in range(2):
                    draw_half(&tracer.knots[half], tracer.visits[half], tracer.counts[half], totals)
                busy -= not take_seed(t, &lanes, i)


cdef inline Py_ssize_t max_visits(const Terrain* t) noexcept nogil:
    """Return the most visits in half a line: two for each step, and one more that is not counted."""
    return 2 * t.max_steps + 1


def trace_lines(const float[:, ::1] surface, const float[:, ::1] contours, double cell_ratio, double base, double unit):
    """Return, for each cell, the sum of the lines' weights, and of their weighted heights in `unit`s above `base`.

    Integer sums are the same in any order, so the threads do not change the result.
    """
    cdef Py_ssize_t batch, rows = surface.shape[0], columns = surface.shape[1]
    cdef Terrain t = Terrain(
        rows, columns, 2 * (rows + columns), cell_ratio**2, cell_ratio**-2, &surface[0, 0], &contours[0, 0]
    )
    cdef int64_t[:, :, ::1] sums = np.zeros((rows, columns, 2), np.int64)
    cdef Totals totals = Totals(&sums[0, 0, 0], base, 1 / unit)
    cdef char[:, ::1] visits = np.empty((thread_count(), 2 * LANES * max_visits(&t) * sizeof(Visit)), np.int8)
    for batch in prange((rows * columns + BATCH - 1) // BATCH, nogil=True, schedule="dynamic"):
        trace_batch(&t, batch * BATCH, <Visit*>&visits[threadid(), 0], totals)
    return np.asarray(sums)
