"""The viewshed of one observer, or the combined viewshed of many, each computed in a window around its observer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.viewsheds import decode_visibility, sweep_viewsheds
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices, Mask
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log, report_progress
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, get_value_range
from contourtools.core.validation import require_choice
from contourtools.crs.ground import height_to_ground_factor, to_ground_distance
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.runtime.threads import for_each_strip
from contourtools.visibility.scene import (
    LIMIT_TOLERANCE,
    Observers,
    Scene,
    build_scene,
    group_by_settings,
    locate_observers,
)

_BATCH_CELLS = 1 << 21  # enough to keep the threads busy, and few enough to stay in the cache
_TILT_TOLERANCE = 1e-6  # height units: a target this close to a tilt limit counts as inside it
METHODS = ("exact", "ring")
RULES = ("min", "interpolated", "max")
RESULTS = ("visible", "height", "classes")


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
            return _convert_codes_to_floats(self.compute_codes(observers, rule))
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


def _convert_codes_to_floats(codes: Bytes) -> Floats:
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


@dataclass(frozen=True)
class CompactViewshed:
    """A viewshed that holds no reference to the DEM, so a caller can free that before `to_grid`."""

    cells: Array  # float values, or visibility codes, which take a quarter of the memory
    georeference: Georeference
    kind: str
    unit: str | None
    history: tuple[str, ...]

    def to_grid(self) -> Grid:
        values = _convert_codes_to_floats(self.cells) if self.cells.dtype == np.uint8 else self.cells
        return Grid(values, self.georeference, kind=self.kind, unit=self.unit, history=self.history)


def viewshed(
    grid: Grid,
    at: ArrayLike | Mapping[str, ArrayLike] | Literal["highest"],
    *,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    inner_radius: float = 0.0,
    azimuth: tuple[float, float] = (0.0, 360.0),
    tilt: tuple[float, float] = (-90.0, 90.0),
    curvature: bool = True,
    refraction: float | None = None,
    method: str = "exact",
    rule: str = "interpolated",
    result: str = "visible",
) -> Grid:
    """Compute which cells are visible from one or more observers.

    Observers and targets stand at cell centres. The terrain is linear along every row and column, and
    a line of sight that only grazes it is clear. Nodata cells hide nothing.

    Parameters
    ----------
    grid : Grid
        The elevation model.
    at : array_like, mapping or "highest"
        One observer's map coordinates (x, y), or "highest" for the highest cell. Give several as rows
        of x, y and optionally height, or as a mapping with the columns "x", "y" and any of
        "observer_height", "target_height", "radius", "inner_radius", "azimuth_from", "azimuth_to",
        "tilt_low", "tilt_high" and "refraction". Where one of these is NaN, the keyword applies.
    observer_height : float, optional
        The eye's height above the ground, in the grid's height unit; 2 metres by default.
    target_height : float
        The target's height above the ground, in the same unit.
    radius : float, optional
        The maximum viewing distance, in map units, or in metres on a grid in degrees. By default
        there is no limit.
    inner_radius : float
        Nearer cells are excluded, though they still hide what lies behind them.
    azimuth : tuple of float
        The view runs clockwise from the first bearing to the second, in degrees from grid north.
    tilt : tuple of float
        The lowest and highest viewing angle, in degrees above the horizontal. A target outside them
        is hidden.
    curvature : bool
        Correct for earth curvature and refraction, if the ground unit is known.
    refraction : float, optional
        The curvature of a ray as a fraction of the earth's, from -1 to 1; 1/7 by default.
    method : str
        "exact" matches a profile drawn to each cell. "ring" is Franklin and Ray's approximation.
    rule : str
        For "ring", how a line of sight combines the horizons of the two cells that it passes between:
        "min", "interpolated" or "max".
    result : str
        "visible" is 1 or 0. "height" is the minimum height above the ground at which a target is
        visible. "classes" are 0 for almost certainly hidden, 1 for probably hidden, 2 for probably
        visible and 3 for almost certainly visible.

    Returns
    -------
    Grid
        The result, with NaN at nodata cells and outside the radii and the azimuth range. With several
        observers, a cell holds the number that see it, their minimum height or their best class.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If an observer is off the grid or on a nodata cell, or one of its own settings is out of range.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Viewshed".

    Examples
    --------
    >>> wall = ct.Grid([[0, 0, 5, 0, 0]])
    >>> ct.viewshed(wall, (0.5, 0.5)).values.tolist()
    [[1.0, 1.0, 1.0, 0.0, 0.0]]
    >>> ct.viewshed(wall, {"x": [0.5, 2.5], "y": 0.5, "radius": [np.nan, 1]}).values.tolist()
    [[1.0, 2.0, 2.0, 1.0, 0.0]]
    """
    return compute_compact_viewshed(**locals()).to_grid()


def compute_compact_viewshed(
    grid: Grid,
    at: ArrayLike | Mapping[str, ArrayLike] | Literal["highest"],
    *,
    inner_radius: float,
    azimuth: tuple[float, float],
    tilt: tuple[float, float],
    method: str,
    rule: str,
    result: str,
    **scene_options: Any,
) -> CompactViewshed:
    """Compute what `viewshed` does, from the same arguments, without expanding it to a grid."""
    horizon_rule = _select_horizon_rule(method, rule, result)
    scene = build_scene(grid, **scene_options).with_settings(
        inner_radius=inner_radius, azimuth_from=azimuth[0], azimuth_to=azimuth[1], tilt_low=tilt[0], tilt_high=tilt[1]
    )
    require_memory(*grid.shape, BytesPerCell.VIEWSHED_VISIBLE)
    if isinstance(at, str) and at == "highest":
        at = _find_highest_point(grid)
    if isinstance(at, Mapping):
        groups, is_single = group_by_settings(scene, at), False
    else:
        observers = locate_observers(scene, at)
        groups, is_single = [(scene, observers)], np.ndim(at) == 1 and len(observers) == 1
    if is_single:
        log.info("the observer is in row {} and column {}".format(*observers.cells[0]))
    cells: Array
    if is_single and result == "visible" and not scene.settings.has_limited_view:
        cells = np.zeros(grid.shape, np.uint8)  # visibility codes, in one window that covers the grid
        _sweep(scene, observers, horizon_rule, np.zeros_like(observers.cells), cells[None])
    else:
        per_cell = BytesPerCell.VIEWSHED_CLASSES if result == "classes" else BytesPerCell.VIEWSHED_HEIGHT
        require_memory(*grid.shape, per_cell)
        if is_single and ObserverWindows(scene).shape == grid.shape:
            cells = _compute_windows(ObserverWindows(scene), observers, horizon_rule, result)[0]
        else:
            count = result == "visible" and not is_single
            cells = _combine_viewsheds(grid, groups, horizon_rule, result, count=count)
    kinds = {"visible": "mask" if is_single else "quantity", "height": "quantity", "classes": "classes"}
    unit = grid.unit if result == "height" else None
    return CompactViewshed(cells, grid.georeference, kinds[result], unit, grid.history)


def _find_highest_point(grid: Grid) -> tuple[float, float]:
    """Return the (x, y) of the highest cell. Ties go to the first in row order."""
    bottom, top = get_value_range(grid)
    if bottom > top:
        raise DataError("every cell is void (nodata), so there is no highest point")
    row, column = divmod(int(np.argmax(grid.values == top)), grid.shape[1])
    return grid.georeference.to_map(float(row), float(column))


def _select_horizon_rule(method: str, rule: str, result: str) -> HorizonRule:
    """Validate the combination of method, rule and result, and return the kernel's rule for it."""
    require_choice("the method", method, METHODS)
    require_choice("the rule", rule, RULES)
    require_choice("the result", result, RESULTS)
    if rule != "interpolated" and method != "ring":
        raise UsageError(f"the {rule} rule applies only to the ring method; add `method='ring'`")
    if rule != "interpolated" and result == "classes":
        raise UsageError("the classes are computed from all three rules; omit `rule`")
    return HorizonRule.EXACT if method == "exact" else HorizonRule[rule.upper()]


def _compute_windows(windows: ObserverWindows, observers: Observers, rule: HorizonRule, result: str) -> Floats:
    """Compute each observer's "visible", "height" or "classes" result within its window."""
    viewsheds = windows.sweep(observers, rule, heights=result == "height")
    if result != "classes":
        return viewsheds
    # The chosen method decides visible or hidden. The rule biased the other way gives the certainty.
    visible_classes = 2 + windows.sweep(observers, HorizonRule.MAX)
    return np.where(viewsheds == 1, visible_classes, windows.sweep(observers, HorizonRule.MIN))


def _combine_viewsheds(
    grid: Grid, groups: list[tuple[Scene, Observers]], rule: HorizonRule, result: str, *, count: bool
) -> Floats:
    """Combine all observers' viewsheds on the whole grid, as a count, minimum height or best class."""
    values = grid.values * 0 + 0 if count else np.full_like(grid.values, np.nan)  # + 0 turns -0 into 0
    combine = np.add if count else np.fmin if result == "height" else np.fmax
    total = sum(len(observers) for _, observers in groups)
    done = 0
    for scene, observers in groups:
        windows = ObserverWindows(scene)
        rows, columns = windows.shape
        for batch in windows.batches(observers):
            viewsheds = _compute_windows(windows, observers[batch], rule, result)
            for (top, left), view in zip(windows.find_corners(observers[batch]), viewsheds, strict=True):
                window = values[top : top + rows, left : left + columns]
                combine(window, view == 1 if count else view, out=window)
            done += len(viewsheds)
            report_progress(done / total)
    return values
