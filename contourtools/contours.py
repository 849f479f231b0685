"""The vectors of a contour map."""

from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from contourtools.arrays import Array, Bytes, Doubles, Indices
from contourtools.errors import DataError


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
        object.__setattr__(self, "starts", np.ascontiguousarray(self.starts, np.int64))
        starts = self.starts
        if starts.ndim != 1 or not len(starts) or starts[0] or starts[-1] != len(self.vertices):
            raise DataError(f"the lines' starts must run from 0 to the number of vertices, {len(self.vertices)}")
        if (starts[1:] <= starts[:-1]).any():
            raise DataError("a line has no vertices")

    @classmethod
    def of(cls, lines: list[Doubles]) -> "Polylines":
        return cls(np.concatenate(lines), np.cumsum([0, *map(len, lines)])) if lines else cls()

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
        object.__setattr__(self, "lakes", np.ascontiguousarray(self.lakes, np.int64))
        object.__setattr__(self, "levels", np.ascontiguousarray(self.levels, np.float64))
        if self.levels.ndim != 1 or (np.abs(self.levels) > 1e30).any():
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
    water: Water = field(default_factory=Water)
    crs: str | None = None
    ground_unit: str | None = None
    unit: str | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        flags = self.flags if len(self.flags) else np.zeros(len(self.lines))
        object.__setattr__(self, "flags", np.ascontiguousarray(flags, np.uint8))
        object.__setattr__(self, "heights", np.ascontiguousarray(self.heights, np.float64))
        object.__setattr__(self, "spots", _table(self.spots, "spot heights", columns=3))
        if not self.heights.shape == self.flags.shape == (len(self.lines),):
            raise DataError(f"{len(self.lines)} lines have {self.heights.size} heights and {self.flags.size} flags")
        if not np.isfinite(self.heights).all():
            raise DataError("a contour's height is not a finite number")


def _table(rows: Array, name: str, columns: int) -> Doubles:
    table = np.ascontiguousarray(rows, np.float64)
    if table.ndim != 2 or table.shape[1] != columns:
        raise DataError(f"the {name} have shape {table.shape}; expected (n, {columns})")
    if not np.isfinite(table).all():
        raise DataError(f"one of the {name} is not a finite number")
    return table
