"""The five-point Gaussian filter (thesis, section 5.1.5)."""

import numpy as np

from contourtools._kernels import blurs as kernel
from contourtools.core.errors import warn
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights, require_heights
from contourtools.core.validation import require_count
from contourtools.runtime.memory import require_memory
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.observations import with_surface

_BYTES_A_CELL = 20


def smooth(grid: Grid, *, passes: int = 1, interpolate: bool = False) -> Grid:
    """Filter a surface along its rows and then its columns with (1 4 6 4 1) / 16.

    Beside an edge or a void the filter narrows on both sides, so a plane does not change and voids stay as they are.

    Parameters
    ----------
    grid : Grid
        The surface.
    passes : int
        How many times to filter.
    interpolate : bool
        Whether observed cells hold their source heights.

    Returns
    -------
    Grid
        The smoothed surface.

    Raises
    ------
    DataError
        If the grid does not hold heights, or is too large for the memory.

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
    require_count("passes", passes, most=1_000_000)
    require_memory(*grid.shape, _BYTES_A_CELL)
    warn_if_broken(grid)
    roles = get_roles(grid)
    pinned = (roles == Role.OBSERVED.value) & bool(interpolate)
    if interpolate and not np.isin(roles, [Role.DERIVED, Role.FILLED]).any():
        warn("every height is an observed one, so interpolating leaves nothing to smooth")
    heights = np.pad(np.where(pinned, get_source_heights(grid), grid.values), 2, constant_values=np.nan)
    halfway = heights.copy()
    for done in range(1, passes + 1):
        kernel.binomial(heights, pinned.view(np.uint8), False, halfway)
        kernel.binomial(halfway, pinned.view(np.uint8), True, heights)
        report_progress(done / passes)
    return with_surface(grid, heights[2:-2, 2:-2], roles)
