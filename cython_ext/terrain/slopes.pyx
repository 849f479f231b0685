"""The gradient of each cell from its eight neighbours, and the slope, aspect or hillshade that follows from it.

The rise towards the east is a weighted mean over three rows, and that towards the north over three columns. The
middle one has weight 1, and those beside it `side_weight`: 1/2 for Horn's method, and 0 for central differences.
"""

from cython.parallel cimport prange
from libc.math cimport NAN, fabsf, isnan, sqrtf

from machine cimport vectorised

cdef enum:
    RUN_CELLS = 512  # cells whose gradients are held at a time

cdef enum Result:  # as in terrain/derivatives.py
    EAST, NORTH, SLOPE, PERCENT, ASPECT, HILLSHADE


cdef struct Job:
    const float* heights
    Py_ssize_t rows, columns
    float side_weight
    Result result
    float sun_east, sun_north, sun_up


cdef inline float height_at(const Job* job, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Return a cell's height, or NaN if it is off the grid."""
    return job.heights[row * job.columns + column] if 0 <= row < job.rows and 0 <= column < job.columns else <float>NAN


cdef float compute_edge_difference(
    const Job* job, Py_ssize_t row, Py_ssize_t column, int down, int across
) noexcept nogil:
    """Return the height change per step beside an edge or nodata. It is one-sided there, so a plane is exact."""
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


cdef vectorised compute_interior_differences(
    const Job* job, const float* here, Py_ssize_t count, float* across, float* down
) noexcept nogil:
    """Compute the height change per column and per row of interior cells. Nodata among the nine gives NaN."""
    cdef const float* above = here - job.columns
    cdef const float* below = here + job.columns
    cdef float side = job.side_weight, normaliser = 1 / (2 + 4 * side), sides
    cdef Py_ssize_t i
    for i in range(count):
        sides = (above[i + 1] - above[i - 1]) + (below[i + 1] - below[i - 1])
        across[i] = (here[i + 1] - here[i - 1] + side * sides) * normaliser + (here[i] - here[i])
        sides = (below[i - 1] - above[i - 1]) + (below[i + 1] - above[i + 1])
        down[i] = (below[i] - above[i] + side * sides) * normaliser + (across[i] - across[i])


cdef vectorised count_nan(const float* values, Py_ssize_t count, int* nan_count) noexcept nogil:
    cdef Py_ssize_t i
    cdef int total = 0
    for i in range(count):
        total += values[i] != values[i]
    nan_count[0] = total


cdef void compute_differences(
    const Job* job, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* across, float* down
) noexcept nogil:
    """Compute the height change per column and per row for a run of cells, including those at edges."""
    cdef const float* here = job.heights + row * job.columns + first
    cdef Py_ssize_t i, start = first == 0, stop = count - (first + count == job.columns)
    cdef int nan_count
    for i in range(count):
        down[i] = NAN
    if 0 < row < job.rows - 1:
        compute_interior_differences(job, here + start, stop - start, across + start, down + start)
    count_nan(down, count, &nan_count)
    for i in range(count if nan_count else 0):
        if isnan(down[i]):
            across[i] = <float>NAN if isnan(here[i]) else compute_edge_difference(job, row, first + i, 0, 1)
            down[i] = <float>NAN if isnan(here[i]) else compute_edge_difference(job, row, first + i, 1, 0)


cdef inline float arctan_degrees(float opposite, float adjacent) noexcept nogil:
    """Return atan(opposite / adjacent) in degrees, for sides of 0 or more; NaN if both are 0.

    Unlike the C library's arctangent, it vectorises. The angle is reduced to within 22.5 degrees of 0, where
    eight terms of the Taylor series are exact in single precision.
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


cdef vectorised derive_results(
    const Job* job, float* east, float* north, float per_column, float per_row, Py_ssize_t count, float* results
) noexcept nogil:
    """Scale the differences in `east` and `north` to gradients, and write the requested quantity."""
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
            results[i] = arctan_degrees(sqrtf(east[i] * east[i] + north[i] * north[i]), 1)
    elif job.result == PERCENT:
        for i in range(count):
            results[i] = <float>100 * sqrtf(east[i] * east[i] + north[i] * north[i])
    elif job.result == ASPECT:
        for i in range(count):
            bearing = arctan_degrees(fabsf(east[i]), fabsf(north[i]))
            bearing = <float>180 - bearing if north[i] > 0 else bearing
            bearing = <float>360 - bearing if east[i] > 0 else bearing
            results[i] = <float>0 if bearing == <float>360 else bearing
    else:
        for i in range(count):
            light = sun_up - sun_east * east[i] - sun_north * north[i]
            light /= sqrtf(<float>1 + east[i] * east[i] + north[i] * north[i])
            results[i] = <float>1 + <float>254 * (<float>0 if light < 0 else light)


cdef void measure_row(const Job* job, Py_ssize_t row, float per_column, float per_row, float* results) noexcept nogil:
    """Compute the requested quantity for one row, a run of cells at a time."""
    cdef float[RUN_CELLS] across, down
    cdef Py_ssize_t count, first = 0
    while first < job.columns:
        count = min(RUN_CELLS, job.columns - first)
        compute_differences(job, row, first, count, across, down)
        derive_results(job, across, down, per_column, per_row, count, results + first)
        first += count


def compute_measure(
    const float[:, ::1] heights, const float[::1] per_column, const float[::1] per_row, float side_weight,
    Result result, tuple sun, float[:, ::1] results,
):
    """Compute a gradient component, slope, aspect or hillshade for every cell.

    `per_column` and `per_row` scale each row's differences to gradients. `sun` is a unit (east, north, up) vector.
    """
    cdef Job job = Job(&heights[0, 0], heights.shape[0], heights.shape[1], side_weight, result, sun[0], sun[1], sun[2])
    cdef Py_ssize_t row
    for row in prange(job.rows, nogil=True):
        measure_row(&job, row, per_column[row], per_row[row], &results[row, 0])
