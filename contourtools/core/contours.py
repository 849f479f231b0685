"""The vector data of a contour map: lines, heights, spot heights and water."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Bytes, Doubles, Indices
from contourtools.core.errors import DataError, WrongTypeError
from contourtools.core.units import check_ground_unit, check_height_unit
from contourtools.core.validation import MAX_SIZE, MIN_SIZE, SIZE_RANGE, as_array, as_float, require_type


class LineFlag(IntFlag):
    """The kinds of special contour. The bit values are part of the stream format."""

    DEPRESSION = 1  # the ground inside is lower
    SUPPLEMENTARY = 2  # off the regular interval
    CARRYING = 4  # one of several contours drawn as one line, which is stored once for each height


class RepairFlag(IntFlag):
    """The changes that `repair` made to a contour. They share a byte with `LineFlag`."""

    LABELLED = 8
    CORRECTED = 16
    JOINED = 32
    TRACED = 64
    GUESSED = 128  # at least one of the changes is uncertain


@dataclass(frozen=True, eq=False)
class Polylines:
    """Many lines, stored end to end. `len` counts them, and indexing returns the vertices of one.

    Parameters
    ----------
    vertices : array_like
        Rows of x and y, in map units.
    starts : array_like
        The index of each line's first vertex, followed by the number of vertices.

    Raises
    ------
    DataError
        If a vertex is not finite, or the starts do not divide the vertices into lines.

    Examples
    --------
    >>> lines = ct.Polylines([[0, 0], [1, 0], [5, 5], [6, 5]], [0, 2, 4])
    >>> len(lines), lines[1].tolist()
    (2, [[5.0, 5.0], [6.0, 5.0]])
    """

    vertices: Doubles = field(default_factory=lambda: np.empty((0, 2)))
    starts: Indices = field(default_factory=lambda: np.zeros(1, np.int64))

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", _as_finite_rows(self.vertices, "vertices", columns=2))
        object.__setattr__(self, "starts", as_array("the lines' starts", self.starts, np.int64))
        starts = self.starts
        if starts.ndim != 1 or not len(starts) or starts[0] or starts[-1] != len(self.vertices):
            raise DataError(f"the lines' starts must run from 0 to the number of vertices, {len(self.vertices)}")
        if (starts[1:] <= starts[:-1]).any():
            raise DataError("a line has no vertices")

    @classmethod
    def of(cls, lines: Iterable[ArrayLike]) -> "Polylines":
        """Build Polylines from a sequence of separate lines.

        Parameters
        ----------
        lines : iterable of array_like
            Rows of x and y for each line.

        Returns
        -------
        Polylines

        Examples
        --------
        >>> ct.Polylines.of([[[0, 0], [1, 0]], [[5, 5], [6, 5], [7, 6]]]).starts.tolist()
        [0, 2, 5]
        """
        if not np.iterable(lines):
            raise WrongTypeError(f"lines must be a list of arrays, not {type(lines).__name__}")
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
    """The streams and lakes of a map. The sea is a lake at level 0. Each parameter is also an attribute.

    Parameters
    ----------
    streams : Polylines
        Drawn in either direction.
    shores : Polylines
        The shorelines. Those of one lake, including its islands, together form closed rings, in any order.
    lakes : array_like
        For each shore, the number of its lake, from 0.
    levels : array_like
        The height of each lake in the map's unit of height, or NaN where the map states none.

    Raises
    ------
    DataError
        If a shore has no lake.

    Examples
    --------
    >>> shore = ct.Polylines.of([[[0, 0], [9, 0], [9, 9], [0, 0]]])
    >>> bool(ct.Water(shores=shore, lakes=[0], levels=[212])), bool(ct.Water())
    (True, False)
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
        if self.levels.ndim != 1 or (np.abs(self.levels) > MAX_SIZE).any():
            raise DataError("the lakes' levels must be a list of heights, with NaN for any that is unknown")
        if self.lakes.shape != (len(self.shores),) or ((self.lakes < 0) | (self.lakes >= len(self.levels))).any():
            raise DataError(f"each of {len(self.shores)} shores needs the number of one of {len(self.levels)} lakes")

    def __bool__(self) -> bool:
        return len(self.streams) + len(self.shores) > 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Contours:
    """A map: contour lines, spot heights, neatlines and water, in map coordinates. Each parameter is also an attribute.

    Parameters
    ----------
    lines : Polylines
        The contours.
    heights : array_like
        The height of each line, in `unit`.
    flags : array_like, optional
        For each line, the sum of 1 for a depression, 2 for a supplementary and 4 for a carrying contour; and from
        `repair`, 8 if it was labelled, 16 if corrected, 32 if joined, 64 if traced and 128 if that was a guess.
    spots : array_like, optional
        Rows of x, y and height.
    neatlines : Polylines, optional
        Closed rings around the mapped area. With none, the map has no known edge.
    void_areas : Polylines, optional
        Closed rings around areas left without contours, such as a quarry. A ring within another is an island.
    boundary : Polylines, optional
        Closed rings around the surveyed area. A ring within another is a hole.
    breaklines : Polylines, optional
        Lines along which the slope may change sharply.
    breakline_heights : array_like, optional
        The height of each vertex of the breaklines, in `unit`, or NaN where none is given.
    cliffs : Polylines, optional
        Lines across which the height may jump.
    faces : array_like, optional
        The triangles of a mesh, in shape (n, 3, 3): the x, y and height of each corner. They are the surface
        wherever they lie. Give their vertices as `spots` too.
    water : Water, optional
        Streams and lakes.
    crs : str, optional
        A code such as "EPSG:26719", or WKT.
    ground_unit : {"metre", "foot", "survey-foot", "degree"}, optional
        The unit of x and y.
    unit : {"metre", "foot", "survey-foot"}, optional
        The unit of the heights.
    interval : float, optional
        The contour interval, in that unit.

    Raises
    ------
    DataError
        If a number is not finite, or there is not one height for each line.

    Examples
    --------
    >>> lines = ct.Polylines.of([[[5, 0], [5, 20]], [[25, 0], [25, 20]]])
    >>> ct.rasterise(ct.Contours(lines=lines, heights=[100, 110]), cell=10).values[0].tolist()
    [100.0, nan, 110.0]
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
    faces: Doubles = field(default_factory=lambda: np.empty((0, 3, 3)))
    water: Water = field(default_factory=Water)
    crs: str | None = None
    ground_unit: str | None = None
    unit: str | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        _check_types_and_units(self)
        flags = as_array("the flags", self.flags, np.uint8)
        object.__setattr__(self, "flags", flags if flags.size else as_array("", np.zeros(len(self.lines)), np.uint8))
        object.__setattr__(self, "heights", as_array("the heights", self.heights, np.float64))
        object.__setattr__(self, "interval", validate_interval(self.interval))
        object.__setattr__(self, "spots", _as_finite_rows(self.spots, "spot heights", columns=3))
        faces = as_array("the faces", self.faces, np.float64)
        object.__setattr__(self, "faces", faces.reshape(0, 3, 3) if faces.shape == (0,) else faces)
        if self.faces.shape[1:] != (3, 3) or not (np.abs(self.faces) <= MAX_SIZE).all():
            raise DataError("each face must be three corners, each with a finite x, y and height")
        if not self.heights.shape == self.flags.shape == (len(self.lines),):
            raise DataError(f"{len(self.lines)} lines have {self.heights.size} heights and {self.flags.size} flags")
        if not np.isfinite(self.heights).all():
            raise DataError("a contour's height is not a finite number")
        object.__setattr__(self, "breakline_heights", _as_breakline_heights(self.breakline_heights, self.breaklines))

    def _repr_html_(self) -> str:
        """Return a thumbnail and the key facts, for a notebook."""
        from contourtools.core.display import format_contours

        return format_contours(self)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The lines and the spot heights as a GeoJSON collection, with each height as Z and as ``elevation``."""
        # Imported here, because that module imports this one, and most filters never need it.
        from contourtools.core.features import contours_to_features, to_feature_collection

        return to_feature_collection(contours_to_features(self), self)


def validate_interval(interval: float | None) -> float | None:
    """Return a contour interval as a float or None. Raise DataError unless it is positive."""
    if interval is not None and not MIN_SIZE <= (interval := as_float("the interval", interval)) <= MAX_SIZE:
        raise DataError(f"the contour interval is {interval}; it must be above 0 ({SIZE_RANGE})")
    return interval


def _check_types_and_units(contours: Contours) -> None:
    """Raise an error if a field of the map has the wrong type, or a unit is unknown."""
    for name in ("lines", "neatlines", "void_areas", "boundary", "breaklines", "cliffs"):
        require_type(name, getattr(contours, name), Polylines)
    require_type("water", contours.water, Water)
    require_type("crs", contours.crs, str, optional=True)
    check_ground_unit(contours.ground_unit)
    check_height_unit(contours.unit)


def _as_breakline_heights(heights: ArrayLike, lines: Polylines) -> Doubles:
    """Validate and return one height or NaN for each breakline vertex. If none are given, all are NaN."""
    name, count = "the breaklines' heights", len(lines.vertices)
    given = as_array(name, heights, np.float64)
    if not given.size:
        return as_array(name, np.full(count, np.nan), np.float64)
    if given.shape != (count,) or (np.abs(given) > MAX_SIZE).any():
        raise DataError(f"{name} must be a height or NaN for each of their {count} vertices")
    return given


def _as_finite_rows(rows: ArrayLike, name: str, columns: int) -> Doubles:
    """Convert rows to a float64 array of shape (n, `columns`). Raise DataError if any is not finite."""
    table = as_array(f"the {name}", rows, np.float64)
    if table.ndim != 2 or table.shape[1] != columns:
        raise DataError(f"the {name} have shape {table.shape}; expected (n, {columns})")
    if not np.isfinite(table).all():
        raise DataError(f"one of the {name} is not a finite number")
    return table
