"""Where a grid's cells lie on the map."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import TypeVar

from contourtools.core.arguments import as_float, require_type
from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError
from contourtools.core.units import DEGREE, METRES_IN, check_ground_unit

Coordinate = TypeVar("Coordinate", float, Doubles)

_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014  # WGS 84


@dataclass(frozen=True)
class Georeference:
    """A north-up lattice of cells. `west` and `north` are the outer edges of its first cell.

    `crs` is an authority code such as "EPSG:26719", or WKT. `unit` is that of the map coordinates: "metre",
    "foot", "survey-foot" or "degree". Either is None when it is not known.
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
        """The x and y of a position in the grid. Whole rows and columns are cell centres."""
        return self.west + (column + 0.5) * self.cell_width, self.north - (row + 0.5) * self.cell_height

    def to_grid(self, x: Coordinate, y: Coordinate) -> tuple[Coordinate, Coordinate]:
        """The fractional row and column of a position on the map: the inverse of `to_map`."""
        return (self.north - y) / self.cell_height - 0.5, (x - self.west) / self.cell_width - 0.5


def ground_size(georeference: Georeference, row: float) -> tuple[float, float]:
    """The width and height of a cell in a row: in metres if the unit is known, or else in map units."""
    width, height = georeference.cell_width, georeference.cell_height
    if georeference.unit != DEGREE:
        metres = METRES_IN.get(georeference.unit or "", 1.0)
        return width * metres, height * metres
    latitude = math.radians(min(abs(georeference.to_map(row, 0.0)[1]), 89.9))
    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    prime_vertical = _EQUATORIAL_RADIUS / math.sqrt(flattening)
    meridian = prime_vertical * (1 - _ECCENTRICITY_SQUARED) / flattening
    return math.radians(width) * prime_vertical * math.cos(latitude), math.radians(height) * meridian
