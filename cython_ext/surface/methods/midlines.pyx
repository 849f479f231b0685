"""Intermediate contours, each pass in time linear in the cells that are still open.

Each open cell finds its nearest contour cell, and its nearest of another level, by sweeps that cannot cross a
contour. It is then assigned to the side of one of the two, and the new lines are drawn where sides meet. The
patches between the source contours are independent, so a thread takes one through all its passes.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, sqrtf
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport add_atomically

cdef extern from * nogil:
    int lowest_bit "__builtin_ctz"(unsigned bits)

include "patches.pxi"
include "sites.pxi"

cdef float DRAWN = INFINITY  # as a cell's side: it is on a line of this pass


cdef float max_clearance(
    const Patch* patch, const Raster* raster, int row, int column, int down, int across
) noexcept nogil:
    """Return the largest squared distance to a contour along a straight path; infinity if the path meets one."""
    cdef float inverse_width = 1.0 / raster.metric.squared_width
    cdef float squared_height = raster.metric.squared_height * inverse_width
    cdef float length = sqrtf(squared_height * (down * down) + across * across)
    cdef float shortest = 0.5 * min(1, sqrtf(squared_height))
    cdef float distance = 0, widest = 0
    cdef Py_ssize_t cell
    cdef const NearestTwo* pair
    while distance < length - 3 * shortest:
        cell = <Py_ssize_t>(row + 0.5 + down * distance / length) * raster.columns
        cell += <Py_ssize_t>(column + 0.5 + across * distance / length)
        pair = open_pair(patch, raster, cell)
        if not pair:
            return INFINITY
        widest = max(widest, <float>pair.near_squared)
        distance += max(sqrtf(pair.near_squared * inverse_width) - 1, shortest)
    return widest


cdef inline bint has_distant_second_site(const NearestTwo* pair, Metric metric) noexcept nogil:
    """Return whether a cell has a second contour, more than two cells away."""
    return (4 * metric.squared_width < pair.far_squared) & (pair.far_squared < UNREACHED)


cdef bint is_short_of_chord_middle(const Patch* patch, const Raster* raster, int node) noexcept nogil:
    """Return whether a cell is short of the midpoint of a chord from its farther contour, and so on that one's side.

    That is so along a spur or a valley, where the chord from the tip of one contour to the other is long. A chord
    that squeezes past a corner does not count, as it would put a cliff there.
    """
    cdef const NearestTwo* pair = patch.pairs + node
    cdef Site far = pair.far
    cdef int row = patch.cells[node] // raster.columns, column = patch.cells[node] % raster.columns
    cdef Py_ssize_t end_row = <Py_ssize_t>row - down_of(far), end_column = <Py_ssize_t>column - across_of(far)
    if not (0 <= end_row < raster.rows and 0 <= end_column < raster.columns):
        return False
    cdef const NearestTwo* end = open_pair(patch, raster, end_row * raster.columns + end_column)
    return (
        end
        and level_of(end.far) == level_of(far)
        and end.far_squared > 3.6 * pair.far_squared  # nearly twice as far: the chord is the shortest
        and max_clearance(patch, raster, row, column, -down_of(far), -across_of(far)) <= 4 * <float>pair.near_squared
        and max_clearance(patch, raster, row, column, down_of(far), across_of(far)) < INFINITY
    )


cdef inline int count_votes(const Patch* patch, int node, float level) noexcept nogil:
    """Count how many of the 3 x 3 cells around a node are on a level's side."""
    cdef const int32_t* links = patch.links[node]
    cdef const float* sides = patch.sides
    cdef int direction, votes = (sides[node] == level) + (sides[links[WEST]] == level) + (sides[links[EAST]] == level)
    cdef const int32_t* beyond
    for direction in range(NORTH, SOUTH + 1):
        beyond = patch.links[min(links[direction], patch.count)]
        votes += (sides[links[direction]] == level) + (sides[beyond[WEST]] == level) + (sides[beyond[EAST]] == level)
    return votes


cdef inline bint is_interior(const Raster* raster, int cell) noexcept nogil:
    return 0 < cell // raster.columns < raster.rows - 1 and 0 < cell % raster.columns < raster.columns - 1


cdef void assign_sides(const Patch* patch, const Raster* raster) noexcept nogil:
    """Assign each open cell to a contour. Chords leave ragged edges, so the farther one needs a majority vote."""
    cdef int i, node
    cdef const NearestTwo* pair
    for i in range(patch.open_count):
        node = patch.open[i]
        pair = patch.pairs + node
        patch.sides[node] = patch.voted_sides[node] = level_of(pair.near)
        if has_distant_second_site(pair, raster.metric) and is_short_of_chord_middle(patch, raster, node):
            patch.sides[node] = patch.voted_sides[node] = level_of(pair.far)
    for i in range(patch.open_count):
        node = patch.open[i]
        pair = patch.pairs + node
        if not has_distant_second_site(pair, raster.metric):
            continue
        if (count_votes(patch, node, level_of(pair.far)) > 4) != (patch.sides[node] == level_of(pair.far)):
            if is_interior(raster, patch.cells[node]):
                patch.voted_sides[node] = opposite_level(pair, patch.sides[node])


cdef inline float opposite_level(const NearestTwo* pair, float side) noexcept nogil:
    return level_of(pair.far) if side == level_of(pair.near) else level_of(pair.near)


cdef inline float imbalance(const NearestTwo* pair) noexcept nogil:
    return sqrtf(pair.far_squared) - sqrtf(pair.near_squared)


cdef inline float line_fraction(const Patch* patch, Metric metric, int node, int other) noexcept nogil:
    """Return a cell's fraction of the way from its near site to its far one, if it is on the new line.

    The line runs between the cell and a neighbour on the opposite side. NaN means that the cell is not on it.
    """
    cdef const NearestTwo* pair = patch.pairs + node
    cdef const NearestTwo* neighbour = patch.pairs + other
    cdef Site near = pair.near, far = pair.far
    cdef float side = patch.voted_sides[node], other_side = patch.voted_sides[other]
    if opposite_level(neighbour, other_side) == side:
        if imbalance(neighbour) < imbalance(pair) or imbalance(neighbour) == imbalance(pair) and other < node:
            return NAN
    if side != level_of(near) or other_side != level_of(neighbour.near):
        return 0.5
    cdef int64_t down_product = metric.squared_height * (down_of(near) * down_of(far))
    if down_product + metric.squared_width * (across_of(near) * across_of(far)) > 0:
        return NAN  # both sites lie the same way, so the cell is not between them
    return 1 / (1 + sqrtf(<float>pair.far_squared / <float>pair.near_squared))


cdef inline float height_at(const Raster* raster, Py_ssize_t cell, Site site) noexcept nogil:
    return clip_to_band(
        raster, cell, raster.heights[cell + <Py_ssize_t>down_of(site) * raster.columns + across_of(site)]
    )


cdef inline void draw_cell(const Patch* patch, const Raster* raster, int node) noexcept nogil:
    """Give a cell a height if it is on a new line, allowing for its centre being off the line."""
    cdef const NearestTwo* pair = patch.pairs + node
    cdef const int32_t* links = patch.links[node]
    cdef float fraction, near, facing = opposite_level(pair, patch.voted_sides[node])
    cdef int direction, directions = 0, cell = patch.cells[node]
    for direction in range(4):
        directions |= (patch.voted_sides[links[direction]] == facing) << direction
    while directions:
        fraction = line_fraction(patch, raster.metric, node, links[lowest_bit(directions)])
        if fraction == fraction:
            near = height_at(raster, cell, pair.near)
            raster.heights[cell] = near + fraction * (height_at(raster, cell, pair.far) - near)
            patch.sides[node] = DRAWN
            return
        directions &= directions - 1


cdef int draw_pass(Patch* patch, const Raster* raster) noexcept nogil:
    """Add a line between each two neighbouring lines, and count its cells.

    A line has one level, midway between theirs, which tells it from other lines; its cells' heights are their own.
    """
    cdef int i, node, count = patch.open_count
    find_sites(patch, raster)
    assign_sides(patch, raster)
    for i in range(count):
        draw_cell(patch, raster, patch.open[i])
    patch.open_count = 0
    for i in range(count):
        node = patch.open[i]
        if patch.sides[node] == DRAWN:
            join_line(patch, raster, node, (level_of(patch.pairs[node].near) + level_of(patch.pairs[node].far)) / 2)
        else:
            patch.open[patch.open_count] = node
            patch.open_count += 1
    return count - patch.open_count


cdef bint draw_patch(
    const Raster* raster, const int32_t* cells, int first, int count, int64_t* drawn, Py_ssize_t passes, Watch* watch
) noexcept nogil:
    """Run all the passes on one patch. Return False if memory ran out."""
    cdef Patch patch
    cdef Py_ssize_t done
    build_patch(&patch, raster, cells, first, count)
    for done in range(passes):
        count = 0 if patch.failed else draw_pass(&patch, raster)
        if not count or interrupted(watch):
            break
        add_atomically(drawn + done, count)
    free_patch(&patch)
    return not patch.failed


def draw_contours(
    const int32_t[:, ::1] labels, const int32_t[::1] cells, const int32_t[::1] starts, const int64_t[::1] patches,
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, double cell_ratio, int64_t[::1] drawn,
):
    """Draw intermediate contours in the `heights` of some patches, as listed by `group_by_patch`.

    The number of cells that each pass draws is added to `drawn`.
    """
    cdef double shorter = min(cell_ratio, 1)
    cdef int64_t squared_height = round(SHORT_SIDE * (cell_ratio / shorter) ** 2)
    cdef int64_t squared_width = round(SHORT_SIDE / shorter**2)
    cdef Raster raster = Raster(
        heights.shape[0], heights.shape[1], Metric(squared_height, squared_width),
        &labels[0, 0], &heights[0, 0], &low[0, 0], &high[0, 0]
    )
    cdef Watch watch = start_watch()
    cdef Py_ssize_t i, failures = 0
    cdef int first, count
    for i in prange(patches.shape[0], nogil=True, schedule="dynamic"):
        first = starts[patches[i]]
        count = starts[patches[i] + 1] - first
        failures += not draw_patch(&raster, &cells[0], first, count, &drawn[0], drawn.shape[0], &watch)
    raise_any(&watch)
    if failures:
        raise MemoryError
