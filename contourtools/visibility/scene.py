"""The inputs of every visibility analysis: the terrain's geometry, the observers and their settings."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import MAX_LENGTH, Grid, infer_height_unit, require_heights
from contourtools.core.positions import as_points, describe_point, locate_cells
from contourtools.core.units import METRES_PER_UNIT
from contourtools.core.validation import as_array
from contourtools.crs.ground import height_to_ground_factor, measure_cells, to_ground_distance

_EARTH_REFRACTION = 1 / 7  # the curvature of a ray of light, as a fraction of the Earth's
_DEFAULT_EYE_METRES = 2.0
LIMIT_TOLERANCE = 1e-9  # keeps a cell that lies exactly on a radius or bearing limit inside it


@dataclass(frozen=True)
class ViewSettings:
    """An observer's heights, range and field of view, in the units of `viewshed`'s arguments."""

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
                raise UsageError(f"the {name} height is {height:g}; give a height above the ground, 0 or more")
        if not self.radius > 0:
            raise UsageError(f"the radius is {self.radius:g}; it must be above 0")
        if not 0 <= self.inner_radius < self.radius:
            raise UsageError(f"the inner radius is {self.inner_radius:g}; it must be 0 or more, and below the radius")
        if not abs(self.refraction) <= 1:
            raise UsageError(f"the refraction is {self.refraction:g}; it must be from -1 to 1, such as 0.25 for radio")
        if not (abs(self.azimuth_from) <= 360 >= abs(self.azimuth_to) and self.azimuth_from != self.azimuth_to):
            raise UsageError(
                f"the azimuth is from {self.azimuth_from:g} to {self.azimuth_to:g}; "
                "give two different bearings, in degrees clockwise from north, up to 360"
            )
        if not -90 <= self.tilt_low < self.tilt_high <= 90:
            raise UsageError(
                f"the tilt is from {self.tilt_low:g} to {self.tilt_high:g}; "
                "give the lower angle and then the higher, in degrees from -90 to 90"
            )

    @property
    def sector_width(self) -> float:
        """The angle from `azimuth_from` clockwise to `azimuth_to`, in degrees."""
        return (self.azimuth_to - self.azimuth_from) % 360 or 360

    @property
    def has_tilt_limit(self) -> bool:
        return self.tilt_high - self.tilt_low < 180

    @property
    def has_limited_view(self) -> bool:
        """True if the inner radius, azimuth or tilt excludes any cell within the radius."""
        return self.inner_radius > 0 or self.sector_width < 360 or self.has_tilt_limit


SETTING_NAMES = tuple(field.name for field in fields(ViewSettings))


@dataclass(frozen=True)
class Scene:
    """A grid with its ground geometry and the view settings.

    Heights are in the grid's unit, and distances in metres if the ground unit is known. Two cells
    are sqrt(dn² + w1 w2 dc²) apart, where dn is the difference of their northings, w1 and w2 are
    their widths, and dc counts columns. This is the haversine formula for small angles.
    """

    grid: Grid
    widths: Doubles  # west-east cell size in each row
    depths: Doubles  # north-south cell size in each row
    northings: Doubles
    body_radius: float  # infinite for a flat earth
    settings: ViewSettings

    def with_settings(self, **changes: float) -> "Scene":
        return replace(self, settings=replace(self.settings, **changes))

    @cached_property
    def radius(self) -> float:
        """The viewing radius, converted from map units to ground distance."""
        return to_ground_distance(self.grid, self.settings.radius) * (1 + LIMIT_TOLERANCE)

    @cached_property
    def curvature(self) -> float:
        """The apparent drop of a cell per squared distance, from earth curvature and refraction."""
        if self.body_radius == math.inf:
            return 0.0
        return (1 - self.settings.refraction) / (2 * self.body_radius) / height_to_ground_factor(self.grid)

    @cached_property
    def radius_in_cells(self) -> tuple[int, int]:
        """The maximum number of rows, and of columns, between an observer and a target."""
        rows, columns = self.grid.shape
        return (
            int(min(self.radius / float(self.depths.min()), rows - 1)),
            int(min(self.radius / float(self.widths.min()), columns - 1)),
        )


def build_scene(
    grid: Grid,
    observer_height: float | None,
    target_height: float,
    radius: float | None,
    curvature: bool,
    refraction: float | None = None,
) -> Scene:
    """Validate the arguments common to the visibility functions, and fill in their defaults."""
    require_heights(grid)
    if refraction is not None and not curvature:
        raise UsageError("`refraction` adjusts the earth's curvature, which is turned off; omit one of the two")
    widths, depths, body = measure_cells(grid.georeference, grid.shape)
    default_refraction = _EARTH_REFRACTION if body and body.is_earth else 0.0
    if observer_height is None:
        observer_height = _DEFAULT_EYE_METRES / METRES_PER_UNIT[infer_height_unit(grid)]
    settings = ViewSettings(
        observer_height,
        target_height,
        math.inf if radius is None else radius,
        default_refraction if refraction is None else refraction,
    )
    unit = grid.unit or "not stated"
    log.info(f"observer height {observer_height:g}, target height {target_height:g} (unit: {unit})")
    if curvature and body:
        log.info(
            f"the earth is curved, with refraction {settings.refraction:.3g} (height unit: {infer_height_unit(grid)})"
        )
    elif refraction is not None:
        warn("the refraction has no effect: the ground unit is unknown, so the earth is treated as flat")
    elif curvature:
        log.info("the ground unit is unknown, so the earth is treated as flat")
    northings = depths / 2 - np.cumsum(depths)
    body_radius = body.mean_radius if curvature and body else math.inf
    return Scene(grid, widths, depths, northings, body_radius, settings)


@dataclass(frozen=True)
class Observers:
    cells: Indices  # (row, column) of each observer
    heights: Doubles  # eye heights above the ground

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, selection: slice | Indices) -> "Observers":
        return Observers(self.cells[selection], self.heights[selection])

    def __add__(self, other: "Observers") -> "Observers":
        return Observers(np.vstack([self.cells, other.cells]), np.append(self.heights, other.heights))


def place_observers(scene: Scene, cells: ArrayLike) -> Observers:
    """Create observers of the scene's default height on valid (row, column) cells."""
    cells = np.ascontiguousarray(cells, np.int64).reshape(-1, 2)
    return Observers(cells, np.full(len(cells), scene.settings.observer_height, np.float64))


def locate_observers(scene: Scene, positions: ArrayLike) -> Observers:
    """Create observers from rows of (x, y) or (x, y, eye height). A NaN height means the default."""
    points = as_points(positions, "observer", heights=True)
    observers = place_observers(scene, locate_cells(scene.grid, points, "observer"))
    if points.shape[1] == 2:
        return observers
    heights = np.where(np.isnan(points[:, 2]), observers.heights, points[:, 2])
    if (invalid := np.flatnonzero((heights < 0) | (heights > MAX_LENGTH))).size:
        name = describe_point(points, invalid[0], "observer")
        raise DataError(f"{name} has a height of {heights[invalid[0]]:g}; give a height above the ground, 0 or more")
    return Observers(observers.cells, heights)


def group_by_settings(scene: Scene, table: Mapping[str, ArrayLike]) -> list[tuple[Scene, Observers]]:
    """Group a table's observers by their settings (eye height aside), with a scene for each group.

    The table has the columns x and y, and any of SETTING_NAMES. NaN means the scene's setting.
    """
    columns = _broadcast_columns(table)
    points = np.column_stack([columns.pop("x"), columns.pop("y")])
    observers = locate_observers(scene, np.column_stack([points, columns.pop("observer_height")]))
    members = defaultdict(list)
    for index in range(len(points)):
        row = [(name, float(column[index])) for name, column in columns.items()]
        members[tuple((name, value) for name, value in row if not math.isnan(value))].append(index)
    groups = []
    for overrides, indices in members.items():
        try:
            groups.append((scene.with_settings(**dict(overrides)), observers[np.array(indices)]))
        except UsageError as error:
            raise DataError(f"{describe_point(points, indices[0], 'observer')}: {error}") from error
    return groups


def _broadcast_columns(table: Mapping[str, ArrayLike]) -> dict[str, Doubles]:
    """Validate an observer table, add a missing height column, and broadcast all to one length."""
    if not {"x", "y"} <= set(table) <= {"x", "y", *SETTING_NAMES}:
        found = ", ".join(map(str, table))
        raise UsageError(f"the observers have the columns {found}; expected x, y and any of {', '.join(SETTING_NAMES)}")
    table = {"observer_height": np.nan, **table}
    columns = [np.atleast_1d(as_array(f"the observers' {name}", table[name], np.float64)) for name in table]
    if any(column.ndim != 1 for column in columns) or len({len(column) for column in columns} - {1}) > 1:
        raise UsageError("each column of the observers must be one number, or have one for each observer")
    return dict(zip(table, np.broadcast_arrays(*columns), strict=True))
