"""Recover contour lines from a raster of contours, which may have thick lines or a plain background."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, get_source_heights, get_value_range, require_heights
from contourtools.geometry import polylines
from contourtools.lines.levels import find_interval, has_contours

MAX_FRAGMENT_CELLS = 40  # a shorter open line may be a remnant of merged contours, with a meaningless height
_NEIGHBOURS = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))  # clockwise from north

_COMMON_BACKGROUNDS = (0.0, 255.0)  # may lie among the heights; any other must be the minimum or maximum
_MIN_BACKGROUND_FRACTION = 1 / 3  # of the cells
_BACKGROUND_SAMPLES = 10_000  # cells from which that fraction is estimated
_MIN_LINE_CELLS = 16  # fewer might be rocks in a sea

_MIN_SOLID_FRACTION = 0.5  # of the observed cells; with thick lines, more lie in 2 x 2 squares of one height
_MAX_TOUCHING_FRACTION = 0.15  # of the observed cells; with thick lines, fewer touch another height
_MAX_ISOLATED_RATIO = 2  # isolated cells per line cell; with more, neighbours share a height only by chance
_MAX_THINNING_PASSES = 12  # cells removed from each side of a line; anything thicker is level ground
_SMOOTHING_PASSES = 5  # enough to remove the stair steps of a line of cells, too few to round a real bend
_MAX_SMOOTHING_SHIFT = 0.49  # cells, so that each vertex stays in its own cell


def contours_of(grid: Grid) -> Contours:
    """Return a grid's source vectors or, if it has none, vectorise its observed cells.

    Neighbouring cells of equal height are connected through their centres. Lines end where they
    branch, rings are closed, and a cell with no neighbour of its own height becomes a spot height.

    Parameters
    ----------
    grid : Grid
        A grid of contours, or a surface that was interpolated from one.

    Returns
    -------
    Contours
        Lines and spot heights in map coordinates.

    Raises
    ------
    DataError
        If the grid does not hold heights.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.contours_of(ct.Grid(lines)).heights.tolist()
    [10.0, 20.0, 30.0]
    """
    require_heights(grid)
    if grid.contours is not None:
        return grid.contours
    grid = remove_background(grid)
    heights = np.pad(get_source_heights(grid), 1, constant_values=np.nan)
    observed = np.flatnonzero(~np.isnan(heights))
    links = _link_equal_neighbours(heights, observed)
    cells, starts = _chain_links(links)
    isolated = observed[np.isin(observed, links, invert=True, kind="table")]  # setdiff1d would import numpy.ma

    def cell_centres(cells: Indices) -> list[Doubles]:
        row, column = np.divmod(cells, heights.shape[1])
        return [*grid.georeference.to_map(row - 1.0, column - 1.0)]

    return Contours(
        lines=Polylines(np.column_stack(cell_centres(cells)), starts),
        heights=heights.flat[cells[starts[:-1]]].astype(np.float64),
        spots=np.column_stack([*cell_centres(isolated), heights.flat[isolated]]),
        crs=grid.georeference.crs,
        ground_unit=grid.georeference.unit,
        unit=grid.unit,
        interval=find_interval(grid),
    )


def _link_equal_neighbours(heights: Floats, cells: Indices) -> Indices:
    """Return pairs of neighbouring cells of equal height, as flat indices.

    Diagonal neighbours are paired only if no third cell connects them round the corner.
    """
    flat = heights.reshape(-1)
    south = heights.shape[1]
    same = {step: flat[cells + step] == flat[cells] for step in (-1, 1, south - 1, south, south + 1)}
    linked = {1: same[1], south: same[south]}
    linked |= {south + side: same[south + side] & ~same[south] & ~same[side] for side in (-1, 1)}
    return np.vstack([np.column_stack([cells[where], cells[where] + step]) for step, where in linked.items()])


def _chain_links(links: Indices) -> tuple[Indices, Indices]:
    """Chain pairs of cells into lines. Return the cells in order, and each line's start offset."""
    order, backward, starts = polylines.find_chains(links)
    tails, heads = links[order, backward.astype(int)], links[order, 1 - backward]
    return np.insert(tails, starts[1:], heads[starts[1:] - 1]), starts + np.arange(len(starts))


def remove_background(grid: Grid) -> Grid:
    """Set the background to nodata if a grid is thin contours on one constant value.

    Any other grid is returned unchanged, including a DEM with a sea or a plain at one height.
    """
    if grid.contours is not None or grid.roles is not None or grid.sources is not None:
        return grid
    sample = grid.values.reshape(-1)[:: grid.values.size // _BACKGROUND_SAMPLES | 1]
    counts = {value: int(np.count_nonzero(sample == value)) for value in (*_COMMON_BACKGROUNDS, *get_value_range(grid))}
    background = max(counts, key=counts.__getitem__)
    if counts[background] / len(sample) < _MIN_BACKGROUND_FRACTION:
        return grid
    foreground = np.where(grid.values == background, np.float32("nan"), grid.values)
    if not _looks_like_contours(foreground):
        return grid
    log.info(f"the input is contours on a background of {background:g}, which is treated as nodata")
    return grid.replace(values=foreground)


def _neighbour_heights(padded: Floats, rows: Indices, columns: Indices) -> Floats:
    """Return the eight neighbours of each cell, with shape (8, cells), from a grid padded by one cell."""
    return np.array([padded[rows + 1 + down, columns + 1 + across] for down, across in _NEIGHBOURS])


def _looks_like_contours(heights: Floats) -> bool:
    """Test whether most non-NaN cells border a NaN, and otherwise only cells of their own height."""
    rows, columns = np.nonzero(~np.isnan(heights))
    own = heights[rows, columns]
    neighbours = _neighbour_heights(np.pad(heights, 1, constant_values=np.nan), rows, columns)
    empty = np.isnan(neighbours)
    on_line = empty.any(axis=0) & ~empty.all(axis=0) & (empty | (neighbours == own)).all(axis=0)
    return bool(on_line.sum() > max(len(own) / 2, _MIN_LINE_CELLS) and np.ptp(own[on_line]) > 0)


def extract_centre_lines(raster: Grid) -> tuple[Contours, Doubles]:
    """Vectorise a contour raster into smooth centre lines and spot heights.

    Also returns the leftover cells as (x, y, height) rows. They lie where contours crowd together, so
    their heights are approximate. Scattered points, or a DEM with nodata, become all spot heights.
    """
    georeference = raster.georeference
    heights = np.pad(get_source_heights(raster), 1, constant_values=np.nan)
    if _has_thick_lines(heights):
        _thin_lines(heights)
    thinned = Grid(heights[1:-1, 1:-1], georeference, interval=raster.interval)
    contours = contours_of(thinned) if has_contours(thinned) else None
    if contours is None or len(contours.spots) > _MAX_ISOLATED_RATIO * len(contours.lines.vertices):
        heights = get_source_heights(raster)
        cells = np.nonzero(~np.isnan(heights))
        x, y = georeference.to_map(*np.array(cells, np.float64))
        return Contours(spots=np.column_stack([x, y, heights[cells]])), np.empty((0, 3))
    rows, columns = np.rint(georeference.to_grid(*contours.spots.T[:2])).astype(np.int64)
    is_alone = np.isnan(_neighbour_heights(heights, rows, columns)).all(axis=0)
    max_shift = np.array([georeference.cell_width, georeference.cell_height]) * _MAX_SMOOTHING_SHIFT
    lines = _smooth_lines(contours.lines, max_shift)
    return replace(contours, lines=lines, spots=contours.spots[is_alone]), contours.spots[~is_alone]


def _has_thick_lines(heights: Floats) -> bool:
    """Test whether most cells lie in 2 x 2 squares of one height and, unlike a DEM's, touch no other."""
    corner, south, east = heights[:-1, :-1], heights[1:, :-1], heights[:-1, 1:]
    squares = np.pad((corner == south) & (corner == east) & (corner == heights[1:, 1:]), 1)
    solid = squares[:-1, :-1] | squares[1:, :-1] | squares[:-1, 1:] | squares[1:, 1:]
    touching = (abs(corner - south) > 0) | (abs(corner - east) > 0)
    count = np.count_nonzero(~np.isnan(heights))
    return bool(solid.sum() > _MIN_SOLID_FRACTION * count and touching.sum() < _MAX_TOUCHING_FRACTION * count)


def _thin_lines(heights: Floats) -> None:
    """Thin lines to one cell, in place, by Guo and Hall's (1989) rule. The border must be NaN."""
    flat = heights.reshape(-1)
    cells = np.flatnonzero(~np.isnan(heights))
    steps = np.array(_NEIGHBOURS) @ (heights.shape[1], 1)
    for half_turns in range(2 * _MAX_THINNING_PASSES):
        neighbours = np.array([flat[cells + step] == flat[cells] for step in np.roll(steps, 4 * half_turns)])
        removable = _find_removable_cells(neighbours)
        flat[cells[removable]] = np.nan
        cells = cells[~removable]


def _find_removable_cells(neighbours: Mask) -> Mask:
    """Mark the cells on one side of a line that can be removed without breaking or shortening it.

    `neighbours` has shape (8, cells), and marks each cell's neighbours on the same line, clockwise.
    """
    sides, corners = neighbours[::2], neighbours[1::2]
    next_sides = np.roll(sides, -1, axis=0)
    branches = (~sides & (corners | next_sides)).sum(0)
    thickness = np.minimum((sides | corners).sum(0), (corners | next_sides).sum(0))
    is_other_side = (neighbours[4] | neighbours[5] | ~neighbours[7]) & neighbours[6]
    return (branches == 1) & (thickness >= 2) & (thickness <= 3) & ~is_other_side


def _smooth_lines(lines: Polylines, max_shift: Doubles) -> Polylines:
    """Remove stair steps, moving vertices by at most `max_shift` in x and y. Open ends stay fixed."""
    firsts, lasts = lines.starts[:-1], lines.starts[1:] - 1
    is_ring = polylines.is_closed(lines)
    before, after = np.arange(len(lines.vertices)) - 1, np.arange(len(lines.vertices)) + 1
    for ends in (firsts, lasts):
        before[ends] = np.where(is_ring, lasts - 1, ends)
        after[ends] = np.where(is_ring, firsts + 1, ends)
    points = polylines.as_complex(lines.vertices)
    noise = points - _blur_along_lines(points, before, after)
    noise -= _blur_along_lines(noise, before, after)  # restores the bends that the first blur flattened
    return Polylines(lines.vertices - polylines.as_vertices(noise).clip(-max_shift, max_shift), lines.starts)


def _blur_along_lines(points: Array, before: Indices, after: Indices) -> Array:
    """Repeatedly average each point with its two neighbours, whose indices are `before` and `after`."""
    for _ in range(_SMOOTHING_PASSES):
        points = points + ((points[before] - points) + (points[after] - points)) / 4
    return points
