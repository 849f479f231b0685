"""Catmull-Rom splines along rows and columns (thesis, section 5.2)."""

import math

from contourtools._kernels import spans as kernel
from contourtools.core.feedback import progress
from contourtools.core.grid import Grid
from contourtools.surface.bands import bands_of, firm_bands
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.observations import Observations, warn_if_derived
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
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_broken(grid)
    warn_if_in_line(observations)
    bands = bands_of(vetted)
    firm = firm_bands(bands, vetted.levels)
    heights = interpolate_boundary(observations, firm)
    ratio, interval = observations.cell_ratio, observations.interval
    for done, (is_row, index) in enumerate(_lattice_order(grid.shape, observations.origin), 1):
        kernel.fit_spline(heights, firm.low, firm.high, is_row, index, ratio, interval, diagonals)
        progress(done / sum(grid.shape))
    return observations.result(fill_remainder(vetted, bands, heights))


def _lattice_order(shape: tuple[int, int], origin: tuple[int, int]) -> list[tuple[bool, int]]:
    """Whether each spline is a row, and its index. The greater the power of two in its number, the sooner it comes."""
    splines = [(axis == 0, index, origin[axis] + index) for axis in (0, 1) for index in range(shape[axis])]
    splines.sort(key=lambda spline: -(spline[2] & -spline[2] or math.inf))
    return [(is_row, index) for is_row, index, _ in splines]
