"""Recovers lines from a picture of contours."""

import numpy as np

from contourtools.core.arrays import Doubles, Floats, Indices
from contourtools.core.contours import Contours, Polylines
from contourtools.core.grid import Grid, get_source_heights, require_heights
from contourtools.lines import polylines
from contourtools.lines.backgrounds import without_background
from contourtools.lines.intervals import interval_of


def contours_of(grid: Grid) -> Contours:
    """Get the source vectors of a grid, or if it has none, make lines and spot heights of its observed cells.

    Neighbouring cells of one height are joined through their centres. Lines end where they branch, rings are closed,
    and a cell with no neighbour of its own height is a spot height.

    Parameters
    ----------
    grid : Grid
        A grid of contours, or a surface that was made from one.

    Returns
    -------
    Contours
        In map coordinates.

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
    grid = without_background(grid)
    heights = np.pad(get_source_heights(grid), 1, constant_values=np.nan)
    observed = np.flatnonzero(~np.isnan(heights))
    links = _links(heights, observed)
    cells, starts = _chained(links)
    alone = observed[np.isin(observed, links, invert=True, kind="table")]  # setdiff1d would import numpy.ma

    def points(cells: Indices) -> list[Doubles]:
        row, column = np.divmod(cells, heights.shape[1])
        return [*grid.georeference.to_map(row - 1.0, column - 1.0)]

    return Contours(
        lines=Polylines(np.column_stack(points(cells)), starts),
        heights=heights.flat[cells[starts[:-1]]].astype(np.float64),
        spots=np.column_stack([*points(alone), heights.flat[alone]]),
        crs=grid.georeference.crs,
        ground_unit=grid.georeference.unit,
        unit=grid.unit,
        interval=interval_of(grid),
    )


def _links(heights: Floats, cells: Indices) -> Indices:
    """Pairs of neighbours of one height. A diagonal counts only where no way leads round its corner."""
    flat = heights.reshape(-1)
    south = heights.shape[1]
    same = {step: flat[cells + step] == flat[cells] for step in (-1, 1, south - 1, south, south + 1)}
    linked = {1: same[1], south: same[south]}
    linked |= {south + side: same[south + side] & ~same[south] & ~same[side] for side in (-1, 1)}
    return np.vstack([np.column_stack([cells[where], cells[where] + step]) for step, where in linked.items()])


def _chained(links: Indices) -> tuple[Indices, Indices]:
    """The cells of each chain of links in order, and where each chain starts."""
    order, backward, starts = polylines.chains(links)
    entered, left = links[order, backward.astype(int)], links[order, 1 - backward]
    return np.insert(entered, starts[1:], left[starts[1:] - 1]), starts + np.arange(len(starts))
