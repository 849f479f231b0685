"""Runs the viewshed kernel in a window around each observer, and applies field-of-view limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from contourtools._kernels.viewsheds import decode_visibility, sweep_viewsheds
from contourtools.core.arrays import Bytes, Doubles, Floats, Indices, Mask
from contourtools.crs.ground import height_to_ground_factor, to_ground_distance
from contourtools.runtime.threads import for_each_strip
from contourtools.visibility.scene import LIMIT_TOLERANCE, Observers, Scene

_BATCH_CELLS = 1 << 21  # enough to keep the threads busy, and few enough to stay in the cache
_TILT_TOLERANCE = 1e-6  # height units: a target this close to a tilt limit counts as inside it


class HorizonRule(IntEnum):
    """How the kernel finds a cell's horizon: exactly, or by one of the ring method's rules."""

    EXACT = 0
    MIN = 1
    INTERPOLATED = 2
    MAX = 3


class VisibilityCode(IntEnum):
    """A cell's visibility in one byte. Nodata cells and cells beyond the radius are unknown."""

    UNKNOWN = 0
    HIDDEN = 1
    VISIBLE = 2


@dataclass(frozen=True)
class ObserverWindows:
    """Windows of one shape, each covering its observer's radius."""

    scene: Scene
    alignment: int = 1  # each window's first column and width are multiples of this

    @property
    def padded_grid_shape(self) -> tuple[int, int]:
        """The grid's shape, with its width rounded up to the alignment."""
        rows, columns = self.scene.grid.shape
        return rows, math.ceil(columns / self.alignment) * self.alignment

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of each observer's window."""
        rows, columns = self.padded_grid_shape
        row_radius, column_radius = self.scene.radius_in_cells
        width = (math.ceil(2 * column_radius / self.alignment) + 1) * self.alignment
        return min(rows, 2 * row_radius + 1), min(columns, width)

    def find_corners(self, observers: Observers) -> Indices:
        """Return the first row and column of each observer's window."""
        last_corner = np.subtract(self.padded_grid_shape, self.shape)
        corners = (observers.cells - self.scene.radius_in_cells).clip(0, last_corner)
        return corners - corners % (1, self.alignment)

    def batches(self, observers: Observers) -> Iterator[slice]:
        """Yield slices that split the observers into batches, each sized for one kernel call."""
        size = max(1, _BATCH_CELLS // math.prod(self.shape))
        return (slice(start, start + size) for start in range(0, len(observers), size))

    def sweep(self, observers: Observers, rule: HorizonRule, *, heights: bool = False) -> Floats:
        """Compute each observer's viewshed in its window.

        Cells hold 1 or 0, or with `heights` the minimum visible height. Nodata cells and cells
        outside the field of view are NaN.
        """
        scene = self.scene
        if not heights and not scene.settings.has_limited_view:
            return convert_codes_to_floats(self.compute_codes(observers, rule))
        viewsheds = np.empty((len(observers), *self.shape), np.float32)
        row_radius, column_radius = scene.radius_in_cells
        if self.padded_grid_shape != (row_radius + 1, column_radius + 1):
            viewsheds.fill(np.nan)  # otherwise the kernel writes every cell
        corners = self.find_corners(observers)
        _sweep(scene, observers, rule, corners, viewsheds)
        if scene.settings.has_limited_view:
            for view in zip(observers.cells, observers.heights, corners, viewsheds, strict=True):
                _apply_field_of_view(scene, *view, heights=heights)
        return viewsheds

    def compute_codes(self, observers: Observers, rule: HorizonRule) -> Bytes:
        """Compute each observer's window of visibility codes, with no limit but the radius."""
        codes = np.zeros((len(observers), *self.shape), np.uint8)
        _sweep(self.scene, observers, rule, self.find_corners(observers), codes)
        return codes


def compute_grid_codes(scene: Scene, observer: Observers, rule: HorizonRule) -> Bytes:
    """Compute one observer's visibility codes for the whole grid, with no limit but the radius."""
    codes = np.zeros(scene.grid.shape, np.uint8)
    _sweep(scene, observer, rule, np.zeros_like(observer.cells), codes[None])
    return codes


def convert_codes_to_floats(codes: Bytes) -> Floats:
    """Convert visibility codes to 1 for visible, 0 for hidden and NaN for unknown."""
    values = np.empty(codes.shape, np.float32)
    columns = codes.shape[-1]
    decode_visibility(codes.reshape(-1, columns), values.reshape(-1, columns))
    return values


def _sweep(scene: Scene, observers: Observers, rule: HorizonRule, corners: Indices, windows: Floats | Bytes) -> None:
    """Run the viewshed kernel, filling `windows` with minimum visible heights or with codes."""
    terrain = scene.grid.values, scene.widths, scene.northings, scene.radius_in_cells
    view = scene.radius, scene.curvature, scene.settings.target_height
    sweep_viewsheds(*terrain, *view, rule, observers.cells, observers.heights, corners, windows)


def _apply_field_of_view(
    scene: Scene, cell: Indices, eye_height: float, corner: Indices, window: Floats, *, heights: bool
) -> None:
    """Limit one observer's window of minimum visible heights to its azimuth, tilt and inner radius.

    Works in place. Unless `heights` is set, the values become 1 or 0. Terrain outside the limits
    still hides what is behind it.
    """
    settings, terrain = scene.settings, scene.grid.values
    row, column = cell
    top, left = corner
    columns = np.arange(left, min(left + window.shape[1], terrain.shape[1]))
    eye = float(terrain[row, column]) + eye_height
    scale = height_to_ground_factor(scene.grid) if settings.has_tilt_limit else 1.0

    def limit_strip(strip: slice) -> None:
        """Apply the field-of-view limits to a strip of the window's rows."""
        min_heights = window[strip, : len(columns)]
        rows = np.arange(top + strip.start, top + strip.stop)[:, None]
        north = scene.northings[rows] - scene.northings[row]
        east = np.sqrt(scene.widths[rows] * scene.widths[row]) * (columns - column)
        distances = np.sqrt(east**2 + north**2)
        min_heights[~_mask_sector(scene, east, north, distances)] = np.nan
        max_heights = np.full(min_heights.shape, np.inf)
        if settings.has_tilt_limit:
            eye_level = eye - terrain[rows, columns].astype(np.float64) + scene.curvature * distances**2
            lower = eye_level + _compute_ray_rise(settings.tilt_low, distances) / scale
            upper = eye_level + _compute_ray_rise(settings.tilt_high, distances) / scale
            min_heights[:] = np.maximum(min_heights, lower - _TILT_TOLERANCE)
            max_heights = upper + _TILT_TOLERANCE
        if heights:
            min_heights[min_heights > max_heights] = np.nan
        else:
            visible = (min_heights <= settings.target_height) & (settings.target_height <= max_heights)
            min_heights[:] = visible + 0 * min_heights  # keeps NaN

    for_each_strip(limit_strip, len(window))


def _mask_sector(scene: Scene, east: Doubles, north: Doubles, distances: Doubles) -> Mask:
    """Mark the cells that are within the azimuth range and not inside the inner radius."""
    settings = scene.settings
    inside = distances >= to_ground_distance(scene.grid, settings.inner_radius) * (1 - LIMIT_TOLERANCE)
    if settings.sector_width < 360:
        angles = (np.degrees(np.arctan2(east, north)) - settings.azimuth_from + LIMIT_TOLERANCE) % 360
        is_observer = distances == 0  # its own cell lies at every bearing
        inside &= (angles <= settings.sector_width + 2 * LIMIT_TOLERANCE) | is_observer
    return inside


def _compute_ray_rise(tilt: float, distances: Doubles) -> Doubles | float:
    """Return the height that a ray at `tilt` degrees gains over each distance; infinite at ±90."""
    return distances * math.tan(math.radians(tilt)) if abs(tilt) < 90 else math.copysign(math.inf, tilt)
