"""Intermediate contours (thesis, chapter 3), and the surface made of nothing else (section 5.1)."""

import math

import numpy as np

from contourtools._kernels import midlines as kernel
from contourtools._kernels import regions
from contourtools._kernels.blurs import threads
from contourtools.core.arrays import Array, Floats, Mask
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_count
from contourtools.runtime.memory import require_bytes
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.filling import fill_remainder, interpolate_boundary
from contourtools.surface.methods.limits import BYTES_A_CELL, Limits
from contourtools.surface.methods.room import observations_for
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.open_ground import settle
from contourtools.surface.solver.plates import warn_if_in_line
from contourtools.surface.vetting import vet

_LARGE = 4096  # cells. Larger patches go first, so that no thread is left alone with one at the end
_PATCH_BYTES = 68  # for each cell of the patches that are being drawn
_BATCH_CELLS = 1 << 22  # between reports of progress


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
    vetted = vet(observations_for(grid, BYTES_A_CELL))
    observations = vetted.observations
    warn_if_derived(grid)
    warn_if_broken(grid)
    limits = Limits.of(vetted)
    heights = observations.heights.copy()
    _draw(observations, limits, heights, passes)
    settle(heights, limits.ground)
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
    vetted = vet(observations_for(grid, BYTES_A_CELL))
    observations = vetted.observations
    warn_if_in_line(observations)
    warn_if_broken(grid)
    limits = Limits.of(vetted)
    # Each pass halves the gaps. Further ones would only creep round the bends of valleys, with ever flatter lines.
    passes = math.ceil(math.log2(2 * observations.clearance.max() + 1)) + 1
    heights = interpolate_boundary(observations, limits)
    np.copyto(heights, grid.values, where=observations.cells(Role.DERIVED))
    _draw(observations, limits, heights, passes)
    fill_remainder(observations, limits, heights)
    return observations.result(heights)


def _draw(observations: Observations, limits: Limits, heights: Floats, passes: int) -> None:
    """Draw intermediate contours in the empty cells of `heights`."""
    is_open = np.isnan(heights) & ~observations.cells(Role.OUTSIDE)
    numbers, count = _patches_of(is_open)
    numbers *= is_open
    numbers += ~is_open * np.int8(kernel.WALL) + observations.cells(Role.OBSERVED) * np.int8(kernel.LINE - kernel.WALL)
    cells, starts = kernel.gather(numbers.ravel(), count)
    sizes = np.diff(starts)
    patches = np.flatnonzero(sizes)
    patches = patches[np.argsort(-(sizes[patches] // _LARGE), kind="stable")]
    batches = np.split(patches, np.flatnonzero(np.diff(np.cumsum(sizes[patches]) // _BATCH_CELLS)) + 1)
    at_once = sizes[patches[: threads()]].sum()
    require_bytes(_PATCH_BYTES * at_once, f"ground of {at_once:,} cells between two contours", "give a larger --cell")
    drawn = np.zeros(min(passes, sizes.max()), np.int64)  # by each pass; no patch can use more passes than it has cells
    for done, batch in enumerate(batches, 1):
        kernel.draw(numbers, cells, starts, batch, heights, limits.low, limits.high, observations.cell_ratio, drawn)
        report_progress(done / len(batches))
    for number, count in enumerate(np.trim_zeros(drawn, "b"), 1):
        log.info(f"pass {number} drew {count:,} cells")


def _patches_of(mask: Mask) -> tuple[Array, int]:
    """A number for each connected patch of true cells and of false ones, and how many there are."""
    joins_west, joins_north = (mask == np.roll(mask, 1, axis) for axis in (1, 0))
    return regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))
