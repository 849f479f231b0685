# Filling depressions by priority flood.

cdef struct HeapEntry:
    float height
    int cell


cdef inline void push(HeapEntry* heap, int size, HeapEntry new) noexcept nogil:
    cdef int at = size
    while at and new.height < heap[(at - 1) // 2].height:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = new


cdef inline HeapEntry pop(HeapEntry* heap, int size) noexcept nogil:
    cdef HeapEntry lowest = heap[0], last = heap[size - 1]
    cdef Py_ssize_t at = 0, child = 1
    while child < size - 1:
        child += heap[child + 1].height < heap[child].height
        if last.height <= heap[child].height:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = last
    return lowest


def fill_depressions(
    float[::1] heights, const int[::1] steps, uint8_t[::1] is_done, int[::1] queue, int count, int[:, ::1] heap_space
):
    """Raise each cell to the lowest level from which water can leave it.

    At first the nodata cells and the outlets are marked as done, and the `count` outlets begin the queue.
    `heap_space` has room for two numbers per cell.

    Ground that rises from a finished cell drains whatever the water level, so it is finished at once. Only the cells
    that have a lower, unfinished neighbour wait in the heap for the water to reach them.
    """
    cdef HeapEntry* heap = <HeapEntry*>&heap_space[0, 0]
    cdef int cell, neighbour, k, head = 0, waiting = 0, done = 0
    cdef float level = -INFINITY, height
    cdef bint has_lower
    cdef Watch watch = start_watch()
    with nogil:
        while head < count or waiting:
            if head < count:
                cell = queue[head]
                head += 1
                done += 1
                if done % INTERRUPT_PERIOD == 0 and interrupted(&watch):
                    break
            else:
                head = count = 0  # so that little of the queue's memory is ever touched
                cell = pop(heap, waiting).cell
                level = heights[cell]
                waiting -= 1
            height, has_lower = heights[cell], False
            for k in range(8):
                neighbour = cell + steps[k]
                if is_done[neighbour]:
                    continue
                if heights[neighbour] < height and height > level:
                    has_lower = True
                else:
                    heights[neighbour] = max(heights[neighbour], height)
                    is_done[neighbour], queue[count] = True, neighbour
                    count += 1
            if has_lower:
                push(heap, waiting, HeapEntry(height, cell))
                waiting += 1
    raise_any(&watch)
