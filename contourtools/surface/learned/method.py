"""The surface that `dem` makes, stage by stage."""

from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats
from contourtools.core.contours import Contours
from contourtools.core.errors import warn
from contourtools.core.feedback import log, progress_range
from contourtools.core.grid import Grid, Role, get_roles, make_grid_like
from contourtools.lines.vectorise import remove_background
from contourtools.runtime.memory import require_memory
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, middles_of
from contourtools.surface.learned.blocks import shaped_in_blocks
from contourtools.surface.learned.cutting import Plan
from contourtools.surface.learned.estimates import Scale
from contourtools.surface.learned.finishing import Finish
from contourtools.surface.learned.window import Cells, cropped, widened
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.solver.plates import require_spread
from contourtools.surface.vetting import vet

_OPEN_SLACK = 0.5  # steps by which a band is loosened, where lines do not enclose the ground
_FAR_SHARE = 0.084  # of the grid's longer side
_MUCH = 0.2  # of the cells
_PLAN = Plan()
_NO_ERRORS = np.empty(0, np.float32)
_VETTED, _BANDED, _SHAPED = 0.06, 0.13, 0.85  # the shares of the time by which these stages end
# Bytes for each cell of a grid in one piece, and for each that the network sees at a time.
_PIECE_BYTES, _NETWORK_BYTES = 90, 160
# For a grid in blocks: bytes for each cell with contours alone, or with anything more; and for each cell of a block.
_LEAN_BYTES, _FULL_BYTES, _BLOCK_BYTES = 38, 66, 170


class _Made(NamedTuple):
    surface: Grid
    likely_errors: Floats


def dem(grid: Grid, *, plain: bool = False, remove_sinks: bool = False) -> Grid:
    """Fill a grid with the most accurate surface that its contours, spot heights, streams and lakes allow.

    Ground that contours enclose stays between them; at gaps and beyond the data the surface goes on smoothly. Lakes
    are level and streams run downhill. The slope may change sharply at a breakline, and the height at a cliff.
    A DataWarning names each line or spot height that is left out for contradicting its neighbours.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    plain : bool
        Whether to leave out the learned correction.
    remove_sinks : bool
        Whether to fill each hollow that no contour, spot height or lake calls for.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or is too large for the memory.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.dem(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    return _make(grid, plain=plain, remove_sinks=remove_sinks).surface


def dem_with_error(grid: Grid, *, remove_sinks: bool = False) -> tuple[Grid, Grid]:
    """Make the surface of `dem`, and estimate its error.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    remove_sinks : bool
        Whether to fill each hollow that no contour, spot height or lake calls for.

    Returns
    -------
    surface : Grid
        As from `dem`.
    errors : Grid
        Each cell's likely error, in the unit of the heights. About two thirds of true errors are smaller.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or is too large for the memory.

    Examples
    --------
    >>> surface, errors = ct.dem_with_error(ct.read("sample_data/two_hills.pgm"))
    >>> errors.shape == surface.shape and bool((errors.values > 0).all())
    True
    """
    surface, errors = _make(grid, plain=False, remove_sinks=remove_sinks, with_error=True)
    return surface, make_grid_like(grid, np.where(np.isnan(surface.values), np.nan, errors), "quantity", grid.unit)


def _make(grid: Grid, *, plain: bool, remove_sinks: bool, with_error: bool = False, plan: Plan = _PLAN) -> _Made:
    with progress_range(0, _VETTED):
        wider, own = widened(remove_background(grid), partial(dem, plain=plain))
        warn_if_derived(grid)
        observations = Observations.of(wider)
        _require_room(wider, plan, has_more=remove_sinks or with_error)
        vetted = vet(observations)
    observations = vetted.observations
    require_spread(observations, "use thinplate --tension")
    if plain:
        log.info("the learned correction is left out")
    with progress_range(_VETTED, _BANDED):
        middles = middles_of(vetted)
    _suggest_a_boundary(grid, observations, middles.slack, own)
    is_unfinished = remove_sinks or _needs_finish(vetted.contours)
    wanted = ["heights", *["low", "high", "slack"] * is_unfinished, *["log_error"] * with_error]
    with progress_range(_BANDED, _SHAPED if is_unfinished else 1):
        layers = shaped_in_blocks(vetted, middles, wanted, plan, plain=plain)
    for name in layers.keys() & {"heights", "low", "high"}:
        layers[name] = map_cells(Scale.of(observations).restored, layers[name])
    heights = layers.pop("heights")
    if is_unfinished:
        bands = Bands(layers.pop("low"), layers.pop("high"), middles.middle, layers.pop("slack"), middles.beside_lines)
        finish = Finish(vetted, bands, remove_sinks=remove_sinks)
        del bands, middles
        with progress_range(_SHAPED, 1):
            finish.apply(heights)
        del finish
    errors = np.exp(layers["log_error"][own]) * np.float32(observations.interval) if with_error else _NO_ERRORS
    return _Made(cropped(observations.result(heights), own, grid), errors)


def _needs_finish(contours: Contours) -> bool:
    return bool(contours.water or len(contours.spots))


def _require_room(grid: Grid, plan: Plan, *, has_more: bool) -> None:
    """Refuse a grid that is too large for the memory. If `has_more`, more than a plain surface is wanted."""
    rows, columns = grid.shape
    block_share = min(plan.side**2 / (rows * columns), 1)
    if rows * columns <= plan.most_cells:
        bytes_a_cell = _PIECE_BYTES + _NETWORK_BYTES * block_share
    else:
        is_lean = not (has_more or grid.contours is None or _needs_finish(grid.contours))
        bytes_a_cell = (_LEAN_BYTES if is_lean else _FULL_BYTES) + _BLOCK_BYTES * block_share
    require_memory(rows, columns, bytes_a_cell)


def _suggest_a_boundary(grid: Grid, observations: Observations, slack: Floats, own: Cells) -> None:
    """Warn if much of a map that has no edge of its own lies far beyond the ends of its lines."""
    if grid.contours is None or (get_roles(grid) == Role.OUTSIDE.value).any():
        return
    is_open = slack[own] > _OPEN_SLACK
    if np.count_nonzero(is_open) <= _MUCH * is_open.size:
        return
    distances = blurs.distances(observations.cells(Role.OBSERVED).view(np.uint8))[own]
    share = np.mean(is_open & (distances > _FAR_SHARE * max(grid.shape)))
    if share > _MUCH:
        warn(f"{share:.0%} of the grid is far from any data, and only a guess; dlg2pgm --boundary hull leaves it void")
