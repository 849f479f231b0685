"""An eighth of the ground around an observer, and how its rings are copied out of a grid and back.

Half of all octants have rings that run down columns. Copying a strip of rings at once uses each cache line fully,
and lets every octant be swept by the same loops over plain arrays.
"""

from libc.stdint cimport uint8_t

cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept nogil


ctypedef fused Result:
    float  # the least visible height
    uint8_t  # a verdict


cdef enum:
    STRIP = 32  # rings
    AHEAD = 8  # rows to fetch early, since the processor does not foresee so long a stride


cdef struct Octant:
    Py_ssize_t row, column  # of the observer
    bint upright  # whether its rings run along columns
    Py_ssize_t outward, sideways  # 1 or -1: the step to the next ring, and that to the next cell of a ring
    Py_ssize_t rings, size  # how many there are, and the most cells in one


cdef inline Py_ssize_t cells_beside(Py_ssize_t index, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    return count - 1 - index if step > 0 else index


cdef inline Octant octant_of(
    int which, Py_ssize_t row, Py_ssize_t column, const Py_ssize_t* shape, const Py_ssize_t* reach
) noexcept nogil:
    cdef Py_ssize_t south = -1 if which & 2 else 1, east = -1 if which & 4 else 1
    cdef Py_ssize_t rows = min(reach[0], cells_beside(row, south, shape[0]))
    cdef Py_ssize_t columns = min(reach[1], cells_beside(column, east, shape[1]))
    if which & 1:
        return Octant(row, column, True, east, south, columns, min(rows, columns) + 1)
    return Octant(row, column, False, south, east, rows, min(rows, columns) + 1)


cdef inline void gather(
    const Octant* octant, const float* centre, Py_ssize_t columns, Py_ssize_t first, Py_ssize_t count, float* strip
) noexcept nogil:
    """Copy `count` rings, from number `first` on, out of a grid in which `centre` is the observer's cell."""
    cdef Py_ssize_t ring, across, size = octant.size, outward = octant.outward, sideways = octant.sideways
    cdef Py_ssize_t cells = min(first + count, size)
    cdef const float* line
    if octant.upright:
        for across in range(cells):
            line = centre + across * sideways * columns + first * outward
            fetch_ahead(line, min(AHEAD, cells - 1 - across) * sideways * columns, (count - 1) * outward)
            for ring in range(count):
                strip[ring * size + across] = line[ring * outward]
    else:
        for ring in range(count):
            line = centre + (first + ring) * outward * columns
            for across in range(cells):
                strip[ring * size + across] = line[across * sideways]


cdef inline void scatter(
    const Octant* octant, Result* centre, Py_ssize_t columns, Py_ssize_t first, Py_ssize_t count, const Result* strip
) noexcept nogil:
    """The reverse of `gather`. Of the two octants that share an axis or a diagonal, only one writes it."""
    cdef Py_ssize_t ring, across, size = octant.size, outward = octant.outward, sideways = octant.sideways
    cdef Py_ssize_t cells = min(first + count - 1, size)
    cdef Result* line
    if octant.upright:
        for across in range(sideways < 0, cells):
            line = centre + across * sideways * columns + first * outward
            fetch_ahead(line, min(AHEAD, cells - 1 - across) * sideways * columns, (count - 1) * outward)
            for ring in range(max(0, across + 1 - first), count):
                line[ring * outward] = strip[ring * size + across]
    else:
        for ring in range(count):
            line = centre + (first + ring) * outward * columns
            for across in range(sideways < 0, min(first + ring + 1, size)):
                line[across * sideways] = strip[ring * size + across]


cdef inline void fetch_ahead(const Result* line, Py_ssize_t offset, Py_ssize_t length) noexcept nogil:
    prefetch(line + offset)
    prefetch(line + offset + length // 2)
    prefetch(line + offset + length)
