# Sweeps by which each open cell of a patch finds its nearest contour cell, and its nearest of another level.

cdef extern from *:
    """
    #define SHORT_SIDE 1024  /* the square of a cell's shorter side, in the unit of squared distances */
    #define UNREACHED (SHORT_SIDE * 900000000LL)  /* no site is this far off, so that offsets fit 16 bits */
    #define BIAS 0x8000  /* on each offset, so that a step is one addition to the site */
    """
    const int64_t SHORT_SIDE, UNREACHED, BIAS

ctypedef int64_t Site  # the bits of its level, then its offsets down and across from the cell that sees it

cdef struct NearestTwo:  # two sites of different levels. A cell on a contour is its own near site
    Site near, far
    int64_t near_squared, far_squared


cdef inline int down_of(Site site) noexcept nogil:
    return (site >> 16 & 0xFFFF) - BIAS


cdef inline int across_of(Site site) noexcept nogil:
    return (site & 0xFFFF) - BIAS


cdef inline float level_of(Site site) noexcept nogil:
    cdef int32_t bits = site >> 32
    cdef float level
    memcpy(&level, &bits, sizeof(level))
    return level


cdef inline Site site_here(float level) noexcept nogil:
    cdef uint32_t bits
    level += 0  # which makes -0 and 0 alike
    memcpy(&bits, &level, sizeof(bits))
    return <uint64_t>bits << 32 | <uint64_t>BIAS << 16 | BIAS


cdef inline NearestTwo single_site(float level, int64_t squared) noexcept nogil:
    return NearestTwo(site_here(level), site_here(NAN), squared, UNREACHED)


cdef inline void try_site(
    NearestTwo* pair, Site site, int64_t squared, Metric metric, int down, int across
) noexcept nogil:
    """Update a cell's nearest two sites with a site of its neighbour, which lies one step `down` or `across`."""
    cdef int64_t moved = down_of(site) + down if down else across_of(site) + across
    site += down * (1 << 16) + across
    squared += (metric.squared_height if down else metric.squared_width) * (2 * (down + across) * moved - 1)
    # Each choice is between two ready values, and so needs no branch, which would be unpredictable.
    cdef int64_t rival_squared = UNREACHED if site >> 32 == pair.near >> 32 else squared
    cdef Site near = pair.near, far = pair.far
    cdef Site nearest = site if squared < pair.near_squared else near
    cdef Site displaced = site ^ near ^ nearest
    pair.far = displaced if rival_squared < pair.far_squared else far
    pair.far_squared = min(max(rival_squared, pair.near_squared), pair.far_squared)
    pair.near = nearest
    pair.near_squared = min(squared, pair.near_squared)


cdef inline void try_neighbour_sites(
    NearestTwo* pair, const NearestTwo* other, Metric metric, int down, int across
) noexcept nogil:
    try_site(pair, other.near, other.near_squared, metric, down, across)
    try_site(pair, other.far, other.far_squared, metric, down, across)


cdef inline void sweep_row(const Patch* patch, Metric metric, const int32_t* row, int count, int step) noexcept nogil:
    """Propagate sites east (1) or west (-1) through a row's open cells and from the previous row, then back again."""
    cdef NearestTwo* pairs = patch.pairs
    cdef const int32_t* links
    cdef NearestTwo pair
    cdef int i
    for i in range(count):
        links = patch.links[row[i * step]]
        pair = single_site(NAN, UNREACHED) if step > 0 else pairs[row[i * step]]
        try_neighbour_sites(&pair, pairs + links[NORTH if step > 0 else SOUTH], metric, -step, 0)
        try_neighbour_sites(&pair, pairs + links[WEST if step > 0 else EAST], metric, 0, -step)
        pairs[row[i * step]] = pair
    for i in range(count - 1, -1, -1):
        pair = pairs[row[i * step]]
        try_neighbour_sites(&pair, pairs + patch.links[row[i * step]][EAST if step > 0 else WEST], metric, 0, step)
        pairs[row[i * step]] = pair


cdef inline int count_in_row(const Patch* patch, int columns, int first, int step) noexcept nogil:
    """Count the open cells, from this one on, that are in its row."""
    cdef int i = first, start = patch.cells[patch.open[first]] // columns * columns
    while 0 <= i < patch.open_count and 0 <= patch.cells[patch.open[i]] - start < columns:
        i += step
    return (i - first) * step


cdef void find_sites(const Patch* patch, const Raster* raster) noexcept nogil:
    """Find the two nearest sites of every open cell, by sweeping down the rows and then up."""
    cdef int count, first = 0
    while first < patch.open_count:
        count = count_in_row(patch, raster.columns, first, 1)
        sweep_row(patch, raster.metric, patch.open + first, count, 1)
        first += count
    first -= 1
    while first >= 0:
        count = count_in_row(patch, raster.columns, first, -1)
        sweep_row(patch, raster.metric, patch.open + first, count, -1)
        first -= count
