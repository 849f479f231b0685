"""Flow routing. Grids are flattened and padded with nodata; `steps` are the offsets of a cell's eight neighbours."""

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from interrupts cimport Watch, interrupted, raise_any, start_watch

cdef enum:
    NO_DIRECTION = 8
    EXIT_FALL = 4  # more than the ramp across a flat ever falls in a step
    INTERRUPT_PERIOD = 4096  # cells between checks for Ctrl-C

include "flood.pxi"
include "sinks.pxi"
include "breaching.pxi"


cdef inline uint8_t find_steepest(const float* height, const int* steps, const double* inverse_distances) noexcept nogil:
    cdef double slope, greatest = 0
    cdef int k, best = NO_DIRECTION
    for k in range(8):
        slope = (<double>height[0] - height[steps[k]]) * inverse_distances[k]
        best = k if slope > greatest else best
        greatest = slope if slope > greatest else greatest
    return best


def route_downhill(
    const float[::1] heights, const int[::1] steps, const double[:, ::1] inverse_distances, uint8_t[::1] directions
):
    """Give each cell the first of its steepest directions. `inverse_distances` has a row for each row of the grid."""
    cdef Py_ssize_t row, cell, columns = heights.shape[0] // inverse_distances.shape[0]
    for row in prange(1, inverse_distances.shape[0] - 1, nogil=True):
        for cell in range(row * columns + 1, (row + 1) * columns - 1):
            directions[cell] = find_steepest(&heights[cell], &steps[0], &inverse_distances[row, 0])


def count_flat_steps(
    const float[::1] heights, const int[::1] steps, const uint8_t[::1] directions, int[::1] queue, int count,
    int[::1] distances,
):
    """Count the steps from the first `count` cells of the queue to each cell of their flats that has no direction."""
    cdef int cell, neighbour, k, head = 0
    with nogil:
        while head < count:
            cell = queue[head]
            head += 1
            for k in range(8):
                neighbour = cell + steps[k]
                if directions[neighbour] != NO_DIRECTION or distances[neighbour]:
                    continue
                if heights[neighbour] == heights[cell]:
                    distances[neighbour] = distances[cell] + 1
                    queue[count] = neighbour
                    count += 1


def route_flats(
    const float[::1] heights, const int[::1] steps, const double[::1] inverse_distances,
    const uint8_t[::1] directions, const int[::1] ramp, const int[::1] cells, uint8_t[::1] chosen,
):
    """Choose a direction for each of some cells: to an exit, which has a direction already, or down the `ramp`."""
    cdef int i, k, cell, neighbour
    cdef double fall, greatest
    with nogil:
        for i in range(cells.shape[0]):
            cell, greatest = cells[i], 0
            for k in range(8):
                neighbour = cell + steps[k]
                fall = <double>ramp[cell] - ramp[neighbour] if directions[neighbour] == NO_DIRECTION else EXIT_FALL
                if heights[neighbour] == heights[cell] and fall * inverse_distances[k] > greatest:
                    chosen[i], greatest = k, fall * inverse_distances[k]


def count_upstream(const uint8_t[::1] directions, const int[::1] steps, uint8_t[::1] donors, int[::1] counts):
    """Add to each cell's count those of all the cells that drain to it. `donors` must be zeros, and is overwritten."""
    cdef int start, cell, below
    with nogil:
        for cell in range(directions.shape[0]):
            if directions[cell] < NO_DIRECTION:
                donors[cell + steps[directions[cell]]] += 1
        for start in range(directions.shape[0]):
            cell = start
            while not donors[cell] and directions[cell] < NO_DIRECTION:
                below = cell + steps[directions[cell]]
                counts[below] += counts[cell]
                donors[cell] = 255
                donors[below] -= 1
                cell = below


def sort_downstream(const int[::1] receivers, uint8_t[::1] donors, int[::1] order):
    """List each cell that has a receiver after all that drain to it. `donors` must be zeros, and is overwritten."""
    cdef int start, cell, count = 0
    with nogil:
        for cell in range(receivers.shape[0]):
            donors[receivers[cell]] += receivers[cell] != cell
        for start in range(receivers.shape[0]):
            cell = start
            while not donors[cell] and receivers[cell] != cell:
                order[count], donors[cell] = cell, 255
                count += 1
                cell = receivers[cell]
                donors[cell] -= 1


def accumulate(const int[::1] order, const int[::1] receivers, double[::1] totals):
    """Add to each cell's total those of all the cells that drain to it."""
    cdef int i
    with nogil:
        for i in range(order.shape[0]):
            totals[receivers[order[i]]] += totals[order[i]]


def label_upstream(const int[::1] order, const int[::1] receivers, int[::1] labels):
    """Give each cell whose label is 0 the first label downstream of it."""
    cdef int i
    with nogil:
        for i in range(order.shape[0] - 1, -1, -1):
            labels[order[i]] = labels[order[i]] or labels[receivers[order[i]]]


def assign_strahler_orders(const int[::1] order, const int[::1] receivers, uint8_t[::1] ranks, uint8_t[::1] highest):
    """Store each listed cell's Strahler order in `ranks`, and its donors' highest in `highest`. Both start as zeros."""
    cdef int i, cell, below
    with nogil:
        for i in range(order.shape[0]):
            cell, below = order[i], receivers[order[i]]
            ranks[cell] = max(ranks[cell], 1)
            ranks[below] = max(ranks[below], ranks[cell] + (ranks[cell] == highest[below]))
            highest[below] = max(highest[below], ranks[cell])
