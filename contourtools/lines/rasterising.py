"""Draws contours and spot heights on a grid."""

from dataclasses import replace

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_roles
from contourtools.core.validation import require_positive
from contourtools.crs import systems
from contourtools.lines import framing, neatlines, polylines
from contourtools.lines.crossings import screening_distances
from contourtools.lines.framing import Bounds
from contourtools.lines.outlines import far_cells
from contourtools.lines.tidying import tidy

_SLACK = 1e-6  # of a cell, as in the kernel
_GREATEST_HEIGHT = 1e30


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

    Wherever a line crosses a row or column of cell centres, the nearest centre is marked; then the spare corners
    go. So lines are unbroken and one cell thick. A cell that several heights touch gets the midpoint of the least
    and the greatest. Cells whose centres are beyond the neatlines or the boundary are outside. The order of features
    does not matter.

    Parameters
    ----------
    contours : Contours
        The map.
    cell : float, optional
        The size of a cell, in map units. By default a round size that suits the map.
    bounds : tuple of float, optional
        The outer edges: west, south, east and north, in map units. By default they hold the boundary, or else the
        map, at multiples of the cell.
    like : Grid, optional
        A grid whose cells to use, in place of `cell` and `bounds`.
    keep_void_areas : bool
        Whether the empty cells of the map's void areas are outside too. Otherwise they are left to be filled.
    max_distance : float, optional
        Cells further than this from every contour, spot height and 3-D breakline are outside. It is in map units, or in
        metres on a map in degrees.

    Returns
    -------
    Grid
        NaN between the lines. It keeps the vectors in and near it, for the methods that use their true positions.

    Raises
    ------
    DataError
        If the map is empty or misses the bounds, or the grid would be too large for the memory.

    Examples
    --------
    >>> contours = ct.read_contours("sample_data/jacksboro.opt.gz")
    >>> ct.rasterise(contours, cell=100).georeference.cell_width
    100.0
    """
    framing.check_frame(cell, bounds, like=like is not None)
    require_positive("the greatest distance", max_distance)
    contours = tidy(contours)
    if not len(contours.lines) + len(contours.spots):
        raise DataError("there are no contours and no spot heights")
    georeference, shape = framing.frame(contours, cell, bounds) if like is None else _frame_like(like, contours)
    log.info(f"the contour interval is {contours.interval:g}" if contours.interval else "there is no contour interval")
    grid = draw(contours, georeference, shape)
    if len(contours.boundary) and (get_roles(grid) == Role.OUTSIDE.value).all():
        raise DataError(f"no cell of the grid, which covers {framing.spelled(grid.bounds)}, is within the boundary")
    if np.isnan(grid.values).all() and not _lies_between_lines(contours, georeference, shape):
        raise DataError(
            f"no contour or spot height falls within {framing.spelled(grid.bounds)}; the map covers "
            f"{framing.spelled(framing.extent(contours))} (west, south, east, north)"
        )
    if keep_void_areas:
        grid = with_outside(grid, cells_within(contours.void_areas, georeference, shape))
    return with_outside(grid, far_cells(grid, contours, max_distance)) if max_distance else grid


def draw(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Grid:
    """Draw contours, which must be tidy, on the given cells. The grid may come out empty."""
    if np.abs(np.concatenate([contours.heights, contours.spots[:, 2]])).max(initial=0) > _GREATEST_HEIGHT:
        raise DataError(f"a height is beyond {_GREATEST_HEIGHT:g}; remove the features that have no real height")
    contours = _near(replace(contours, crs=georeference.crs, ground_unit=georeference.unit), georeference, shape)
    values = _heights(contours, georeference, shape)
    roles = None
    if len(contours.neatlines) or len(contours.boundary):
        outside = np.zeros(shape, bool)
        if len(contours.neatlines):
            outside |= ~neatlines.covered(_on_cells(contours.neatlines, georeference), shape)
        if len(contours.boundary):
            outside |= ~cells_within(contours.boundary, georeference, shape)
        values[outside] = np.nan
        roles = (~np.isnan(values)).view(np.uint8)
        roles[outside] = Role.OUTSIDE.value
    return Grid(values, georeference, unit=contours.unit, interval=contours.interval, roles=roles, contours=contours)


def _lies_between_lines(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> bool:
    """Whether contours pass a grid on two opposite sides, and so tell how its ground lies."""
    if not len(contours.lines):
        return False
    north, south, west, east = screening_distances(contours, georeference, shape, is_whole_map=True)
    return bool(min(north, south) or min(west, east))


def cells_within(rings: Polylines, georeference: Georeference, shape: tuple[int, int]) -> Mask:
    """The cells whose centres are within an odd number of rings."""
    return neatlines.enclosed(_on_cells(rings, georeference), shape)


def with_outside(grid: Grid, cells: Mask) -> Grid:
    """A grid of contours on which these cells are outside, unless they are observed."""
    return grid.replace(roles=np.where(cells & np.isnan(grid.values), np.uint8(Role.OUTSIDE), get_roles(grid)))


def _frame_like(like: Grid, contours: Contours) -> tuple[Georeference, tuple[int, int]]:
    georeference = like.georeference
    crs = georeference.crs
    if crs and contours.crs and not systems.is_same_crs(crs, contours.crs):
        raise DataError(
            f"the contours are in {contours.crs[:60]} and the grid in {crs[:60]}; read them in the grid's CRS"
        )
    framing.require_room(*like.shape)
    return replace(georeference, crs=crs or contours.crs, unit=georeference.unit or contours.ground_unit), like.shape


def _near(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Contours:
    """The spots, and the whole of the lines, that may shape a grid.

    They come within half its longer side of it, or are no further off than the first few contours on any side.
    """
    cell = np.array([georeference.cell_width, georeference.cell_height])
    size = cell * shape[::-1]
    middle = np.array([georeference.west, georeference.north]) + size * (0.5, -0.5)
    reach = (size + size.max()) / 2
    boxes = polylines.boxes(contours.lines)
    if not (abs(boxes - np.tile(middle, 2)) <= np.tile(reach, 2)).all():
        screened = screening_distances(contours, georeference, shape, is_whole_map=True).max()
        reach = np.maximum(reach, size / 2 + cell * screened)
    near = np.flatnonzero(((boxes[:, :2] <= middle + reach) & (boxes[:, 2:] >= middle - reach)).all(axis=1))
    spots = contours.spots[(np.abs(contours.spots[:, :2] - middle) <= reach).all(axis=1)]
    return replace(contours if len(near) == len(boxes) else polylines.select(contours, near), spots=spots)


def _positions(points: Doubles, georeference: Georeference) -> Doubles:
    """Rows of column and row."""
    return np.column_stack(georeference.to_grid(points[:, 0], points[:, 1])[::-1])


def _on_cells(lines: Polylines, georeference: Georeference) -> Polylines:
    return Polylines(_positions(lines.vertices, georeference), lines.starts)


def _heights(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Floats:
    bordered = [np.full((shape[0] + 2, shape[1] + 2), nothing, np.float32) for nothing in (np.inf, -np.inf)]
    low, high = (cells[1:-1, 1:-1] for cells in bordered)
    lines = contours.lines
    edges = georeference.west, georeference.north, georeference.cell_width, georeference.cell_height
    kernel.mark(lines.vertices, lines.starts, contours.heights.astype(np.float32), *edges, bordered[0], bordered[1])
    points = np.vstack([_specks(contours, georeference, low, high), contours.spots])
    kernel.thin(*bordered)
    (rows, columns), within = _nearest_cells(_positions(points, georeference), shape)
    for widen, cells in ((np.minimum, low), (np.maximum, high)):
        widen.at(cells, (rows[within], columns[within]), points[within, 2].astype(np.float32))
    with np.errstate(invalid="ignore"):
        return (low + high) / 2  # NaN in an empty cell


def _specks(contours: Contours, georeference: Georeference, low: Floats, high: Floats) -> Doubles:
    """The middle and height of each line that slips between the centres, unless it is a piece of one that does not."""
    boxes = polylines.boxes(contours.lines)
    corners = np.floor(_positions(boxes[:, :2], georeference))
    small = np.flatnonzero((corners == np.floor(_positions(boxes[:, 2:], georeference))).all(axis=1))
    heights = contours.heights[small].astype(np.float32)
    shown = np.zeros(len(small), bool)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        cells, _ = _nearest_cells(corners[small] + step, (low.shape[0], low.shape[1]))
        shown |= (low[cells] <= heights) & (heights <= high[cells])
    small = small[~shown | polylines.is_closed(contours.lines)[small]]
    return np.column_stack([(boxes[small, :2] + boxes[small, 2:]) / 2, contours.heights[small]])


def _nearest_cells(positions: Doubles, shape: tuple[int, int]) -> tuple[tuple[Indices, Indices], Mask]:
    """The row and column of the cell nearest each position, and whether the position is on the grid."""
    counts = np.array(shape[::-1])
    shifted = positions + 0.5 + _SLACK
    column, row = np.clip(shifted, 0, counts - 1).astype(np.int64).T
    return (row, column), ((shifted >= 0) & (shifted <= counts + 2 * _SLACK)).all(axis=1)
