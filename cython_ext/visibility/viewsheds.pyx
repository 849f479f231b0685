"""Viewsheds, swept outward in square rings, an octant at a time. See horizon.pxd for the terms."""

from cython.parallel cimport prange
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from horizon cimport OPEN_SKY, Horizon, Ring, advance, measure_floors, screen, start_horizon
from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport vectorised
from octant cimport STRIP, Octant, Result, gather, octant_of, scatter

cdef float GRAZING = 1e-6  # a line that dips no further than this into the ground is clear
cdef double SURELY = 1.001  # times a height is more than that height, however either is rounded


cdef enum Verdict:  # as in visibility/sweeps.py
    UNKNOWN, HIDDEN, VISIBLE


cdef enum Rule:  # as in visibility/sweeps.py
    EXACT, MIN, INTERPOLATED, MAX


cdef struct Scene:  # as in visibility/scene.py
    const double* widths
    const double* northings
    double radius, bend
    float target_height
    Rule rule
    Py_ssize_t columns, window_columns
    Watch* watch


cdef struct Sweep:
    Octant octant
    double eye
    Ring ring, inner
    Horizon horizon
    double* squares  # of the distance to each cell of the ring
    Py_ssize_t* live
    float* heights  # of a strip of rings
    void* results  # for the same strip


cdef vectorised project(const Scene* scene, Sweep* sweep, const float* heights) noexcept nogil:
    """Find each cell's distance, direction and rise, with the ground lowered by the earth's curve."""
    cdef const double* widths = scene.widths + sweep.octant.row
    cdef const double* northings = scene.northings + sweep.octant.row
    cdef double width = widths[0], northing = northings[0], eye = sweep.eye, bend = scene.bend, north
    cdef double number = sweep.ring.number, per_ring = 1 / number
    cdef Py_ssize_t row
    cdef int across, count = sweep.ring.count
    if sweep.octant.upright:
        for across in range(count):
            row = across * sweep.octant.sideways
            north = northings[row] - northing
            sweep.squares[across] = north * north + width * widths[row] * (number * number)
    else:
        row = sweep.ring.number * sweep.octant.outward
        north, width = northings[row] - northing, width * widths[row]
        for across in range(count):
            sweep.squares[across] = north * north + width * (<double>across * across)
    for across in range(count):
        sweep.ring.rises[across] = (heights[across] - eye - bend * sweep.squares[across]) * per_ring
    if scene.rule == EXACT:  # only a true division gives cells in line the very same direction
        for across in range(count):
            sweep.ring.directions[across] = across / number


cdef inline double skyline(const Ring* ring, Py_ssize_t across) noexcept nogil:
    """The horizon behind a cell. A void passes on the one in front of it."""
    cdef double rise = ring.rises[across], horizon = ring.horizon[across]
    return rise if rise > horizon else horizon


cdef vectorised inherit(Ring* ring, const Ring* inner, Rule rule) noexcept nogil:
    """Franklin's step: a sight line passes between two cells of the inner ring, and takes its horizon from them."""
    cdef int across
    cdef double before, after, share, per_ring = 1.0 / ring.number
    for across in range(1, min(ring.count, ring.number)):
        before, after, share = skyline(inner, across - 1), skyline(inner, across), across * per_ring
        if rule == INTERPOLATED:
            ring.horizon[across] = share * before + (1 - share) * after
        else:
            ring.horizon[across] = min(before, after) if rule == MIN else max(before, after)
    ring.horizon[0] = skyline(inner, 0)
    if ring.count > ring.number:
        ring.horizon[ring.number] = skyline(inner, inner.number)


cdef vectorised find_least_heights(const Scene* scene, const Sweep* sweep, float* least) noexcept nogil:
    cdef double number = sweep.ring.number, limit = scene.radius * scene.radius
    cdef float needed, grazing = GRAZING
    cdef Py_ssize_t across
    for across in range(sweep.ring.count):
        needed = <float>((sweep.ring.horizon[across] - sweep.ring.rises[across]) * number)
        least[across] = 0 if needed <= grazing else min(needed, FLT_MAX)
    if limit < INFINITY:
        for across in range(sweep.ring.count):
            least[across] = least[across] if sweep.squares[across] <= limit else <float>NAN


cdef vectorised judge(const float* least, Py_ssize_t count, float target_height, uint8_t* verdicts) noexcept nogil:
    cdef Py_ssize_t across
    for across in range(count):
        verdicts[across] = (least[across] == least[across]) + (least[across] <= target_height)


cdef vectorised screen_ring(Sweep* sweep, double depth) noexcept nogil:
    screen(&sweep.horizon, &sweep.ring, &sweep.inner, depth)


cdef bint find_horizon(const Scene* scene, Sweep* sweep, bint roughly) noexcept nogil:
    """Fill in the ring's horizon; if `roughly`, only as well as verdicts need it. False if memory ran out."""
    if scene.rule != EXACT:
        inherit(&sweep.ring, &sweep.inner, scene.rule)
        return True
    if roughly and sweep.ring.number >= STRIP:
        if sweep.ring.number % STRIP == 0:
            measure_floors(&sweep.horizon, &sweep.ring)
        screen_ring(sweep, SURELY * (scene.target_height + GRAZING) / sweep.ring.number)
    return advance(&sweep.horizon, &sweep.ring, &sweep.inner, sweep.live)


cdef bint sweep_rings(const Scene* scene, Sweep* sweep, const float* heights, Result* results) noexcept nogil:
    """`heights` and `results` point to the observer's cell. False if memory ran out."""
    cdef Py_ssize_t first = 1, count, i, size = sweep.octant.size
    cdef Result* strip = <Result*>sweep.results
    cdef float* line
    sweep.ring.rises[0] = sweep.ring.horizon[0] = OPEN_SKY
    while first <= sweep.octant.rings and not interrupted(scene.watch):
        count = min(STRIP, sweep.octant.rings + 1 - first)
        gather(&sweep.octant, heights, scene.columns, first, count, sweep.heights)
        for i in range(count):
            line = sweep.heights + i * size
            sweep.ring, sweep.inner = sweep.inner, sweep.ring
            sweep.ring.number, sweep.ring.count = first + i, min(first + i + 1, size)
            project(scene, sweep, line)
            if not find_horizon(scene, sweep, Result is uint8_t):
                return False
            if Result is float:
                find_least_heights(scene, sweep, strip + i * size)
            else:
                find_least_heights(scene, sweep, line)
                judge(line, sweep.ring.count, scene.target_height, strip + i * size)
        scatter(&sweep.octant, results, scene.window_columns, first, count, strip)
        first += count
    return True


cdef bint sweep_octant(
    const Scene* scene, Octant octant, double eye, const float* heights, Result* results
) noexcept nogil:
    cdef Py_ssize_t size = octant.size
    cdef Py_ssize_t bytes_a_cell = 8 * sizeof(double) + sizeof(Py_ssize_t) + STRIP * (sizeof(float) + sizeof(Result))
    cdef double* space = <double*>calloc(size, bytes_a_cell + 1)  # the last byte is for `is_hidden`
    cdef Sweep sweep
    if not space:
        return False
    sweep.octant, sweep.eye, sweep.squares = octant, eye, space
    sweep.ring = Ring(0, 1, space + size, space + 2 * size, space + 3 * size)
    sweep.inner = Ring(0, 1, space + 4 * size, space + 5 * size, space + 6 * size)
    sweep.live = <Py_ssize_t*>(space + 8 * size)
    sweep.heights = <float*>(sweep.live + size)
    sweep.results = sweep.heights + STRIP * size
    sweep.horizon = Horizon(NULL, NULL, 0, 0, space + 7 * size, 0, <uint8_t*>space + size * bytes_a_cell)
    cdef bint done = start_horizon(&sweep.horizon) and sweep_rings(scene, &sweep, heights, results)
    free(sweep.horizon.pieces)
    free(sweep.horizon.spare)
    free(space)
    return done


def sweep(
    const float[:, ::1] heights, const double[::1] widths, const double[::1] northings, tuple reaches,
    double radius, double bend, float target_height, Rule rule,
    const int64_t[:, ::1] cells, const double[::1] eye_heights, const int64_t[:, ::1] corners,
    Result[:, :, ::1] windows,
):
    """Write each observer's viewshed in its window, which starts at its corner. Cells out of reach are untouched.

    Windows of floats get least visible heights, and those of bytes get verdicts on a target of the given height.
    """
    cdef Watch watch = start_watch()
    cdef Scene scene = Scene(
        &widths[0], &northings[0], radius, bend, target_height, rule, heights.shape[1], windows.shape[2], &watch
    )
    cdef Py_ssize_t[2] reach = reaches
    cdef Py_ssize_t job, i, row, column, failures = 0
    cdef const float* ground
    cdef Result* result
    for job in prange(8 * cells.shape[0], nogil=True, schedule="dynamic"):
        i = job // 8
        row, column = cells[i, 0], cells[i, 1]
        ground, result = &heights[row, column], &windows[i, row - corners[i, 0], column - corners[i, 1]]
        if job % 8 == 0:
            result[0] = 0 if Result is float else <int>VISIBLE
        failures += not sweep_octant(
            &scene, octant_of(job % 8, row, column, heights.shape, reach), ground[0] + eye_heights[i], ground, result
        )
    raise_any(&watch)
    if failures:
        raise MemoryError


cdef vectorised spell_out_row(const uint8_t* verdicts, Py_ssize_t count, float* values) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = <float>NAN if verdicts[i] == UNKNOWN else <float>(verdicts[i] == VISIBLE)


def spell_out(const uint8_t[:, ::1] verdicts, float[:, ::1] values):
    """Write verdicts as NaN, 0 and 1."""
    cdef Py_ssize_t row
    for row in prange(values.shape[0], nogil=True):
        spell_out_row(&verdicts[row, 0], values.shape[1], &values[row, 0])
