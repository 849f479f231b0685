"""The vectors of a contour map."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arguments import LARGEST, POSITIVE, SMALLEST, as_array, as_float, require_type
from contourtools.core.arrays import Bytes, Doubles, Indices
from contourtools.core.errors import DataError, WrongType
from contourtools.core.features import Features, Geometry
from contourtools.core.units import check_ground_unit, check_height_unit


class LineFlag(IntFlag):
    """What the map says of a contour. The bits are part of the stream format."""

    DEPRESSION = 1  # the ground inside is lower
    SUPPLEMENTARY = 2  # off the regular interval
    CARRYING = 4  # one of several contours drawn as one line, which is stored once for each height


@dataclass(frozen=True, eq=False)
class Polylines:
    """Lines stored end to end: line i is ``vertices[starts[i]:starts[i + 1]]``, as rows of x and y."""

    vertices: Doubles = field(default_factory=lambda: np.empty((0, 2)))
    starts: Indices = field(default_factory=lambda: np.zeros(1, np.int64))

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", _table(self.vertices, "vertices", columns=2))
        object.__setattr__(self, "starts", as_array("the lines' starts", self.starts, np.int64))
        starts = self.starts
        if starts.ndim != 1 or not len(starts) or starts[0] or starts[-1] != len(self.vertices):
            raise DataError(f"the lines' starts must run from 0 to the number of vertices, {len(self.vertices)}")
        if (starts[1:] <= starts[:-1]).any():
            raise DataError("a line has no vertices")

    @classmethod
    def of(cls, lines: Iterable[ArrayLike]) -> "Polylines":
        """From an array of rows of x and y for each line."""
        if not np.iterable(lines):
            raise WrongType(f"lines must be a list of arrays, not {type(lines).__name__}")
        parts = list(lines)
        try:
            vertices = np.concatenate(parts) if parts else np.empty((0, 2))
        except (TypeError, ValueError) as error:
            raise DataError(f"each line must be rows of x and y ({error})") from error
        return cls(vertices, np.cumsum([0, *(np.shape(part)[0] for part in parts)]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Doubles:
        index = range(len(self))[index]
        return self.vertices[self.starts[index] : self.starts[index + 1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Water:
    """The streams and lakes of a map. Streams may be drawn in either direction, and the sea is a lake at level 0.

    `lakes` gives each of `shores` the number of its lake. A lake's shores, those of its islands too, together close
    round it, in any order. `levels` has the height of each lake, or NaN where the map states none.
    """

    streams: Polylines = field(default_factory=Polylines)
    shores: Polylines = field(default_factory=Polylines)
    lakes: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    levels: Doubles = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        require_type("streams", self.streams, Polylines)
        require_type("shores", self.shores, Polylines)
        object.__setattr__(self, "lakes", as_array("the lakes' numbers", self.lakes, np.int64))
        object.__setattr__(self, "levels", as_array("the lakes' levels", self.levels, np.float64))
        if self.levels.ndim != 1 or (np.abs(self.levels) > LARGEST).any():
            raise DataError("the lakes' levels must be a list of heights, with NaN for any that is unknown")
        if self.lakes.shape != (len(self.shores),) or ((self.lakes < 0) | (self.lakes >= len(self.levels))).any():
            raise DataError(f"each of {len(self.shores)} shores needs the number of one of {len(self.levels)} lakes")

    def __bool__(self) -> bool:
        return len(self.streams) + len(self.shores) > 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Contours:
    """Contour lines, spot heights, neatlines and water, in map coordinates.

    `heights` and `flags` have an entry for each of `lines`. `spots` has rows of x, y and height. `neatlines` are
    closed rings round the mapped ground; with none, the map has no known edge. `void_areas` are closed rings round
    ground that was left without contours, such as a quarry; a ring within another is an island. `crs`,
    `ground_unit`, `unit` and `interval` mean what they do on a Georeference and a Grid.
    """

    lines: Polylines = field(default_factory=Polylines)
    heights: Doubles = field(default_factory=lambda: np.empty(0))
    flags: Bytes = field(default_factory=lambda: np.empty(0, np.uint8))
    spots: Doubles = field(default_factory=lambda: np.empty((0, 3)))
    neatlines: Polylines = field(default_factory=Polylines)
    void_areas: Polylines = field(default_factory=Polylines)
    boundary: Polylines = field(default_factory=Polylines)
    breaklines: Polylines = field(default_factory=Polylines)
    breakline_heights: Doubles = field(default_factory=lambda: np.empty(0))
    cliffs: Polylines = field(default_factory=Polylines)
    water: Water = field(default_factory=Water)
    crs: str | None = None
    ground_unit: str | None = None
    unit: str | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        _check_description(self)
        flags = as_array("the flags", self.flags, np.uint8)
        object.__setattr__(self, "flags", flags if flags.size else as_array("", np.zeros(len(self.lines)), np.uint8))
        object.__setattr__(self, "heights", as_array("the heights", self.heights, np.float64))
        object.__setattr__(self, "interval", as_interval(self.interval))
        object.__setattr__(self, "spots", _table(self.spots, "spot heights", columns=3))
        if not self.heights.shape == self.flags.shape == (len(self.lines),):
            raise DataError(f"{len(self.lines)} lines have {self.heights.size} heights and {self.flags.size} flags")
        if not np.isfinite(self.heights).all():
            raise DataError("a contour's height is not a finite number")
        object.__setattr__(self, "breakline_heights", _vertex_heights(self.breakline_heights, self.breaklines))

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The lines and the spot heights as a GeoJSON collection, with each height as Z and as ``elevation``."""
        spots = Features(Geometry.Point, self.spots, properties={"elevation": self.spots[:, 2]})
        return {"type": "FeatureCollection", "features": [*as_features(self).objects(), *spots.objects()]}


def as_features(contours: Contours) -> Features:
    """The lines, with the height as Z and as a field, and a field for each flag that any has."""
    z = np.repeat(contours.heights, np.diff(contours.lines.starts))
    flags = {(flag.name or "").lower()[:10]: contours.flags & flag.value > 0 for flag in LineFlag}
    properties = {"elevation": contours.heights} | {name: marked for name, marked in flags.items() if marked.any()}
    vertices = np.column_stack([contours.lines.vertices, z])
    return Features(Geometry.LineString, vertices, contours.lines.starts, properties=properties, crs=contours.crs)


def as_interval(interval: float | None) -> float | None:
    if interval is not None and not SMALLEST <= (interval := as_float("the interval", interval)) <= LARGEST:
        raise DataError(f"the contour interval is {interval}; it must be above 0 ({POSITIVE})")
    return interval


def _check_description(contours: Contours) -> None:
    for name in ("lines", "neatlines", "void_areas", "boundary", "breaklines", "cliffs"):
        require_type(name, getattr(contours, name), Polylines)
    require_type("water", contours.water, Water)
    require_type("crs", contours.crs, str, optional=True)
    check_ground_unit(contours.ground_unit)
    check_height_unit(contours.unit)


def _vertex_heights(heights: ArrayLike, lines: Polylines) -> Doubles:
    """A height or NaN for each vertex of some breaklines. With none given, all are NaN."""
    name, count = "the breaklines' heights", len(lines.vertices)
    given = as_array(name, heights, np.float64)
    if not given.size:
        return as_array(name, np.full(count, np.nan), np.float64)
    if given.shape != (count,) or (np.abs(given) > LARGEST).any():
        raise DataError(f"{name} must be a height or NaN for each of their {count} vertices")
    return given


def _table(rows: ArrayLike, name: str, columns: int) -> Doubles:
    table = as_array(f"the {name}", rows, np.float64)
    if table.ndim != 2 or table.shape[1] != columns:
        raise DataError(f"the {name} have shape {table.shape}; expected (n, {columns})")
    if not np.isfinite(table).all():
        raise DataError(f"one of the {name} is not a finite number")
    return table
