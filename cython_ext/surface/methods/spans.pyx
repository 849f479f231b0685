"""Curves across the spans of empty cells in rows and columns: Catmull-Rom splines, Hermite peaks and plain filling.

Where a row and a column both give a height, each is weighted by 1 / (d1 d2), for the distances to its two ends:
the error of interpolating along a line grows as that product.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport NAN, fabsf, powf, sqrtf
from libc.stdint cimport int64_t

from cubics cimport Knot, catmull_rom, hermite
from machine cimport thread_count

cdef float FULLEST = 0.8  # the share of its band that a peak may fill
cdef float LEVEL = 0.1  # of the interval: ends nearer in height than this have a peak or a pit between them
cdef float NARROWER = 20  # times the trust in a spline: a level span across it that has more overrules it
cdef float OPEN_ENDED = 0.05  # the trust in a span with one end, beside one with two

cdef struct Line:  # a row, a column or a diagonal
    float* heights
    const float* low
    const float* high
    Py_ssize_t step, count

cdef struct Sheet:  # the whole grid
    float* heights
    const float* low
    const float* high
    Py_ssize_t rows, columns

cdef struct Blend:  # the weighted mean of the heights that several splines give to a cell
    float height, trust


cdef inline bint is_known(Line line, Py_ssize_t i) noexcept nogil:
    return line.heights[i * line.step] == line.heights[i * line.step]


cdef inline Py_ssize_t next_known(Line line, Py_ssize_t i, int way) noexcept nogil:
    """The first known cell past i; -1 or the count if there is none."""
    i += way
    while 0 <= i < line.count and not is_known(line, i):
        i += way
    return i


cdef inline Knot knot(Line line, Py_ssize_t i) noexcept nogil:
    return Knot(i, line.heights[i * line.step] if 0 <= i < line.count else NAN)


cdef inline Knot end_knot(Line line, Py_ssize_t i, int inward) noexcept nogil:
    """The end of a span. A cell that several contours share counts as the one that faces the span."""
    cdef Knot end = knot(line, i)
    if end.height == end.height:
        end.height = min(max(end.height, line.low[(i + inward) * line.step]), line.high[(i + inward) * line.step])
    return end


cdef inline Knot outer_knot(Line line, Py_ssize_t end, int outward) noexcept nogil:
    """The knot beyond the end of a span, passing over a contour that runs along the line."""
    cdef Py_ssize_t i = end + outward
    while 0 <= i < line.count and line.heights[i * line.step] == line.heights[end * line.step]:
        i += outward
    return knot(line, next_known(line, i - outward, outward))


cdef inline void span_knots(Line line, Py_ssize_t before, Py_ssize_t after, Knot* knots) noexcept nogil:
    knots[0], knots[1] = outer_knot(line, before, -1), end_knot(line, before, 1)
    knots[2], knots[3] = end_knot(line, after, -1), outer_knot(line, after, 1)


cdef Sheet sheet_of(float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high) noexcept:
    return Sheet(&heights[0, 0], &low[0, 0], &high[0, 0], heights.shape[0], heights.shape[1])


cdef inline Line line_from(Sheet sheet, Py_ssize_t start, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    return Line(sheet.heights + start, sheet.low + start, sheet.high + start, step, count)


cdef inline Line line_of(Sheet sheet, bint is_row, Py_ssize_t i) noexcept nogil:
    if is_row:
        return line_from(sheet, i * sheet.columns, 1, sheet.columns)
    return line_from(sheet, i, sheet.columns, sheet.rows)


cdef inline void add_estimate(Blend* blend, float height, float trust) noexcept nogil:
    blend.trust += trust
    blend.height += (height - blend.height) * trust / blend.trust


cdef void blend_crossing(Blend* blend, Line line, Py_ssize_t i) noexcept nogil:
    """Temper a spline's height with the span that crosses it, which may know of a contour close by."""
    cdef Py_ssize_t before = next_known(line, i, -1), after = next_known(line, i, 1)
    cdef Knot[4] knots
    if before < 0 or after == line.count:
        return
    span_knots(line, before, after, knots)
    cdef float trust = 1.0 / (i - before) / (after - i)
    if knots[1].height != knots[2].height:
        add_estimate(blend, catmull_rom(knots, i), trust)
    elif trust >= NARROWER * blend.trust:
        blend.height = NAN  # left to be filled as a peak


cdef void diagonal_knots(Line line, Py_ssize_t i, int way, float interval, Knot* end, Knot* outer) noexcept nogil:
    """The two knots on one side of a cell. A diagonal can slip between a contour's cells, and then changes band."""
    cdef float low = line.low[i * line.step], high = line.high[i * line.step], rise
    i += way
    while 0 <= i < line.count and not is_known(line, i):
        rise = line.low[i * line.step] - line.low[(i - way) * line.step]
        if fabsf(rise) > interval / 2:
            end[0] = Knot(i - 0.5 * way, high if rise > 0 else low)
            outer[0] = knot(line, next_known(line, i, way))
            return
        i += way
    end[0] = outer[0] = knot(line, i)
    if 0 <= i < line.count:
        end.height = min(max(end.height, low), high)
        outer[0] = outer_knot(line, i, way)


cdef void blend_diagonal(Blend* blend, Line line, Py_ssize_t i, float trust, float interval) noexcept nogil:
    """Temper a spline's height with the spline along a diagonal, unless that has level ends or runs off the grid."""
    cdef Knot[4] knots
    diagonal_knots(line, i, -1, interval, &knots[1], &knots[0])
    diagonal_knots(line, i, 1, interval, &knots[2], &knots[3])
    if fabsf(knots[1].height - knots[2].height) >= LEVEL * interval:
        add_estimate(blend, catmull_rom(knots, i), trust / (i - knots[1].at) / (knots[2].at - i))


cdef void blend_diagonals(
    Blend* blend, Sheet sheet, Py_ssize_t row, Py_ssize_t column, float trust, float interval
) noexcept nogil:
    """Both diagonals through a cell."""
    cdef Py_ssize_t way, above, below, step, start, columns = sheet.columns
    for way in range(-1, 2, 2):
        above = min(row, column if way > 0 else columns - 1 - column)
        below = min(sheet.rows - 1 - row, columns - 1 - column if way > 0 else column)
        step = columns + way
        start = row * columns + column - above * step
        blend_diagonal(blend, line_from(sheet, start, step, above + 1 + below), above, trust, interval)


cdef void fit_spline(
    Sheet sheet, bint is_row, Py_ssize_t index, float trust, float interval, bint diagonals, float* fitted
) noexcept nogil:
    """A line's heights, with its spans filled, except those with level ends, which a spline would make flat."""
    cdef Line line = line_of(sheet, is_row, index)
    cdef Py_ssize_t i, row, column, after, before = next_known(line, -1, 1)
    cdef Knot[4] knots
    cdef Blend blend
    for i in range(line.count):
        fitted[i] = line.heights[i * line.step]
    while before < line.count:
        after = next_known(line, before, 1)
        if before + 1 < after < line.count:
            span_knots(line, before, after, knots)
            if fabsf(knots[1].height - knots[2].height) >= LEVEL * interval:
                for i in range(before + 1, after):
                    blend = Blend(catmull_rom(knots, i), trust / (i - before) / (after - i))
                    blend_crossing(&blend, line_of(sheet, not is_row, i), index)
                    if diagonals:
                        row, column = (index, i) if is_row else (i, index)
                        blend_diagonals(&blend, sheet, row, column, trust / (1 + trust), interval)
                    fitted[i] = blend.height
        before = after


def fit_splines(
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high,
    bint is_row, const int64_t[::1] lines, float cell_ratio, float interval, bint diagonals=False,
):
    """Fill the spans of some rows, or of some columns. None of them sees the splines of the others."""
    cdef Sheet sheet = sheet_of(heights, low, high)
    cdef float[:, ::1] fitted = np.empty((lines.shape[0], heights.shape[is_row]), np.float32)
    cdef float trust = cell_ratio**2 if is_row else cell_ratio**-2  # in steps along the line, beside those across
    cdef Py_ssize_t i
    for i in prange(lines.shape[0], nogil=True, schedule="dynamic", chunksize=8):
        fit_spline(sheet, is_row, lines[i], trust, interval, diagonals, &fitted[i, 0])
    if is_row:
        np.asarray(heights)[lines] = fitted
    else:
        np.asarray(heights)[:, lines] = fitted.T


cdef float slope_into(Line line, Py_ssize_t end, int inward, Py_ssize_t reach, float usual) noexcept nogil:
    """The rise a cell as the ground enters a span: over up to `reach` known cells, or else from the next contour.

    From the floor of a band the ground must rise, and from its ceiling fall; failing other evidence, as is `usual`.
    """
    cdef Py_ssize_t back = end, first = (end + inward) * line.step
    while (end - back) * inward < reach and 0 <= back - inward < line.count and is_known(line, back - inward):
        back -= inward
    cdef Knot edge = knot(line, end), outer = knot(line, back)
    if outer.height == edge.height:
        outer = outer_knot(line, end, -inward)
    cdef float slope = (edge.height - outer.height) / fabsf(edge.at - outer.at)
    if edge.height <= line.low[first]:
        return slope if slope > 0 else usual
    if edge.height >= line.high[first]:
        return slope if slope < 0 else -usual
    return slope if slope == slope else 0


cdef inline float headroom(Line line, Py_ssize_t i, float height, float rise, float interval) noexcept nogil:
    return min(line.high[i * line.step] - height if rise > 0 else height - line.low[i * line.step], interval)


cdef void fill_between(
    Line line, Py_ssize_t before, Py_ssize_t after, float interval, float usual, float* out, float* weights
) noexcept nogil:
    """A Hermite arch between level ends, flattened to fit its band; or else a straight line."""
    cdef float start = end_knot(line, before, 1).height, end = end_knot(line, after, -1).height
    cdef Py_ssize_t i, length = after - before
    cdef float leaving = end - start, arriving = end - start, arch, room
    if fabsf(end - start) < LEVEL * interval:
        leaving = length * slope_into(line, before, 1, length // 4 + 1, usual)
        arriving = -length * slope_into(line, after, -1, length // 4 + 1, usual)
        arch = fabsf(leaving - arriving) / 8
        room = FULLEST * headroom(line, before + 1, start, leaving - arriving, interval)
        if arch:
            room = 1 / sqrtf(sqrtf(1 + (arch / room) ** 4))  # 1 for a low arch; room / arch for a high one
            leaving, arriving = leaving * room, arriving * room
    for i in range(before + 1, after):
        out[i] = hermite(start, end, leaving, arriving, <float>(i - before) / length)
        weights[i] = 1.0 / (i - before) / (after - i)


cdef void fill_beyond(
    Line line, Py_ssize_t end, int way, Py_ssize_t length, float interval, float usual, float* out, float* weights
) noexcept nogil:
    """Carry a slope on to the edge of the grid: straight if it stays in its band, or else levelling off."""
    cdef float start = end_knot(line, end, way).height
    cdef float rise = length * slope_into(line, end, way, length // 2 + 2, usual)
    cdef float room = min(headroom(line, end + way, start, rise, interval), fabsf(rise))
    cdef float power = min(fabsf(rise) / room, 2) if room else 1
    cdef Py_ssize_t i
    for i in range(1, length + 1):
        out[end + way * i] = start + (room if rise > 0 else -room) * (1 - powf(1 - <float>i / length, power))
        weights[end + way * i] = OPEN_ENDED / i / i


cdef void fill_line(Line line, float interval, float usual, float* out, float* weights) noexcept nogil:
    """A height and a weight for each empty cell of a line, unless it has no known cell."""
    cdef Py_ssize_t after, before = next_known(line, -1, 1)
    if 0 < before < line.count:
        fill_beyond(line, before, -1, before, interval, usual, out, weights)
    while before < line.count - 1:
        after = next_known(line, before, 1)
        if after == line.count:
            fill_beyond(line, before, 1, after - before - 1, interval, usual, out, weights)
        elif after > before + 1:
            fill_between(line, before, after, interval, usual, out, weights)
        before = after


def fill_rows(float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, float interval, float usual):
    """A height and a weight for each empty cell, from its row. `usual` is the map's mean rise from cell to cell."""
    cdef Sheet sheet = sheet_of(heights, low, high)
    cdef float[:, :, ::1] fills = np.zeros((2, sheet.rows, sheet.columns), np.float32)
    cdef Py_ssize_t row
    for row in prange(sheet.rows, nogil=True, schedule="dynamic", chunksize=16):
        fill_line(line_of(sheet, True, row), interval, usual, &fills[0, row, 0], &fills[1, row, 0])
    return np.asarray(fills[0]), np.asarray(fills[1])


def fill_columns(
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, float interval, float usual,
    const float[:, ::1] by_row, const float[:, ::1] row_weights, float row_trust,
):
    """Fill each empty cell with the weighted mean of what its column gives, and what `fill_rows` gave."""
    cdef Sheet sheet = sheet_of(heights, low, high)
    cdef float[:, :, ::1] fills = np.zeros((thread_count(), 2, sheet.rows), np.float32)
    cdef Py_ssize_t row, column
    cdef float* out
    cdef float* weights
    cdef float total
    for column in prange(sheet.columns, nogil=True, schedule="dynamic", chunksize=64):
        out, weights = &fills[threadid(), 0, 0], &fills[threadid(), 1, 0]
        fill_line(line_of(sheet, False, column), interval, usual, out, weights)
        for row in range(sheet.rows):
            if heights[row, column] != heights[row, column]:
                total = row_weights[row, column] * row_trust + weights[row]
                if total > 0:
                    heights[row, column] = by_row[row, column] + (out[row] - by_row[row, column]) * (weights[row] / total)
                out[row] = weights[row] = 0
