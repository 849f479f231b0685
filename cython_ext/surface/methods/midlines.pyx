"""Intermediate contours, each pass in time linear in the cells that are still open.

Each open cell learns its nearest contour cell, and its nearest of another level, by sweeps that cannot cross a
contour. It then takes the side of one of the two, and the new lines are drawn where sides meet. The patches between
the source contours know nothing of each other, so a thread takes one through all its passes.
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


cdef float widest_clearance(
    const Patch* patch, const Sheet* sheet, int row, int column, int down, int across
) noexcept nogil:
    """The greatest squared distance to a contour along a straight path; infinity if the path meets one."""
    cdef float per_wide = 1.0 / sheet.metric.wide, tall = sheet.metric.tall * per_wide
    cdef float length = sqrtf(tall * (down * down) + across * across), shortest = 0.5 * min(1, sqrtf(tall))
    cdef float gone = 0, widest = 0
    cdef Py_ssize_t cell
    cdef const Pair* pair
    while gone < length - 3 * shortest:
        cell = <Py_ssize_t>(row + 0.5 + down * gone / length) * sheet.columns
        cell += <Py_ssize_t>(column + 0.5 + across * gone / length)
        pair = open_pair(patch, sheet, cell)
        if not pair:
            return INFINITY
        widest = max(widest, <float>pair.near_squared)
        gone += max(sqrtf(pair.near_squared * per_wide) - 1, shortest)
    return widest


cdef inline bint is_roomy(const Pair* pair, Metric metric) noexcept nogil:
    """Whether a cell has a farther contour, more than two cells off."""
    return (4 * metric.wide < pair.far_squared) & (pair.far_squared < NOWHERE)


cdef bint is_short_of_chord_middle(const Patch* patch, const Sheet* sheet, int node) noexcept nogil:
    """Whether a cell is short of the midpoint of a chord from its farther contour, and so belongs on that one's side.

    That is so along a spur or a valley, where the chord from the tip of one contour to the other is long. A chord
    that squeezes past a corner does not count, as it would put a cliff there.
    """
    cdef const Pair* pair = patch.pairs + node
    cdef Site far = pair.far
    cdef int row = patch.cells[node] // sheet.columns, column = patch.cells[node] % sheet.columns
    cdef Py_ssize_t end_row = <Py_ssize_t>row - down_of(far), end_column = <Py_ssize_t>column - across_of(far)
    if not (0 <= end_row < sheet.rows and 0 <= end_column < sheet.columns):
        return False
    cdef const Pair* end = open_pair(patch, sheet, end_row * sheet.columns + end_column)
    return (
        end
        and level_of(end.far) == level_of(far)
        and end.far_squared > 3.6 * pair.far_squared  # nearly twice as far: the chord is the shortest
        and widest_clearance(patch, sheet, row, column, -down_of(far), -across_of(far)) <= 4 * <float>pair.near_squared
        and widest_clearance(patch, sheet, row, column, down_of(far), across_of(far)) < INFINITY
    )


cdef inline int votes_for(const Patch* patch, int node, float level) noexcept nogil:
    """How many of the nine cells about one are on a level's side."""
    cdef const int32_t* links = patch.links[node]
    cdef const float* sides = patch.sides
    cdef int way, votes = (sides[node] == level) + (sides[links[WEST]] == level) + (sides[links[EAST]] == level)
    cdef const int32_t* beyond
    for way in range(NORTH, SOUTH + 1):
        beyond = patch.links[min(links[way], patch.count)]
        votes += (sides[links[way]] == level) + (sides[beyond[WEST]] == level) + (sides[beyond[EAST]] == level)
    return votes


cdef inline bint is_inland(const Sheet* sheet, int cell) noexcept nogil:
    return 0 < cell // sheet.columns < sheet.rows - 1 and 0 < cell % sheet.columns < sheet.columns - 1


cdef void take_sides(const Patch* patch, const Sheet* sheet) noexcept nogil:
    """Chords fray the edge of a side. So a cell goes to its farther contour's side only if most neighbours do too."""
    cdef int i, node
    cdef const Pair* pair
    for i in range(patch.open_count):
        node = patch.open[i]
        pair = patch.pairs + node
        patch.sides[node] = patch.settled[node] = level_of(pair.near)
        if is_roomy(pair, sheet.metric) and is_short_of_chord_middle(patch, sheet, node):
            patch.sides[node] = patch.settled[node] = level_of(pair.far)
    for i in range(patch.open_count):
        node = patch.open[i]
        pair = patch.pairs + node
        if not is_roomy(pair, sheet.metric):
            continue
        if (votes_for(patch, node, level_of(pair.far)) > 4) != (patch.sides[node] == level_of(pair.far)):
            if is_inland(sheet, patch.cells[node]):
                patch.settled[node] = opposite(pair, patch.sides[node])


cdef inline float opposite(const Pair* pair, float side) noexcept nogil:
    return level_of(pair.far) if side == level_of(pair.near) else level_of(pair.near)


cdef inline float imbalance(const Pair* pair) noexcept nogil:
    return sqrtf(pair.far_squared) - sqrtf(pair.near_squared)


cdef inline float share_against(const Patch* patch, Metric metric, int node, int other) noexcept nogil:
    """If a cell takes the line between it and a neighbour on the opposite side, how far it is from near to far.

    NaN if it does not.
    """
    cdef const Pair* pair = patch.pairs + node
    cdef const Pair* rival = patch.pairs + other
    cdef Site near = pair.near, far = pair.far
    cdef float side = patch.settled[node], other_side = patch.settled[other]
    if opposite(rival, other_side) == side:
        if imbalance(rival) < imbalance(pair) or imbalance(rival) == imbalance(pair) and other < node:
            return NAN
    if side != level_of(near) or other_side != level_of(rival.near):
        return 0.5
    if metric.tall * (down_of(near) * down_of(far)) + metric.wide * (across_of(near) * across_of(far)) > 0:
        return NAN  # both sites lie the same way, so the cell is not between them
    return 1 / (1 + sqrtf(<float>pair.far_squared / <float>pair.near_squared))


cdef inline float height_at(const Sheet* sheet, Py_ssize_t cell, Site site) noexcept nogil:
    return in_band(sheet, cell, sheet.heights[cell + <Py_ssize_t>down_of(site) * sheet.columns + across_of(site)])


cdef inline void draw_cell(const Patch* patch, const Sheet* sheet, int node) noexcept nogil:
    """Give a cell a height if it is on a new line, allowing for its centre being off the line."""
    cdef const Pair* pair = patch.pairs + node
    cdef const int32_t* links = patch.links[node]
    cdef float share, near, facing = opposite(pair, patch.settled[node])
    cdef int way, ways = 0, cell = patch.cells[node]
    for way in range(4):
        ways |= (patch.settled[links[way]] == facing) << way
    while ways:
        share = share_against(patch, sheet.metric, node, links[lowest_bit(ways)])
        if share == share:
            near = height_at(sheet, cell, pair.near)
            sheet.heights[cell] = near + share * (height_at(sheet, cell, pair.far) - near)
            patch.sides[node] = DRAWN
            return
        ways &= ways - 1


cdef int draw_pass(Patch* patch, const Sheet* sheet) noexcept nogil:
    """Add a line between each two neighbouring lines, and count its cells.

    A line has one level, midway between theirs, which tells it from other lines; its cells' heights are their own.
    """
    cdef int i, node, count = patch.open_count
    find_sites(patch, sheet)
    take_sides(patch, sheet)
    for i in range(count):
        draw_cell(patch, sheet, patch.open[i])
    patch.open_count = 0
    for i in range(count):
        node = patch.open[i]
        if patch.sides[node] == DRAWN:
            join_line(patch, sheet, node, (level_of(patch.pairs[node].near) + level_of(patch.pairs[node].far)) / 2)
        else:
            patch.open[patch.open_count] = node
            patch.open_count += 1
    return count - patch.open_count


cdef bint draw_patch(
    const Sheet* sheet, const int32_t* cells, int first, int count, int64_t* drawn, Py_ssize_t passes, Watch* watch
) noexcept nogil:
    """False if memory ran out."""
    cdef Patch patch
    cdef Py_ssize_t done
    build(&patch, sheet, cells, first, count)
    for done in range(passes):
        count = 0 if patch.failed else draw_pass(&patch, sheet)
        if not count or interrupted(watch):
            break
        add_atomically(drawn + done, count)
    release(&patch)
    return not patch.failed


def draw_contours(
    const int32_t[:, ::1] numbers, const int32_t[::1] cells, const int32_t[::1] starts, const int64_t[::1] patches,
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, double cell_ratio, int64_t[::1] drawn,
):
    """Draw lines in the `heights` of some patches, which are given as `group_by_patch` leaves them.

    `drawn` has a count of cells for each pass, which is added to.
    """
    cdef double shorter = min(cell_ratio, 1)
    cdef int64_t tall = round(SHORT_SIDE * (cell_ratio / shorter) ** 2), wide = round(SHORT_SIDE / shorter**2)
    cdef Sheet sheet = Sheet(
        heights.shape[0], heights.shape[1], Metric(tall, wide), &numbers[0, 0], &heights[0, 0], &low[0, 0], &high[0, 0]
    )
    cdef Watch watch = start_watch()
    cdef Py_ssize_t i, failures = 0
    cdef int first, count
    for i in prange(patches.shape[0], nogil=True, schedule="dynamic"):
        first = starts[patches[i]]
        count = starts[patches[i] + 1] - first
        failures += not draw_patch(&sheet, &cells[0], first, count, &drawn[0], drawn.shape[0], &watch)
    raise_any(&watch)
    if failures:
        raise MemoryError
