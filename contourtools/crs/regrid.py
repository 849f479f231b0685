"""Crops a grid to bounds, changes its cell size, or reprojects it."""

import math
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights, is_georeferenced, require_valid_cells
from contourtools.core.units import DEGREE
from contourtools.core.validation import require_positive
from contourtools.crs import systems, vertical
from contourtools.crs.degrees import find_non_degree_value, unwrap_longitudes, wrap_longitudes
from contourtools.crs.resample import format_extent, resample
from contourtools.crs.transform import transform_points
from contourtools.runtime.memory import BytesPerCell, require_memory

Bounds = tuple[float, float, float, float]

_BOUNDS_TOLERANCE = 1e-3  # cells; allows for bounds that were rounded when they were printed
_PROBES_PER_SIDE = 65  # sample points, for finding a grid's extent in another CRS
_TOO_LARGE = "give a larger `cell` or smaller `bounds`"


def regrid(
    grid: Grid,
    *,
    bounds: tuple[float, float, float, float] | None = None,
    cell: float | None = None,
    crs: str | None = None,
    like: Grid | None = None,
) -> Grid:
    """Cut a grid to bounds, or resample it to other cells or another CRS.

    With `bounds` alone, no value changes: the result has every cell that the bounds touch, with its role, and keeps the
    source contours. Otherwise each new cell takes the value at its centre. That is bilinear, except in masks and
    classes and beside nodata, where it is the nearest cell's. Angles, such as aspect, turn the shorter way.
    Heights keep their vertical datum, and their unit unless `crs` has a vertical part in another.

    Parameters
    ----------
    grid : Grid
        Of any kind.
    bounds : tuple of float, optional
        The outer edges in the result's CRS: west, south, east, north. Cells beyond the grid are NaN. In degrees, a
        west greater than the east crosses the antimeridian.
    cell : float, optional
        The side of the new square cells, in the result's map units. With a new `crs`, the default keeps their area.
    crs : str, optional
        The CRS of the result, as a code such as "EPSG:26919" or as WKT. A grid with none is taken to be in it already.
    like : Grid, optional
        A grid whose cells and horizontal CRS the result is to have, in place of the other three.

    Returns
    -------
    Grid

    Raises
    ------
    DataError
        If the result would not overlap the grid, or if a grid of unfilled contours would be resampled.
    UsageError
        If the bounds are out of order, the CRS is unknown, or `like` is given with another option.

    Warns
    -----
    DataWarning
        If PROJ's datum shift is a ballpark one, or is less accurate than a cell for lack of a grid file; or if the
        heights cannot be put in the vertical part of `crs`.

    Examples
    --------
    >>> plane = ct.Grid(np.tile([0, 10, 20, 30], (4, 1)), ct.Georeference(0, 40, 10, 10))
    >>> ct.regrid(plane, bounds=(10, 0, 30, 10)).values.tolist()
    [[10.0, 20.0]]
    >>> ct.regrid(plane, cell=20).values.tolist()
    [[5.0, 25.0], [5.0, 25.0]]
    """
    require_positive("the cell size", cell)
    if like is not None:
        if (bounds, cell, crs) != (None, None, None):
            raise UsageError("`like` sets the bounds, the cell and the CRS, so give it without the others")
        georeference = _inherit_crs(like.georeference, grid.georeference)
        return _resample_to(grid, replace(georeference, crs=_carry_vertical_crs(grid, georeference.crs)), like.shape)
    if crs is None:
        return _change_cells(grid, bounds, cell, None)
    try:
        crs = systems.validate_crs(crs)
    except DataError as error:
        raise UsageError(str(error)) from error
    own = grid.georeference
    carried = _carry_vertical_crs(grid, crs)
    grid = grid if systems.crs_differ(own.crs, crs) else _assign_crs(grid, carried or crs)
    grid = _change_cells(grid, bounds, cell, carried)
    return vertical.adopt_vertical_crs(grid, crs, own.unit if own.crs else None) if grid.kind == "heights" else grid


def _carry_vertical_crs(grid: Grid, crs: str | None) -> str | None:
    """Return the horizontal part of a CRS, with any vertical CRS of the grid's heights."""
    return vertical.combine_crs(crs, grid.georeference.crs if grid.kind == "heights" else None, grid.unit)


def _change_cells(grid: Grid, bounds: Bounds | None, cell: float | None, crs: str | None) -> Grid:
    """Crop or resample a grid to bounds, a cell size and a CRS, each of which defaults to its own."""
    crs = crs or grid.georeference.crs
    reprojected = crs != grid.georeference.crs
    unit = systems.get_ground_unit(crs) if reprojected else grid.georeference.unit
    bounds = None if bounds is None else _validate_bounds(bounds, unit)
    if cell is None and not reprojected:
        return _crop(grid, bounds) if bounds else grid
    require_valid_cells(grid)
    if reprojected:
        x, y = _project_probes(grid, crs or "", unit)
        cell = cell or _equal_area_cell_size(grid, x, y)
        bounds = bounds or _snap_bounds(x, y, cell)
    assert cell
    west, south, east, north = bounds or grid.bounds
    tolerance = _BOUNDS_TOLERANCE if bounds else 0.5  # a last cell whose centre is off the grid would be nodata
    shape = _ceil_cell_count((north - south) / cell - tolerance), _ceil_cell_count((east - west) / cell - tolerance)
    return _resample_to(grid, Georeference(west, north, cell, cell, crs=crs, unit=unit), shape)


def _validate_bounds(bounds: Bounds, unit: str | None) -> Bounds:
    """Check that bounds are finite and in order, and unwrap those that cross the antimeridian."""
    west, south, east, north = bounds
    if unit == DEGREE and east < 0 < west <= 180 and west - east > 180:
        east += 360
    if not (all(map(math.isfinite, bounds)) and west < east and south < north):
        given = " ".join(f"{edge:.10g}" for edge in bounds)
        raise UsageError(f"the bounds are {given}; give west, south, east and north, in that order")
    return west, south, east, north


def _ceil_cell_count(cells: float) -> int:
    """Round a number of cells up to an integer, at least 1."""
    return max(math.ceil(min(cells, 1e18)), 1)


def _inherit_crs(georeference: Georeference, other: Georeference) -> Georeference:
    """Give a georeference with no CRS that of `other`, unless their units differ."""
    if georeference.crs or georeference.unit not in (None, other.unit):
        return georeference
    return replace(georeference, crs=other.crs, unit=other.unit)


def _assign_crs(grid: Grid, crs: str) -> Grid:
    """Return the grid with its CRS set, without reprojecting it."""
    if not is_georeferenced(grid):
        raise DataError("the grid has no georeferencing, so it can have no CRS; use a format that keeps that")
    unit = systems.get_ground_unit(crs)
    if unit == DEGREE and find_non_degree_value(np.reshape(grid.georeference.to_map(0.0, 0.0), (1, 2))):
        raise DataError(f"the grid has no CRS, and cannot be in the degrees of {crs[:60]}; first give its own `crs`")
    if not grid.georeference.crs:
        log.info(f"the grid has no CRS, and is taken to be in {crs[:60]}")
    contours = grid.contours and replace(grid.contours, crs=crs, ground_unit=unit)
    return grid.replace(georeference=replace(grid.georeference, crs=crs, unit=unit), contours=contours)


def _project_probes(grid: Grid, crs: str, unit: str | None) -> tuple[Doubles, Doubles]:
    """Return the x and y, in another CRS, of a regular lattice of points over the grid."""
    west, south, east, north = grid.bounds
    net = np.meshgrid(np.linspace(west, east, _PROBES_PER_SIDE), np.linspace(north, south, _PROBES_PER_SIDE))
    x, y = transform_points(net[0], net[1], grid.georeference.crs or "", crs, math.inf)
    if not (known := ~np.isnan(x)).any():
        raise DataError(f"the grid has no place in {crs[:60]}; check its own CRS")
    if unit == DEGREE:
        x[known] = unwrap_longitudes(x[known])
    return x, y


def _equal_area_cell_size(grid: Grid, x: Doubles, y: Doubles) -> float:
    """Return the side, to two digits, of a square with the area of the grid's median cell in the new CRS."""
    (x_down, x_across), (y_down, y_across) = np.gradient(x), np.gradient(y)
    areas = np.abs(x_down * y_across - x_across * y_down) * (_PROBES_PER_SIDE - 1) ** 2 / grid.values.size
    if not (areas > 0).any():
        raise DataError("the grid has no area in the new CRS; give `cell` and `bounds`")
    return float(f"{math.sqrt(np.median(areas[areas > 0])):.2g}")


def _snap_bounds(x: Doubles, y: Doubles, cell: float) -> Bounds:
    """Return the bounding box of points, grown to multiples of the cell size so that neighbouring grids align."""
    west, south = np.floor(np.array([np.nanmin(x), np.nanmin(y)]) / cell + _BOUNDS_TOLERANCE)
    east, north = np.ceil(np.array([np.nanmax(x), np.nanmax(y)]) / cell - _BOUNDS_TOLERANCE)
    west, south, east, north = (float(f"{edge * cell:.15g}") for edge in (west, south, east, north))
    return west, south, east, north


def _resample_to(grid: Grid, georeference: Georeference, shape: tuple[int, int]) -> Grid:
    """Resample a grid to a new georeference and shape. Raise DataError for unfilled contours."""
    if (georeference, shape) == (grid.georeference, grid.shape):
        return grid
    if grid.contours and np.isnan(grid.values).any() and (grid.roles is None or not (grid.roles == Role.FILLED).any()):
        raise DataError(
            "the input is contours with nothing between them, which resampling would break; "
            "give these options to dlg2pgm, or put a method such as dem first"
        )
    require_memory(*shape, BytesPerCell.REGRID, _TOO_LARGE)
    return resample(grid, Grid(np.zeros(shape, np.float32), georeference), nearest_at_nodata=True)


def _crop(grid: Grid, bounds: Bounds) -> Grid:
    """Return the cells that the bounds touch, without resampling. Cells beyond the grid are nodata."""
    require_valid_cells(grid)
    georeference = grid.georeference
    west, south, east, north = bounds
    edges = np.add([georeference.to_grid(west, north), georeference.to_grid(east, south)], 0.5).clip(-1e15, 1e15)
    top, left = np.floor(edges[0] + _BOUNDS_TOLERANCE).tolist()
    shape = (
        _ceil_cell_count(edges[1, 0] - _BOUNDS_TOLERANCE - top),
        _ceil_cell_count(edges[1, 1] - _BOUNDS_TOLERANCE - left),
    )
    require_memory(*shape, BytesPerCell.REGRID, _TOO_LARGE)
    x, y = georeference.to_map(top + np.arange(shape[0]), left + np.arange(shape[1]))
    rows, columns = (np.rint(axis).astype(np.int64) for axis in georeference.to_grid(wrap_longitudes(grid, x), y))
    on_rows, on_columns = (rows >= 0) & (rows < grid.shape[0]), (columns >= 0) & (columns < grid.shape[1])
    if not (on_rows.any() and on_columns.any()):
        raise DataError(f"the bounds miss the grid, which covers {format_extent(grid)}")

    def crop_array(cells: Array, fill: float) -> Array:
        part = cells.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")
        part[~on_rows] = part[:, ~on_columns] = fill
        return part

    has_roles = grid.roles is not None or grid.contours is not None
    roles = crop_array(get_roles(grid), Role.OUTSIDE) if has_roles else None
    sources = None if grid.sources is None else crop_array(get_source_heights(grid), np.nan)
    west, north = georeference.to_map(top - 0.5, left - 0.5)
    log.info(f"cutting out {shape[1]} x {shape[0]} cells, from {west:.12g} west and {north:.12g} north")
    return grid.replace(
        values=crop_array(grid.values, np.nan),
        georeference=replace(georeference, west=west, north=north),
        roles=roles,
        sources=None if sources is None else sources[~np.isnan(sources)],
    )
