# Filling depressions by priority flood.

cdef struct Shore:
    float height
    int cell


cdef inline void push(Shore* heap, int size, Shore new) noexcept nogil:
    cdef int at = size
    while at and new.height < heap[(at - 1) // 2].height:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = new


cdef inline Shore pop(Shore* heap, int size) noexcept nogil:
    cdef Shore lowest = heap[0], last = heap[size - 1]
    cdef Py_ssize_t at = 0, child = 1
    while child < size - 1:
        child += heap[child + 1].height < heap[child].height
        if last.height <= heap[child].height:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = last
    return lowest


def fill(float[::1] heights, const int[::1] steps, uint8_t[::1] settled, int[::1] queue, int count, int[:, ::1] spare):
    """Raise each cell to the lowest level from which water can leave it.

    At first the voids and the outlets are settled, and the `count` outlets begin the queue. `spare` is room for a
    pair of numbers for each cell.

    Ground that rises from a settled cell drains whatever the water level, so it is settled at once. Only the cells
    that overlook unsettled ground wait in the heap for the water to reach them.
    """
    cdef Shore* heap = <Shore*>&spare[0, 0]
    cdef int cell, neighbour, k, head = 0, waiting = 0, done = 0
    cdef float level = -INFINITY, height
    cdef bint overlooks
    cdef Watch watch = start_watch()
    with nogil:
        while head < count or waiting:
            if head < count:
                cell = queue[head]
                head += 1
                done += 1
                if done % BETWEEN_LOOKS == 0 and interrupted(&watch):
                    break
            else:
                head = count = 0  # so that little of the queue's memory is ever touched
                cell = pop(heap, waiting).cell
                level = heights[cell]
                waiting -= 1
            height, overlooks = heights[cell], False
            for k in range(8):
                neighbour = cell + steps[k]
                if settled[neighbour]:
                    continue
                if heights[neighbour] < height and height > level:
                    overlooks = True
                else:
                    heights[neighbour] = max(heights[neighbour], height)
                    settled[neighbour], queue[count] = True, neighbour
                    count += 1
            if overlooks:
                push(heap, waiting, Shore(height, cell))
                waiting += 1
    raise_any(&watch)
