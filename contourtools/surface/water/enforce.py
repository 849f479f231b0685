"""Adjustment of a surface to its spot heights, lakes and streams, and removal or drainage of its sinks."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats, Mask
from contourtools.core.feedback import log
from contourtools.core.grid import Role, make_grid_like
from contourtools.hydrology.flow import Flow
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import BandBounds, Bands, snap_bands
from contourtools.surface.breaklines import find_breaks
from contourtools.surface.diagnostics import Diagnostic, describe_cells
from contourtools.surface.observations import Observations, overlay
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve_in_place
from contourtools.surface.solver.samples import BilinearSampler
from contourtools.surface.validate import ValidatedMap
from contourtools.surface.water.lakes import find_lakes, raise_shores
from contourtools.surface.water.streams import Streams, compute_water_heights

_TENSION = 0.002  # limits the overshoot of an adjustment, and leaves it rounded for about 20 cells
_CONTOUR_SPRING = 0.3  # stops an adjustment at the next contour
_GROUND_SPRING = 1e-6  # fades it out over about 50 cells if there is no contour
_TOLERANCE = 0.01  # intervals
_FREE_RADIUS = 3  # cells from a target, within which the surface may leave its band to meet the target smoothly
_MAX_FILL_PASSES = 20  # one for each level to which pits are nested


class Constraints:
    """The spot heights, lakes and streams of a map. Only the bounds of the bands are kept, to save memory."""

    def __init__(
        self, validated: ValidatedMap, bands: Bands, *, remove_sinks: bool, drain: bool, diagnose: bool
    ) -> None:
        self._validated = validated
        self._remove_sinks = remove_sinks
        self._drain = drain
        self._diagnose = diagnose
        self._is_open = bands.tolerance > 0 if (drain or diagnose) and bands.bounded else np.True_
        self._smooth_bounds = self._exact_bounds = bands.bounds
        if remove_sinks or drain or diagnose or validated.contours.water:
            self._exact_bounds = snap_bands(bands, validated.levels).bounds

    def enforce(self, heights: Floats) -> list[Diagnostic]:
        """Adjust `heights` in place to meet the constraints, and return any diagnostics that were requested.

        Call this only once, as it releases the arrays of the constraints.
        """
        validated, bounds = self._validated, self._exact_bounds
        observations = validated.observations
        targets = _compute_spot_targets(heights, validated)
        is_spot = ~np.isnan(targets)
        lake_labels, streams = np.broadcast_to(np.int32(-1), heights.shape), Streams()
        lakes = find_lakes(validated, bounds, heights) if validated.contours.water else None
        if lakes:
            water, streams = compute_water_heights(validated, bounds, heights, lakes)
            targets, lake_labels = overlay(targets, water), lakes.labels
            del water
        lake_floors = lakes.low if lakes else np.empty(0, np.float32)
        is_fixed = ~np.isnan(targets)
        targets = targets[is_fixed]
        if is_fixed.any():
            _bend_to_targets(heights, is_fixed, targets, observations, self._smooth_bounds)
        del self._smooth_bounds
        if lakes:
            raise_shores(heights, is_fixed, lakes, observations, bounds)
        del lakes
        if self._remove_sinks:
            ceilings = np.where(is_spot | (lake_labels >= 0), heights, np.maximum(bounds.high, heights))
            heights[:] = _fill_sinks(observations, heights, ceilings)
        if not (self._drain or self._diagnose):
            return []

        from contourtools.surface.water import drain  # most runs need not load it

        is_beyond = drain.find_cells_beyond_data(validated, self._is_open)
        ground = drain.Ground(observations, bounds, lake_labels, lake_floors, streams.links, is_spot, is_beyond)
        if self._drain:
            heights[:] = drain.Drainer(heights, ground).drain()
        if not self._diagnose:
            return []
        georeference = observations.grid.georeference
        climbs = describe_cells("climb", "contours or lake levels", streams.climbs, heights, georeference)
        return drain.describe_sinks(heights, ground, is_drained=self._drain) + climbs


def _compute_spot_targets(heights: Floats, validated: ValidatedMap) -> Floats:
    """Return the heights that the cells around each spot height need in order to match it, and NaN elsewhere."""
    grid = validated.observations.grid
    x, y, spot_heights = validated.contours.spots.T
    points = np.column_stack(grid.georeference.to_grid(x, y))
    is_used = ((points.round(6) >= 0) & (points.round(6) <= np.subtract(heights.shape, 1))).all(axis=1)
    if (breaks := find_breaks(grid)) is not None:  # the cells around a point may lie on both sides of a break
        beside_breaks = breaks.adjacent_cells().astype(np.float32)
        is_used &= BilinearSampler.from_points(points, grid.shape).interpolate(beside_breaks) == 0
    if not is_used.any():
        return np.broadcast_to(np.float32("nan"), heights.shape)
    sampler = BilinearSampler.from_points(points[is_used], grid.shape)
    residuals, has_point = sampler.average_onto_cells(spot_heights[is_used] - sampler.interpolate(heights))
    return np.where(has_point, heights + residuals, np.float32("nan"))


def _bend_to_targets(
    heights: Floats, is_fixed: Mask, targets: Floats, observations: Observations, bounds: BandBounds
) -> None:
    """Bend a surface in place so that the fixed cells reach their targets, staying near its contours and bands."""
    springs = np.where(observations.cells(Role.OBSERVED), np.float32(_CONTOUR_SPRING), np.float32(_GROUND_SPRING))
    change = np.zeros_like(heights)
    change[is_fixed] = targets - heights[is_fixed]
    energy = stiffness.thin_plate(heights.shape, observations.cell_ratio, _TENSION)
    problem = Problem(energy, springs, change, fixed=is_fixed)
    goal = StoppingRule(observations.interval * _TOLERANCE)
    solve_in_place(problem, change, goal)
    allowed = map_cells(_limit_change, change, heights, bounds.low, bounds.high)
    is_outside_band = blurs.chamfer_distances(is_fixed.view(np.uint8)) > _FREE_RADIUS
    is_outside_band &= abs(allowed - change) > 2 * goal.tolerance
    if is_outside_band.any():
        springs[is_outside_band] = _CONTOUR_SPRING
        change[~is_fixed] = 0
        change[is_outside_band] = allowed[is_outside_band]
        del allowed, is_outside_band
        solve_in_place(problem, change, goal)
    heights += change
    heights[is_fixed] = targets


def _limit_change(change: Floats, heights: Floats, low: Floats, high: Floats) -> Floats:
    """Clip a change of height so that it takes no cell further outside its band."""
    return np.clip(change, np.minimum(low - heights, 0), np.maximum(high - heights, 0))


def _fill_sinks(observations: Observations, heights: Floats, ceilings: Floats) -> Floats:
    """Fill every depression. Where that would raise cells above their ceilings, make the lowest of them an outlet."""
    is_outlet = observations.cells(Role.OUTSIDE)
    for _ in range(_MAX_FILL_PASSES):
        flow = Flow(make_grid_like(observations.grid, np.where(is_outlet, np.nan, heights), "heights"))
        filled = np.fmax(flow.to_grid_array(flow.filled), heights)
        is_too_high = filled > ceilings
        if not is_too_high.any():
            break
        is_outlet |= _mark_lowest_cells(heights, is_too_high)
    log.info(f"raised {np.count_nonzero(filled > heights):,} cells to remove sinks")
    return np.minimum(filled, ceilings)


def _mark_lowest_cells(heights: Floats, mask: Mask) -> Mask:
    """Mark the lowest cells of each connected region of a mask."""
    from scipy.ndimage import label

    labels, count = label(mask)
    minima = np.full(count + 1, np.inf, np.float32)
    np.minimum.at(minima, labels[mask], heights[mask])
    return heights == minima[labels]
