"""Intermediate contours (thesis, chapter 3), and the surface made of nothing else (section 5.1)."""

import math

import numpy as np

from contourtools._kernels import midlines as kernel
from contourtools.core.arguments import require_count
from contourtools.core.arrays import Floats
from contourtools.core.feedback import log, progress
from contourtools.core.grid import Grid, Role
from contourtools.surface.bands import Bands, bands_of, firm_bands
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.open_ground import settled
from contourtools.surface.solver.plates import warn_if_in_line
from contourtools.surface.vetting import vet


def ic(grid: Grid, *, passes: int = 2) -> Grid:
    """Add a derived contour midway between each two neighbouring contours.

    The grid's earlier derived and filled cells are dropped. Follow it with `thinplate`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    passes : int
        How many times to halve the gaps.

    Returns
    -------
    Grid
        The source contours and the derived ones, with voids between.

    Raises
    ------
    DataError
        If the grid has no heights, or is too large for the memory.

    References
    ----------
    M. B. Gousie, *Contours to Digital Elevation Models*, PhD thesis, Rensselaer Polytechnic Institute, 1998, chapter 3.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.ic(ct.Grid(lines), passes=1).values[4, :5].tolist()
    [10.0, nan, 15.0, nan, 20.0]
    """
    require_count("passes", passes)
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_broken(grid)
    bands = bands_of(vetted)
    heights = _draw(observations, firm_bands(bands, vetted.levels), observations.heights.copy(), passes)
    heights = settled(heights, vetted, bands)
    return observations.result(heights, derived=~np.isnan(heights))


def mic(grid: Grid) -> Grid:
    """Fill a grid by maximum intermediate contours.

    The edges come first, then contours until none fits, then peaks and gaps. Derived lines, as from `gradlines` or
    `ridges`, are kept and filled between. Follow it with `smooth`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.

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
    sections 5.1 and 8.2.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.mic(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_in_line(observations)
    warn_if_broken(grid)
    bands = bands_of(vetted)
    # Each pass halves the gaps. Further ones would only creep round the bends of valleys, with ever flatter lines.
    passes = math.ceil(math.log2(2 * observations.clearance.max() + 1)) + 1
    firm = firm_bands(bands, vetted.levels)
    heights = interpolate_boundary(observations, firm)
    np.copyto(heights, grid.values, where=observations.cells(Role.DERIVED))
    heights = _draw(observations, firm, heights, passes)
    return observations.result(fill_remainder(vetted, bands, heights))


def _draw(observations: Observations, bands: Bands, heights: Floats, passes: int) -> Floats:
    """Draw intermediate contours in the empty cells of `heights`."""
    is_open = np.isnan(heights) & ~observations.cells(Role.OUTSIDE)
    states = np.where(is_open, np.uint8(kernel.OPEN), np.uint8(kernel.WALL))
    states[observations.cells(Role.OBSERVED)] = kernel.LINE
    levels = observations.heights.copy()
    workspace = kernel.workspace(heights.size)
    for done in range(1, passes + 1):
        drawn = kernel.draw(states, levels, heights, bands.low, bands.high, observations.cell_ratio, workspace)
        log.info(f"pass {done} drew {drawn:,} cells")
        progress(done / passes)
        if not drawn:
            break
    progress(1)
    return heights
