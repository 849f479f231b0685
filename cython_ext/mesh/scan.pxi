# The cells that a triangle covers, its edges included, and how far they lie from its plane.
#
# x is the column and y the row. A distance from the plane is kept multiplied by twice the triangle's area, as an
# "excess". That needs no division, so for whole heights it is exact, and an error equal to the tolerance passes.

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    LONG_ROW = 12  # from this length, vector instructions repay their setup cost

cdef struct Terrain:
    const float* heights
    Py_ssize_t columns

cdef struct Vertex:
    int x, y
    float z
    uint8_t pinned  # never to be removed
    uint8_t tried  # for removal, in this pass

cdef struct Scan:
    int top, middle, bottom  # the corners' rows
    double top_x, middle_x, long_slope, upper_slope, lower_slope
    double area, per_column, per_row, base  # the plane, times the area

cdef struct Worst:
    double excess
    int x, y


cdef inline int64_t signed_area(const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """Return twice the signed area of a triangle."""
    return <int64_t>(b.x - a.x) * (c.y - a.y) - <int64_t>(b.y - a.y) * (c.x - a.x)


cdef inline void begin_scan(Scan* scan, const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """Compute the plane and the edge slopes of a triangle, for scanning it row by row."""
    cdef double rise_b = <double>b.z - a.z, rise_c = <double>c.z - a.z
    scan.area = signed_area(a, b, c)
    scan.per_column = rise_b * (c.y - a.y) - rise_c * (b.y - a.y)
    scan.per_row = rise_c * (b.x - a.x) - rise_b * (c.x - a.x)
    scan.base = a.z * scan.area - scan.per_column * a.x - scan.per_row * a.y
    a, b = (b if b.y < a.y else a), (a if b.y < a.y else b)
    b, c = (c if c.y < b.y else b), (b if c.y < b.y else c)
    a, b = (b if b.y < a.y else a), (a if b.y < a.y else b)
    scan.top, scan.middle, scan.bottom, scan.top_x, scan.middle_x = a.y, b.y, c.y, a.x, b.x
    scan.long_slope = <double>(c.x - a.x) / (c.y - a.y)
    scan.upper_slope = <double>(b.x - a.x) / max(b.y - a.y, 1)
    scan.lower_slope = <double>(c.x - b.x) / max(c.y - b.y, 1)


cdef inline (int, int) find_span(const Scan* scan, int y) noexcept nogil:
    """Return a triangle's first column in row y, and the one after its last.

    An edge that misses a cell's centre does so by at least 1 / rows, which is more than the margin for rounding.
    """
    cdef double one = scan.top_x + scan.long_slope * (y - scan.top)
    cdef double other = scan.middle_x + (scan.upper_slope if y < scan.middle else scan.lower_slope) * (y - scan.middle)
    return <int>(min(one, other) + (1 - 1e-8)), <int>(max(one, other) + (1 + 1e-8))


cdef inline double excess_at(const Scan* scan, const float* row, double row_base, int x) noexcept nogil:
    return fabs(row[x] * scan.area - (row_base + scan.per_column * x))


cdef vectorised long_row_excess(
    const Scan* scan, const float* row, double row_base, int first, int stop, double* largest
) noexcept nogil:
    cdef int64_t bits, max_bits = 0  # compilers vectorise the maximum of integers, but not of floats
    cdef double excess
    cdef int x
    for x in range(first, stop):
        excess = excess_at(scan, row, row_base, x)
        memcpy(&bits, &excess, 8)
        max_bits = max(max_bits, bits)
    memcpy(largest, &max_bits, 8)


cdef inline double row_excess(const Terrain* terrain, const Scan* scan, int y) noexcept nogil:
    cdef const float* row = terrain.heights + y * terrain.columns
    cdef double largest = 0, of_long_row, row_base = scan.base + scan.per_row * y
    cdef int x, first, stop
    first, stop = find_span(scan, y)
    if stop - first >= LONG_ROW:
        long_row_excess(scan, row, row_base, first, stop, &of_long_row)
        return of_long_row
    for x in range(first, stop):
        largest = max(largest, excess_at(scan, row, row_base, x))
    return largest


cdef inline void find_worst_row(
    const Terrain* terrain, const Scan* scan, int step, double limit, Worst* worst
) noexcept nogil:
    """Find the row with the largest excess, scanning one row in every `step`. Stop early above `limit`.

    Ties go to the most central row. Otherwise a terrace would be split from one end, in quadratic time.
    """
    cdef double excess, largest = -1
    cdef int y = scan.top + step // 2, worst_y = y, centre = (scan.top + scan.bottom) // 2
    while y <= scan.bottom and largest <= limit:
        excess = row_excess(terrain, scan, y)
        worst_y = y if (excess > largest) | ((excess == largest) & (y <= centre)) else worst_y
        largest = max(largest, excess)
        y += step
    worst.excess, worst.y = largest, worst_y


cdef inline void bisect_rows(const Terrain* terrain, const Scan* scan, int step, Worst* worst) noexcept nogil:
    """Bisect between the sampled rows, which finds the tip of an isolated peak or pit."""
    cdef int y, side, centre
    cdef double excess
    while step > 1:
        step, centre = (step + 1) // 2, worst.y
        for side in range(-1, 2, 2):
            y = min(max(centre + side * step, scan.top), scan.bottom)
            excess = row_excess(terrain, scan, y)
            if excess > worst.excess:
                worst.excess, worst.y = excess, y


cdef void find_worst_column(const Terrain* terrain, const Scan* scan, Worst* worst) noexcept nogil:
    cdef const float* row = terrain.heights + worst.y * terrain.columns
    cdef double base = scan.base + scan.per_row * worst.y
    cdef int x, first, stop
    first, stop = find_span(scan, worst.y)
    worst.x = first
    for x in range(first, stop):
        if excess_at(scan, row, base, x) == worst.excess:
            worst.x = x
            if 2 * x + 1 >= first + stop:
                break


cdef inline bint is_within_tolerance(
    const Terrain* terrain, const Vertex* a, const Vertex* b, const Vertex* c, double tolerance
) noexcept nogil:
    """Return whether every cell that a triangle covers is within the tolerance of its plane."""
    cdef Scan scan
    cdef Worst worst
    if signed_area(a, b, c) == 1:  # by Pick's theorem it covers only its corners
        return True
    begin_scan(&scan, a, b, c)
    find_worst_row(terrain, &scan, 1, tolerance * scan.area, &worst)
    return worst.excess <= tolerance * scan.area
