"""The initial surfaces of `dem`: a linear interpolation between contours, a membrane and a thin plate.

Each is a continuous function of position, even where contours end.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools._kernels.distances import measure_group_distances
from contourtools._kernels.nearest import find_nearest_segments
from contourtools.core.arrays import Doubles, Floats, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.lines.levels import nearest_level
from contourtools.runtime.threads import for_each_strip, map_cells
from contourtools.surface.bands import Bands, levels_to_heights, tolerance_to_openness
from contourtools.surface.breaklines import FULL_CONTOUR_WEIGHTS
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve_in_place
from contourtools.surface.solver.plates import solve_membrane
from contourtools.surface.solver.samples import (
    BICUBIC_MARGIN,
    BilinearSampler,
    find_nearest_points,
    make_sample_springs,
    merge_points_by_cell,
    pad_extent,
    sample_points,
)
from contourtools.surface.surveys import measure_extrapolation
from contourtools.surface.validate import ValidatedMap

_TOLERANCE = 0.01  # intervals
_VECTOR_SPRING = 30.0  # weight of a point at a contour's true position
_RASTER_SPRING = 4.0  # weight of a point on a contour that was traced from cells
_GUIDE_SPRING = 2000.0  # ties the plate to the linear surface; see _compute_guide_springs
_EXTRAPOLATION_SPACINGS = 2.0  # contour spacings past the ends of the lines, over which the plate continues their slope
_PLANE_MISFIT = 0.03  # intervals; data that are nearer than this to a plane are left to the plate alone
_BAND_WIDENING = 1.5  # a band widens by this multiple of the amount by which a spot height lies outside it
_LEVEL_GROUPS = 6  # levels this far apart share a distance transform, so the cost does not grow with their number
_MAX_EXCESS_DISTANCE = 0.25  # fraction by which a capped distance may exceed that to the second nearest level
_LONE_LEVEL_DISTANCE = 200  # cells; the most that is added to the distance to the nearest level, in place of a second
# For maps that have only spot heights:
_SPOT_SPACINGS = 2  # the local interval is the rise over this multiple of the distance to the nearest point
_SPOT_RADIUS = 12.0  # cells over which that rise is averaged
_REMOTE_SPRING = 60.0  # over the fourth power of the distance; about as strong as the guide midway between contours
_EDGE_RADIUS = 0.5  # of the distance to the data: the radius over which the heights at a survey's edge are averaged
_SPOT_OVERSHOOT = 0.25  # fraction of the range of heights by which the surface may exceed that range


class Estimates(NamedTuple):
    """Layers on one grid. Heights are normalised by `HeightScale`, and distances are in cells.

    The `plate` passes through the data at their true positions, and is best near them and on smooth hills. The `linear`
    surface is best on sharp ridges and valleys, and the `membrane` never overshoots. The surface must stay between
    `low` and `high`. `midpoint` and `tolerance` describe each cell's band. The distances are to
    the contours below and above the cell, to the nearest data, and to the nearest stream, if there is one.
    """

    plate: Floats
    linear: Floats
    membrane: Floats
    midpoint: Floats
    low: Floats
    high: Floats
    tolerance: Floats
    local_interval: Floats
    to_below: Floats
    to_above: Floats
    to_nearest: Floats
    to_stream: Floats

    def crop(self, cells: tuple[slice, slice]) -> "Estimates":
        return Estimates(*(layer[cells] for layer in self))


class HeightScale(NamedTuple):
    """The conversion between map heights and normalised heights, which are in intervals above the lowest data."""

    datum: float
    interval: float

    @classmethod
    def from_observations(cls, observations: Observations) -> "HeightScale":
        return cls(observations.lowest, observations.interval)

    def normalise(self, heights: Floats) -> Floats:
        """Convert map heights to intervals above the datum."""
        return (heights - self.datum) / self.interval

    def denormalise(self, heights: Floats) -> Floats:
        """Convert intervals above the datum to map heights."""
        return heights * self.interval + self.datum


class InitialSurfaces(NamedTuple):
    """The estimates, and the weight with which later stages may change the plate.

    The weight is 1, but falls to 0 on a planar map, and near breaklines and cliffs, which only the plate models.
    """

    estimates: Estimates
    scale: HeightScale
    correction_weight: Floats


class _LinearSurface(NamedTuple):
    """Fractional indices into the contour levels, and distances in cells to the contours that are on those levels."""

    level_indices: Floats
    to_below: Floats
    to_above: Floats
    to_nearest: Floats


def estimate_surfaces(
    validated: ValidatedMap, bands: Bands, break_weights: Floats = FULL_CONTOUR_WEIGHTS
) -> InitialSurfaces:
    """Compute the initial surfaces of a map. `break_weights` fall from 1 to 0 near breaklines and cliffs."""
    observations = validated.observations
    scale = HeightScale.from_observations(observations)
    contours = validated.contours
    if len(validated.stray_points):
        contours = replace(contours, spots=np.vstack([contours.spots, validated.stray_points]))
    points = _sample_data_points(observations, contours, scale)
    if not len(points):  # the lines are all smaller than a cell
        cells = np.nonzero(observations.cells(Role.OBSERVED))
        points = np.column_stack([*cells, scale.normalise(observations.heights[cells])]).astype(np.float64)
    elif not (len(contours.lines) or len(contours.cliffs) or len(contours.breaklines)):
        offset = (BICUBIC_MARGIN, BICUBIC_MARGIN, 0)
        points = merge_points_by_cell(points + offset, pad_extent(observations, BICUBIC_MARGIN)[1]) - offset
    breakline_points = np.empty((0, 3))
    breaks = Breaks.from_contours(contours, *pad_extent(observations, BICUBIC_MARGIN), BICUBIC_MARGIN)
    if breaks is not None:
        breaks = breaks.normalise(*scale)
        breakline_points = breaks.points() - (BICUBIC_MARGIN, BICUBIC_MARGIN, 0)
    if bands.bounded:
        off_levels = polylines.select(contours, np.flatnonzero(~validated.is_regular))
        extra_points = np.vstack([_sample_data_points(observations, off_levels, scale), breakline_points])
        estimates = _estimate_from_contours(validated, bands, extra_points, scale)
        guide_springs = _compute_guide_springs(estimates)
    else:
        estimates, guide_springs = _estimate_from_points(validated, np.vstack([points, breakline_points]))

    relief = 1 if breaks else _measure_nonplanarity(points)
    correction_weight = np.float32(relief) * break_weights
    spring = _RASTER_SPRING if validated.is_raster and len(contours.lines) else _VECTOR_SPRING
    points[:, :2] += BICUBIC_MARGIN
    guide_springs *= correction_weight
    problem = _build_plate_problem(observations, estimates, guide_springs, points, spring, breaks)
    del points, guide_springs  # memory use peaks in this solve
    plate = problem.targets
    solve_in_place(problem, plate, StoppingRule(_TOLERANCE * max(relief, 0.1)))
    plate = plate[BICUBIC_MARGIN:-BICUBIC_MARGIN, BICUBIC_MARGIN:-BICUBIC_MARGIN]
    estimates = estimates._replace(plate=plate)
    if not bands.bounded:
        estimates = estimates._replace(midpoint=plate, local_interval=_choose_local_interval(estimates))
    return InitialSurfaces(estimates, scale, correction_weight)


def _sample_data_points(observations: Observations, contours: Contours, scale: HeightScale) -> Doubles:
    """Return (row, column, normalised height) points for the data on the grid, or within a cell or two of it."""
    points = sample_points(contours, *pad_extent(observations, BICUBIC_MARGIN))
    points -= (BICUBIC_MARGIN, BICUBIC_MARGIN, scale.datum)
    points[:, 2] /= scale.interval
    return points


def _estimate_from_contours(
    validated: ValidatedMap, bands: Bands, extra_points: Doubles, scale: HeightScale
) -> Estimates:
    """Compute every layer but the plate. `extra_points` sample the spot heights and the lines between the levels."""
    observations = validated.observations
    levels = (validated.levels - scale.datum) / scale.interval
    level_indices, to_below, to_above, to_nearest = _interpolate_linear(validated, bands.midpoint)
    to_heights = partial(levels_to_heights, levels=levels)
    linear = map_cells(to_heights, level_indices)
    estimates = Estimates(
        plate=linear,
        linear=linear,
        membrane=linear,
        midpoint=map_cells(to_heights, bands.midpoint),
        low=scale.normalise(bands.low),
        high=scale.normalise(bands.high),
        tolerance=bands.tolerance,
        local_interval=_interpolate_level_spacing(level_indices, levels),
        to_below=to_below,
        to_above=to_above,
        to_nearest=to_nearest,
        to_stream=_measure_stream_distances(observations, validated.contours.water.streams),
    )
    del level_indices
    is_fixed = bands.beside_lines
    if len(extra_points):
        estimates, has_point = _fit_extra_points(extra_points, estimates, observations, bands.beside_lines)
        is_fixed = is_fixed | has_point
    harmonic = solve_membrane(estimates.linear, is_fixed, observations.cell_ratio, _TOLERANCE)
    # Where a level is missing, the distance to it means nothing, so the membrane replaces the linear surface.
    map_cells(
        lambda linear, harmonic, tolerance: linear + tolerance_to_openness(tolerance) * (harmonic - linear),
        estimates.linear,
        harmonic,
        bands.tolerance,
        out=estimates.linear,
    )
    return estimates._replace(membrane=harmonic)


def _interpolate_linear(validated: ValidatedMap, midpoints: Floats) -> _LinearSurface:
    """Interpolate linearly in the distances to the contours below and above each cell."""
    observations, contours = validated.observations, validated.contours
    vertices = np.column_stack(observations.grid.georeference.to_grid(*contours.lines.vertices.T))
    first_vertices, lines = polylines.list_segments(contours.lines)
    is_on_level = validated.is_regular[lines]
    groups = (nearest_level(validated.levels, contours.heights) % _LEVEL_GROUPS).astype(np.int8)[lines[is_on_level]]
    distances = measure_group_distances(
        midpoints.shape, vertices, first_vertices[is_on_level], groups, _LEVEL_GROUPS, observations.cell_ratio
    )
    surface = _LinearSurface(*np.empty((4, *midpoints.shape), np.float32))

    def fill_strip(rows: slice) -> None:
        strip = _interpolate_levels(_to_square_cells(distances[:, rows], observations), midpoints[rows])
        for layer, values in zip(surface, strip, strict=True):
            layer[rows] = values

    for_each_strip(fill_strip, len(midpoints))
    return surface


def _interpolate_levels(distances: Floats, midpoints: Floats) -> _LinearSurface:
    """Interpolate from the distances to each group of levels, blending two bands where a midpoint lies between them."""
    nearest, second = np.full((2, *midpoints.shape), np.inf, np.float32)
    for distance in distances:
        second = np.minimum(second, np.maximum(nearest, distance))
        nearest = np.minimum(nearest, distance)
    second = np.minimum(second, 2 * nearest + _LONE_LEVEL_DISTANCE)
    lowest = np.floor(midpoints - 0.5)
    weight = midpoints - 0.5 - lowest  # of the upper band
    groups = (lowest.astype(np.int32) + np.arange(3, dtype=np.int32)[:, None, None]) % _LEVEL_GROUPS
    under, between, over = _cap_distances(np.take_along_axis(distances, groups, 0), second)
    indices = lowest + (1 - weight) * under / (under + between) + weight * (1 + between / (between + over))
    return _LinearSurface(indices, under + weight * (between - under), between + weight * (over - between), nearest)


def _cap_distances(distances: Floats, second: Floats) -> Floats:
    """Limit distances smoothly to a little more than that to the `second` nearest level, and keep them above 0.

    A level that is further away than another is not the far side of an even slope, and may be nowhere near.
    """
    max_excess = _MAX_EXCESS_DISTANCE * second + 1e-4
    return np.minimum(distances, second) + max_excess / (1 + max_excess / np.maximum(distances - second, 1e-4))


def _to_square_cells(distances: Floats, observations: Observations) -> Floats:
    """Convert distances in place from cell widths to the sides of square cells of the same area."""
    distances *= np.float32(observations.cell_ratio**-0.5)
    return distances


def _interpolate_level_spacing(level_indices: Floats, levels: Doubles) -> Floats:
    """Return the local contour interval of each cell, which varies smoothly if the levels are uneven."""
    steps = np.diff(levels)
    if np.ptp(steps) < 1e-3 * steps[0]:
        return np.broadcast_to(np.float32(steps[0]), level_indices.shape)
    return np.exp(np.interp(level_indices, np.arange(len(steps)) + 0.5, np.log(steps))).astype(np.float32)


def _fit_extra_points(
    points: Doubles, estimates: Estimates, observations: Observations, beside_lines: Mask
) -> tuple[Estimates, Mask]:
    """Bend the linear surface through points, and widen the bands to contain it. Also return the points' cells."""
    to_nearest = np.minimum(estimates.to_nearest, _measure_point_distances(observations, points))
    estimates = estimates._replace(to_nearest=to_nearest)
    sampler = BilinearSampler.from_points(points, observations.grid.shape)
    residuals, has_point = sampler.average_onto_cells(points[:, 2] - sampler.interpolate(estimates.linear))
    residuals[beside_lines] = 0
    springs = np.where(beside_lines | has_point, np.float32("inf"), _compute_guide_springs(estimates))
    problem = Problem(stiffness.thin_plate(observations.grid.shape, observations.cell_ratio), springs, residuals)
    solve_in_place(problem, residuals, StoppingRule(2 * _TOLERANCE))
    linear = estimates.linear + residuals
    within_bands = np.clip(linear, estimates.low, estimates.high)
    excess = linear - within_bands
    excess = np.clip(excess, excess[has_point].min(initial=0), excess[has_point].max(initial=0))  # no overshoot
    fitted = estimates._replace(
        linear=within_bands + excess,
        midpoint=estimates.midpoint + excess,
        low=estimates.low + _BAND_WIDENING * np.minimum(excess, 0),
        high=estimates.high + _BAND_WIDENING * np.maximum(excess, 0),
    )
    return fitted, has_point


def _estimate_from_points(validated: ValidatedMap, points: Doubles) -> tuple[Estimates, Floats]:
    """Compute the guide springs of a survey, and every layer but the plate, the midpoints and the local interval."""
    observations = validated.observations
    shape = observations.grid.shape
    heights = points[:, 2]
    cell_means, has_point = BilinearSampler.from_points(points, shape).average_onto_cells(heights)
    harmonic = solve_membrane(cell_means, has_point, observations.cell_ratio, _TOLERANCE)
    to_nearest, nearest = find_nearest_points(shape, points, observations.cell_ratio)
    to_nearest = _to_square_cells(to_nearest, observations)
    far = 8 * (to_nearest + 3)  # as on a summit with no contour above it: the guide is weak, but limits overshoot
    overshoot = _SPOT_OVERSHOOT * np.ptp(heights)
    constants = heights.min() - overshoot, heights.max() + overshoot, 0
    low, high, zero = (np.broadcast_to(np.float32(value), shape) for value in constants)
    to_stream = _measure_stream_distances(observations, validated.contours.water.streams)
    estimates = Estimates(
        harmonic, harmonic, harmonic, harmonic, low, high, zero, zero, far, far, to_nearest, to_stream
    )
    springs = _compute_guide_springs(estimates)
    weights = measure_extrapolation(has_point, to_nearest, observations.cell_ratio)
    if weights is not None:
        # Beyond the survey the plate would continue its slope, and the membrane would return to the mean height.
        edge_heights = heights.astype(np.float32).take(nearest)
        blurs.box_blur(edge_heights, _EDGE_RADIUS * to_nearest, 2)
        harmonic += weights * (edge_heights - harmonic)
        springs += _REMOTE_SPRING * weights / np.square(np.square(to_nearest + 2))
    return estimates, springs


def _choose_local_interval(estimates: Estimates) -> Floats:
    """Return the contour interval that would suit the local slope and point spacing, for a map without contours."""
    plate = estimates.plate
    down, across = (np.diff(plate, axis=axis, append=plate.take([-1], axis)) for axis in (0, 1))
    slopes = np.hypot(down, across)
    spacing = estimates.to_nearest + 1
    radii = _SPOT_RADIUS + 0.5 * estimates.to_nearest
    blurs.box_blur(slopes, radii, 2)
    blurs.box_blur(spacing, radii, 2)
    return np.maximum(slopes, 0) * np.maximum(spacing, 1) * _SPOT_SPACINGS + _TOLERANCE


def _measure_point_distances(observations: Observations, points: Doubles) -> Floats:
    distances, _ = find_nearest_points(observations.grid.shape, points, observations.cell_ratio)
    return _to_square_cells(distances, observations)


def _measure_stream_distances(observations: Observations, streams: Polylines) -> Floats:
    shape = observations.grid.shape
    if not len(streams):
        return np.broadcast_to(np.float32("inf"), shape)
    vertices = np.column_stack(observations.grid.georeference.to_grid(*streams.vertices.T))
    first_vertices, _ = polylines.list_segments(streams)
    distances, _ = find_nearest_segments(shape, vertices, first_vertices, observations.cell_ratio)
    return _to_square_cells(distances, observations)


def _compute_guide_springs(estimates: Estimates) -> Floats:
    """Return the springs that tie the plate to the linear surface: 0 on a contour, and strongest midway between two.

    They fall with the fourth power of the contour spacing, as a plate's stiffness does, so they act alike at every
    scale. They are weak just past the ends of the lines.
    """

    def compute_spring(to_nearest: Floats, band_width: Floats) -> Floats:
        band_width = band_width + 2
        springs: Floats = _GUIDE_SPRING * to_nearest / band_width
        springs /= np.square(np.square(band_width))
        return springs

    def weaken_past_line_ends(to_nearest: Floats, spacing: Floats, band_tolerance: Floats) -> Floats:
        nearness = 1 / (1 + np.square(np.square(to_nearest / (_EXTRAPOLATION_SPACINGS * spacing + 1))))
        return np.square(np.square(1 - tolerance_to_openness(band_tolerance) * nearness))

    band_width = estimates.to_below + estimates.to_above
    springs = map_cells(compute_spring, estimates.to_nearest, band_width)
    if estimates.tolerance.any():
        spacing = _measure_contour_spacing(estimates.to_nearest, band_width)
        springs *= map_cells(weaken_past_line_ends, estimates.to_nearest, spacing, estimates.tolerance)
    return springs


def _measure_contour_spacing(to_nearest: Floats, band_width: Floats) -> Floats:
    """Return the spacing, in cells, of the contours nearest to each cell, as a local harmonic mean."""
    radii = map_cells(lambda distances: 2 * distances + 3, to_nearest)
    on_lines = map_cells(lambda distances: np.maximum(1 - distances, 0), to_nearest)
    density = map_cells(lambda on_lines, width: on_lines / np.maximum(width, 1), on_lines, band_width)
    blurs.box_blur(on_lines, radii, 2)
    blurs.box_blur(density, radii, 2)
    return map_cells(
        lambda on_lines, density: np.maximum(on_lines, 0) / (np.maximum(density, 0) + 1e-9),
        on_lines,
        density,
        out=radii,
    )


def _build_plate_problem(
    observations: Observations,
    estimates: Estimates,
    guide_springs: Floats,
    points: Doubles,
    spring: float,
    breaks: Breaks | None,
) -> Problem:
    """Set up a thin plate on the padded grid, with springs at the points and weak ones to the linear surface."""
    _, shape = pad_extent(observations, BICUBIC_MARGIN)
    problem = Problem(
        stiffness.thin_plate(shape, observations.cell_ratio),
        np.pad(guide_springs, BICUBIC_MARGIN),
        np.pad(estimates.linear, BICUBIC_MARGIN, "edge"),
    )
    weights = np.full(len(points), spring)
    if breaks is None:
        return problem._replace(samples=make_sample_springs(points, weights, shape))
    return breaks.add_samples(breaks.cut_plate(problem), points, weights)


def _measure_nonplanarity(points: Doubles) -> float:
    """Return 0 if the points define one plane, rising to 1 as their misfit grows or if they define none."""
    if len(points) < 3:
        return 1.0
    offsets = [axis - axis.mean() for axis in points.T]
    covariance = np.array([[np.einsum("i,i", a, b) for a in offsets] for b in offsets]) / len(points)
    if np.linalg.eigvalsh(covariance[:2, :2])[0] < 1 or not covariance[2, 2]:
        return 1.0
    misfit = covariance[2, 2] - covariance[2, :2] @ np.linalg.solve(covariance[:2, :2], covariance[:2, 2])
    return float(np.clip(misfit / _PLANE_MISFIT**2, 0, 1))
