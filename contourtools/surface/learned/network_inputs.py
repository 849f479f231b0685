"""The input features of the network.

Every feature is local, has no direction, and is measured in cells and in the local contour interval. So the network
does not depend on the datum or the units, and training can rotate or flip the features like an image.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import features as kernel
from contourtools._kernels.convolution import interleave
from contourtools.core.arrays import Array, Floats, Indices
from contourtools.runtime.unet import make_tensor, strip_border
from contourtools.surface.learned.estimates import Estimates

FEATURE_COUNT = 16
OFFSET_GAIN = 4  # scales features 1 and 2, which come from `compute_offsets`
INSIDE_FEATURE = FEATURE_COUNT - 1  # index of the feature that is 1 on the grid, and -1 in the reflected padding
_MAX_DISTANCE = 300  # cells
_STREAM_RADII = (1.0, 6.0)  # cells, at which each of the two features of streams falls to half


class _ArcsinhScale(NamedTuple):
    """A mapping to about -2 to 2, where a network learns best. Changing its parameters requires retraining.

    It is linear below the `knee` and logarithmic above it, and maps `centre` to 0.
    """

    knee: float
    centre: float = 0

    def __call__(self, values: Array) -> Floats:
        return kernel.scale_arcsinh(np.ascontiguousarray(values, np.float32), self.knee, self.centre)


_SLOPE = _ArcsinhScale(knee=0.01, centre=0.12)  # intervals per cell
_CURVATURE = _ArcsinhScale(knee=0.01)  # intervals per cell squared
_CREASE = _ArcsinhScale(knee=0.03)  # likewise, for the surfaces that bend sharply
_DISTANCE = _ArcsinhScale(knee=0.7, centre=5)  # cells
_BAND_TOLERANCE = _ArcsinhScale(knee=0.1)  # intervals


def compute_offsets(estimates: Estimates) -> list[Floats]:
    """Return the heights of the linear surface and the membrane above the plate, in local intervals from -1 to 1."""
    surfaces = (estimates.linear, estimates.membrane)
    return [np.clip((surface - estimates.plate) / estimates.local_interval, -1, 1) for surface in surfaces]


def compute_features(estimates: Estimates, *, is_raster: bool) -> Floats:
    """Return the network's input features as an array of shape (features, rows, columns)."""
    interval = estimates.local_interval
    plate, linear, membrane = map(_extrapolate_border, (estimates.plate, estimates.linear, estimates.membrane))
    slope, contour_curvature = kernel.slope_and_curvature(plate)
    distances = (estimates.to_below, estimates.to_above, estimates.to_nearest)
    layers = [
        2 * np.clip((estimates.plate - estimates.midpoint) / interval, -1.5, 1.5),
        *(offset * OFFSET_GAIN for offset in compute_offsets(estimates)),
        _SLOPE(slope / interval),
        _CURVATURE(kernel.laplacian(plate) / interval),
        _CURVATURE(contour_curvature / interval),
        _CREASE(kernel.laplacian(linear) / interval),
        _CREASE(kernel.laplacian(membrane) / interval),
        *(_DISTANCE(np.minimum(distance, _MAX_DISTANCE)) for distance in distances),
        _BAND_TOLERANCE(estimates.tolerance),
        np.full_like(slope, is_raster),
        *(2 * radius / (radius + estimates.to_stream) for radius in _STREAM_RADII),
        np.ones_like(slope),
    ]
    return np.stack(layers)


def build_input_tensor(estimates: Estimates, rows: range, columns: range, *, is_raster: bool) -> Floats:
    """Return the features of some rows and columns in the network's layout, reflected beyond the grid's edges."""
    source_rows, source_columns = map(reflect_indices, (rows, columns), estimates.plate.shape)
    down, across = span_with_neighbours(source_rows), span_with_neighbours(source_columns)
    layers = compute_features(estimates.crop((down, across)), is_raster=is_raster)
    tensor = make_tensor(len(rows), len(columns), FEATURE_COUNT)
    interleave(layers, source_rows - down.start, source_columns - across.start, tensor)
    cells = strip_border(tensor)
    cells[source_rows != np.arange(rows.start, rows.stop), :, INSIDE_FEATURE] = -1
    cells[:, source_columns != np.arange(columns.start, columns.stop), INSIDE_FEATURE] = -1
    return tensor


def reflect_indices(indices: range, size: int) -> Indices:
    """Map row or column numbers to the range from 0 to `size`, by reflecting those beyond either edge."""
    folded = np.arange(indices.start, indices.stop) % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)


def span_with_neighbours(indices: Indices) -> slice:
    """Return a slice that covers these rows or columns, and one more on each side for finite differences."""
    return slice(max(int(indices.min()) - 1, 0), int(indices.max()) + 2)


def _extrapolate_border(heights: Floats) -> Floats:
    """Add one cell on every side by linear extrapolation."""
    return np.pad(np.ascontiguousarray(heights, np.float32), 1, "reflect", reflect_type="odd")
