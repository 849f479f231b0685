"""What sight lines depend on: the ground with its distances and its curve, and how an observer looks at it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import MAX_LENGTH, Grid, infer_height_unit, require_heights
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.ground import height_to_ground_factor, measure_cells, to_ground_distance

REFRACTION = 1 / 7  # the curve of a ray of light, as a share of the earth's
EYE_METRES = 2.0
SLACK = 1e-9  # keeps a cell that is on a limit inside it, however its distance or its bearing rounds


@dataclass(frozen=True)
class Sight:
    """How an observer looks, in the units of the options of `viewshed`. Each observer may have its own."""

    observer_height: float
    target_height: float
    radius: float
    refraction: float
    inner_radius: float = 0.0
    azimuth_from: float = 0.0
    azimuth_to: float = 360.0
    tilt_low: float = -90.0
    tilt_high: float = 90.0

    def __post_init__(self) -> None:
        for name, height in (("observer", self.observer_height), ("target", self.target_height)):
            if not 0 <= height <= MAX_LENGTH:
                raise UsageError(f"the {name} height is {height:g}; it must be a height above the ground, from 0 up")
        if not self.radius > 0:
            raise UsageError(f"the radius is {self.radius:g}; it must be above 0")
        if not 0 <= self.inner_radius < self.radius:
            raise UsageError(f"the inner radius is {self.inner_radius:g}; it must be from 0 to below the radius")
        if not abs(self.refraction) <= 1:
            raise UsageError(f"the refraction is {self.refraction:g}; it must be from -1 to 1, such as 0.25 for radio")
        if not (abs(self.azimuth_from) <= 360 >= abs(self.azimuth_to) and self.azimuth_from != self.azimuth_to):
            raise UsageError(
                f"the azimuth is from {self.azimuth_from:g} to {self.azimuth_to:g}; give two different bearings, in "
                "degrees clockwise from north, up to 360"
            )
        if not -90 <= self.tilt_low < self.tilt_high <= 90:
            raise UsageError(
                f"the tilt is from {self.tilt_low:g} to {self.tilt_high:g}; give the lower angle and then the higher, "
                "in degrees from -90 to 90"
            )

    @property
    def sector(self) -> float:
        """The degrees from the first bearing clockwise to the second."""
        return (self.azimuth_to - self.azimuth_from) % 360 or 360

    @property
    def is_tilted(self) -> bool:
        return self.tilt_high - self.tilt_low < 180

    @property
    def is_limited(self) -> bool:
        """Whether anything within the radius is out of view, even with nothing in the way."""
        return self.inner_radius > 0 or self.sector < 360 or self.is_tilted


@dataclass(frozen=True)
class Scene:
    """A grid as sight lines meet it. Heights are in its unit, and distances in metres if the ground unit is known.

    Two cells are sqrt(dn² + w1 w2 dc²) apart, where dn is the difference of their `northings`, w1 and w2 are their
    `widths`, and dc counts columns: the haversine formula for small angles.
    """

    grid: Grid
    widths: Doubles  # of the cells of each row
    depths: Doubles  # their size from north to south
    northings: Doubles
    body_radius: float  # infinite for a flat earth
    sight: Sight

    def looking(self, **changes: float) -> "Scene":
        """The same ground, with some changes to the sight."""
        return replace(self, sight=replace(self.sight, **changes))

    @cached_property
    def radius(self) -> float:
        """On the ground."""
        return to_ground_distance(self.grid, self.sight.radius) * (1 + SLACK)

    @cached_property
    def bend(self) -> float:
        """A cell lies lower by this times the square of its distance."""
        if self.body_radius == math.inf:
            return 0.0
        return (1 - self.sight.refraction) / (2 * self.body_radius) / height_to_ground_factor(self.grid)

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The most rows and columns that can lie between an observer and a target."""
        rows, columns = self.grid.shape
        return (
            int(min(self.radius / float(self.depths.min()), rows - 1)),
            int(min(self.radius / float(self.widths.min()), columns - 1)),
        )


def scene_of(
    grid: Grid,
    observer_height: float | None,
    target_height: float,
    radius: float | None,
    curvature: bool,
    refraction: float | None = None,
) -> Scene:
    """Check the arguments that all the visibility functions share, and settle their defaults."""
    require_heights(grid)
    if refraction is not None and not curvature:
        raise UsageError("refraction is part of the earth's curvature, which is turned off; leave one of them out")
    widths, depths, body = measure_cells(grid.georeference, grid.shape)
    sight = Sight(
        EYE_METRES / METRES_PER_UNIT[infer_height_unit(grid)] if observer_height is None else observer_height,
        target_height,
        math.inf if radius is None else radius,
        (REFRACTION if body and body.is_earth else 0.0) if refraction is None else refraction,
    )
    unit = grid.unit or "not stated"
    log.info(f"observers are {sight.observer_height:g} and targets {target_height:g} high, in the grid's unit ({unit})")
    if curvature and body:
        log.info(
            f"the earth is curved, with refraction {sight.refraction:.3g} and the {infer_height_unit(grid)} for heights"
        )
    elif refraction is not None:
        warn("the refraction has no effect: the earth is taken as flat, because the ground unit is not known")
    elif curvature:
        log.info("the earth is taken as flat, because the ground unit is not known")
    northings = depths / 2 - np.cumsum(depths)
    return Scene(grid, widths, depths, northings, body.mean_radius if curvature and body else math.inf, sight)
