"""Water: the streams and lakes of a map, and the streams of a grid of Strahler's orders."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.contours import Water
from contourtools.core.grid import Grid
from contourtools.pictures import colours
from contourtools.pictures.ink import vector_ink

_STREAM_WIDTH, _SHORE_WIDTH = 1.2, 0.7  # pixels
_HIGHEST_ORDER = 20  # the Amazon's is 12
_FEWEST_CELLS = 40  # of streams; the specks of a small viewshed can pass for fewer
_MOST_WET = 0.2  # stream cells to each dry one, if the orders are few enough to be a viewshed's classes
_MOST_DEAD_ENDS = 0.01  # of the stream cells; a stream may end in a sink
_MOST_IN_PATCHES = 0.25  # of them; streams may run side by side down a smooth slope
_LEAST_FIRST_ORDER = 0.25  # of them; about half is usual


def with_lakes(picture: Floats, grid: Grid, water: Water, zoom: int) -> Floats:
    """The picture with the lakes and the sea filled in."""
    if not len(water.shores):
        return picture
    from contourtools.surface.water.lakes import stated_levels

    cells = grid.georeference
    pixels = replace(cells, cell_width=cells.cell_width / zoom, cell_height=cells.cell_height / zoom)
    wet = np.isfinite(stated_levels(water, pixels, (grid.shape[0] * zoom, grid.shape[1] * zoom)))
    return np.where(wet, colours.LAKE, picture)


def with_streams(picture: Floats, grid: Grid, water: Water, zoom: int) -> Floats:
    """The picture with the streams and the shores drawn on it."""
    for lines, width in ((water.streams, _STREAM_WIDTH), (water.shores, _SHORE_WIDTH)):
        if len(lines):
            picture = colours.blend(picture, colours.STREAM, vector_ink(grid, lines, np.full(len(lines), width), zoom))
    return picture


def are_stream_orders(values: Floats) -> bool:
    """Whether a layer is 0 but for thin lines of orders from 1 up, each of which leads on to one as high or higher.

    No format has a kind for streams, so their shape must tell them from other classes.
    """
    orders = np.unique(values[~np.isnan(values)])
    if not (2 <= len(orders) <= _HIGHEST_ORDER and np.array_equal(orders, np.arange(len(orders)))):
        return False
    rows, columns = np.nonzero(values[1:-1, 1:-1] > 0)
    steps = [(down, across) for down in range(3) for across in range(3) if (down, across) != (1, 1)]
    around: Array = np.array([values[rows + down, columns + across] for down, across in steps])
    own = values[rows + 1, columns + 1]
    return bool(
        len(own) >= _FEWEST_CELLS
        and (orders[-1] > 3 or len(own) <= _MOST_WET * np.count_nonzero(values == 0))
        and (own == 1).mean() >= _LEAST_FIRST_ORDER
        and (around < own).all(axis=0).mean() <= _MOST_DEAD_ENDS
        and (around > 0).all(axis=0).mean() <= _MOST_IN_PATCHES
    )
