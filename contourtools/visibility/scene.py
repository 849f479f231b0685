"""The ground as sight lines meet it: its distances and its curve, with the heights of eyes and targets."""

import math
from dataclasses import dataclass

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import LONGEST, Grid, height_unit, require_heights
from contourtools.core.units import METRES_IN
from contourtools.crs.ground import ground_of, height_scale, row_sizes

REFRACTION = 1 / 7  # the curve of a ray of light, as a share of the earth's
EYE_METRES = 2.0


@dataclass(frozen=True)
class Scene:
    """Distances are in metres if the ground unit is known, or else in map units. Heights are in the grid's unit.

    Two cells are sqrt(dn² + w1 w2 dc²) apart, where dn is the difference of their `northings`, w1 and w2 are their
    `widths`, and dc counts columns: the haversine formula for small angles. The further lies `bend` x distance² lower.
    """

    grid: Grid
    widths: Doubles  # of the cells of each row
    depths: Doubles  # their size from north to south
    northings: Doubles
    observer_height: float
    target_height: float
    radius: float
    bend: float

    @property
    def reach(self) -> tuple[int, int]:
        """The most rows and columns that can lie between an observer and a target."""
        rows, columns = self.grid.shape
        return (
            int(min(self.radius / float(self.depths.min()), rows - 1)),
            int(min(self.radius / float(self.widths.min()), columns - 1)),
        )


def scene_of(
    grid: Grid, observer_height: float | None, target_height: float, radius: float | None, curvature: bool
) -> Scene:
    """Check the arguments that all the visibility functions share, and settle their units."""
    require_heights(grid)
    if observer_height is None:
        observer_height = EYE_METRES / METRES_IN[height_unit(grid)]
    for name, height in (("observer", observer_height), ("target", target_height)):
        if not 0 <= height <= LONGEST:
            raise UsageError(f"the {name} height is {height:g}; it must be a height above the ground, from 0 up")
    if radius is not None and not radius > 0:
        raise UsageError(f"the radius is {radius:g}; it must be above 0")
    widths, depths = row_sizes(grid)
    metres = METRES_IN.get(grid.georeference.unit or "", 1.0)
    # The margin keeps a cell at the very radius inside it, however the distance rounds.
    limit = math.inf if radius is None else float(radius) * metres * (1 + 1e-9)
    unit = grid.unit or "not stated"
    log.info(f"observers are {observer_height:g} and targets {target_height:g} high, in the grid's unit ({unit})")
    northings = depths / 2 - np.cumsum(depths)
    bend = _bend(grid) if curvature else 0.0
    return Scene(grid, widths, depths, northings, float(observer_height), float(target_height), limit, bend)


def _bend(grid: Grid) -> float:
    if (body := ground_of(grid.georeference, grid.shape).body) is None:
        log.info("the earth is taken as flat, because the ground unit is not known")
        return 0.0
    refraction = REFRACTION if body.is_earth else 0.0
    log.info(f"the earth is curved, with refraction {refraction:.3g} and heights in units of a {height_unit(grid)}")
    return (1 - refraction) / (2 * body.mean_radius) / height_scale(grid)
