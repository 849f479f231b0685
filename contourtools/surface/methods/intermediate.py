"""Intermediate contours (thesis, chapter 3), and the surface filled entirely with them (section 5.1)."""

import math

import numpy as np

from contourtools._kernels import midlines as kernel
from contourtools._kernels import regions
from contourtools._kernels.blurs import get_thread_count
from contourtools.core.arrays import Floats
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_count
from contourtools.runtime.memory import BytesPerCell, require_bytes
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.methods.gap_fill import HeightLimits, fill_remainder, interpolate_boundary
from contourtools.surface.observations import LARGER_CELL_ADVICE, Observations, warn_if_derived
from contourtools.surface.open_areas import blend_open_areas
from contourtools.surface.solver.plates import warn_if_collinear
from contourtools.surface.validate import validate_map

_PATCH_SIZE_STEP = 4096  # cells. Larger patches go first, so that no thread is left with one at the end
_BATCH_CELLS = 1 << 22  # cells between progress reports


def ic(grid: Grid, *, passes: int = 2) -> Grid:
    """Add a derived contour midway between each two neighbouring contours.

    The grid's earlier derived and filled cells are dropped. Follow it with `thinplate`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.
    passes : int
        How many times to halve the gaps.

    Returns
    -------
    Grid
        The source contours and the derived ones, with NaN between them.

    Raises
    ------
    DataError
        If the grid has no heights, or does not fit in memory.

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
    require_count("`passes`", passes)
    validated = validate_map(Observations.from_grid(grid, BytesPerCell.INTERMEDIATE))
    observations = validated.observations
    warn_if_derived(grid)
    warn_if_breaks_ignored(grid)
    limits = HeightLimits.from_map(validated)
    heights = observations.heights.copy()
    _draw_intermediate_contours(observations, limits, heights, passes)
    blend_open_areas(heights, limits.open_areas)
    return observations.build_result(heights, derived=~np.isnan(heights))


def mic(grid: Grid) -> Grid:
    """Fill a grid by maximum intermediate contours.

    This interpolates the edges, adds intermediate contours until no more fit, then fills peaks and gaps.
    Derived lines, as from `gradlines` or `ridges`, count as known heights. Follow it with `smooth`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.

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
    sections 5.1 and 8.2.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.mic(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    validated = validate_map(Observations.from_grid(grid, BytesPerCell.INTERMEDIATE))
    observations = validated.observations
    warn_if_collinear(observations)
    warn_if_breaks_ignored(grid)
    limits = HeightLimits.from_map(validated)
    # Each pass halves the gaps. Further ones would only creep round the bends of valleys, with ever flatter lines.
    passes = math.ceil(math.log2(2 * observations.distance_to_data.max() + 1)) + 1
    heights = interpolate_boundary(observations, limits)
    np.copyto(heights, grid.values, where=observations.cells(Role.DERIVED))
    _draw_intermediate_contours(observations, limits, heights, passes)
    fill_remainder(observations, limits, heights)
    return observations.build_result(heights)


def _draw_intermediate_contours(observations: Observations, limits: HeightLimits, heights: Floats, passes: int) -> None:
    """Draw intermediate contours in the empty cells of `heights`, halving the gaps up to `passes` times."""
    is_open = np.isnan(heights) & ~observations.cells(Role.OUTSIDE)
    joins_west, joins_north = (is_open == np.roll(is_open, 1, axis) for axis in (1, 0))
    labels, count = regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))
    del joins_west, joins_north
    labels *= is_open
    labels += ~is_open * np.int8(kernel.WALL) + observations.cells(Role.OBSERVED) * np.int8(kernel.LINE - kernel.WALL)
    cells, starts = kernel.group_by_patch(labels.ravel(), count)
    sizes = np.diff(starts)
    patches = np.flatnonzero(sizes)
    patches = patches[np.argsort(-(sizes[patches] // _PATCH_SIZE_STEP), kind="stable")]
    batches = np.split(patches, np.flatnonzero(np.diff(np.cumsum(sizes[patches]) // _BATCH_CELLS)) + 1)
    peak_cells = sizes[patches[: get_thread_count()]].sum()
    subject = f"an area of {peak_cells:,} cells between two contours"
    require_bytes(BytesPerCell.INTERMEDIATE_PATCH * peak_cells, subject, LARGER_CELL_ADVICE)
    drawn = np.zeros(min(passes, sizes.max()), np.int64)  # per pass; no patch can use more passes than it has cells
    ratio = observations.cell_ratio
    for done, batch in enumerate(batches, 1):
        kernel.draw_contours(labels, cells, starts, batch, heights, limits.low, limits.high, ratio, drawn)
        report_progress(done / len(batches))
    for number, count in enumerate(np.trim_zeros(drawn, "b"), 1):
        log.info(f"pass {number} drew {count:,} cells")
