"""Line segments on a grid: distances to them, and the cells that they pass. Vertices are rows and columns."""

from libc.math cimport fabs, fabsf

cdef struct Segment:  # in cell widths
    float row, column, down, across
    float inverse  # of its squared length

cdef struct Walk:  # along a segment, now between the rows top - 1 and top, and the columns left - 1 and left
    const double* start
    double down, across  # of each step
    Py_ssize_t rows, columns, step, steps, top, left


cdef inline Segment segment_from(const double* start, float cell_ratio) noexcept nogil:
    """Return the segment from a vertex to the next."""
    cdef float down = (start[2] - start[0]) * cell_ratio, across = start[3] - start[1]
    return Segment(start[0] * cell_ratio, start[1], down, across, 1 / (down * down + across * across + <float>1e-12))


cdef inline float squared_distance(const Segment* s, float row, float column) noexcept nogil:
    cdef float down = row - s.row, across = column - s.column
    cdef float along = (down * s.down + across * s.across) * s.inverse
    along = (fabsf(along) - fabsf(along - <float>1) + <float>1) * <float>0.5  # clipped to [0, 1], with no branch
    down, across = down - along * s.down, across - along * s.across
    return down * down + across * across


cdef inline Walk walk_along(const double* start, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """Start a walk from a vertex to the next, in steps of under a cell. Outside the grid, it follows the edge."""
    cdef double down = start[2] - start[0], across = start[3] - start[1]
    cdef double length = min(max(fabs(down), fabs(across)), 1e7)
    cdef Py_ssize_t steps = <Py_ssize_t>length + (<Py_ssize_t>length < length) + 1
    cdef double share = 1.0 / steps
    return Walk(start, down * share, across * share, rows, columns, 0, steps, -1, -1)


cdef inline bint step_on(Walk* walk) noexcept nogil:
    """Advance to the next four cells. Return False at the end of the walk."""
    cdef Py_ssize_t top, left
    while walk.step <= walk.steps:
        top = <Py_ssize_t>min(max(walk.start[0] + walk.down * walk.step + 1, 0), walk.rows)
        left = <Py_ssize_t>min(max(walk.start[1] + walk.across * walk.step + 1, 0), walk.columns)
        walk.step += 1
        if top != walk.top or left != walk.left:
            walk.top, walk.left = top, left
            return True
    return False
