# A patch is a connected piece of the ground between contours, held as a graph of its own that stays in the cache.
#
# Its nodes are its cells in row order, then one node for all walls, then some for the levels of the contours round it.

cpdef enum:
    LINE = -1  # on a source contour
    WALL = -2  # neither that nor open

cdef enum:
    WEST, EAST, NORTH, SOUTH

cdef enum:
    RECALLED = 4  # levels that are searched before a node is added for a contour. Most patches have only two

cdef struct Metric:  # the squares of a cell's sides, as whole numbers
    int64_t tall, wide

cdef struct Sheet:
    int rows, columns
    Metric metric
    const int32_t* numbers  # of the open cells, which run on from one patch to the next; or else LINE or WALL
    float* heights
    const float* low
    const float* high

cdef struct Patch:
    int first, count  # of its cells, by their numbers
    const int32_t* cells
    int32_t* open  # the nodes that are on no line yet
    int open_count
    Py_ssize_t nodes, room  # how many there are, and how many `pairs`, `sides` and `settled` can hold
    bint is_mixed  # its cells are not all in one band
    bint failed  # for lack of memory
    int32_t (*links)[4]  # each node's neighbours
    Pair* pairs
    float* sides  # the level that each node sides with: by itself, and then after its neighbours' vote
    float* settled


cdef inline float in_band(const Sheet* sheet, Py_ssize_t cell, float height) noexcept nogil:
    return min(max(height, sheet.low[cell]), sheet.high[cell])


cdef inline void put_on_line(const Patch* patch, int node, float level) noexcept nogil:
    patch.pairs[node] = lone_pair(level, 0)
    patch.sides[node] = patch.settled[node] = level


cdef void* resized(Patch* patch, void* block, size_t size) noexcept nogil:
    """As `realloc`; but if that fails, so has the patch, and the block stays as it is."""
    cdef void* larger = realloc(block, size)
    patch.failed |= not larger
    return larger if larger else block


cdef void make_room(Patch* patch) noexcept nogil:
    """Allow for some more nodes than there are."""
    patch.room = patch.nodes + patch.nodes // 16 + 16
    patch.pairs = <Pair*>resized(patch, patch.pairs, patch.room * sizeof(Pair))
    patch.sides = <float*>resized(patch, patch.sides, patch.room * sizeof(float))
    patch.settled = <float*>resized(patch, patch.settled, patch.room * sizeof(float))
    patch.failed |= patch.room > INT32_MAX


cdef inline int node_of_level(Patch* patch, float level) noexcept nogil:
    """A node that stands for a contour, made if need be. It is the wall if memory has run out."""
    cdef int node
    for node in range(max(patch.count + 1, patch.nodes - RECALLED), patch.nodes):
        if patch.sides[node] == level:
            return node
    if patch.nodes == patch.room:
        make_room(patch)
    if patch.failed:
        return patch.count
    put_on_line(patch, patch.nodes, level)
    patch.nodes += 1
    return patch.nodes - 1


cdef void link_cells(Patch* patch, const Sheet* sheet) noexcept nogil:
    """Link each cell to its neighbours. A cell of several contours counts as the facing one."""
    cdef int node, way, cell, column, number, columns = sheet.columns
    cdef int[4] steps = [-1, 1, -columns, columns]
    cdef bint[4] on_grid
    for node in range(patch.count):
        cell = patch.cells[node]
        column = cell % columns
        on_grid[:] = [column > 0, column < columns - 1, cell >= columns, cell < (sheet.rows - 1) * columns]
        for way in range(4):
            number = sheet.numbers[cell + steps[way]] if on_grid[way] else WALL
            if number >= 0:
                patch.links[node][way] = number - patch.first
            elif number == LINE:
                patch.links[node][way] = node_of_level(patch, in_band(sheet, cell, sheet.heights[cell + steps[way]]))
            else:
                patch.links[node][way] = patch.count


cdef inline void join_line(Patch* patch, const Sheet* sheet, int node, float level) noexcept nogil:
    """Put a cell on a new line. To a neighbour in another band, it counts as the contour between the two.

    Otherwise a line that reaches the edge of its band would draw level lines all over the ground beyond.
    """
    cdef int way, other
    cdef float seen
    put_on_line(patch, node, level)
    for way in range(4 if patch.is_mixed else 0):
        other = patch.links[node][way]
        seen = in_band(sheet, patch.cells[other], level) if other < patch.count else level
        if seen != level:
            patch.links[other][way ^ 1] = node_of_level(patch, seen)


cdef bint has_several_bands(const Patch* patch, const Sheet* sheet) noexcept nogil:
    cdef float low = sheet.low[patch.cells[0]], high = sheet.high[patch.cells[0]]
    cdef int node
    for node in range(1, patch.count):
        if sheet.low[patch.cells[node]] != low or sheet.high[patch.cells[node]] != high:
            return True
    return False


cdef void build(Patch* patch, const Sheet* sheet, const int32_t* cells, int first, int count) noexcept nogil:
    """Make the graph of `count` cells."""
    cdef int node
    memset(patch, 0, sizeof(Patch))
    patch.first = first
    patch.cells = cells + first
    patch.count = patch.open_count = count
    patch.nodes = count + 1
    patch.links = <int32_t (*)[4]>resized(patch, NULL, patch.nodes * sizeof(patch.links[0]))
    patch.open = <int32_t*>resized(patch, NULL, count * sizeof(int32_t))
    make_room(patch)
    if patch.failed:
        return
    for node in range(count):
        patch.open[node] = node
    patch.links[count][:] = [count, count, count, count]
    patch.pairs[count] = lone_pair(NAN, NOWHERE)
    patch.sides[count] = patch.settled[count] = NAN
    patch.is_mixed = has_several_bands(patch, sheet)
    link_cells(patch, sheet)


cdef void release(const Patch* patch) noexcept nogil:
    free(patch.links)
    free(patch.open)
    free(patch.pairs)
    free(patch.sides)
    free(patch.settled)


cdef inline const Pair* open_pair(const Patch* patch, const Sheet* sheet, Py_ssize_t cell) noexcept nogil:
    """The pair of a cell that is in the patch and on no line; or else NULL."""
    cdef Py_ssize_t node = <Py_ssize_t>sheet.numbers[cell] - patch.first
    return patch.pairs + node if 0 <= node < patch.count and patch.pairs[node].near_squared else NULL


def group_by_patch(int32_t[::1] numbers, Py_ssize_t patches):
    """Give the cells patch by patch, and where each patch starts. `numbers` change from patches to places in that list.

    Negative numbers are left as they are.
    """
    cdef int32_t[::1] starts = np.zeros(patches + 2, np.int32), cells
    cdef int32_t cell, patch
    with nogil:
        for cell in range(numbers.shape[0]):
            if numbers[cell] >= 0:
                starts[numbers[cell] + 2] += 1
    starts = np.cumsum(starts, dtype=np.int32)
    cells = np.empty(starts[patches + 1], np.int32)
    with nogil:
        for cell in range(numbers.shape[0]):
            patch = numbers[cell]
            if patch >= 0:
                numbers[cell] = starts[patch + 1]
                cells[starts[patch + 1]] = cell
                starts[patch + 1] += 1
    return np.asarray(cells), np.asarray(starts[: patches + 1])
