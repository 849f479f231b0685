# Finding the deep depressions, by letting water rise everywhere and joining the ponds that meet.

cdef inline int bottom_of(int* ponds, int cell) noexcept nogil:
    while ponds[cell] != cell:
        ponds[cell] = ponds[ponds[cell]]
        cell = ponds[cell]
    return cell


def find_sinks(
    const float[::1] heights, const int[::1] steps, const int64_t[::1] order, double least_depth, int[::1] ponds,
    uint8_t[::1] sinks,
):
    """Mark the bottom of each pond that is at least so deep when it meets a void, or a pond with a lower bottom.

    `order` lists the cells from the lowest up. `ponds` leads from a wet cell towards its pond's bottom. It comes as -1
    for ground and 0 for voids, which make one pond that is lower than all the rest.
    """
    cdef int i, k, cell, lower, higher
    cdef double depth
    cdef Watch watch = start_watch()
    with nogil:
        for i in range(order.shape[0]):
            if i % BETWEEN_LOOKS == 0 and interrupted(&watch):
                break
            cell = order[i]
            ponds[cell] = cell
            for k in range(8):
                if ponds[cell + steps[k]] < 0:
                    continue
                lower, higher = bottom_of(&ponds[0], cell), bottom_of(&ponds[0], cell + steps[k])
                if lower == higher:
                    continue
                if higher == 0 or heights[higher] < heights[lower] or (
                    heights[higher] == heights[lower] and higher < lower
                ):
                    lower, higher = higher, lower
                depth = <double>heights[cell] - heights[higher]
                sinks[higher] = depth > 0 and depth >= least_depth
                ponds[higher] = lower
    raise_any(&watch)
