"""The viewshed of one observer, or the combined viewshed of many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log, report_progress
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, get_value_range
from contourtools.core.validation import require_choice
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.visibility import line_of_sight
from contourtools.visibility.line_of_sight import HorizonRule, ObserverWindows
from contourtools.visibility.scene import Observers, Scene, build_scene, group_by_settings, locate_observers

METHODS = ("exact", "ring")
RULES = ("min", "interpolated", "max")
RESULTS = ("visible", "height", "classes")


@dataclass(frozen=True)
class CompactViewshed:
    """A viewshed that holds no reference to the DEM, so a caller can free that before `to_grid`."""

    cells: Array  # float values, or visibility codes, which take a quarter of the memory
    georeference: Georeference
    kind: str
    unit: str | None
    history: tuple[str, ...]

    def to_grid(self) -> Grid:
        values = line_of_sight.convert_codes_to_floats(self.cells) if self.cells.dtype == np.uint8 else self.cells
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
        cells = line_of_sight.compute_grid_codes(scene, observers, horizon_rule)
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
