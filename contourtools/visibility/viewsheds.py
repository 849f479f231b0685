"""What one observer, or many, can see."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arguments import require_choice
from contourtools.core.arrays import Floats
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log, progress
from contourtools.core.grid import Grid, layer_on
from contourtools.runtime.limits import require_memory
from contourtools.visibility.observers import Observers, highest_point, standing_at
from contourtools.visibility.scene import scene_of
from contourtools.visibility.sweeps import Rule, Windows

METHODS = ("exact", "ring")
RULES = ("min", "interpolated", "max")
RESULTS = ("visible", "height", "classes")


def viewshed(
    grid: Grid,
    at: ArrayLike | Literal["highest"],
    *,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    method: str = "exact",
    rule: str = "interpolated",
    result: str = "visible",
) -> Grid:
    """What can be seen from the centre of the cell that holds the map position `at`, or from the "highest" cell.

    Heights are above the ground, in the grid's unit; the eye is at 2 metres by default. `radius` is in map units,
    or in metres on a grid in degrees. `curvature` applies only where the ground unit is known.

    The "exact" `method` tests each sight line against ground that is linear along every row and column; a line that
    grazes it is clear. "ring" is Franklin and Ray's approximation, under the "min", "interpolated" or "max" `rule`.

    The `result` is "visible" (1 or 0), "height" (the least at which a target is visible) or "classes" (0 for almost
    certainly hidden, 1 and 2 for probably hidden and visible, 3 for almost certainly visible). Voids hide nothing;
    they are void in the result, as are cells beyond the radius.

    `at` may also be rows of x, y and, if wanted, each observer's own height. A cell then gets the number of observers
    that see it, or the least of their heights, or the best of their classes.
    """
    chosen = _rule_of(method, rule, result)
    scene = scene_of(grid, observer_height, target_height, radius, curvature)
    require_memory(*grid.shape, 28 if result == "classes" else 16)
    position = highest_point(grid) if isinstance(at, str) and at == "highest" else at
    observers, windows = standing_at(scene, position), Windows(scene)
    alone = np.ndim(position) == 1 and len(observers) == 1
    if alone:
        log.info("the observer is in row {} and column {}".format(*observers.cells[0]))
    if alone and windows.shape == grid.shape:
        values = _viewsheds(windows, observers, chosen, result)[0]
    else:
        values = _joined(windows, observers, chosen, result, counting=result == "visible" and not alone)
    kind = {"visible": "mask" if alone else "quantity", "height": "quantity", "classes": "classes"}[result]
    return layer_on(grid, values, kind, grid.unit if result == "height" else None)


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
    viewsheds = windows.sweep(observers, rule, heights=result == "height")
    if result != "classes":
        return viewsheds
    # The method says visible or hidden, and the rule that leans the other way says how surely.
    return np.where(viewsheds == 1, 2 + windows.sweep(observers, Rule.MAX), windows.sweep(observers, Rule.MIN))


def _joined(windows: Windows, observers: Observers, rule: Rule, result: str, *, counting: bool) -> Floats:
    """The observers' viewsheds, brought together on the whole grid."""
    heights, (rows, columns) = windows.scene.grid.values, windows.shape
    values = heights * 0 + 0 if counting else np.full_like(heights, np.nan)  # the sum turns -0 into 0
    join = np.add if counting else np.fmin if result == "height" else np.fmax
    for batch in windows.batches(observers):
        viewsheds = _viewsheds(windows, observers[batch], rule, result)
        for (top, left), viewshed in zip(windows.corners(observers[batch]), viewsheds, strict=True):
            window = values[top : top + rows, left : left + columns]
            join(window, viewshed == 1 if counting else viewshed, out=window)
        progress(batch.stop / len(observers))
    return values
