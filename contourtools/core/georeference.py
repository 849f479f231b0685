"""The position of a grid's cells on the map, and the ellipsoid that the map is based on."""

import math
from dataclasses import KW_ONLY, astuple, dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError
from contourtools.core.units import check_ground_unit
from contourtools.core.validation import as_float, require_type

Coordinate = TypeVar("Coordinate", float, Doubles)

_MAX_LATITUDE = 89.9  # degrees; nearer the pole, a cell would have no width


class Ellipsoid(NamedTuple):
    """The shape of the Earth or another body, in metres."""

    equatorial_radius: float
    polar_radius: float

    @property
    def is_earth(self) -> bool:
        return math.isclose(self.equatorial_radius, WGS84_ELLIPSOID.equatorial_radius, rel_tol=0.01)

    @property
    def mean_radius(self) -> float:
        return round((2 * self.equatorial_radius + self.polar_radius) / 3, 1)

    def degree_lengths(self, latitudes: Doubles) -> tuple[Doubles, Doubles]:
        """Return the length in metres of a degree of longitude, and of latitude, at each latitude."""
        angles = np.radians(np.minimum(np.abs(latitudes), _MAX_LATITUDE))
        normal = self._normal_radius(angles)
        meridian = normal**3 * (self.polar_radius / self.equatorial_radius**2) ** 2
        return np.radians(normal * np.cos(angles)), np.radians(meridian)

    def to_geocentric(self, longitudes: Doubles, latitudes: Doubles) -> Doubles:
        """Convert positions in radians to geocentric x, y and z in metres, along a new last axis."""
        normal = self._normal_radius(latitudes)
        from_axis = normal * np.cos(latitudes)
        z = normal * (self.polar_radius / self.equatorial_radius) ** 2 * np.sin(latitudes)
        return np.stack([from_axis * np.cos(longitudes), from_axis * np.sin(longitudes), z], axis=-1)

    def _normal_radius(self, latitudes: Doubles) -> Doubles:
        """Return the radius of curvature in the prime vertical, for latitudes in radians."""
        a, b = self
        return a * a / np.hypot(a * np.cos(latitudes), b * np.sin(latitudes))


WGS84_ELLIPSOID = Ellipsoid(6378137.0, 6356752.314245)


@dataclass(frozen=True)
class Georeference:
    """The position and cell size of a north-up grid on a map. Each parameter is also an attribute.

    Parameters
    ----------
    west, north : float
        The outer edges of the first cell, in map units.
    cell_width, cell_height : float
        The size of a cell, in map units.
    crs : str, optional
        The coordinate reference system: a code such as "EPSG:26719", or WKT.
    unit : {"metre", "foot", "survey-foot", "degree"}, optional
        The map unit. Without it, ground distances go by the CRS; without either, they are in map units.

    Raises
    ------
    DataError
        If an edge is not finite, or a size is not above 0.

    Examples
    --------
    >>> ct.Georeference(300_000, 4_700_000, 10, 10, crs="EPSG:26919", unit="metre").to_map(0, 2)
    (300025.0, 4699995.0)
    """

    west: float
    north: float
    cell_width: float
    cell_height: float
    _: KW_ONLY
    crs: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        for name in ("west", "north", "cell_width", "cell_height"):
            object.__setattr__(self, name, as_float(name, getattr(self, name)))
        require_type("crs", self.crs, str, optional=True)
        if not (math.isfinite(self.west) and math.isfinite(self.north)):
            raise DataError(f"the origin is ({self.west}, {self.north}); it must be finite")
        if not (0 < self.cell_width < math.inf and 0 < self.cell_height < math.inf):
            raise DataError(f"the cells are {self.cell_width} by {self.cell_height}; their size must be above 0")
        check_ground_unit(self.unit)

    def to_map(self, row: Coordinate, column: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Convert rows and columns to map coordinates.

        Parameters
        ----------
        row, column : float or ndarray
            Whole numbers are the centres of cells.

        Returns
        -------
        x, y : float or ndarray
            In map units.
        """
        return self.west + (column + 0.5) * self.cell_width, self.north - (row + 0.5) * self.cell_height

    def to_grid(self, x: Coordinate, y: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Convert map coordinates to rows and columns: the inverse of `to_map`.

        Parameters
        ----------
        x, y : float or ndarray
            In map units.

        Returns
        -------
        row, column : float or ndarray
            Fractional, and not limited to any grid's size.

        Examples
        --------
        >>> ct.Georeference(0, 100, 10, 10).to_grid(25, 90)
        (0.5, 2.0)
        """
        return (self.north - y) / self.cell_height - 0.5, (x - self.west) / self.cell_width - 0.5


class AssumedGeoreference(Georeference):
    """The default for a grid with no georeferencing. It equals a Georeference that has the same fields."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Georeference) and astuple(self) == astuple(other)

    __hash__ = Georeference.__hash__
