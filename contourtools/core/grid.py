"""The raster type that every filter takes and returns, and checks of its contents."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

import contourtools
from contourtools._kernels.pgm_samples import value_range
from contourtools.core.arrays import Array, Bytes, Floats
from contourtools.core.contours import Contours, validate_interval
from contourtools.core.errors import DataError, WrongTypeError, import_extra, warn
from contourtools.core.georeference import WGS84_ELLIPSOID, AssumedGeoreference, Georeference
from contourtools.core.units import DEGREE, METRE, METRES_PER_UNIT, check_height_unit
from contourtools.core.validation import as_array, require_type

# Only heights carry roles and vectors. A "quantity" is any other measurement, such as a count or a clearance.
# A "difference" is one surface minus another.
KINDS = ("heights", "mask", "classes", "index", "quantity", "difference")
CATEGORICAL_KINDS = ("mask", "classes")  # the kinds whose values cannot be averaged

# The largest height or ground distance: beyond any real use, but small enough that float32 can hold its square.
MAX_LENGTH = 1e15
_MIN_CELL_SIZE = 1e-12  # metres, or map units if those are unknown
_MAX_CELL_ASPECT = 1e4  # the ratio of a cell's longer side to its shorter
_MAX_CELLS_FROM_ORIGIN = 1e14  # within this, float64 can still resolve positions inside a cell


class Role(IntEnum):
    """Where a cell's height came from: the values of `Grid.roles`. The numbers are part of the stream format.

    Attributes
    ----------
    EMPTY : 0
        Nodata that is to be filled.
    OBSERVED : 1
        On a source contour or spot height.
    DERIVED : 2
        On a line that a filter inferred.
    FILLED : 3
        Part of a computed surface.
    OUTSIDE : 4
        Beyond the neatlines. It stays nodata.
    """

    EMPTY = 0
    OBSERVED = 1
    DERIVED = 2
    FILLED = 3
    OUTSIDE = 4


@final
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Grid:
    """A raster with its georeferencing and metadata. Every filter takes and returns one.

    Each parameter is also an attribute. A grid is read-only, as are its arrays; `replace` makes a changed copy.
    ``new - old`` is `difference(new, old)`. A notebook shows a grid as a thumbnail with its key facts.

    Parameters
    ----------
    values : array_like
        Rows from north to south, with NaN or masked cells for nodata. They are stored as float32.
    georeference : Georeference, optional
        Where the cells lie. By default they are 1 by 1, with the south-west corner at (0, 0).
    kind : {"heights", "mask", "classes", "index", "quantity", "difference"}
        What the values are. Only heights carry roles and contours.
    unit : {"metre", "foot", "survey-foot", "degree"}, optional
        The unit of the values. Degrees are for directions such as aspect, which wrap round at 360, and not for heights.
    interval : float, optional
        The contour interval, in that unit.
    roles : array_like, optional
        The `Role` of each cell. By default, cells with values are observed and the rest are empty.
    sources : array_like, optional
        The source height of each observed cell, in row order, once a filter has moved those cells.
    contours : Contours, optional
        The map that the grid was rasterised from.
    history : tuple of str
        The commands that made it.

    Raises
    ------
    DataError
        If a value is infinite, or the parts do not agree with each other.

    Examples
    --------
    >>> grid = ct.Grid([[10, np.nan, 30]], ct.Georeference(500, 900, 10, 10), unit="foot")
    >>> grid.shape, grid.bounds
    ((1, 3), (500.0, 890.0, 530.0, 900.0))
    """

    values: Floats
    georeference: Georeference
    kind: str
    unit: str | None
    interval: float | None
    roles: Bytes | None
    sources: Floats | None
    contours: Contours | None
    history: tuple[str, ...]

    def __init__(
        self,
        values: ArrayLike,
        georeference: Georeference | None = None,
        *,
        kind: str = "heights",
        unit: str | None = None,
        interval: float | None = None,
        roles: ArrayLike | None = None,
        sources: ArrayLike | None = None,
        contours: Contours | None = None,
        history: tuple[str, ...] = (),
    ) -> None:
        require_type("georeference", georeference, Georeference, optional=True)
        require_type("contours", contours, Contours, optional=True)
        values, extremes = _as_values(values)
        vars(self).update(
            values=values,
            georeference=georeference or default_georeference(len(values)),
            kind=kind,
            unit=unit,
            interval=validate_interval(interval),
            roles=None if roles is None else as_array("the roles", roles, np.uint8),
            sources=None if sources is None else as_array("the source heights", sources, np.float32),
            contours=contours,
            history=_as_history(history),
            _extremes=extremes,
        )
        _check_metadata(self)
        _check_roles(self)

    def __repr__(self) -> str:
        return f"<Grid of {self.kind}, {self.shape[0]} rows by {self.shape[1]} columns>"

    def _repr_html_(self) -> str:
        """Return a thumbnail and the key facts, for a notebook."""
        from contourtools.core.display import format_grid

        return format_grid(self)

    def __sub__(self, old: "Grid") -> "Grid":
        """Return `difference(self, old)`."""
        return contourtools.difference(self, old) if isinstance(old, Grid) else NotImplemented

    def replace(self, **changes: Any) -> "Grid":
        """Make a copy with some attributes changed.

        Parameters
        ----------
        **changes : any
            Any of the parameters of `Grid`.

        Returns
        -------
        Grid

        Examples
        --------
        >>> ct.Grid([[1, 2]]).replace(unit="metre").unit
        'metre'
        """
        if changes.keys() == {"history"}:  # every command does this, and the cells need not be validated again
            grid = copy(self)
            vars(grid)["history"] = _as_history(changes["history"])
            return grid
        return Grid(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        """Return the values for `np.asarray(grid)`. They are read-only unless copied."""
        return np.array(self.values, dtype, copy=copy)

    def to_xarray(self) -> Any:
        """Copy the grid into xarray. Needs the `xarray` extra.

        Returns
        -------
        xarray.DataArray
            Its coordinates `y` and `x` are the cells' centres. Its CRS and transform are where rioxarray keeps them.

        Examples
        --------
        >>> ct.Grid([[1, 2]]).to_xarray().x.values.tolist()
        [0.5, 1.5]
        """
        xarray, _ = (import_extra(name, "xarray", "making a DataArray") for name in ("xarray", "rioxarray"))
        rows, columns = (np.arange(count, dtype=np.float64) for count in self.shape)
        x, y = self.georeference.to_map(rows, columns)
        attributes = {"units": self.unit} if self.unit else {}
        array = xarray.DataArray(self.values.copy(), {"y": y, "x": x}, name=self.kind, attrs=attributes)
        if self.georeference.crs:
            array.rio.write_crs(self.georeference.crs, inplace=True)
        return array.rio.write_transform(self.transform, inplace=True).rio.write_nodata(np.nan, inplace=True)

    @property
    def transform(self) -> Any:
        """The `affine.Affine` from a column and a row to x and y, as rasterio has it. Needs the `gis` extra."""
        affine = import_extra("affine", "gis", "an Affine")
        georeference = self.georeference
        return affine.Affine(
            georeference.cell_width, 0, georeference.west, 0, -georeference.cell_height, georeference.north
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The outer edges: west, south, east, north."""
        east, south = self.georeference.to_map(self.shape[0] - 0.5, self.shape[1] - 0.5)
        return self.georeference.west, south, east, self.georeference.north


def default_georeference(rows: int) -> Georeference:
    """Return the georeference of a grid that has none: 1 by 1 cells, with the south-west corner at (0, 0)."""
    return AssumedGeoreference(0, rows, 1, 1)


def is_georeferenced(grid: Grid) -> bool:
    """Return whether the grid's position came from a file or a caller, and is not the default."""
    georeference = grid.georeference
    return not (isinstance(georeference, AssumedGeoreference) and georeference == default_georeference(grid.shape[0]))


def nominal_cell_size(grid: Grid) -> tuple[float, float]:
    """Return the width and height of the middle cell in metres, or in map units if those are unknown.

    This ignores the projection's scale, but is enough to give a cell's shape. For true distances, see `crs.ground`.
    """
    georeference = grid.georeference
    east = north = METRES_PER_UNIT.get(georeference.unit or "", 1.0)
    if georeference.unit == DEGREE:
        latitude = georeference.north - grid.shape[0] / 2 * georeference.cell_height
        east, north = map(float, WGS84_ELLIPSOID.degree_lengths(np.array(latitude)))
    return georeference.cell_width * east, georeference.cell_height * north


def infer_height_unit(grid: Grid) -> str:
    """Return the unit of the heights. If none is stated, assume feet on a map in feet, and otherwise metres."""
    ground = grid.georeference.unit or METRE
    if grid.unit or METRES_PER_UNIT.get(ground, 1) == 1:
        return grid.unit or METRE
    warn("the heights state no unit, and are taken to be in feet like the ground; set `convert.unit`")
    return ground


def can_average(grid: Grid) -> bool:
    """Return whether a plain mean of the grid's values makes sense: it does not for categories or directions."""
    return grid.kind not in CATEGORICAL_KINDS and grid.unit != DEGREE


def get_value_range(grid: Grid) -> tuple[float, float]:
    """Return the cached minimum and maximum value, or (inf, -inf) if every cell is nodata."""
    return vars(grid)["_extremes"]


def get_roles(grid: Grid) -> Bytes:
    """Return the role of each cell. If the grid stores none, cells with values are observed and the rest empty."""
    return (~np.isnan(grid.values)).view(np.uint8) if grid.roles is None else grid.roles


def get_source_heights(grid: Grid) -> Floats:
    """Return a new array with the original height of each observed cell, and NaN elsewhere."""
    observed = get_roles(grid) == Role.OBSERVED.value
    heights = np.where(observed, grid.values, np.float32("nan"))
    if grid.sources is not None:
        heights[observed] = grid.sources
    return heights


def require_heights(grid: Grid, *, any_size: bool = False) -> None:
    """Raise DataError unless the grid is plausible terrain. `any_size` allows heights that could overflow."""
    if grid.kind != "heights":
        raise DataError(f"the input's kind is '{grid.kind}', and this needs a grid of heights")
    low, high = get_value_range(grid)
    if grid.sources is not None:
        low, high = grid.sources.min(initial=low), grid.sources.max(initial=high)
    if max(-low, high) > MAX_LENGTH and not any_size:
        raise DataError(f"the heights run from {low:g} to {high:g}; if one marks missing data, give it as `nodata`")
    require_valid_cells(grid)


def require_heights_or_difference(grid: Grid) -> None:
    """Raise DataError unless the grid is plausible terrain, or a plausible difference between two surfaces."""
    require_heights(grid.replace(kind="heights") if grid.kind == "difference" else grid)


def require_valid_cells(grid: Grid) -> None:
    """Raise DataError if the cells are too small, too large, too elongated or too far from the origin."""
    width, height = nominal_cell_size(grid)
    short, long = sorted((width, height))
    if short < max(_MIN_CELL_SIZE, long / _MAX_CELL_ASPECT) or long * max(grid.shape) > MAX_LENGTH:
        raise DataError(f"the cells are {width:g} by {height:g} on the ground; check the georeferencing")
    georeference = grid.georeference
    if (
        max(abs(georeference.west) / georeference.cell_width, abs(georeference.north) / georeference.cell_height)
        > _MAX_CELLS_FROM_ORIGIN
    ):
        raise DataError(
            f"cells of {georeference.cell_width:g} by {georeference.cell_height:g} are too small to tell apart at "
            f"({georeference.west:g}, {georeference.north:g}); check the georeferencing"
        )


def require_valid_vectors(grid: Grid, *, cells_beyond: float = 1e7) -> None:
    """Raise DataError if a source contour has an absurd height, or runs over `cells_beyond` cells off the grid."""
    if grid.contours is None:
        return
    heights = np.concatenate([grid.contours.heights, grid.contours.spots[:, 2]])
    if np.abs(heights).max(initial=0) > MAX_LENGTH:
        raise DataError(f"a contour or spot height is beyond {MAX_LENGTH:g}; remove the features that are not real")
    georeference = grid.georeference
    x, y = grid.contours.lines.vertices.T
    for along, edge, cell in (
        (x, georeference.west, georeference.cell_width),
        (y, georeference.north, georeference.cell_height),
    ):
        for end in (float(along.min(initial=edge)), float(along.max(initial=edge))):
            if abs(end - edge) > (max(grid.shape) + cells_beyond) * cell:
                raise DataError(f"a contour runs to the coordinate {end:g}, far off the grid; fix or remove that line")


def make_grid_like(grid: Grid, values: ArrayLike, kind: str, unit: str | None = None) -> Grid:
    """Return a grid of new values with the georeference and history of `grid`, but no roles or contours."""
    return Grid(values, grid.georeference, kind=kind, unit=unit, history=grid.history)


def _as_values(values: ArrayLike) -> tuple[Floats, tuple[float, float]]:
    """Validate the values, and return them as float32 with their minimum and maximum."""
    if isinstance(values, Grid):
        raise WrongTypeError("the values must be an array; to change a Grid, use its replace method")
    floats = as_array("the values", values, np.float32)
    if floats.ndim != 2 or not floats.size:
        raise DataError(f"the values have shape {floats.shape}; expected rows and columns of numbers")
    low, high = value_range(floats)
    if low == -math.inf or high == math.inf:
        infinite = np.asarray(values)[np.isinf(floats)][0]
        raise DataError(f"a cell holds {infinite}, which is too large; nodata must be NaN")
    return floats, (low, high)


def _as_history(history: Iterable[str]) -> tuple[str, ...]:
    """Validate a history, and return it as a tuple of commands."""
    commands: tuple[Any, ...] = tuple(history) if np.iterable(history) and not isinstance(history, str) else (history,)
    for command in commands:
        require_type("each command of the history", command, str)
    return commands


def _check_metadata(grid: Grid) -> None:
    """Raise DataError if the kind, the unit or the bounds are invalid."""
    if not (isinstance(grid.kind, str) and grid.kind in KINDS):
        raise DataError(f"the kind is {grid.kind!r}; expected one of {', '.join(KINDS)}")
    if grid.kind == "heights" or not (isinstance(grid.unit, str) and grid.unit == DEGREE):
        check_height_unit(grid.unit)
    if not all(map(math.isfinite, grid.bounds)):
        raise DataError("the grid's bounds overflow to infinity; check the size of its cells")


def _check_roles(grid: Grid) -> None:
    """Raise DataError if the roles or the source heights disagree with the values."""
    if grid.roles is not None:
        if grid.roles.shape != grid.shape or grid.roles.max() > Role.OUTSIDE:
            raise DataError(f"the roles must be numbers from 0 to {Role.OUTSIDE.value}, of shape {grid.shape}")
        is_nodata = (grid.roles == Role.EMPTY.value) | (grid.roles == Role.OUTSIDE.value)
        if (is_nodata != np.isnan(grid.values)).any():
            raise DataError("the roles do not match the values: empty and outside cells, and no others, are NaN")
    if grid.sources is not None:
        observed = np.count_nonzero(get_roles(grid) == Role.OBSERVED.value)
        if grid.sources.shape != (observed,) or not np.isfinite(grid.sources).all():
            raise DataError(f"there must be a finite source height for each of the {observed} observed cells")
