"""The `dem` method: its public functions, and the sequence of stages that they run."""

from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats
from contourtools.core.contours import Contours
from contourtools.core.errors import UsageError, warn
from contourtools.core.feedback import log, progress_range
from contourtools.core.grid import Grid, Role, get_roles, make_grid_like
from contourtools.lines.rasterise import rasterise
from contourtools.lines.vectorise import remove_background
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import (
    BandMidpoints,
    Bands,
    EdgeMargins,
    bands_from_midpoints,
    clip_edge_overshoot,
    extend_over_margins,
    find_band_midpoints,
    soft_clip,
)
from contourtools.surface.breaklines import compute_contour_weights, find_breaks, widen_bands_at_breaks
from contourtools.surface.diagnostics import Diagnostic
from contourtools.surface.learned.correction import predict_correction
from contourtools.surface.learned.estimates import HeightScale, estimate_surfaces
from contourtools.surface.learned.tiling import (
    BandLimits,
    Layers,
    Tiling,
    Window,
    crop_to_window,
    interpolate_in_blocks,
    pad_window,
)
from contourtools.surface.observations import Observations, warn_if_derived
from contourtools.surface.solver.plates import require_not_collinear
from contourtools.surface.surveys import measure_fraction_beyond, validate_map_or_survey
from contourtools.surface.validate import ValidatedMap
from contourtools.surface.water.enforce import Constraints

# A boundary is suggested if too many cells are both unenclosed and far from the data.
_UNENCLOSED_TOLERANCE = 0.5  # band tolerance, in intervals, above which a cell is unenclosed
_FAR_FRACTION = 0.084  # of the grid's longer side
_MAX_UNCOVERED_FRACTION = 0.2  # of the cells
# The mean distance, in cells, to the nearest of a cloud with about a point to two cells. On denser clouds the
# network gains about 1%, so it is skipped.
_DENSE_CLOUD_DISTANCE = 0.7
# Progress at the end of each stage, as a fraction of the whole run or of one block.
_AFTER_VALIDATION, _AFTER_BANDS, _AFTER_BLOCKS = 0.06, 0.13, 0.85
_AFTER_ESTIMATES = 0.5


class DemOptions(NamedTuple):
    plain: bool = False
    remove_sinks: bool = False
    drain: bool = False
    with_error: bool = False
    with_diagnostics: bool = False
    tiling: Tiling = Tiling()

    @property
    def routes_flow(self) -> bool:
        return self.drain or self.with_diagnostics


class DemResult(NamedTuple):
    """A surface, each cell's likely error, and the diagnostics. The last two are empty unless they were requested."""

    surface: Grid
    likely_errors: Floats
    diagnostics: list[Diagnostic]

    def make_error_grid(self) -> Grid:
        errors = np.where(np.isnan(self.surface.values), np.nan, self.likely_errors)
        return make_grid_like(self.surface, errors, "quantity", self.surface.unit)


def dem(
    grid: Grid | Contours,
    *,
    cell: float | None = None,
    plain: bool = False,
    remove_sinks: bool = False,
    drain: bool = False,
) -> Grid:
    """Interpolate the most accurate surface that a grid's contours, spot heights, streams and lakes allow.

    Ground that contours enclose stays between their elevations. At gaps and beyond the data the surface continues
    smoothly. Lakes are level and streams run downhill. The slope may change sharply at a breakline, and the height at
    a cliff. A DataWarning lists the lines and spot heights that are ignored for conflicting with their neighbours.

    Parameters
    ----------
    grid : Grid or Contours
        A map, a grid from `rasterise`, or any grid of heights with NaN in the cells to interpolate.
    cell : float, optional
        For a map, the cell size in map units. The default is that of `rasterise`, which has further options.
    plain : bool
        Whether to skip the learned correction.
    remove_sinks : bool
        Whether to fill each depression that no contour, spot height or lake supports.
    drain : bool
        Whether to cut and fill the surface slightly, so that every cell drains to the edge, a lake or a depression
        that the map shows, and flow follows the mapped streams. It cannot be combined with `remove_sinks`.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or does not fit in memory.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.dem(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    >>> ct.dem(ct.read_contours("sample_data/jacksboro.opt.gz"), cell=100).georeference.cell_width
    100.0
    """
    return build_dem(_as_grid(grid, cell), DemOptions(plain=plain, remove_sinks=remove_sinks, drain=drain)).surface


def dem_with_error(
    grid: Grid | Contours, *, cell: float | None = None, remove_sinks: bool = False, drain: bool = False
) -> tuple[Grid, Grid]:
    """Interpolate the same surface as `dem`, and estimate its error.

    Parameters
    ----------
    grid : Grid or Contours
        A map, a grid from `rasterise`, or any grid of heights with NaN in the cells to interpolate.
    cell : float, optional
        For a map, the cell size in map units. The default is that of `rasterise`, which has further options.
    remove_sinks : bool
        Whether to fill each depression that no contour, spot height or lake supports.
    drain : bool
        Whether to cut and fill the surface slightly, so that every cell drains to the edge, a lake or a depression
        that the map shows, and flow follows the mapped streams. It cannot be combined with `remove_sinks`.

    Returns
    -------
    surface : Grid
        The result of `dem`.
    errors : Grid
        Each cell's likely error, in the unit of the heights. About two thirds of true errors are smaller.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or does not fit in memory.

    Examples
    --------
    >>> surface, errors = ct.dem_with_error(ct.read("sample_data/two_hills.pgm"))
    >>> errors.shape == surface.shape and bool((errors.values > 0).all())
    True
    """
    result = build_dem(_as_grid(grid, cell), DemOptions(remove_sinks=remove_sinks, drain=drain, with_error=True))
    return result.surface, result.make_error_grid()


def dem_with_diagnostics(
    grid: Grid | Contours,
    *,
    cell: float | None = None,
    plain: bool = False,
    remove_sinks: bool = False,
    drain: bool = False,
) -> tuple[Grid, list[Diagnostic]]:
    """Interpolate the same surface as `dem`, and list the places that need a look.

    Parameters
    ----------
    grid : Grid or Contours
        A map, a grid from `rasterise`, or any grid of heights with NaN in the cells to interpolate.
    cell : float, optional
        For a map, the cell size in map units.
    plain, remove_sinks, drain : bool
        As for `dem`.

    Returns
    -------
    surface : Grid
        The result of `dem`.
    diagnostics : list of Diagnostic
        The remaining sinks, the cells from which streams must climb, and the ignored or suspect heights.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or does not fit in memory.

    Examples
    --------
    >>> squares = ct.Polylines.of([[(-r, -r), (r, -r), (r, r), (-r, r), (-r, -r)] for r in (10, 20, 30)])
    >>> quarry = ct.Contours(lines=squares, heights=[100, 110, 120])
    >>> surface, diagnostics = ct.dem_with_diagnostics(quarry, cell=2, drain=True)
    >>> [(found.kind, found.reason) for found in diagnostics]
    [('sink', 'closed contour')]
    """
    options = DemOptions(plain=plain, remove_sinks=remove_sinks, drain=drain, with_diagnostics=True)
    result = build_dem(_as_grid(grid, cell), options)
    return result.surface, result.diagnostics


def _as_grid(source: Grid | Contours, cell: float | None) -> Grid:
    if isinstance(source, Contours):
        return rasterise(source, cell=cell)
    if cell is not None:
        raise UsageError("`cell` is for Contours, but this is a Grid already; leave it out")
    return source


def build_dem(grid: Grid, options: DemOptions) -> DemResult:
    """Run every stage of `dem`: validate the map, find its bands, interpolate, and enforce spot heights and water."""
    if options.drain and options.remove_sinks:
        raise UsageError("`drain` removes the sinks itself; use it without `remove_sinks`")
    with progress_range(0, _AFTER_VALIDATION):
        padded, window = pad_window(remove_background(grid), partial(dem, plain=options.plain))
        warn_if_derived(grid)
        observations = Observations.from_grid(padded)
        _check_memory(padded, options)
        validated = validate_map_or_survey(observations)
    observations = validated.observations
    require_not_collinear(observations, "use `thinplate.tension`")
    if options.plain:
        log.info("skipping the learned correction")
    with progress_range(_AFTER_VALIDATION, _AFTER_BANDS):
        midpoints = find_band_midpoints(validated)
    _warn_if_mostly_extrapolated(grid, observations, midpoints, window)

    has_constraints = options.remove_sinks or options.routes_flow or _has_spots_or_water(validated.contours)
    interpolate = partial(_interpolate_block, options=options, with_limits=has_constraints)
    with progress_range(_AFTER_BANDS, _AFTER_BLOCKS if has_constraints else 1):
        heights, limits, log_error = interpolate_in_blocks(validated, midpoints, interpolate, options.tiling)
    scale = HeightScale.from_observations(observations)
    heights = map_cells(scale.denormalise, heights)
    if midpoints.bounded:
        clip_edge_overshoot(heights, validated)

    diagnostics = []
    if limits is not None:
        low, high = map_cells(scale.denormalise, limits.low), map_cells(scale.denormalise, limits.high)
        bands = Bands(low, high, midpoints.midpoint, limits.tolerance, midpoints.beside_lines)
        del low, high, limits  # each of these is as large as the grid
        constraints = Constraints(
            validated, bands, remove_sinks=options.remove_sinks, drain=options.drain, diagnose=options.with_diagnostics
        )
        del bands, midpoints
        with progress_range(_AFTER_BLOCKS, 1):
            diagnostics = constraints.enforce(heights)
        del constraints
    errors = np.empty(0, np.float32) if log_error is None else np.exp(log_error[window]) * np.float32(scale.interval)
    surface = crop_to_window(observations.build_result(heights), window, grid)
    if options.with_diagnostics:
        for suspects in validated.suspects:
            diagnostics += [Diagnostic("height", x, y, z, suspects.reason) for x, y, z in suspects.points.tolist()]
    west, south, east, north = grid.bounds
    diagnostics = [found for found in diagnostics if west <= found.x <= east and south <= found.y <= north]
    return DemResult(surface, errors, diagnostics)


def _interpolate_block(
    validated: ValidatedMap,
    midpoints: BandMidpoints,
    edge_margins: EdgeMargins,
    *,
    options: DemOptions,
    with_limits: bool,
) -> Layers:
    """Interpolate one block of the grid, apply the network's correction, and keep the result within its bands."""
    observations = validated.observations
    breaks = find_breaks(observations.grid)
    break_weights = compute_contour_weights(observations, breaks)
    with progress_range(0, _AFTER_ESTIMATES):
        estimates, scale, correction_weight = estimate_surfaces(
            validated, bands_from_midpoints(midpoints, validated.levels), break_weights
        )
    limits = BandLimits(estimates.low, estimates.high, midpoints.tolerance) if with_limits else None
    if with_limits and breaks is not None:
        bands = bands_from_midpoints(midpoints, validated.levels)
        bands = bands._replace(low=scale.denormalise(estimates.low), high=scale.denormalise(estimates.high))
        bands = widen_bands_at_breaks(bands, break_weights, observations, breaks)
        limits = BandLimits(scale.normalise(bands.low), scale.normalise(bands.high), bands.tolerance)
    heights, log_error = estimates.plate, None
    is_corrected = not options.plain and (midpoints.bounded or estimates.to_nearest.mean() > _DENSE_CLOUD_DISTANCE)
    if is_corrected or options.with_error:
        with progress_range(_AFTER_ESTIMATES, 1):
            change, log_error = predict_correction(estimates, observations.origin, is_raster=validated.is_raster)
        heights = np.add(heights, change, out=change) if is_corrected else heights
    change = map_cells(soft_clip, heights, estimates.low, estimates.high, estimates.membrane)
    change -= estimates.plate
    heights = estimates.plate + correction_weight * extend_over_margins(change, edge_margins)
    return Layers(heights, limits, log_error if options.with_error else None)


def _has_spots_or_water(contours: Contours) -> bool:
    return bool(contours.water or len(contours.spots))


def _check_memory(grid: Grid, options: DemOptions) -> None:
    rows, columns = grid.shape
    block_fraction = options.tiling.block_size**2 / (rows * columns)
    if options.tiling.fits_one_block(grid.shape):
        bytes_per_cell: float = BytesPerCell.DEM_WHOLE + BytesPerCell.DEM_NETWORK
    elif options.remove_sinks or options.with_error or grid.contours is None or _has_spots_or_water(grid.contours):
        bytes_per_cell = BytesPerCell.DEM_TILED_FULL + BytesPerCell.DEM_BLOCK * block_fraction
    else:
        bytes_per_cell = BytesPerCell.DEM_TILED + BytesPerCell.DEM_BLOCK * block_fraction
    require_memory(rows, columns, max(bytes_per_cell, BytesPerCell.DEM_DRAIN * options.routes_flow))


def _warn_if_mostly_extrapolated(
    grid: Grid, observations: Observations, midpoints: BandMidpoints, window: Window
) -> None:
    """Suggest a boundary if the map has none, and much of the grid lies far beyond its contours or points."""
    if grid.contours is None or (get_roles(grid) == Role.OUTSIDE.value).any():
        return
    if midpoints.bounded:
        is_unenclosed = midpoints.tolerance[window] > _UNENCLOSED_TOLERANCE
        if np.count_nonzero(is_unenclosed) <= _MAX_UNCOVERED_FRACTION * is_unenclosed.size:
            return
        distances = blurs.chamfer_distances(observations.cells(Role.OBSERVED).view(np.uint8))[window]
        fraction = float(np.mean(is_unenclosed & (distances > _FAR_FRACTION * max(grid.shape))))
    else:
        fraction = measure_fraction_beyond(observations.crop(window))
    if fraction > _MAX_UNCOVERED_FRACTION:
        warn(
            f"{fraction:.0%} of the grid is far from any data, so its heights are only a guess; "
            "use `read_contours.boundary='hull'` to leave it as nodata"
        )
