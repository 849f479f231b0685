"""The surface that `dem` makes, stage by stage."""

from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, layer_on, roles_of
from contourtools.lines.backgrounds import without_background
from contourtools.surface.bands import bands_of
from contourtools.surface.broken_ground import breaks_of, loosened, unbroken_shares
from contourtools.surface.holding import carried_over_rim, held
from contourtools.surface.learned.correction import correction
from contourtools.surface.learned.estimates import estimate
from contourtools.surface.learned.finishing import finished
from contourtools.surface.learned.window import cropped, widened
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.solver.plates import require_spread
from contourtools.surface.vetting import vet

_OPEN_SLACK = 0.5  # steps by which a band is loosened, where lines do not enclose the ground
_FAR_SHARE = 0.08  # of the grid's longer side
_MUCH = 0.2  # of the cells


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
    surface, errors = _make(grid, plain=False, remove_sinks=remove_sinks)
    return surface, layer_on(grid, np.where(np.isnan(surface.values), np.nan, errors), "quantity", grid.unit)


def _make(grid: Grid, *, plain: bool, remove_sinks: bool) -> _Made:
    wider, own = widened(without_background(grid), partial(dem, plain=plain))
    warn_if_derived(grid)
    vetted = vet(Observations.of(wider))
    require_spread(vetted.observations, "use thinplate --tension")
    bands = bands_of(vetted)
    breaks = breaks_of(wider)
    unbroken = unbroken_shares(vetted.observations, breaks)
    estimates, scale, freedom = estimate(vetted, bands, unbroken)
    _suggest_a_boundary(grid, estimates.slack[own], estimates.to_nearest[own])
    if plain:
        log.info("the learned correction is left out")
        heights = estimates.plate
        errors = np.broadcast_to(np.float32("nan"), wider.shape)
    else:
        change, log_error = correction(estimates, vetted.observations.origin, is_picture=vetted.is_picture)
        heights = estimates.plate + change
        errors = np.exp(log_error) * np.float32(scale.interval)
    heights = held(heights, estimates.low, estimates.high, estimates.membrane)
    change = carried_over_rim(heights - estimates.plate, vetted.observations.cells(Role.OBSERVED))
    heights = scale.restored(estimates.plate + freedom * change)
    bands = bands._replace(low=scale.restored(estimates.low), high=scale.restored(estimates.high))
    del estimates, change
    if breaks is not None:
        bands = loosened(bands, unbroken, vetted.observations, breaks)
    surface = vetted.observations.result(finished(heights, vetted, bands, remove_sinks=remove_sinks))
    return _Made(cropped(surface, own, grid), errors[own])


def _suggest_a_boundary(grid: Grid, slack: Floats, to_nearest: Floats) -> None:
    """Warn if much of a map that has no edge of its own lies far beyond the ends of its lines."""
    if grid.contours is None or (roles_of(grid) == Role.OUTSIDE.value).any():
        return
    share = np.mean((slack > _OPEN_SLACK) & (to_nearest > _FAR_SHARE * max(grid.shape)))
    if share > _MUCH:
        warn(f"{share:.0%} of the grid is far from any data, and only a guess; dlg2pgm --boundary hull leaves it void")
