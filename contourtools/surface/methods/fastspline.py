"""Catmull-Rom splines along rows and columns (thesis, section 5.2)."""

from collections.abc import Iterator

import numpy as np

from contourtools._kernels import spans as kernel
from contourtools.core.arrays import Indices
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.methods.limits import BYTES_A_CELL, Limits
from contourtools.surface.methods.room import observations_for
from contourtools.surface.observations import warn_if_derived
from contourtools.surface.solver.plates import warn_if_in_line
from contourtools.surface.vetting import vet


def fastspline(grid: Grid, *, diagonals: bool = False) -> Grid:
    """Fill a grid with splines along its rows and columns, then fill peaks and gaps.

    A few rows and columns come first, then those midway between them, each through the contours and the splines so
    far. They are counted from the map's origin, so that neighbouring tiles take them in the same order.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    diagonals : bool
        Whether splines along the two diagonals through each cell have a share in its height too.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, or is too large for the memory.

    References
    ----------
    M. B. Gousie, *Contours to Digital Elevation Models*, PhD thesis, Rensselaer Polytechnic Institute, 1998,
    sections 5.2 and 8.2.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.fastspline(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    vetted = vet(observations_for(grid, BYTES_A_CELL))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_broken(grid)
    warn_if_in_line(observations)
    limits = Limits.of(vetted)
    heights = interpolate_boundary(observations, limits)
    ratio, interval = observations.cell_ratio, observations.interval
    done = 0
    for is_row, lines in _lattice_order(grid.shape, observations.origin):
        kernel.fit_splines(heights, limits.low, limits.high, is_row, lines, ratio, interval, diagonals)
        done += len(lines)
        report_progress(done / sum(grid.shape))
    fill_remainder(observations, limits, heights)
    return observations.result(heights)


def _lattice_order(shape: tuple[int, int], origin: tuple[int, int]) -> Iterator[tuple[bool, Indices]]:
    """Sets of rows (True) and of columns. The greater the power of two in a set's numbers, the sooner it comes."""
    numbers = [first + np.arange(count) for first, count in zip(origin, shape, strict=True)]
    rows, columns = (np.where(each, each & -each, np.inf) for each in numbers)
    for power in sorted({*rows.tolist(), *columns.tolist()}, reverse=True):
        for is_row, powers in ((True, rows), (False, columns)):
            if power in powers:
                yield is_row, np.flatnonzero(powers == power)
