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

cdef float MAX_PEAK_FRACTION = 0.8  # the fraction of its band that a peak may fill
cdef float LEVEL_TOLERANCE = 0.1  # of the interval: ends nearer in height than this have a peak or a pit between them
cdef float OVERRULE_RATIO = 20  # a level span with this many times the weight of a spline across it overrules it
cdef float ONE_ENDED_WEIGHT = 0.05  # the weight of a span with one end, relative to one with two

cdef struct Line:  # a row, a column or a diagonal
    float* heights
    const float* low
    const float* high
    Py_ssize_t step, count

cdef struct Raster:  # the whole grid
    float* heights
    const float* low
    const float* high
    Py_ssize_t rows, columns

cdef struct Blend:  # the weighted mean of the heights that several splines give to a cell
    float height, weight


cdef inline bint is_known(Line line, Py_ssize_t i) noexcept nogil:
    return line.heights[i * line.step] == line.heights[i * line.step]


cdef inline Py_ssize_t next_known(Line line, Py_ssize_t i, int direction) noexcept nogil:
    """Return the first known cell past i; -1 or the count if there is none."""
    i += direction
    while 0 <= i < line.count and not is_known(line, i):
        i += direction
    return i


cdef inline Knot knot(Line line, Py_ssize_t i) noexcept nogil:
    return Knot(i, line.heights[i * line.step] if 0 <= i < line.count else NAN)


cdef inline Knot end_knot(Line line, Py_ssize_t i, int inward) noexcept nogil:
    """Return the knot at the end of a span. A cell shared by several contours takes the height that faces the span."""
    cdef Knot end = knot(line, i)
    if end.height == end.height:
        end.height = min(max(end.height, line.low[(i + inward) * line.step]), line.high[(i + inward) * line.step])
    return end


cdef inline Knot outer_knot(Line line, Py_ssize_t end, int outward) noexcept nogil:
    """Return the knot beyond the end of a span, skipping a contour that runs along the line."""
    cdef Py_ssize_t i = end + outward
    while 0 <= i < line.count and line.heights[i * line.step] == line.heights[end * line.step]:
        i += outward
    return knot(line, next_known(line, i - outward, outward))


cdef inline void span_knots(Line line, Py_ssize_t before, Py_ssize_t after, Knot* knots) noexcept nogil:
    knots[0], knots[1] = outer_knot(line, before, -1), end_knot(line, before, 1)
    knots[2], knots[3] = end_knot(line, after, -1), outer_knot(line, after, 1)


cdef Raster make_raster(float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high) noexcept:
    return Raster(&heights[0, 0], &low[0, 0], &high[0, 0], heights.shape[0], heights.shape[1])


cdef inline Line line_from(Raster raster, Py_ssize_t start, Py_ssize_t step, Py_ssize_t count) noexcept nogil:
    return Line(raster.heights + start, raster.low + start, raster.high + start, step, count)


cdef inline Line row_or_column(Raster raster, bint is_row, Py_ssize_t i) noexcept nogil:
    if is_row:
        return line_from(raster, i * raster.columns, 1, raster.columns)
    return line_from(raster, i, raster.columns, raster.rows)


cdef inline void add_estimate(Blend* blend, float height, float weight) noexcept nogil:
    blend.weight += weight
    blend.height += (height - blend.height) * weight / blend.weight


cdef void blend_crossing(Blend* blend, Line line, Py_ssize_t i) noexcept nogil:
    """Blend a spline's height with that of the span across it, which may end at a nearer contour."""
    cdef Py_ssize_t before = next_known(line, i, -1), after = next_known(line, i, 1)
    cdef Knot[4] knots
    if before < 0 or after == line.count:
        return
    span_knots(line, before, after, knots)
    cdef float weight = 1.0 / (i - before) / (after - i)
    if knots[1].height != knots[2].height:
        add_estimate(blend, catmull_rom(knots, i), weight)
    elif weight >= OVERRULE_RATIO * blend.weight:
        blend.height = NAN  # left to be filled as a peak


cdef void diagonal_knots(Line line, Py_ssize_t i, int direction, float interval, Knot* end, Knot* outer) noexcept nogil:
    """Find the two knots on one side of a cell. A diagonal can pass between a contour's cells into another band."""
    cdef float low = line.low[i * line.step], high = line.high[i * line.step], rise
    i += direction
    while 0 <= i < line.count and not is_known(line, i):
        rise = line.low[i * line.step] - line.low[(i - direction) * line.step]
        if fabsf(rise) > interval / 2:
            end[0] = Knot(i - 0.5 * direction, high if rise > 0 else low)
            outer[0] = knot(line, next_known(line, i, direction))
            return
        i += direction
    end[0] = outer[0] = knot(line, i)
    if 0 <= i < line.count:
        end.height = min(max(end.height, low), high)
        outer[0] = outer_knot(line, i, direction)


cdef void blend_diagonal(Blend* blend, Line line, Py_ssize_t i, float weight, float interval) noexcept nogil:
    """Blend a spline's height with the spline along a diagonal, unless that has level ends or leaves the grid."""
    cdef Knot[4] knots
    diagonal_knots(line, i, -1, interval, &knots[1], &knots[0])
    diagonal_knots(line, i, 1, interval, &knots[2], &knots[3])
    if fabsf(knots[1].height - knots[2].height) >= LEVEL_TOLERANCE * interval:
        add_estimate(blend, catmull_rom(knots, i), weight / (i - knots[1].at) / (knots[2].at - i))


cdef void blend_diagonals(
    Blend* blend, Raster raster, Py_ssize_t row, Py_ssize_t column, float weight, float interval
) noexcept nogil:
    """Blend in the splines along both diagonals through a cell."""
    cdef Py_ssize_t direction, above, below, step, start, columns = raster.columns
    for direction in range(-1, 2, 2):
        above = min(row, column if direction > 0 else columns - 1 - column)
        below = min(raster.rows - 1 - row, columns - 1 - column if direction > 0 else column)
        step = columns + direction
        start = row * columns + column - above * step
        blend_diagonal(blend, line_from(raster, start, step, above + 1 + below), above, weight, interval)


cdef void fit_spline(
    Raster raster, bint is_row, Py_ssize_t index, float weight, float interval, bint diagonals, float* fitted
) noexcept nogil:
    """Copy a line's heights and fill its spans, except those with level ends, which a spline would make flat."""
    cdef Line line = row_or_column(raster, is_row, index)
    cdef Py_ssize_t i, row, column, after, before = next_known(line, -1, 1)
    cdef Knot[4] knots
    cdef Blend blend
    for i in range(line.count):
        fitted[i] = line.heights[i * line.step]
    while before < line.count:
        after = next_known(line, before, 1)
        if before + 1 < after < line.count:
            span_knots(line, before, after, knots)
            if fabsf(knots[1].height - knots[2].height) >= LEVEL_TOLERANCE * interval:
                for i in range(before + 1, after):
                    blend = Blend(catmull_rom(knots, i), weight / (i - before) / (after - i))
                    blend_crossing(&blend, row_or_column(raster, not is_row, i), index)
                    if diagonals:
                        row, column = (index, i) if is_row else (i, index)
                        blend_diagonals(&blend, raster, row, column, weight / (1 + weight), interval)
                    fitted[i] = blend.height
        before = after


def fit_splines(
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high,
    bint is_row, const int64_t[::1] lines, float cell_ratio, float interval, bint diagonals=False,
):
    """Fill the spans of some rows, or of some columns. Each is fitted independently of the others."""
    cdef Raster raster = make_raster(heights, low, high)
    cdef float[:, ::1] fitted = np.empty((lines.shape[0], heights.shape[is_row]), np.float32)
    cdef float weight = cell_ratio**2 if is_row else cell_ratio**-2  # in steps along the line, relative to those across
    cdef Py_ssize_t i
    for i in prange(lines.shape[0], nogil=True, schedule="dynamic", chunksize=8):
        fit_spline(raster, is_row, lines[i], weight, interval, diagonals, &fitted[i, 0])
    if is_row:
        np.asarray(heights)[lines] = fitted
    else:
        np.asarray(heights)[:, lines] = fitted.T


cdef float entry_slope(Line line, Py_ssize_t end, int inward, Py_ssize_t reach, float mean_slope) noexcept nogil:
    """Estimate the rise per cell entering a span: over up to `reach` known cells, or else from the next contour.

    The ground must rise from the bottom of a band and fall from its top; with no other evidence, at `mean_slope`.
    """
    cdef Py_ssize_t back = end, first = (end + inward) * line.step
    while (end - back) * inward < reach and 0 <= back - inward < line.count and is_known(line, back - inward):
        back -= inward
    cdef Knot edge = knot(line, end), outer = knot(line, back)
    if outer.height == edge.height:
        outer = outer_knot(line, end, -inward)
    cdef float slope = (edge.height - outer.height) / fabsf(edge.at - outer.at)
    if edge.height <= line.low[first]:
        return slope if slope > 0 else mean_slope
    if edge.height >= line.high[first]:
        return slope if slope < 0 else -mean_slope
    return slope if slope == slope else 0


cdef inline float headroom(Line line, Py_ssize_t i, float height, float rise, float interval) noexcept nogil:
    return min(line.high[i * line.step] - height if rise > 0 else height - line.low[i * line.step], interval)


cdef void fill_between(
    Line line, Py_ssize_t before, Py_ssize_t after, float interval, float mean_slope, float* out, float* weights
) noexcept nogil:
    """Fill a span with a Hermite arch, flattened to fit its band, if its ends are level; otherwise linearly."""
    cdef float start = end_knot(line, before, 1).height, end = end_knot(line, after, -1).height
    cdef Py_ssize_t i, length = after - before
    cdef float start_tangent = end - start, end_tangent = end - start, arch, limit
    if fabsf(end - start) < LEVEL_TOLERANCE * interval:
        start_tangent = length * entry_slope(line, before, 1, length // 4 + 1, mean_slope)
        end_tangent = -length * entry_slope(line, after, -1, length // 4 + 1, mean_slope)
        arch = fabsf(start_tangent - end_tangent) / 8
        limit = MAX_PEAK_FRACTION * headroom(line, before + 1, start, start_tangent - end_tangent, interval)
        if arch:
            limit = 1 / sqrtf(sqrtf(1 + (arch / limit) ** 4))  # 1 for a low arch; room / arch for a high one
            start_tangent, end_tangent = start_tangent * limit, end_tangent * limit
    for i in range(before + 1, after):
        out[i] = hermite(start, end, start_tangent, end_tangent, <float>(i - before) / length)
        weights[i] = 1.0 / (i - before) / (after - i)


cdef void fill_beyond(
    Line line, Py_ssize_t end, int direction, Py_ssize_t length, float interval, float mean_slope,
    float* out, float* weights
) noexcept nogil:
    """Extrapolate a slope to the edge of the grid: linearly if it stays in its band, or else levelling off."""
    cdef float start = end_knot(line, end, direction).height
    cdef float rise = length * entry_slope(line, end, direction, length // 2 + 2, mean_slope)
    cdef float limit = min(headroom(line, end + direction, start, rise, interval), fabsf(rise))
    cdef float power = min(fabsf(rise) / limit, 2) if limit else 1
    cdef Py_ssize_t i
    for i in range(1, length + 1):
        out[end + direction * i] = start + (limit if rise > 0 else -limit) * (1 - powf(1 - <float>i / length, power))
        weights[end + direction * i] = ONE_ENDED_WEIGHT / i / i


cdef void fill_line(Line line, float interval, float mean_slope, float* out, float* weights) noexcept nogil:
    """Compute a height and a weight for each empty cell of a line, unless it has no known cell."""
    cdef Py_ssize_t after, before = next_known(line, -1, 1)
    if 0 < before < line.count:
        fill_beyond(line, before, -1, before, interval, mean_slope, out, weights)
    while before < line.count - 1:
        after = next_known(line, before, 1)
        if after == line.count:
            fill_beyond(line, before, 1, after - before - 1, interval, mean_slope, out, weights)
        elif after > before + 1:
            fill_between(line, before, after, interval, mean_slope, out, weights)
        before = after


def fill_rows(
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, float interval, float mean_slope
):
    """Return a height and a weight for each empty cell, from its row. `mean_slope` is the map's rise per cell."""
    cdef Raster raster = make_raster(heights, low, high)
    cdef float[:, :, ::1] fills = np.zeros((2, raster.rows, raster.columns), np.float32)
    cdef Py_ssize_t row
    for row in prange(raster.rows, nogil=True, schedule="dynamic", chunksize=16):
        fill_line(row_or_column(raster, True, row), interval, mean_slope, &fills[0, row, 0], &fills[1, row, 0])
    return np.asarray(fills[0]), np.asarray(fills[1])


def fill_columns(
    float[:, ::1] heights, const float[:, ::1] low, const float[:, ::1] high, float interval, float mean_slope,
    const float[:, ::1] by_row, const float[:, ::1] row_weights, float row_scale,
):
    """Fill each empty cell with the weighted mean of its column's estimate and that of `fill_rows`."""
    cdef Raster raster = make_raster(heights, low, high)
    cdef float[:, :, ::1] fills = np.zeros((thread_count(), 2, raster.rows), np.float32)
    cdef Py_ssize_t row, column
    cdef float* out
    cdef float* weights
    cdef float total
    for column in prange(raster.columns, nogil=True, schedule="dynamic", chunksize=64):
        out, weights = &fills[threadid(), 0, 0], &fills[threadid(), 1, 0]
        fill_line(row_or_column(raster, False, column), interval, mean_slope, out, weights)
        for row in range(raster.rows):
            if heights[row, column] != heights[row, column]:
                total = row_weights[row, column] * row_scale + weights[row]
                if total > 0:
                    heights[row, column] = (
                        by_row[row, column] + (out[row] - by_row[row, column]) * (weights[row] / total)
                    )
                out[row] = weights[row] = 0
