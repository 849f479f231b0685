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
    int32_t (*links)[4]  # each node's neighbours
    Pair* pairs
    float* sides  # the level that each node sides with: by itself, and then after its neighbours' vote
    float* settled


cdef inline float in_band(const Sheet* sheet, Py_ssize_t cell, float height) noexcept nogil:
    return min(max(height, sheet.low[cell]), sheet.high[cell])


cdef inline int node_of_level(const Patch* patch, float level, int* nodes) noexcept nogil:
    cdef int node
    for node in range(max(patch.count + 1, nodes[0] - RECALLED), nodes[0]):
        if patch.sides[node] == level:
            return node
    patch.sides[nodes[0]] = level
    nodes[0] += 1
    return nodes[0] - 1


cdef int link_cells(const Patch* patch, const Sheet* sheet) noexcept nogil:
    """Link each cell to its neighbours, and count the nodes. A cell of several contours counts as the facing one."""
    cdef int node, way, cell, column, number, nodes = patch.count + 1, columns = sheet.columns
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
                patch.links[node][way] = node_of_level(
                    patch, in_band(sheet, cell, sheet.heights[cell + steps[way]]), &nodes
                )
            else:
                patch.links[node][way] = patch.count
    return nodes


cdef inline void put_on_line(const Patch* patch, int node, float level) noexcept nogil:
    patch.pairs[node] = lone_pair(level, 0)
    patch.sides[node] = patch.settled[node] = level


cdef bint build(Patch* patch, const Sheet* sheet) noexcept nogil:
    """Make the graph of a patch's cells. False if memory ran out."""
    cdef size_t nodes, node, count = patch.count
    patch.links = <int32_t (*)[4]>malloc((count + 1) * sizeof(patch.links[0]))
    patch.sides = <float*>malloc((5 * count + 1) * sizeof(float))  # as if every link led to a level of its own
    if not (patch.links and patch.sides):
        return False
    nodes = link_cells(patch, sheet)
    patch.pairs = <Pair*>malloc(nodes * (sizeof(Pair) + sizeof(float)) + count * sizeof(int32_t))
    if not patch.pairs:
        return False
    patch.settled = <float*>(patch.pairs + nodes)
    patch.open, patch.open_count = <int32_t*>(patch.settled + nodes), count
    for node in range(count):
        patch.open[node] = node
    patch.links[count][:] = [count, count, count, count]
    patch.pairs[count] = lone_pair(NAN, NOWHERE)
    patch.sides[count] = patch.settled[count] = NAN
    for node in range(count + 1, nodes):
        put_on_line(patch, node, patch.sides[node])
    return True


cdef void release(const Patch* patch) noexcept nogil:
    free(patch.links)
    free(patch.sides)
    free(patch.pairs)


cdef inline const Pair* open_pair(const Patch* patch, const Sheet* sheet, Py_ssize_t cell) noexcept nogil:
    """The pair of a cell that is in the patch and on no line; or else NULL."""
    cdef Py_ssize_t node = <Py_ssize_t>sheet.numbers[cell] - patch.first
    return patch.pairs + node if 0 <= node < patch.count and patch.pairs[node].near_squared else NULL


def gather(int32_t[::1] numbers, Py_ssize_t patches):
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
