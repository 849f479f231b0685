"""Catmull-Rom splines along rows and columns (thesis, section 5.2)."""

from collections.abc import Iterator

import numpy as np

from contourtools._kernels import spans as kernel
from contourtools.core.arrays import Indices
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid
from contourtools.runtime.memory import BytesPerCell
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.methods.gap_fill import HeightLimits, fill_remainder, interpolate_boundary
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.solver.plates import warn_if_collinear
from contourtools.surface.validate import validate_map


def fastspline(grid: Grid, *, diagonals: bool = False) -> Grid:
    """Fill a grid with splines along its rows and columns, then fill peaks and gaps.

    A few rows and columns come first, then those midway between them, each through the contours and the splines so
    far. They are counted from the map's origin, so that neighbouring tiles process them in the same order.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.
    diagonals : bool
        Whether to also blend in splines along the two diagonals through each cell.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, or does not fit in memory.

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
    validated = validate_map(Observations.from_grid(grid, BytesPerCell.INTERMEDIATE))
    observations = validated.observations
    warn_if_derived(grid)
    warn_if_breaks_ignored(grid)
    warn_if_collinear(observations)
    limits = HeightLimits.from_map(validated)
    heights = interpolate_boundary(observations, limits)
    ratio, interval = observations.cell_ratio, observations.interval
    done = 0
    for is_row, lines in _order_by_bisection(grid.shape, observations.origin):
        kernel.fit_splines(heights, limits.low, limits.high, is_row, lines, ratio, interval, diagonals)
        done += len(lines)
        report_progress(done / sum(grid.shape))
    fill_remainder(observations, limits, heights)
    return observations.build_result(heights)


def _order_by_bisection(shape: tuple[int, int], origin: tuple[int, int]) -> Iterator[tuple[bool, Indices]]:
    """Yield sets of rows (True) and columns (False), starting with indices divisible by the largest power of two."""
    indices = [first + np.arange(count) for first, count in zip(origin, shape, strict=True)]
    rows, columns = (np.where(axis, axis & -axis, np.inf) for axis in indices)
    for power in sorted({*rows.tolist(), *columns.tolist()}, reverse=True):
        for is_row, powers in ((True, rows), (False, columns)):
            if power in powers:
                yield is_row, np.flatnonzero(powers == power)
