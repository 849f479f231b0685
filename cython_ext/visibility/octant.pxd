"""One octant around an observer, and the copying of its rings out of a grid and back.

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
    float  # the minimum visible height
    uint8_t  # a visibility code


cdef enum:
    STRIP_RINGS = 32  # rings
    PREFETCH_ROWS = 8  # rows to fetch early, since the processor does not prefetch such long strides


cdef struct Octant:
    Py_ssize_t row, column  # of the observer
    bint along_columns  # whether its rings run along columns
    Py_ssize_t outward, sideways  # 1 or -1: the step to the next ring, and that to the next cell of a ring
    Py_ssize_t rings, size  # the number of rings, and the maximum cells in one


cdef inline Py_ssize_t count_cells_to_edge(Py_ssize_t index, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    return count - 1 - index if step > 0 else index


cdef inline Octant make_octant(
    int number, Py_ssize_t row, Py_ssize_t column, const Py_ssize_t* shape, const Py_ssize_t* radius_in_cells
) noexcept nogil:
    """Describe one of the eight octants around an observer, clipped to the grid and the radius."""
    cdef Py_ssize_t south = -1 if number & 2 else 1, east = -1 if number & 4 else 1
    cdef Py_ssize_t rows = min(radius_in_cells[0], count_cells_to_edge(row, south, shape[0]))
    cdef Py_ssize_t columns = min(radius_in_cells[1], count_cells_to_edge(column, east, shape[1]))
    if number & 1:
        return Octant(row, column, True, east, south, columns, min(rows, columns) + 1)
    return Octant(row, column, False, south, east, rows, min(rows, columns) + 1)


cdef inline void gather_rings(
    const Octant* octant, const float* centre, Py_ssize_t columns, Py_ssize_t first, Py_ssize_t count, float* strip
) noexcept nogil:
    """Copy `count` rings, from number `first` on, out of a grid in which `centre` is the observer's cell."""
    cdef Py_ssize_t ring, across, size = octant.size, outward = octant.outward, sideways = octant.sideways
    cdef Py_ssize_t cells = min(first + count, size)
    cdef const float* line
    if octant.along_columns:
        for across in range(cells):
            line = centre + across * sideways * columns + first * outward
            prefetch_line(line, min(PREFETCH_ROWS, cells - 1 - across) * sideways * columns, (count - 1) * outward)
            for ring in range(count):
                strip[ring * size + across] = line[ring * outward]
    else:
        for ring in range(count):
            line = centre + (first + ring) * outward * columns
            for across in range(cells):
                strip[ring * size + across] = line[across * sideways]


cdef inline void scatter_rings(
    const Octant* octant, Result* centre, Py_ssize_t columns, Py_ssize_t first, Py_ssize_t count, const Result* strip
) noexcept nogil:
    """Copy rings of results back to a grid. Of two octants that share an axis or diagonal, only one writes it."""
    cdef Py_ssize_t ring, across, size = octant.size, outward = octant.outward, sideways = octant.sideways
    cdef Py_ssize_t cells = min(first + count - 1, size)
    cdef Result* line
    if octant.along_columns:
        for across in range(sideways < 0, cells):
            line = centre + across * sideways * columns + first * outward
            prefetch_line(line, min(PREFETCH_ROWS, cells - 1 - across) * sideways * columns, (count - 1) * outward)
            for ring in range(max(0, across + 1 - first), count):
                line[ring * outward] = strip[ring * size + across]
    else:
        for ring in range(count):
            line = centre + (first + ring) * outward * columns
            for across in range(sideways < 0, min(first + ring + 1, size)):
                line[across * sideways] = strip[ring * size + across]


cdef inline void prefetch_line(const Result* line, Py_ssize_t offset, Py_ssize_t length) noexcept nogil:
    """Prefetch the start, middle and end of a line of cells at `offset` from `line`."""
    prefetch(line + offset)
    prefetch(line + offset + length // 2)
    prefetch(line + offset + length)
