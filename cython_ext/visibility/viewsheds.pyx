"""Viewsheds, swept outward in square rings, an octant at a time. See horizon.pxd for the terms."""

from cython.parallel cimport prange
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from horizon cimport NO_HORIZON, Horizon, Ring, advance_horizon, init_horizon, mark_hidden_runs, update_floors
from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport vectorised
from octant cimport STRIP_RINGS, Octant, Result, gather_rings, make_octant, scatter_rings

cdef float GRAZING_TOLERANCE = 1e-6  # a line that dips no further than this into the ground is clear
cdef double SAFETY_FACTOR = 1.001  # a height times this exceeds that height, despite rounding


cdef enum VisibilityCode:  # as in visibility/line_of_sight.py
    UNKNOWN, HIDDEN, VISIBLE


cdef enum HorizonRule:  # as in visibility/line_of_sight.py
    EXACT, MIN, INTERPOLATED, MAX


cdef struct Scene:  # as in visibility/scene.py
    const double* widths
    const double* northings
    double radius, curvature
    float target_height
    HorizonRule rule
    Py_ssize_t columns, window_columns
    Watch* watch


cdef struct Sweep:
    Octant octant
    double eye
    Ring ring, inner
    Horizon horizon
    double* squares  # of the distance to each cell of the ring
    Py_ssize_t* candidates
    float* heights  # of a strip of rings
    void* results  # for the same strip


cdef vectorised project_ring(const Scene* scene, Sweep* sweep, const float* heights) noexcept nogil:
    """Compute each ring cell's distance, direction and rise, correcting for earth curvature."""
    cdef const double* widths = scene.widths + sweep.octant.row
    cdef const double* northings = scene.northings + sweep.octant.row
    cdef double width = widths[0], northing = northings[0], eye = sweep.eye, curvature = scene.curvature, north
    cdef double number = sweep.ring.number, per_ring = 1 / number
    cdef Py_ssize_t row
    cdef int across, count = sweep.ring.count
    if sweep.octant.along_columns:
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
        sweep.ring.rises[across] = (heights[across] - eye - curvature * sweep.squares[across]) * per_ring
    if scene.rule == EXACT:  # only a true division gives cells in line the very same direction
        for across in range(count):
            sweep.ring.directions[across] = across / number


cdef inline double get_horizon_behind(const Ring* ring, Py_ssize_t across) noexcept nogil:
    """Return the horizon behind a cell. A nodata cell passes on the horizon in front of it."""
    cdef double rise = ring.rises[across], horizon = ring.horizon[across]
    return rise if rise > horizon else horizon


cdef vectorised inherit_horizon(Ring* ring, const Ring* inner, HorizonRule rule) noexcept nogil:
    """Take each cell's horizon from the two inner-ring cells that its sight line passes between (Franklin)."""
    cdef int across
    cdef double before, after, fraction, per_ring = 1.0 / ring.number
    for across in range(1, min(ring.count, ring.number)):
        before, after = get_horizon_behind(inner, across - 1), get_horizon_behind(inner, across)
        fraction = across * per_ring
        if rule == INTERPOLATED:
            ring.horizon[across] = fraction * before + (1 - fraction) * after
        else:
            ring.horizon[across] = min(before, after) if rule == MIN else max(before, after)
    ring.horizon[0] = get_horizon_behind(inner, 0)
    if ring.count > ring.number:
        ring.horizon[ring.number] = get_horizon_behind(inner, inner.number)


cdef vectorised find_min_heights(const Scene* scene, const Sweep* sweep, float* min_heights) noexcept nogil:
    """Compute the minimum height at which each cell of the ring is visible; NaN beyond the radius."""
    cdef double number = sweep.ring.number, limit = scene.radius * scene.radius
    cdef float needed, grazing = GRAZING_TOLERANCE
    cdef Py_ssize_t across
    for across in range(sweep.ring.count):
        needed = <float>((sweep.ring.horizon[across] - sweep.ring.rises[across]) * number)
        min_heights[across] = 0 if needed <= grazing else min(needed, FLT_MAX)
    if limit < INFINITY:
        for across in range(sweep.ring.count):
            min_heights[across] = min_heights[across] if sweep.squares[across] <= limit else <float>NAN


cdef vectorised classify_visibility(
    const float* min_heights, Py_ssize_t count, float target_height, uint8_t* codes
) noexcept nogil:
    """Convert minimum visible heights to visibility codes for a target of the given height."""
    cdef Py_ssize_t across
    for across in range(count):
        codes[across] = (min_heights[across] == min_heights[across]) + (min_heights[across] <= target_height)  # NaN: 0


cdef vectorised screen_ring(Sweep* sweep, double depth) noexcept nogil:
    """Mark the ring's runs that are certainly hidden, using vector instructions."""
    mark_hidden_runs(&sweep.horizon, &sweep.ring, &sweep.inner, depth)


cdef bint find_horizon(const Scene* scene, Sweep* sweep, bint codes_only) noexcept nogil:
    """Fill in the ring's horizon; with `codes_only`, only well enough for codes. Return False if memory ran out."""
    if scene.rule != EXACT:
        inherit_horizon(&sweep.ring, &sweep.inner, scene.rule)
        return True
    if codes_only and sweep.ring.number >= STRIP_RINGS:
        if sweep.ring.number % STRIP_RINGS == 0:
            update_floors(&sweep.horizon, &sweep.ring)
        screen_ring(sweep, SAFETY_FACTOR * (scene.target_height + GRAZING_TOLERANCE) / sweep.ring.number)
    return advance_horizon(&sweep.horizon, &sweep.ring, &sweep.inner, sweep.candidates)


cdef bint sweep_rings(const Scene* scene, Sweep* sweep, const float* heights, Result* results) noexcept nogil:
    """Sweep an octant's rings outward. The pointers are to the observer's cell. Return False if memory ran out."""
    cdef Py_ssize_t first = 1, count, i, size = sweep.octant.size
    cdef Result* strip = <Result*>sweep.results
    cdef float* line
    sweep.ring.rises[0] = sweep.ring.horizon[0] = NO_HORIZON
    while first <= sweep.octant.rings and not interrupted(scene.watch):
        count = min(STRIP_RINGS, sweep.octant.rings + 1 - first)
        gather_rings(&sweep.octant, heights, scene.columns, first, count, sweep.heights)
        for i in range(count):
            line = sweep.heights + i * size
            sweep.ring, sweep.inner = sweep.inner, sweep.ring
            sweep.ring.number, sweep.ring.count = first + i, min(first + i + 1, size)
            project_ring(scene, sweep, line)
            if not find_horizon(scene, sweep, Result is uint8_t):
                return False
            if Result is float:
                find_min_heights(scene, sweep, strip + i * size)
            else:
                find_min_heights(scene, sweep, line)
                classify_visibility(line, sweep.ring.count, scene.target_height, strip + i * size)
        scatter_rings(&sweep.octant, results, scene.window_columns, first, count, strip)
        first += count
    return True


cdef bint sweep_octant(
    const Scene* scene, Octant octant, double eye, const float* heights, Result* results
) noexcept nogil:
    """Allocate working space, and compute the viewshed of one octant. Return False if memory ran out."""
    cdef Py_ssize_t size = octant.size
    cdef Py_ssize_t strip_bytes = STRIP_RINGS * (sizeof(float) + sizeof(Result))
    cdef Py_ssize_t bytes_per_cell = 8 * sizeof(double) + sizeof(Py_ssize_t) + strip_bytes
    cdef double* space = <double*>calloc(size, bytes_per_cell + 1)  # the last byte is for `is_hidden`
    cdef Sweep sweep
    if not space:
        return False
    sweep.octant, sweep.eye, sweep.squares = octant, eye, space
    sweep.ring = Ring(0, 1, space + size, space + 2 * size, space + 3 * size)
    sweep.inner = Ring(0, 1, space + 4 * size, space + 5 * size, space + 6 * size)
    sweep.candidates = <Py_ssize_t*>(space + 8 * size)
    sweep.heights = <float*>(sweep.candidates + size)
    sweep.results = sweep.heights + STRIP_RINGS * size
    sweep.horizon = Horizon(NULL, NULL, 0, 0, space + 7 * size, 0, <uint8_t*>space + size * bytes_per_cell)
    cdef bint done = init_horizon(&sweep.horizon) and sweep_rings(scene, &sweep, heights, results)
    free(sweep.horizon.pieces)
    free(sweep.horizon.spare)
    free(space)
    return done


def sweep_viewsheds(
    const float[:, ::1] heights, const double[::1] widths, const double[::1] northings, tuple radius_in_cells,
    double radius, double curvature, float target_height, HorizonRule rule,
    const int64_t[:, ::1] cells, const double[::1] eye_heights, const int64_t[:, ::1] corners,
    Result[:, :, ::1] windows,
):
    """Write each observer's viewshed in its window, which starts at its corner.

    Float windows get minimum visible heights, and byte windows get visibility codes for the target height.
    Cells beyond `radius_in_cells` rows or columns are left unchanged.
    """
    cdef Watch watch = start_watch()
    cdef Scene scene = Scene(
        &widths[0], &northings[0], radius, curvature, target_height, rule, heights.shape[1], windows.shape[2], &watch
    )
    cdef Py_ssize_t[2] radii = radius_in_cells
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
            &scene, make_octant(job % 8, row, column, heights.shape, radii), ground[0] + eye_heights[i], ground, result
        )
    raise_any(&watch)
    if failures:
        raise MemoryError


cdef vectorised decode_visibility_row(const uint8_t* codes, Py_ssize_t count, float* values) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = <float>NAN if codes[i] == UNKNOWN else <float>(codes[i] == VISIBLE)


def decode_visibility(const uint8_t[:, ::1] codes, float[:, ::1] values):
    """Convert visibility codes to NaN, 0 and 1."""
    cdef Py_ssize_t row
    for row in prange(values.shape[0], nogil=True):
        decode_visibility_row(&codes[row, 0], values.shape[1], &values[row, 0])
