"""Gradient lines: splines across the contours, along the steepest slope of an initial surface (thesis, chapter 4)."""

import numpy as np

from contourtools._kernels import gradients as kernel
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_roles, require_heights
from contourtools.lines.vectorise import remove_background
from contourtools.runtime.memory import BytesPerCell
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.methods.intermediate import mic
from contourtools.surface.methods.smooth import smooth
from contourtools.surface.observations import Observations

_HEIGHT_STEPS = 2**30  # the range of heights is quantised to this many, so that sums are exact integers


def gradlines(grid: Grid) -> Grid:
    """Add derived heights along lines of steepest slope, in place of any earlier derived cells.

    A line starts from every contour cell, and its heights are a Catmull-Rom spline, by distance, through the
    contours that it crosses. Follow it with `thinplate`.

    Parameters
    ----------
    grid : Grid
        An initial surface from any method. For bare contours one is made with `mic`, which leaves few pits
        for a line to end in.

    Returns
    -------
    Grid
        The same surface, with the cells on the lines changed and marked as derived.

    Raises
    ------
    DataError
        If the grid has no heights, is one cell wide, or does not fit in memory.

    References
    ----------
    M. B. Gousie, *Contours to Digital Elevation Models*, PhD thesis, Rensselaer Polytechnic Institute, 1998, chapter 4.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.thinplate(ct.gradlines(ct.Grid(lines))).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    require_heights(grid)
    grid = remove_background(grid)
    if min(grid.shape) < 2:
        raise DataError(f"the grid is {grid.shape[1]} x {grid.shape[0]}; following a slope takes at least 2 x 2 cells")
    if (get_roles(grid) == Role.EMPTY.value).any():
        log.info("making an initial surface, with mic and two passes of smooth")
        grid = smooth(mic(grid), passes=2)
    observations = Observations.from_grid(grid, BytesPerCell.GRADLINES)
    warn_if_breaks_ignored(grid)
    base = observations.lowest
    unit = (observations.highest - observations.lowest or 1) / _HEIGHT_STEPS
    sums = kernel.trace_lines(grid.values, observations.heights, observations.cell_ratio, base, unit)
    weights, totals = np.moveaxis(sums, -1, 0)
    derived = (weights > 0) & ~observations.cells(Role.OUTSIDE)
    heights = np.where(observations.cells(Role.OBSERVED), observations.heights, grid.values)
    heights[derived] = base + unit * totals[derived] / weights[derived]
    return observations.build_result(heights, derived)
