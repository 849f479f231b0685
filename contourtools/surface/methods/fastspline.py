"""Catmull-Rom splines along rows and columns (thesis, section 5.2)."""

import math

from contourtools._kernels import spans as kernel
from contourtools.core.feedback import progress
from contourtools.core.grid import Grid
from contourtools.surface.bands import bands_of, firm_bands
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.solver.plates import warn_if_in_line
from contourtools.surface.vetting import vet


def fastspline(grid: Grid) -> Grid:
    """Fill a grid with splines through the contours and through the splines so far, then fill peaks and gaps.

    A few rows and columns come first, then those midway between them, and so on. They are counted from the map's
    origin, so that neighbouring tiles take them in the same order.
    """
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_in_line(observations)
    bands = bands_of(vetted)
    firm = firm_bands(bands, vetted.levels)
    heights = interpolate_boundary(observations, firm)
    for done, (is_row, index) in enumerate(_lattice_order(grid.shape, observations.origin), 1):
        kernel.fit_spline(heights, firm.low, firm.high, is_row, index, observations.cell_ratio, observations.interval)
        progress(done / sum(grid.shape))
    return observations.result(fill_remainder(vetted, bands, heights))


def _lattice_order(shape: tuple[int, int], origin: tuple[int, int]) -> list[tuple[bool, int]]:
    """Whether each spline is a row, and its index. The greater the power of two in its number, the sooner it comes."""
    splines = [(axis == 0, index, origin[axis] + index) for axis in (0, 1) for index in range(shape[axis])]
    splines.sort(key=lambda spline: -(spline[2] & -spline[2] or math.inf))
    return [(is_row, index) for is_row, index, _ in splines]
