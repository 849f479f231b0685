"""Choose a grid's cell size and bounds, and draw contours and spot heights on it."""

import math
from dataclasses import replace

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_roles
from contourtools.core.validation import require_positive
from contourtools.crs import systems
from contourtools.crs.vertical import combine_crs
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import screening_distances
from contourtools.geometry.polygon_fill import fill_even_odd, fill_neatlines
from contourtools.geometry.polylines import Bounds, format_bounds
from contourtools.geometry.triangle_fill import fill_triangles
from contourtools.lines.hull import find_far_cells
from contourtools.lines.normalise import normalise_contours
from contourtools.runtime.memory import BytesPerCell, require_memory

_TOLERANCE = 1e-6  # cells, as in the kernel
_MAX_HEIGHT = 1e30
_MEMORY_ADVICE = "give a larger `cell` or smaller `bounds`, or work in tiles with `batch.tile_size`"

# These choose the default cell size.
_CELLS_PER_SHEET = 1250  # per side, which gives a USGS quad its usual 10 m
_CELLS_BETWEEN_CONTOURS = 6  # fewer would merge lines on steep ground, and more only cost time
_CELLS_BETWEEN_SPOTS = 4
_MAX_CELLS_PER_SIDE = 3000
_MIN_CELLS_PER_SIDE = 300  # or a third of this for a map with only spot heights


def rasterise(
    contours: Contours,
    *,
    cell: float | None = None,
    bounds: Bounds | None = None,
    like: Grid | None = None,
    keep_void_areas: bool = False,
    max_distance: float | None = None,
) -> Grid:
    """Draw contours and spot heights as the observed cells of a grid.

    Wherever a line crosses a row or column of cell centres, the nearest cell is marked. Redundant
    corner cells are then removed, so lines are unbroken and one cell thick. A cell that several
    heights touch gets the midpoint of the lowest and highest. Cells whose centres are beyond the
    neatlines or the boundary are marked as outside. The order of the features does not matter.

    Parameters
    ----------
    contours : Contours
        The map.
    cell : float, optional
        The cell size, in map units. The default is a round size that suits the map.
    bounds : tuple of float, optional
        The outer edges (west, south, east, north), in map units. The default is the extent of the
        boundary, or else of the map, expanded to multiples of the cell size.
    like : Grid, optional
        A grid whose cells to use, instead of `cell` and `bounds`.
    keep_void_areas : bool
        Mark the empty cells in the map's void areas as outside, so that they are not interpolated.
    max_distance : float, optional
        Mark cells as outside if they are further than this from every contour, spot height and 3-D
        breakline. It is in map units, or in metres for a map in degrees.

    Returns
    -------
    Grid
        Heights, with NaN between the lines. It also keeps the vectors in and near its bounds, for
        the methods that use their exact positions.

    Raises
    ------
    DataError
        If the map is empty or outside the bounds, or the grid would not fit in memory.

    Examples
    --------
    >>> contours = ct.read_contours("sample_data/jacksboro.opt.gz")
    >>> ct.rasterise(contours, cell=100).georeference.cell_width
    100.0
    """
    check_grid_options(cell, bounds, like=like is not None)
    require_positive("`max_distance`", max_distance)
    contours = normalise_contours(contours)
    if not len(contours.lines) + len(contours.spots):
        raise DataError("there are no contours and no spot heights")
    georeference, shape = _choose_grid(contours, cell, bounds) if like is None else _match_grid(like, contours)
    log.info(f"the contour interval is {contours.interval:g}" if contours.interval else "there is no contour interval")
    grid = draw_contours(contours, georeference, shape)
    if len(contours.boundary) and (get_roles(grid) == Role.OUTSIDE.value).all():
        raise DataError(f"no cell of the grid, which covers {format_bounds(grid.bounds)}, is within the boundary")
    is_unconstrained = bool(np.isnan(grid.values).all())
    if is_unconstrained and len(contours.lines):  # contours on two opposite sides are enough to interpolate
        north, south, west, east = screening_distances(contours, georeference, shape, is_whole_map=True)
        is_unconstrained = not (min(north, south) or min(west, east))
    if is_unconstrained:
        raise DataError(
            f"no contour or spot height falls within {format_bounds(grid.bounds)}; the map covers "
            f"{format_bounds(map_bounds(contours))} (west, south, east, north)"
        )
    if keep_void_areas:
        grid = mark_outside(grid, cells_within(contours.void_areas, georeference, shape))
    return mark_outside(grid, find_far_cells(grid, contours, max_distance)) if max_distance else grid


def check_grid_options(cell: float | None, bounds: Bounds | None, *, like: bool) -> None:
    """Raise UsageError if the cell size or bounds are invalid, or are given as well as a `like` grid."""
    if like and (cell is not None or bounds is not None):
        raise UsageError("`like` sets both the cell size and the bounds, so give it without `cell` and `bounds`")
    require_positive("the cell size", cell)
    if bounds is None:
        return
    is_finite = len(bounds) == 4 and all(map(math.isfinite, bounds))
    if not (is_finite and bounds[0] < bounds[2] and bounds[1] < bounds[3]):
        raise UsageError(f"the bounds are {format_bounds(bounds)}; give west, south, east and north, in that order")


def map_bounds(contours: Contours) -> Bounds:
    """Return the bounding box of the neatlines, or of the contours and spots if there are none."""
    parts = [contours.neatlines.vertices] if len(contours.neatlines) else [contours.lines.vertices, contours.spots]
    x, y = (np.concatenate([part[:, axis] for part in parts]) for axis in (0, 1))
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _choose_grid(contours: Contours, cell: float | None, bounds: Bounds | None) -> tuple[Georeference, tuple[int, int]]:
    """Return the georeference and shape for a map. Bounds expand east and south to fit whole cells."""
    cell = cell or _default_cell_size(contours, _default_bounds(contours) if bounds is None else bounds)
    west, south, east, north = _snap_default_bounds(contours, cell) if bounds is None else map(float, bounds)
    rows, columns = (max(1, math.ceil(min(side / cell, 1e18) - _TOLERANCE)) for side in (north - south, east - west))
    require_memory(rows, columns, BytesPerCell.SURFACE, _MEMORY_ADVICE)
    log.info(f"the grid has {columns} x {rows} cells of {cell:g}, from {west:.12g} west and {north:.12g} north")
    return Georeference(west, north, cell, cell, crs=contours.crs, unit=contours.ground_unit), (rows, columns)


def _match_grid(like: Grid, contours: Contours) -> tuple[Georeference, tuple[int, int]]:
    """Return the georeference and shape of `like`, with the map's vertical CRS and any CRS or unit that it lacks."""
    crs, unit = like.georeference.crs, like.georeference.unit
    if crs and contours.crs and not systems.is_same_crs(crs, contours.crs):
        raise DataError(
            f"the contours are in {contours.crs[:60]} and the grid in {crs[:60]}; read them in the grid's CRS"
        )
    require_memory(*like.shape, BytesPerCell.SURFACE, _MEMORY_ADVICE)
    crs = combine_crs(crs or contours.crs, contours.crs, contours.unit)
    return replace(like.georeference, crs=crs, unit=unit or contours.ground_unit), like.shape


def _default_bounds(contours: Contours) -> Bounds:
    """Return the bounds of the boundary, clipped to the neatlines, or else those of the whole map."""
    if not len(contours.boundary):
        return map_bounds(contours)
    corners = polylines.total_bounds(contours.boundary).reshape(2, 2)
    if len(contours.neatlines):
        corners = np.clip(corners, *np.reshape(map_bounds(contours), (2, 2)))
    west, south, east, north = corners.ravel().tolist()
    return west, south, east, north


def _snap_default_bounds(contours: Contours, cell: float) -> Bounds:
    """Return the default bounds, expanded to multiples of the cell size."""
    west, south, east, north = (edge / cell for edge in _default_bounds(contours))
    if not max(map(abs, (west, south, east, north))) < 1e15:
        raise DataError(
            f"cells of {cell:g} are too small for a map at {format_bounds(map_bounds(contours))}; give a larger `cell`"
        )
    # A spot on a cell edge belongs to the cell east or south of it, which must then exist.
    inset = _TOLERANCE if len(contours.lines) or len(contours.neatlines) or len(contours.faces) else -_TOLERANCE
    lower = math.floor(west + _TOLERANCE), math.floor(south + inset)
    upper = math.ceil(east - inset), math.ceil(north - _TOLERANCE)
    west, south, east, north = (float(f"{edge * cell:.15g}") for edge in lower + upper)
    return west, south, east, north


def _default_cell_size(contours: Contours, window: Bounds) -> float:
    """Choose a round cell size from the size of the map sheet, or else from the spacing of the data."""
    if len(contours.neatlines):
        sheets = polylines.bounding_boxes(contours.neatlines).tolist()
        return _round_cell_size(max(map(_mean_side, sheets)) / _CELLS_PER_SHEET)
    side, map_side = _mean_side(window), _mean_side(map_bounds(contours))
    if len(contours.lines):
        spacing = map_side * map_side / float(polylines.lengths(contours.lines).sum())
        size, largest = spacing / _CELLS_BETWEEN_CONTOURS, side / _MIN_CELLS_PER_SIDE
    else:
        spacing = map_side / math.sqrt(len(contours.spots))
        size, largest = spacing / _CELLS_BETWEEN_SPOTS, side / (_MIN_CELLS_PER_SIDE / 3)
    return _round_cell_size(min(max(size, side / _MAX_CELLS_PER_SIDE), largest))


def _mean_side(box: Bounds) -> float:
    """Return the geometric mean of a box's sides, but at least a tenth of the longer side."""
    width, height = box[2] - box[0], box[3] - box[1]
    return max(math.sqrt(width) * math.sqrt(height), max(width, height) / 10)


def _round_cell_size(size: float) -> float:
    """Round a size to the nearest of 1, 2 or 5 times a power of ten."""
    if not 1e-300 < size < 1e300:
        raise DataError("the map has no size from which to choose the cells; give `cell` and `bounds`")
    power = math.floor(math.log10(size))
    candidates = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return min(candidates, key=lambda candidate: abs(math.log(candidate / size)))


def draw_contours(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Grid:
    """Rasterise a normalised map onto the given cells. The result may have no observed cells."""
    if np.abs(np.concatenate([contours.heights, contours.spots[:, 2]])).max(initial=0) > _MAX_HEIGHT:
        raise DataError(f"a height is beyond {_MAX_HEIGHT:g}; remove the features that have no real height")
    contours = replace(contours, crs=georeference.crs, ground_unit=georeference.unit)
    contours = _select_nearby(contours, georeference, shape)
    values = _burn_heights(contours, georeference, shape)
    if len(contours.faces):
        contours = _burn_faces(contours, georeference, values)
    roles = None
    if len(contours.neatlines) or len(contours.boundary):
        outside = np.zeros(shape, bool)
        if len(contours.neatlines):
            outside |= ~fill_neatlines(_lines_to_grid(contours.neatlines, georeference), shape)
        if len(contours.boundary):
            outside |= ~cells_within(contours.boundary, georeference, shape)
        values[outside] = np.nan
        roles = (~np.isnan(values)).view(np.uint8)
        roles[outside] = Role.OUTSIDE.value
    return Grid(values, georeference, unit=contours.unit, interval=contours.interval, roles=roles, contours=contours)


def draw_on_source_grid(contours: Contours, source: Grid) -> Grid:
    """Rasterise contours onto the grid that they were traced from, keeping its outside cells."""
    drawn = draw_contours(normalise_contours(contours), source.georeference, source.shape)
    outside = get_roles(source) == Role.OUTSIDE.value
    if not outside.any():
        return drawn
    roles = np.where(outside, np.uint8(Role.OUTSIDE), get_roles(drawn))
    return drawn.replace(values=np.where(outside, np.float32("nan"), drawn.values), roles=roles)


def cells_within(rings: Polylines, georeference: Georeference, shape: tuple[int, int]) -> Mask:
    """Mark the cells whose centres are inside an odd number of rings, given in map coordinates."""
    return fill_even_odd(_lines_to_grid(rings, georeference), shape)


def mark_outside(grid: Grid, cells: Mask) -> Grid:
    """Return a copy of a contour grid in which the given cells, if empty, have the role OUTSIDE."""
    roles = np.where(cells & np.isnan(grid.values), np.uint8(Role.OUTSIDE), get_roles(grid))
    return grid.replace(roles=roles)


def _select_nearby(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Contours:
    """Keep only the spots and whole lines that are near enough to affect a grid's surface.

    That is within half the grid's longer side, or no further than the first few contours on any side.
    """
    cell = np.array([georeference.cell_width, georeference.cell_height])
    size = cell * shape[::-1]
    centre = np.array([georeference.west, georeference.north]) + size * (0.5, -0.5)
    reach = (size + size.max()) / 2
    boxes = polylines.bounding_boxes(contours.lines)
    if not (abs(boxes - np.tile(centre, 2)) <= np.tile(reach, 2)).all():
        margin = screening_distances(contours, georeference, shape, is_whole_map=True).max()
        reach = np.maximum(reach, size / 2 + cell * margin)
    is_near = ((boxes[:, :2] <= centre + reach) & (boxes[:, 2:] >= centre - reach)).all(axis=1)
    if not is_near.all():
        contours = polylines.select(contours, np.flatnonzero(is_near))
    return replace(contours, spots=contours.spots[(np.abs(contours.spots[:, :2] - centre) <= reach).all(axis=1)])


def _points_to_grid(points: Doubles, georeference: Georeference) -> Doubles:
    """Convert (x, y) points to fractional (column, row) positions."""
    return np.column_stack(georeference.to_grid(points[:, 0], points[:, 1])[::-1])


def _lines_to_grid(lines: Polylines, georeference: Georeference) -> Polylines:
    return Polylines(_points_to_grid(lines.vertices, georeference), lines.starts)


def _burn_heights(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Floats:
    """Return an array with the heights of the lines and spots in their cells, and NaN elsewhere."""
    padded_low = np.full((shape[0] + 2, shape[1] + 2), np.inf, np.float32)
    padded_high = -padded_low
    low, high = padded_low[1:-1, 1:-1], padded_high[1:-1, 1:-1]
    lines, heights = contours.lines, contours.heights.astype(np.float32)
    transform = georeference.west, georeference.north, georeference.cell_width, georeference.cell_height
    kernel.burn_lines(lines.vertices, lines.starts, heights, *transform, padded_low, padded_high)
    points = np.vstack([_find_subcell_lines(contours, georeference, low, high), contours.spots])
    kernel.remove_corners(padded_low, padded_high)
    (rows, columns), on_grid = _nearest_cells(_points_to_grid(points, georeference), shape)
    for extreme, cells in ((np.minimum, low), (np.maximum, high)):
        extreme.at(cells, (rows[on_grid], columns[on_grid]), points[on_grid, 2].astype(np.float32))
    with np.errstate(invalid="ignore"):
        return (low + high) / 2  # NaN in an empty cell


def _burn_faces(contours: Contours, georeference: Georeference, values: Floats) -> Contours:
    """Set the cells under a map's faces. Return the map with a spot height at each, in place of the faces."""
    corners = contours.faces.reshape(-1, 3)
    on_grid = np.column_stack([_points_to_grid(corners, georeference), corners[:, 2]]).reshape(-1, 3, 3)
    heights = fill_triangles(on_grid, (values.shape[0], values.shape[1]))
    is_covered = ~np.isnan(heights)
    cells, _ = _nearest_cells(_points_to_grid(contours.spots, georeference), (values.shape[0], values.shape[1]))
    values[is_covered] = heights[is_covered]
    rows, columns = (axis.astype(np.float64) for axis in np.nonzero(is_covered))
    centres = np.column_stack([*georeference.to_map(rows, columns), heights[is_covered]])
    return replace(contours, spots=np.vstack([contours.spots[~is_covered[cells]], centres]), faces=np.empty((0, 3, 3)))


def _find_subcell_lines(contours: Contours, georeference: Georeference, low: Floats, high: Floats) -> Doubles:
    """Return (x, y, height) for each line that is too small to cross a row or column of centres.

    Open lines are left out if a neighbouring cell's range, `low` to `high`, already has their height.
    """
    boxes = polylines.bounding_boxes(contours.lines)
    corners = np.floor(_points_to_grid(boxes[:, :2], georeference))
    small = np.flatnonzero((corners == np.floor(_points_to_grid(boxes[:, 2:], georeference))).all(axis=1))
    heights = contours.heights[small].astype(np.float32)
    is_drawn = np.zeros(len(small), bool)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        cells, _ = _nearest_cells(corners[small] + step, (low.shape[0], low.shape[1]))
        is_drawn |= (low[cells] <= heights) & (heights <= high[cells])
    small = small[~is_drawn | polylines.is_closed(contours.lines)[small]]
    return np.column_stack([(boxes[small, :2] + boxes[small, 2:]) / 2, contours.heights[small]])


def _nearest_cells(positions: Doubles, shape: tuple[int, int]) -> tuple[tuple[Indices, Indices], Mask]:
    """Return the (rows, columns) nearest to (column, row) positions, and which are on the grid."""
    counts = np.array(shape[::-1])
    shifted = positions + 0.5 + _TOLERANCE
    column, row = np.clip(shifted, 0, counts - 1).astype(np.int64).T
    return (row, column), ((shifted >= 0) & (shifted <= counts + 2 * _TOLERANCE)).all(axis=1)
