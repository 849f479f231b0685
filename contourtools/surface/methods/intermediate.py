"""Intermediate contours (thesis, chapter 3), and the surface made of nothing else (section 5.1)."""

import math

import numpy as np

from contourtools._kernels import midlines as kernel
from contourtools.core.arguments import require_count
from contourtools.core.arrays import Floats
from contourtools.core.feedback import log, progress
from contourtools.core.grid import Grid, Role
from contourtools.surface.bands import Bands, bands_of, firm_bands
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.open_ground import settled
from contourtools.surface.solver.plates import warn_if_in_line
from contourtools.surface.vetting import vet


def ic(grid: Grid, *, passes: int = 2) -> Grid:
    """Add a derived contour midway between each two neighbouring contours, and do so again for each further pass.

    The grid's earlier derived and filled cells are dropped.
    """
    require_count("passes", passes)
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_derived(grid)
    bands = bands_of(vetted)
    heights = settled(
        _draw(observations, firm_bands(bands, vetted.levels), observations.heights.copy(), passes), vetted, bands
    )
    return observations.result(heights, derived=~np.isnan(heights))


def mic(grid: Grid) -> Grid:
    """Fill a grid by maximum intermediate contours: the edges, then contours until none fits, then peaks and gaps."""
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_in_line(observations)
    bands = bands_of(vetted)
    # Each pass halves the gaps. Further ones would only creep round the bends of valleys, with ever flatter lines.
    passes = math.ceil(math.log2(2 * observations.clearance.max() + 1)) + 1
    firm = firm_bands(bands, vetted.levels)
    heights = _draw(observations, firm, interpolate_boundary(observations, firm), passes)
    return observations.result(fill_remainder(vetted, bands, heights))


def _draw(observations: Observations, bands: Bands, heights: Floats, passes: int) -> Floats:
    """Draw in the empty cells of `heights`."""
    states = np.where(
        np.isnan(heights) & ~observations.cells(Role.OUTSIDE), np.uint8(kernel.OPEN), np.uint8(kernel.WALL)
    )
    states[observations.cells(Role.OBSERVED)] = kernel.LINE
    levels, workspace = observations.heights.copy(), kernel.workspace(heights.size)
    for done in range(1, passes + 1):
        drawn = kernel.draw(states, levels, heights, bands.low, bands.high, observations.cell_ratio, workspace)
        log.info(f"pass {done} drew {drawn:,} cells")
        progress(done / passes)
        if not drawn:
            break
    progress(1)
    return heights
