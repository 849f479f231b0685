"""Refuses a grid that is too large for the method at hand, before the work begins."""

from contourtools.core.grid import Grid
from contourtools.runtime.memory import require_memory
from contourtools.surface.observations import Observations


def observations_for(grid: Grid, bytes_a_cell: float) -> Observations:
    """A grid's observations, for a method that needs so much memory."""
    observations = Observations.of(grid)
    require_memory(*grid.shape, bytes_a_cell)
    return observations
