"""The gradient of each cell from its eight neighbours, and the slope, aspect or light that follows from it.

The rise towards the east is a weighted mean over three rows, and that towards the north over three columns. The
middle one has weight 1, and those beside it `side_weight`: 1/2 for Horn's method, and 0 for central differences.
"""

from cython.parallel cimport prange
from libc.math cimport NAN, fabsf, isnan, sqrtf

from machine cimport vectorised

cdef enum:
    RUN = 512  # cells whose gradients are held at a time

cdef enum Result:  # as in terrain/derivatives.py
    EAST, NORTH, SLOPE, PERCENT, ASPECT, LIGHT


cdef struct Job:
    const float* heights
    Py_ssize_t rows, columns
    float side_weight
    Result result
    float sun_east, sun_north, sun_up


cdef inline float height_at(const Job* job, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return job.heights[row * job.columns + column] if 0 <= row < job.rows and 0 <= column < job.columns else <float>NAN


cdef float careful_rise(const Job* job, Py_ssize_t row, Py_ssize_t column, int down, int across) noexcept nogil:
    """The rise for one step beside an edge or a void. Differences are one-sided there, so a plane stays exact."""
    cdef float before, middle, after, rise, weight, total = 0, weights = 0
    cdef int side
    for side in range(-1, 2):
        before = height_at(job, row + side * across - down, column + side * down - across)
        middle = height_at(job, row + side * across, column + side * down)
        after = height_at(job, row + side * across + down, column + side * down + across)
        rise = after - middle if isnan(before) else middle - before if isnan(after) else (after - before) / 2
        if not isnan(rise):
            weight = job.side_weight if side else 1
            total += weight * rise
            weights += weight
    return total / weights if weights else <float>NAN


cdef vectorised inner_rises(
    const Job* job, const float* here, Py_ssize_t count, float* across, float* down
) noexcept nogil:
    """The rises for a column and for a row, of cells that are not on an edge. Any void among the nine gives NaN."""
    cdef const float* above = here - job.columns
    cdef const float* below = here + job.columns
    cdef float side = job.side_weight, share = 1 / (2 + 4 * side), sides
    cdef Py_ssize_t i
    for i in range(count):
        sides = (above[i + 1] - above[i - 1]) + (below[i + 1] - below[i - 1])
        across[i] = (here[i + 1] - here[i - 1] + side * sides) * share + (here[i] - here[i])
        sides = (below[i - 1] - above[i - 1]) + (below[i + 1] - above[i + 1])
        down[i] = (below[i] - above[i] + side * sides) * share + (across[i] - across[i])


cdef vectorised count_voids(const float* values, Py_ssize_t count, int* voids) noexcept nogil:
    cdef Py_ssize_t i
    cdef int total = 0
    for i in range(count):
        total += values[i] != values[i]
    voids[0] = total


cdef void find_rises(
    const Job* job, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* across, float* down
) noexcept nogil:
    cdef const float* here = job.heights + row * job.columns + first
    cdef Py_ssize_t i, start = first == 0, stop = count - (first + count == job.columns)
    cdef int voids
    for i in range(count):
        down[i] = NAN
    if 0 < row < job.rows - 1:
        inner_rises(job, here + start, stop - start, across + start, down + start)
    count_voids(down, count, &voids)
    for i in range(count if voids else 0):
        if isnan(down[i]):
            across[i] = <float>NAN if isnan(here[i]) else careful_rise(job, row, first + i, 0, 1)
            down[i] = <float>NAN if isnan(here[i]) else careful_rise(job, row, first + i, 1, 0)


cdef inline float angle(float opposite, float adjacent) noexcept nogil:
    """In degrees, for sides of 0 or more; NaN if both are 0. Unlike the C library's arctangent, it vectorises.

    The angle is brought within 22.5 degrees of 0, where eight terms of Taylor's series are exact in single precision.
    """
    cdef bint steep = opposite > adjacent
    cdef float short_side = adjacent if steep else opposite, long_side = opposite if steep else adjacent
    cdef bint wide = short_side > <float>0.41421356 * long_side
    cdef float turned = short_side - long_side if wide else short_side  # by 45 degrees, if it is wide
    cdef float tangent = turned / (short_side + long_side if wide else long_side), series = 0, degrees
    cdef int term
    for term in range(8):
        series = <float>(57.29577951308232 / (15 - 2 * term)) - tangent * tangent * series
    degrees = tangent * series + <float>(45 if wide else 0)
    return <float>90 - degrees if steep else degrees


cdef vectorised finish(
    const Job* job, float* east, float* north, float per_column, float per_row, Py_ssize_t count, float* results
) noexcept nogil:
    """`east` and `north` come as rises for a column and for a row, and are made gradients."""
    cdef float bearing, light, sun_east = job.sun_east, sun_north = job.sun_north, sun_up = job.sun_up
    cdef Py_ssize_t i
    for i in range(count):
        east[i] *= per_column
        north[i] *= per_row
    if job.result == EAST:
        for i in range(count):
            results[i] = east[i]
    elif job.result == NORTH:
        for i in range(count):
            results[i] = north[i]
    elif job.result == SLOPE:
        for i in range(count):
            results[i] = angle(sqrtf(east[i] * east[i] + north[i] * north[i]), 1)
    elif job.result == PERCENT:
        for i in range(count):
            results[i] = <float>100 * sqrtf(east[i] * east[i] + north[i] * north[i])
    elif job.result == ASPECT:
        for i in range(count):
            bearing = angle(fabsf(east[i]), fabsf(north[i]))
            bearing = <float>180 - bearing if north[i] > 0 else bearing
            bearing = <float>360 - bearing if east[i] > 0 else bearing
            results[i] = <float>0 if bearing == <float>360 else bearing
    else:
        for i in range(count):
            light = sun_up - sun_east * east[i] - sun_north * north[i]
            light /= sqrtf(<float>1 + east[i] * east[i] + north[i] * north[i])
            results[i] = <float>1 + <float>254 * (<float>0 if light < 0 else light)


cdef void measure_row(const Job* job, Py_ssize_t row, float per_column, float per_row, float* results) noexcept nogil:
    cdef float[RUN] across, down
    cdef Py_ssize_t count, first = 0
    while first < job.columns:
        count = min(RUN, job.columns - first)
        find_rises(job, row, first, count, across, down)
        finish(job, across, down, per_column, per_row, count, results + first)
        first += count


def measure(
    const float[:, ::1] heights, const float[::1] per_column, const float[::1] per_row, float side_weight,
    Result result, tuple sun, float[:, ::1] results,
):
    """In each row, `per_column` and `per_row` turn rises into gradients. `sun` is a unit vector: east, north, up."""
    cdef Job job = Job(&heights[0, 0], heights.shape[0], heights.shape[1], side_weight, result, sun[0], sun[1], sun[2])
    cdef Py_ssize_t row
    for row in prange(job.rows, nogil=True):
        measure_row(&job, row, per_column[row], per_row[row], &results[row, 0])
