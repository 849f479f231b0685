"""What one observer, or many, can see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log, report_progress
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.validation import require_choice
from contourtools.runtime.memory import require_memory
from contourtools.visibility.observers import Observers, grouped_by_sight, highest_point, standing_at
from contourtools.visibility.scene import Scene, scene_of
from contourtools.visibility.sweeps import Rule, Windows, as_floats, verdicts_on_grid

METHODS = ("exact", "ring")
RULES = ("min", "interpolated", "max")
RESULTS = ("visible", "height", "classes")

_BYTES_FOR_VERDICTS, _BYTES_A_CELL, _BYTES_FOR_CLASSES = 6, 15, 28


@dataclass(frozen=True)
class View:
    """A viewshed that is not yet a grid. It holds nothing of the heights, so a caller can free them first."""

    cells: Array  # the values, or else verdicts, which take a quarter of the room
    georeference: Georeference
    kind: str
    unit: str | None
    history: tuple[str, ...]

    def as_grid(self) -> Grid:
        values = as_floats(self.cells) if self.cells.dtype == np.uint8 else self.cells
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
    """Find what one observer, or many, can see.

    Observers and targets stand at cell centres. The ground is linear along every row and column, and a line that
    grazes it is clear. Voids hide nothing.

    Parameters
    ----------
    grid : Grid
        Heights.
    at : array_like, mapping or "highest"
        One observer's x and y on the map, or "highest" for the highest cell. Many are given as rows of x, y and, if
        wanted, height; or as a mapping of the columns "x", "y" and any of "observer_height", "target_height",
        "radius", "inner_radius", "azimuth_from", "azimuth_to", "tilt_low", "tilt_high" and "refraction". Where one of
        these is NaN, the keyword applies.
    observer_height : float, optional
        The eye above the ground, in the unit of the heights; 2 metres by default.
    target_height : float
        What is looked for, likewise.
    radius : float, optional
        How far an observer sees, in map units, or in metres on a grid in degrees. By default there is no limit.
    inner_radius : float
        Nearer cells are left out, though they still hide what lies behind them.
    azimuth : tuple of float
        The view runs clockwise from the first bearing to the second, in degrees from the grid's north.
    tilt : tuple of float
        The lowest and highest angle of view, in degrees above the horizontal. A target outside them is hidden.
    curvature : bool
        Allow for the earth's curve and refraction, if the ground unit is known.
    refraction : float, optional
        The curve of a ray as a share of the earth's, from -1 to 1; 1/7 by default.
    method : str
        "exact" gives the answer of a profile drawn to each cell. "ring" is Franklin and Ray's approximation.
    rule : str
        For "ring", the horizon that a sight line takes from the two cells that it passes between: "min",
        "interpolated" or "max".
    result : str
        "visible" is 1 or 0. "height" is the least height above the ground at which a target is seen. "classes" are 0
        for almost certainly hidden, 1 and 2 for probably hidden and visible, and 3 for almost certainly visible.

    Returns
    -------
    Grid
        The result, which is void at voids and outside the radii and the bearings. With many observers, a cell has the
        number of them that see it, or the least of their heights, or the best of their classes.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If an observer is off the grid or on a void, or has a setting of its own that is out of range.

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
    return view_from(
        grid,
        at,
        observer_height=observer_height,
        target_height=target_height,
        radius=radius,
        inner_radius=inner_radius,
        azimuth=azimuth,
        tilt=tilt,
        curvature=curvature,
        refraction=refraction,
        method=method,
        rule=rule,
        result=result,
    ).as_grid()


def view_from(
    grid: Grid,
    at: ArrayLike | Mapping[str, ArrayLike] | Literal["highest"],
    *,
    inner_radius: float,
    azimuth: tuple[float, float],
    tilt: tuple[float, float],
    method: str,
    rule: str,
    result: str,
    **sight: Any,
) -> View:
    """The work of `viewshed`, which describes the arguments. `sight` has those of `scene_of`."""
    chosen = _rule_of(method, rule, result)
    scene = scene_of(grid, **sight).looking(
        inner_radius=inner_radius, azimuth_from=azimuth[0], azimuth_to=azimuth[1], tilt_low=tilt[0], tilt_high=tilt[1]
    )
    require_memory(*grid.shape, _BYTES_FOR_VERDICTS)
    if isinstance(at, str) and at == "highest":
        at = highest_point(grid)
    if isinstance(at, Mapping):
        groups, alone = grouped_by_sight(scene, at), False
    else:
        observers = standing_at(scene, at)
        groups, alone = [(scene, observers)], np.ndim(at) == 1 and len(observers) == 1
    if alone:
        log.info("the observer is in row {} and column {}".format(*observers.cells[0]))
    cells: Array
    is_plain = alone and result == "visible" and not scene.sight.is_limited
    if not is_plain:
        require_memory(*grid.shape, _BYTES_FOR_CLASSES if result == "classes" else _BYTES_A_CELL)
    if is_plain:
        cells = verdicts_on_grid(scene, observers, chosen)
    elif alone and Windows(scene).shape == grid.shape:
        cells = _viewsheds(Windows(scene), observers, chosen, result)[0]
    else:
        cells = _joined(grid, groups, chosen, result, counting=result == "visible" and not alone)
    kind = {"visible": "mask" if alone else "quantity", "height": "quantity", "classes": "classes"}[result]
    return View(cells, grid.georeference, kind, grid.unit if result == "height" else None, grid.history)


def _rule_of(method: str, rule: str, result: str) -> Rule:
    require_choice("the method", method, METHODS)
    require_choice("the rule", rule, RULES)
    require_choice("the result", result, RESULTS)
    if rule != "interpolated" and method != "ring":
        raise UsageError(f"the {rule} rule belongs to the ring method; ask for that method too")
    if rule != "interpolated" and result == "classes":
        raise UsageError("the classes come from all three rules; leave the rule out")
    return Rule.EXACT if method == "exact" else Rule[rule.upper()]


def _viewsheds(windows: Windows, observers: Observers, rule: Rule, result: str) -> Floats:
    """Each observer's result, in its window."""
    viewsheds = windows.sweep(observers, rule, heights=result == "height")
    if result != "classes":
        return viewsheds
    # The method says visible or hidden, and the rule that leans the other way says how surely.
    return np.where(viewsheds == 1, 2 + windows.sweep(observers, Rule.MAX), windows.sweep(observers, Rule.MIN))


def _joined(grid: Grid, groups: list[tuple[Scene, Observers]], rule: Rule, result: str, *, counting: bool) -> Floats:
    """The observers' results, brought together on the whole grid."""
    values = grid.values * 0 + 0 if counting else np.full_like(grid.values, np.nan)  # the sum turns -0 into 0
    join = np.add if counting else np.fmin if result == "height" else np.fmax
    total = sum(len(observers) for _, observers in groups)
    done = 0
    for scene, observers in groups:
        windows = Windows(scene)
        rows, columns = windows.shape
        for batch in windows.batches(observers):
            viewsheds = _viewsheds(windows, observers[batch], rule, result)
            for (top, left), one in zip(windows.corners(observers[batch]), viewsheds, strict=True):
                window = values[top : top + rows, left : left + columns]
                join(window, one == 1 if counting else one, out=window)
            done += len(viewsheds)
            report_progress(done / total)
    return values
