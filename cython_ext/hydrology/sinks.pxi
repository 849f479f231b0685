# Detection of deep depressions: the water rises everywhere, and ponds that meet are merged by union-find.

cdef inline int find_bottom(int* ponds, int cell) noexcept nogil:
    while ponds[cell] != cell:
        ponds[cell] = ponds[ponds[cell]]
        cell = ponds[cell]
    return cell


def find_sinks(
    const float[::1] heights, const int[::1] steps, const int64_t[::1] order, double min_depth, int[::1] ponds,
    uint8_t[::1] sinks,
):
    """Mark the bottom of each pond that is at least `min_depth` deep when it meets nodata, or a pond with a lower bottom.

    `order` lists the cells from the lowest up. `ponds` leads from a wet cell towards its pond's bottom. It starts as -1
    for valid cells and 0 for nodata cells, which form one pond that is lower than all the others.
    """
    cdef int i, k, cell, lower, higher
    cdef double depth
    cdef Watch watch = start_watch()
    with nogil:
        for i in range(order.shape[0]):
            if i % INTERRUPT_PERIOD == 0 and interrupted(&watch):
                break
            cell = order[i]
            ponds[cell] = cell
            for k in range(8):
                if ponds[cell + steps[k]] < 0:
                    continue
                lower, higher = find_bottom(&ponds[0], cell), find_bottom(&ponds[0], cell + steps[k])
                if lower == higher:
                    continue
                if higher == 0 or heights[higher] < heights[lower] or (
                    heights[higher] == heights[lower] and higher < lower
                ):
                    lower, higher = higher, lower
                depth = <double>heights[cell] - heights[higher]
                sinks[higher] = depth > 0 and depth >= min_depth
                ponds[higher] = lower
    raise_any(&watch)
