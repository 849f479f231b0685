"""The network's correction to the thin plate, and its likely error.

The network was trained on contours up to some tens of cells apart. Where they are further apart it also runs on every
third cell, or every ninth and so on, which brings the spacing back into that range.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Array, Floats
from contourtools.core.feedback import report_progress
from contourtools.runtime.threads import for_each_strip, map_cells, parallel_map
from contourtools.runtime.unet import Outputs, run_network
from contourtools.surface.bands import smoothstep, tolerance_to_openness
from contourtools.surface.learned import network
from contourtools.surface.learned.estimates import Estimates
from contourtools.surface.learned.network_inputs import (
    build_input_tensor,
    compute_offsets,
    reflect_indices,
    span_with_neighbours,
)

COARSE_FACTOR = 3  # fine cells per coarse cell; odd, so that each coarse cell has a fine one at its centre
REFLECTED_CELLS = 12  # of padding beyond the grid's edge; with zeros there, the network draws a frame
LIFT_GAIN = 0.25  # local intervals per unit of the network's first output
LOG_ERROR_BIAS = -2.5  # the logarithm of the likely error, in local intervals, when the last output is 0
_MAX_LOG_ERROR = 5.0
# A cell's sparseness is the local mean of the distance to the data, or about a quarter of the contour spacing.
# The coarser scale takes over between these values, in cells. Chosen on the training DEMs.
_BLEND_START, _BLEND_END = 6.0, 18.0
_SPARSENESS_RADIUS = 0.35  # of the contour spacing: the radius of that mean
_ON_DATA_DISTANCE = 1.5  # cells, within which a change counts as moving a contour or a spot height
_RESTORE_RADIUS = 4.0  # cells over which such a change is undone
_MIN_DATA_DENSITY = 0.05  # about a third of the density on a contour; below this, less of the change is undone
_SMOOTHING_RADIUS = 0.2  # of the distance to the data; removes detail that the map cannot support
# Training has little ground far beyond a survey, so the likely error is too small there. It is increased by up to
# this fraction, and by half of that at this many cells. Measured on the training DEMs.
_FAR_ERROR_GAIN, _FAR_ERROR_DISTANCE = 1.8, 45.0


class Correction(NamedTuple):
    """What to add to the plate, and the logarithm of the likely error. Both are in intervals."""

    change: Floats
    log_error: Floats


def predict_correction(estimates: Estimates, origin: tuple[int, int], *, is_raster: bool) -> Correction:
    """Run the network at every scale that the contour spacing needs, and blend the results.

    `origin` is the grid's first row and column, counted from the map's origin, so that overlapping tiles agree.
    """
    sparseness = _measure_sparseness(estimates)
    result = _predict_multiscale(estimates, sparseness, origin, is_raster)
    radii = map_cells(lambda distances: _SMOOTHING_RADIUS * (distances - 3), estimates.to_nearest)
    blurs.box_blur(result.change, radii, 2)
    map_cells(_inflate_far_error, result.log_error, estimates.tolerance, estimates.to_nearest, out=result.log_error)
    return result


def _measure_sparseness(estimates: Estimates) -> Floats:
    """Return the local mean of the distance to the data, in cells."""
    max_radius = np.float32(max(estimates.plate.shape))

    def choose_radius(to_below: Floats, to_above: Floats) -> Floats:
        return np.minimum(_SPARSENESS_RADIUS * (to_below + to_above) + 2, max_radius)

    sparseness = estimates.to_nearest.copy()
    blurs.box_blur(sparseness, map_cells(choose_radius, estimates.to_below, estimates.to_above), 2)
    return sparseness


def _inflate_far_error(log_error: Floats, band_tolerance: Floats, to_nearest: Floats) -> Floats:
    """Increase the log error of unenclosed cells with their distance from the data."""
    distance = tolerance_to_openness(band_tolerance) * to_nearest
    return log_error + np.log(1 + _FAR_ERROR_GAIN * distance / (distance + _FAR_ERROR_DISTANCE), dtype=np.float32)


def _predict_multiscale(
    estimates: Estimates, sparseness: Floats, origin: tuple[int, int], is_raster: bool
) -> Correction:
    """Run the network on these cells and, recursively, on coarser ones, which take over where data are sparse."""
    result = _predict_at_one_scale(estimates, origin, is_raster)
    if sparseness.max() <= _BLEND_START or min(sparseness.shape) < COARSE_FACTOR:
        return result
    top, left = ((1 - first) % COARSE_FACTOR for first in origin)
    cells = np.s_[top::COARSE_FACTOR, left::COARSE_FACTOR]
    coarse = _predict_multiscale(
        _subsample_estimates(estimates, cells),
        sparseness[cells] / np.float32(COARSE_FACTOR),
        ((origin[0] + top) // COARSE_FACTOR, (origin[1] + left) // COARSE_FACTOR),
        False,  # on coarse cells, lines traced from a raster are as good as vectors
    )
    rows, columns = sparseness.shape

    def upsample(layer: Floats) -> Floats:
        return _upsample_rows(_upsample_rows(layer.T, left, columns).T, top, rows)

    change, log_error = parallel_map(upsample, coarse)
    _cancel_change_at_data(change, estimates.to_nearest)

    def blend_strip(strip: slice) -> None:
        log_sparseness = np.log(np.maximum(sparseness[strip], 1) / _BLEND_START)
        weights = smoothstep(log_sparseness / np.float32(np.log(_BLEND_END / _BLEND_START)))
        result.change[strip] += weights * (change[strip] - result.change[strip])
        # Coarse cells overstate the error near a contour.
        weights *= np.minimum(estimates.to_nearest[strip] / (2 * COARSE_FACTOR), 1)
        result.log_error[strip] += weights * (log_error[strip] - result.log_error[strip])

    for_each_strip(blend_strip, rows)
    return result


def _subsample_estimates(estimates: Estimates, cells: tuple[slice, slice]) -> Estimates:
    """Take the estimates at the centres of the coarse cells, and convert their distances to coarse cells."""
    coarse = estimates.crop(cells)
    return coarse._replace(
        to_below=coarse.to_below / np.float32(COARSE_FACTOR),
        to_above=coarse.to_above / np.float32(COARSE_FACTOR),
        to_nearest=coarse.to_nearest / np.float32(COARSE_FACTOR),
        to_stream=coarse.to_stream / np.float32(COARSE_FACTOR),
    )


def _upsample_rows(coarse: Floats, offset: int, count: int) -> Floats:
    """Interpolate `count` fine rows by a quadratic B-spline. The first coarse row lies at the fine row `offset`."""
    positions = (np.arange(count) - offset) / COARSE_FACTOR
    nearest = np.rint(positions).astype(np.int64)
    shifts = (positions - nearest).astype(np.float32)[:, None]
    before, centre, after = (coarse.take(nearest + step, axis=0, mode="clip") for step in (-1, 0, 1))
    return centre + np.square(0.5 - shifts) / 2 * (before - centre) + np.square(0.5 + shifts) / 2 * (after - centre)


def _cancel_change_at_data(change: Floats, to_nearest: Floats) -> None:
    """Adjust an upsampled correction in place, so that it is near zero at the contours and spot heights."""
    weights = map_cells(lambda distances: np.maximum(1 - distances / _ON_DATA_DISTANCE, 0), to_nearest)
    radii = np.full_like(weights, _RESTORE_RADIUS)
    density = weights.copy()
    blurs.box_blur(density, radii, 2)
    map_cells(lambda density: np.maximum(density, 0) + _MIN_DATA_DENSITY, density, out=density)
    for _ in range(2):
        shifts = map_cells(np.multiply, change, weights)
        blurs.box_blur(shifts, radii, 2)
        map_cells(lambda change, shifts, density: change - shifts / density, change, shifts, density, out=change)


def _predict_at_one_scale(estimates: Estimates, origin: tuple[int, int], is_raster: bool) -> Correction:
    rows, columns = map(_pad_to_stride, estimates.plate.shape, origin)

    def build_strip(strip: slice) -> Floats:
        return build_input_tensor(estimates, rows[strip], columns, is_raster=is_raster)

    outputs = run_network(build_strip, (len(rows), len(columns)), network.load_network())
    result = _decode_outputs(outputs, estimates, -rows.start, -columns.start)
    report_progress(1)
    return result


def _pad_to_stride(size: int, origin: int) -> range:
    """Return the rows or columns that the network reads, including the reflected padding.

    They cover whole strides, counted from the map's origin, so that overlapping tiles pool the same cells.
    """
    first, last = -REFLECTED_CELLS, size + REFLECTED_CELLS
    return range(first - (origin + first) % network.STRIDE, last + -(origin + last) % network.STRIDE)


def _decode_outputs(outputs: Outputs, estimates: Estimates, top: int, left: int) -> Correction:
    """Convert the network's outputs, which have `top` rows and `left` columns of padding, to a correction."""
    row_count, column_count = estimates.plate.shape
    result = Correction(*np.empty((2, row_count, column_count), np.float32))
    source_columns = reflect_indices(range(-1, column_count + 1), column_count)

    def decode_strip(strip: slice) -> None:
        rows = range(strip.start - 1, strip.stop + 1)  # the blur needs one more cell on each side
        values = outputs.rows(top + rows.start, top + rows.stop)[:, :, left - 1 : left + column_count + 1]
        lift, linear_weight, membrane_weight, raw_error = values
        source_rows = reflect_indices(rows, row_count)
        nearby = span_with_neighbours(source_rows)
        linear_offset, membrane_offset = (
            offset.take(source_rows - nearby.start, 0).take(source_columns, 1)
            for offset in compute_offsets(estimates.crop(np.s_[nearby, :]))
        )
        interval = estimates.local_interval[strip]
        change = LIFT_GAIN * lift + linear_weight * linear_offset + membrane_weight * membrane_offset
        result.change[strip] = interval * blur_binomial(change)
        log_error = np.minimum(blur_binomial(raw_error) + LOG_ERROR_BIAS, _MAX_LOG_ERROR)
        result.log_error[strip] = np.log(interval) + log_error

    for_each_strip(decode_strip, row_count)
    return result


def blur_binomial(values: Array) -> Floats:
    """Apply a 1-2-1 filter along both axes, to remove checkerboard artefacts. The outermost cells are dropped."""
    values = values[:-2] + 2 * values[1:-1] + values[2:]
    return (values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]) / 16
