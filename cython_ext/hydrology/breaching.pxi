# Drainage trees for breaching depressions. `receivers` gives the cell that each drains to, and a root drains to itself.

def sort_upstream(const int[::1] receivers, int[::1] order, int[::1] basins, int[::1] donors, int[::1] siblings):
    """List the cells one basin at a time, each after its receiver, and give each the root of its basin.

    `donors` must be -1 at first. It and `siblings` are scratch space for the lists of the cells that drain to each.
    """
    cdef int root, cell, donor, head = 0, count = 0
    with nogil:
        for cell in range(receivers.shape[0]):
            if receivers[cell] != cell:
                siblings[cell] = donors[receivers[cell]]
                donors[receivers[cell]] = cell
        for root in range(receivers.shape[0]):
            if receivers[root] != root:
                continue
            order[count] = root
            count += 1
            while head < count:
                basins[order[head]] = root
                donor = donors[order[head]]
                head += 1
                while donor >= 0:
                    order[count] = donor
                    count += 1
                    donor = siblings[donor]
    return count


def raise_upstream(const int[::1] order, const int[::1] receivers, const float[::1] drops, float[::1] values):
    """Raise each value to at least its own drop above that of its receiver."""
    cdef int i, cell
    with nogil:
        for i in range(order.shape[0]):
            cell = order[i]
            values[cell] = max(values[cell], values[receivers[cell]] + drops[cell])


def lower_downstream(const int[::1] order, const int[::1] receivers, const float[::1] drops, float[::1] values):
    """Lower the value of each cell's receiver to at least the cell's drop below it."""
    cdef int i, cell
    with nogil:
        for i in range(order.shape[0] - 1, -1, -1):
            cell = order[i]
            values[receivers[cell]] = min(values[receivers[cell]], values[cell] - drops[cell])


def connect_basins(
    const float[::1] heights, const int[::1] steps, const int[::1] order, const int[::1] basins,
    const int[::1] positions, const float[::1] floors, const float[::1] ceilings, const float[::1] max_saddles,
    const int[::1] roots, int sink_count, float[::1] spill_levels, int[::1] saddles, int[:, ::1] heap_space,
):
    """Join each basin to one that already drains, always over the lowest saddle that can be cut low enough.

    `basins` numbers each cell's basin, and `positions` says where each begins in `order`. Nodata is basin 0, and its
    height is -inf. `floors` is the lowest level at which water can get from each cell to its root. For each basin,
    `ceilings` is the level to which its root may be filled, and `max_saddles` the highest saddle that it may use.

    The first `sink_count` basins of `roots` are sinks. Whenever no saddle is left, so is the next that has not drained.
    Each other basin gets 8 x (its cell at the saddle) + (the direction over it) in `saddles`, which starts as -1.
    `spill_levels` is scratch space that starts as inf, and `heap_space` has room for four entries per cell.
    """
    cdef HeapEntry* heap = <HeapEntry*>&heap_space[0, 0]
    cdef HeapEntry entry
    cdef int i, k, cell, neighbour, basin = 0, waiting = 0, next_root = 0
    cdef Py_ssize_t ties = heap_space.shape[0], next_tie = ties  # a queue at the far end, to cross flats directly
    cdef float level = -INFINITY, saddle, spill_level = -INFINITY
    cdef Watch watch = start_watch()
    with nogil:
        while not (basin % INTERRUPT_PERIOD == 0 and interrupted(&watch)):
            spill_levels[basin] = spill_level
            for i in range(positions[basin], positions[basin + 1]):
                cell = order[i]
                for k in range(8):
                    neighbour = cell - steps[k]
                    if neighbour < 0 or neighbour >= heights.shape[0] or spill_levels[basins[neighbour]] < INFINITY:
                        continue
                    saddle = max(heights[cell], heights[neighbour])
                    if saddle == level:
                        ties -= 1
                        heap[ties] = HeapEntry(saddle, 8 * neighbour + k)
                    else:
                        push(heap, waiting, HeapEntry(saddle, 8 * neighbour + k))
                        waiting += 1
            basin = 0
            while not basin and next_root >= sink_count and (waiting or next_tie > ties):
                if next_tie > ties:
                    next_tie -= 1
                    entry = heap[next_tie]
                else:
                    entry = pop(heap, waiting)
                    waiting -= 1
                level, cell = entry.height, entry.cell // 8
                neighbour = cell + steps[entry.cell % 8]
                spill_level = max(spill_levels[basins[neighbour]], floors[neighbour], floors[cell])
                basin = basins[cell]
                if spill_levels[basin] < INFINITY or spill_level > ceilings[basin] or level > max_saddles[basin]:
                    basin = 0
                else:
                    saddles[basin] = entry.cell
            while not basin and next_root < roots.shape[0]:
                if spill_levels[roots[next_root]] == INFINITY:
                    basin, spill_level = roots[next_root], -INFINITY
                next_root += 1
            if not basin:
                break
    raise_any(&watch)


def reverse_paths(int[::1] receivers, const int[::1] cells, const int[::1] targets):
    """Reverse the path from each of `cells` to its root, and make the cell drain to its target."""
    cdef int i, cell, target, following
    with nogil:
        for i in range(cells.shape[0]):
            cell, target = cells[i], targets[i]
            while True:
                following = receivers[cell]
                receivers[cell] = target
                if following == cell:
                    break
                cell, target = following, cell


def widen_cuts(float[::1] depths, const int[::1] steps, const float[::1] fractions, const float[::1] max_rises):
    """Deepen each cell to a fraction of each neighbour's depth, or to at most `max_rises` less, for each direction."""
    cdef int sweep, i, k, cell, margin = steps[4]
    cdef float depth
    with nogil:
        for sweep in range(2):
            for i in range(margin, depths.shape[0] - margin):
                cell = depths.shape[0] - 1 - i if sweep else i
                depth = depths[cell]
                if depth > 1e-20:  # smaller numbers would soon be subnormal, and slow
                    for k in range(8):
                        depths[cell + steps[k]] = max(
                            depths[cell + steps[k]], depth * fractions[k], depth - max_rises[k]
                        )
