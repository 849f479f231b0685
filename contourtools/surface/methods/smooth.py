"""The five-point Gaussian filter (thesis, section 5.1.5)."""

import numpy as np

from contourtools._kernels import blurs as kernel
from contourtools.core.errors import warn
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights, require_heights
from contourtools.core.validation import require_count
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.observations import replace_surface


def smooth(grid: Grid, *, passes: int = 1, interpolate: bool = False) -> Grid:
    """Filter a surface along its rows and then its columns with (1 4 6 4 1) / 16.

    Beside an edge or nodata the filter narrows on both sides, so planes and nodata cells are unchanged.

    Parameters
    ----------
    grid : Grid
        The surface.
    passes : int
        How many times to filter.
    interpolate : bool
        Whether observed cells keep their source heights.

    Returns
    -------
    Grid
        The smoothed surface.

    Raises
    ------
    DataError
        If the grid does not hold heights, or does not fit in memory.

    References
    ----------
    M. B. Gousie, *Contours to Digital Elevation Models*, PhD thesis, Rensselaer Polytechnic Institute, 1998,
    section 5.1.5.

    Examples
    --------
    >>> ct.smooth(ct.Grid([[0, 0, 16, 0, 0]])).values.tolist()
    [[0.0, 4.0, 6.0, 4.0, 0.0]]
    """
    require_heights(grid)
    require_count("`passes`", passes, 0, 1_000_000)
    require_memory(*grid.shape, BytesPerCell.SMOOTH)
    warn_if_breaks_ignored(grid)
    roles = get_roles(grid)
    fixed = (roles == Role.OBSERVED.value) & bool(interpolate)
    if interpolate and not np.isin(roles, [Role.DERIVED, Role.FILLED]).any():
        warn("every cell with a height is observed, so `interpolate=True` leaves nothing to smooth")
    heights = np.pad(np.where(fixed, get_source_heights(grid), grid.values), 2, constant_values=np.nan)
    row_filtered = heights.copy()
    for done in range(1, passes + 1):
        kernel.binomial_filter(heights, fixed.view(np.uint8), False, row_filtered)
        kernel.binomial_filter(row_filtered, fixed.view(np.uint8), True, heights)
        report_progress(done / passes)
    return replace_surface(grid, heights[2:-2, 2:-2], roles)
