# A patch is a connected piece of the ground between contours, held as a graph of its own that stays in the cache.
#
# Its nodes are its cells in row order, then one node for all walls, then some for the levels of the contours round it.

cpdef enum:
    LINE = -1  # on a source contour
    WALL = -2  # neither that nor open

cdef enum:
    WEST, EAST, NORTH, SOUTH

cdef enum:
    RECENT_LEVELS = 4  # levels that are searched before a node is added for a contour. Most patches have only two

cdef struct Metric:  # the squares of a cell's sides, as whole numbers
    int64_t squared_height, squared_width

cdef struct Raster:
    int rows, columns
    Metric metric
    const int32_t* labels  # of the open cells, which run on from one patch to the next; or else LINE or WALL
    float* heights
    const float* low
    const float* high

cdef struct Patch:
    int first, count  # of its cells, by their labels
    const int32_t* cells
    int32_t* open  # the nodes that are on no line yet
    int open_count
    Py_ssize_t nodes, capacity  # how many there are, and how many `pairs`, `sides` and `voted_sides` can hold
    bint is_mixed  # its cells are not all in one band
    bint failed  # for lack of memory
    int32_t (*links)[4]  # each node's neighbours
    NearestTwo* pairs
    float* sides  # the level that each node is assigned to: at first, and then after its neighbours' vote
    float* voted_sides


cdef inline float clip_to_band(const Raster* raster, Py_ssize_t cell, float height) noexcept nogil:
    return min(max(height, raster.low[cell]), raster.high[cell])


cdef inline void put_on_line(const Patch* patch, int node, float level) noexcept nogil:
    patch.pairs[node] = single_site(level, 0)
    patch.sides[node] = patch.voted_sides[node] = level


cdef void* reallocate(Patch* patch, void* block, size_t size) noexcept nogil:
    """Call `realloc`. If that fails, mark the patch as failed and return the original block."""
    cdef void* larger = realloc(block, size)
    patch.failed |= not larger
    return larger if larger else block


cdef void grow_arrays(Patch* patch) noexcept nogil:
    """Enlarge a patch's arrays to hold a few more nodes."""
    patch.capacity = patch.nodes + patch.nodes // 16 + 16
    patch.pairs = <NearestTwo*>reallocate(patch, patch.pairs, patch.capacity * sizeof(NearestTwo))
    patch.sides = <float*>reallocate(patch, patch.sides, patch.capacity * sizeof(float))
    patch.voted_sides = <float*>reallocate(patch, patch.voted_sides, patch.capacity * sizeof(float))
    patch.failed |= patch.capacity > INT32_MAX


cdef inline int node_of_level(Patch* patch, float level) noexcept nogil:
    """Find or add the node that stands for a contour level. Return the wall node if memory has run out."""
    cdef int node
    for node in range(max(patch.count + 1, patch.nodes - RECENT_LEVELS), patch.nodes):
        if patch.sides[node] == level:
            return node
    if patch.nodes == patch.capacity:
        grow_arrays(patch)
    if patch.failed:
        return patch.count
    put_on_line(patch, patch.nodes, level)
    patch.nodes += 1
    return patch.nodes - 1


cdef void link_cells(Patch* patch, const Raster* raster) noexcept nogil:
    """Link each cell to its neighbours. A cell of several contours counts as the facing one."""
    cdef int node, direction, cell, column, number, columns = raster.columns
    cdef int[4] steps = [-1, 1, -columns, columns]
    cdef bint[4] on_grid
    for node in range(patch.count):
        cell = patch.cells[node]
        column = cell % columns
        on_grid[:] = [column > 0, column < columns - 1, cell >= columns, cell < (raster.rows - 1) * columns]
        for direction in range(4):
            number = raster.labels[cell + steps[direction]] if on_grid[direction] else WALL
            if number >= 0:
                patch.links[node][direction] = number - patch.first
            elif number == LINE:
                patch.links[node][direction] = node_of_level(
                    patch, clip_to_band(raster, cell, raster.heights[cell + steps[direction]])
                )
            else:
                patch.links[node][direction] = patch.count


cdef inline void join_line(Patch* patch, const Raster* raster, int node, float level) noexcept nogil:
    """Put a cell on a new line. To a neighbour in another band, it counts as the contour between the two.

    Otherwise a line that reaches the edge of its band would draw level lines all over the ground beyond.
    """
    cdef int direction, other
    cdef float seen
    put_on_line(patch, node, level)
    for direction in range(4 if patch.is_mixed else 0):
        other = patch.links[node][direction]
        seen = clip_to_band(raster, patch.cells[other], level) if other < patch.count else level
        if seen != level:
            patch.links[other][direction ^ 1] = node_of_level(patch, seen)


cdef bint has_several_bands(const Patch* patch, const Raster* raster) noexcept nogil:
    cdef float low = raster.low[patch.cells[0]], high = raster.high[patch.cells[0]]
    cdef int node
    for node in range(1, patch.count):
        if raster.low[patch.cells[node]] != low or raster.high[patch.cells[node]] != high:
            return True
    return False


cdef void build_patch(Patch* patch, const Raster* raster, const int32_t* cells, int first, int count) noexcept nogil:
    """Build the graph of a patch of `count` cells."""
    cdef int node
    memset(patch, 0, sizeof(Patch))
    patch.first = first
    patch.cells = cells + first
    patch.count = patch.open_count = count
    patch.nodes = count + 1
    patch.links = <int32_t (*)[4]>reallocate(patch, NULL, patch.nodes * sizeof(patch.links[0]))
    patch.open = <int32_t*>reallocate(patch, NULL, count * sizeof(int32_t))
    grow_arrays(patch)
    if patch.failed:
        return
    for node in range(count):
        patch.open[node] = node
    patch.links[count][:] = [count, count, count, count]
    patch.pairs[count] = single_site(NAN, UNREACHED)
    patch.sides[count] = patch.voted_sides[count] = NAN
    patch.is_mixed = has_several_bands(patch, raster)
    link_cells(patch, raster)


cdef void free_patch(const Patch* patch) noexcept nogil:
    free(patch.links)
    free(patch.open)
    free(patch.pairs)
    free(patch.sides)
    free(patch.voted_sides)


cdef inline const NearestTwo* open_pair(const Patch* patch, const Raster* raster, Py_ssize_t cell) noexcept nogil:
    """Return the sites of a cell that is in the patch and on no line; otherwise NULL."""
    cdef Py_ssize_t node = <Py_ssize_t>raster.labels[cell] - patch.first
    return patch.pairs + node if 0 <= node < patch.count and patch.pairs[node].near_squared else NULL


def group_by_patch(int32_t[::1] labels, Py_ssize_t patches):
    """Return the cells sorted by patch, and where each patch starts. Overwrite `labels` with indices into that list.

    Negative labels are left unchanged.
    """
    cdef int32_t[::1] starts = np.zeros(patches + 2, np.int32), cells
    cdef int32_t cell, patch
    with nogil:
        for cell in range(labels.shape[0]):
            if labels[cell] >= 0:
                starts[labels[cell] + 2] += 1
    starts = np.cumsum(starts, dtype=np.int32)
    cells = np.empty(starts[patches + 1], np.int32)
    with nogil:
        for cell in range(labels.shape[0]):
            patch = labels[cell]
            if patch >= 0:
                labels[cell] = starts[patch + 1]
                cells[starts[patch + 1]] = cell
                starts[patch + 1] += 1
    return np.asarray(cells), np.asarray(starts[: patches + 1])
