"""Intermediate contours (thesis, chapter 3), and the surface made of nothing else (section 5.1)."""

import math

import numpy as np

from contourtools._kernels import midlines as kernel
from contourtools.arguments import require_count
from contourtools.arrays import Floats
from contourtools.feedback import log, progress
from contourtools.grid import Grid, Role
from contourtools.surface.bands import Bands, bands_of, firm_bands
from contourtools.surface.filling import fill_remainder, interpolate_boundary
from contourtools.surface.open_ground import settled
from contourtools.surface.plates import warn_if_in_line
from contourtools.surface.survey import Survey, warn_if_derived
from contourtools.surface.vetting import vet


def ic(grid: Grid, *, passes: int = 2) -> Grid:
    """Add a derived contour midway between each two neighbouring contours, and do so again for each further pass.

    The grid's earlier derived and filled cells are dropped.
    """
    require_count("passes", passes)
    vetted = vet(Survey.of(grid))
    survey = vetted.survey
    warn_if_derived(grid)
    bands = bands_of(vetted)
    heights = settled(_draw(survey, firm_bands(bands, vetted.levels), survey.heights.copy(), passes), vetted, bands)
    return survey.result(heights, derived=~np.isnan(heights))


def mic(grid: Grid) -> Grid:
    """Fill a grid by maximum intermediate contours: the edges, then contours until none fits, then peaks and gaps."""
    vetted = vet(Survey.of(grid))
    survey = vetted.survey
    warn_if_derived(grid)
    warn_if_in_line(survey)
    bands = bands_of(vetted)
    # Each pass halves the gaps. Further ones would only creep round the bends of valleys, with ever flatter lines.
    passes = math.ceil(math.log2(2 * survey.clearance.max() + 1)) + 1
    firm = firm_bands(bands, vetted.levels)
    heights = _draw(survey, firm, interpolate_boundary(survey, firm), passes)
    return survey.result(fill_remainder(vetted, bands, heights))


def _draw(survey: Survey, bands: Bands, heights: Floats, passes: int) -> Floats:
    """Draw in the empty cells of `heights`."""
    states = np.where(np.isnan(heights) & ~survey.cells(Role.OUTSIDE), np.uint8(kernel.OPEN), np.uint8(kernel.WALL))
    states[survey.cells(Role.OBSERVED)] = kernel.LINE
    levels, workspace = survey.heights.copy(), kernel.workspace(heights.size)
    for done in range(1, passes + 1):
        drawn = kernel.draw(states, levels, heights, bands.low, bands.high, survey.aspect, workspace)
        log.info(f"pass {done} drew {drawn:,} cells")
        progress(done / passes)
        if not drawn:
            break
    progress(1)
    return heights
