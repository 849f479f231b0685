"""The simple surfaces that `dem` starts from. Each is a continuous function of position, even where lines end."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Doubles, Floats, Mask
from contourtools.core.contours import Contours
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, heights_of, openness
from contourtools.surface.broken_ground import WHOLE
from contourtools.surface.learned.linear import linear_surface, on_square_cells
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import Goal, Problem, solve_in_place
from contourtools.surface.solver.plates import membrane
from contourtools.surface.solver.samples import (
    BICUBIC_MARGIN,
    Sampled,
    nearest_points,
    sample_points,
    springs_at,
    widened,
)
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.01  # of the interval
_TRUE_SPRING = 30.0  # on a line's true position
_DRAWN_SPRING = 4.0  # on one recovered from cells
_GUIDE_SPRING = 2000.0  # ties the plate to the linear surface; see _guide_springs
_FREE_END = 2.0  # contour spacings past the end of the lines, over which the plate carries their slope on
_PLANE_MISFIT = 0.03  # of the interval: a map that is nearer than this to one plane is left to the plate alone
_EXTRA_ROOM = 1.5  # a band widens by this many times the excess of a spot height beyond it
_SPOT_SPACINGS = 2  # among spot heights alone, the unit is the rise over this many times the distance to the nearest
_SPOT_REACH = 12.0  # cells over which that rise is averaged
_SPOT_ROOM = 0.25  # of their range: how far past the lowest and the highest of them the ground may go


class Estimates(NamedTuple):
    """Layers on one grid. Heights are above a datum and in intervals; distances are in cells.

    The `plate` goes through the data at their true positions, and is best near them and on smooth hills. The `linear`
    surface is best on sharp ridges and valleys, and the `membrane` never overshoots. The surface must stay between
    `low` and `high`. `middle` and `slack` are those of the bands, and `unit` is the local step between levels.
    """

    plate: Floats
    linear: Floats
    membrane: Floats
    middle: Floats
    low: Floats
    high: Floats
    slack: Floats
    unit: Floats
    to_below: Floats
    to_above: Floats
    to_nearest: Floats

    def at(self, cells: tuple[slice, slice]) -> "Estimates":
        return Estimates(*(layer[cells] for layer in self))


class Scale(NamedTuple):
    """What turns a map's heights into those of its estimates, and back."""

    datum: float
    interval: float

    @classmethod
    def of(cls, observations: Observations) -> "Scale":
        return cls(observations.lowest, observations.interval)

    def reduced(self, heights: Floats) -> Floats:
        return (heights - self.datum) / self.interval

    def restored(self, heights: Floats) -> Floats:
        return heights * self.interval + self.datum


class Start(NamedTuple):
    """The estimates, and the `freedom` of later stages to change the plate.

    That is 1, but falls to 0 on a map that is one plane, and about breaklines and cliffs, which only the plate sees.
    """

    estimates: Estimates
    scale: Scale
    freedom: Floats


def estimate(vetted: VettedMap, bands: Bands, unbroken: Floats = WHOLE) -> Start:
    """The estimates for a map. `unbroken` is how far each cell is clear of breaklines and cliffs."""
    observations = vetted.observations
    scale = Scale.of(observations)
    contours = replace(vetted.contours, spots=np.vstack([vetted.contours.spots, vetted.rough_spots]))
    points = _reduced_points(observations, contours, scale)
    if not len(points):  # the lines are all smaller than a cell
        cells = np.nonzero(observations.cells(Role.OBSERVED))
        points = np.column_stack([*cells, scale.reduced(observations.heights[cells])]).astype(np.float64)
    on_breaklines = np.empty((0, 3))
    if (breaks := Breaks.of(contours, *widened(observations, BICUBIC_MARGIN), BICUBIC_MARGIN)) is not None:
        breaks = breaks.reduced(*scale)
        on_breaklines = breaks.points() - (BICUBIC_MARGIN, BICUBIC_MARGIN, 0)
    if bands.bounded:
        extras = _reduced_points(observations, polylines.select(contours, np.flatnonzero(~vetted.is_regular)), scale)
        estimates = _between_lines(vetted, bands, np.vstack([extras, on_breaklines]), scale)
    else:
        estimates = _among_spots(observations, np.vstack([points, on_breaklines]))
    relief = 1 if breaks else _relief(points)
    freedom = np.float32(relief) * unbroken
    is_drawn = vetted.is_picture and len(contours.lines) > 0
    points[:, :2] += BICUBIC_MARGIN
    problem = _plate(observations, estimates, freedom, points, _DRAWN_SPRING if is_drawn else _TRUE_SPRING, breaks)
    del points  # the plate's solve is the peak of memory
    plate = problem.targets
    solve_in_place(problem, plate, Goal(_TOLERANCE * max(relief, 0.1)))
    estimates = estimates._replace(plate=plate[BICUBIC_MARGIN:-BICUBIC_MARGIN, BICUBIC_MARGIN:-BICUBIC_MARGIN])
    return Start(estimates if bands.bounded else _with_local_unit(estimates), scale, freedom)


def _reduced_points(observations: Observations, contours: Contours, scale: Scale) -> Doubles:
    """Rows of a row, a column and a height, for the data on the grid or within a cell or two of it."""
    points = sample_points(contours, *widened(observations, BICUBIC_MARGIN))
    points -= (BICUBIC_MARGIN, BICUBIC_MARGIN, scale.datum)
    points[:, 2] /= scale.interval
    return points


def _between_lines(vetted: VettedMap, bands: Bands, extras: Doubles, scale: Scale) -> Estimates:
    """All but the plate. `extras` are points of the spot heights, and of the lines that are off the levels."""
    observations = vetted.observations
    levels = (vetted.levels - scale.datum) / scale.interval
    numbers, to_below, to_above, to_nearest = linear_surface(vetted, bands.middle)
    as_heights = partial(heights_of, levels=levels)
    linear = map_cells(as_heights, numbers)
    estimates = Estimates(
        plate=linear,
        linear=linear,
        membrane=linear,
        middle=map_cells(as_heights, bands.middle),
        low=scale.reduced(bands.low),
        high=scale.reduced(bands.high),
        slack=bands.slack,
        unit=_local_steps(numbers, levels),
        to_below=to_below,
        to_above=to_above,
        to_nearest=to_nearest,
    )
    del numbers
    fixed = bands.beside_lines
    if len(extras):
        estimates, at_extras = _moved_to(extras, estimates, observations, bands.beside_lines)
        fixed = fixed | at_extras
    taut = membrane(estimates.linear, fixed, observations.cell_ratio, _TOLERANCE)
    # Where a level is missing, the distance to it means nothing.
    map_cells(
        lambda linear, taut, slack: linear + openness(slack) * (taut - linear),
        estimates.linear,
        taut,
        bands.slack,
        out=estimates.linear,
    )
    return estimates._replace(membrane=taut)


def _local_steps(numbers: Floats, levels: Doubles) -> Floats:
    """The step between levels, passing smoothly from the middle of one band to that of the next."""
    steps = np.diff(levels)
    if np.ptp(steps) < 1e-3 * steps[0]:
        return np.broadcast_to(np.float32(steps[0]), numbers.shape)
    return np.exp(np.interp(numbers, np.arange(len(steps)) + 0.5, np.log(steps))).astype(np.float32)


def _moved_to(
    points: Doubles, estimates: Estimates, observations: Observations, beside_lines: Mask
) -> tuple[Estimates, Mask]:
    """The estimates with the linear surface bent to some points, and the bands widened to hold it; and their cells."""
    to_nearest = np.minimum(estimates.to_nearest, _distances_to_points(observations, points))
    estimates = estimates._replace(to_nearest=to_nearest)
    sampled = Sampled.at(points, observations.grid.shape)
    misses, at_points = sampled.gathered(points[:, 2] - sampled.of(estimates.linear))
    misses[beside_lines] = 0
    springs = np.where(beside_lines | at_points, np.float32("inf"), _guide_springs(estimates))
    problem = Problem(stiffness.thin_plate(observations.grid.shape, observations.cell_ratio), springs, misses)
    solve_in_place(problem, misses, Goal(2 * _TOLERANCE))
    linear = estimates.linear + misses
    inside = np.clip(linear, estimates.low, estimates.high)
    excess = linear - inside
    excess = np.clip(excess, excess[at_points].min(initial=0), excess[at_points].max(initial=0))  # and no overshoot
    moved = estimates._replace(
        linear=inside + excess,
        middle=estimates.middle + excess,
        low=estimates.low + _EXTRA_ROOM * np.minimum(excess, 0),
        high=estimates.high + _EXTRA_ROOM * np.maximum(excess, 0),
    )
    return moved, at_points


def _among_spots(observations: Observations, points: Doubles) -> Estimates:
    """All but the plate, the middle and the unit, for a grid that no contour crosses."""
    shape = observations.grid.shape
    heights = points[:, 2]
    at_cells, is_fixed = Sampled.at(points, shape).gathered(heights)
    taut = membrane(at_cells, is_fixed, observations.cell_ratio, _TOLERANCE)
    to_nearest = _distances_to_points(observations, points)
    far = 8 * (to_nearest + 3)  # as from a summit with no contour above it: the guide is weak, but curbs a plate
    room = _SPOT_ROOM * np.ptp(heights)
    low, high, zero = (
        np.broadcast_to(np.float32(each), shape) for each in (heights.min() - room, heights.max() + room, 0)
    )
    return Estimates(taut, taut, taut, taut, low, high, zero, zero, far, far, to_nearest)


def _with_local_unit(estimates: Estimates) -> Estimates:
    """Give spot heights, which have no levels, the interval that would suit the slopes and the spacing about."""
    plate = estimates.plate
    down, across = (np.diff(plate, axis=axis, append=plate.take([-1], axis)) for axis in (0, 1))
    slopes = np.hypot(down, across)
    spacing = estimates.to_nearest + 1
    reaches = _SPOT_REACH + 0.5 * estimates.to_nearest
    blurs.box_means(slopes, reaches, 2)
    blurs.box_means(spacing, reaches, 2)
    unit = np.maximum(slopes, 0) * np.maximum(spacing, 1) * _SPOT_SPACINGS + _TOLERANCE
    return estimates._replace(middle=plate, unit=unit)


def _distances_to_points(observations: Observations, points: Doubles) -> Floats:
    return on_square_cells(nearest_points(observations.grid.shape, points, observations.cell_ratio)[0], observations)


def _guide_springs(estimates: Estimates) -> Floats:
    """Springs that tie the plate to the linear surface: none on a contour, and strongest midway between two.

    They fall as the fourth power of the contours' spacing, as a plate's stiffness does, so they act alike at every
    scale. They are slack just past the ends of lines.
    """
    width = estimates.to_below + estimates.to_above
    springs = map_cells(_guide_spring, estimates.to_nearest, width)
    if estimates.slack.any():
        springs *= map_cells(_tautness, estimates.to_nearest, _spacing(estimates.to_nearest, width), estimates.slack)
    return springs


def _guide_spring(to_nearest: Floats, width: Floats) -> Floats:
    width = width + 2
    springs: Floats = _GUIDE_SPRING * to_nearest / width
    springs /= np.square(np.square(width))
    return springs


def _tautness(to_nearest: Floats, spacing: Floats, slack: Floats) -> Floats:
    """The share of its spring that a cell keeps. That is small in open ground, within the free end of the lines."""
    is_near = 1 / (1 + np.square(np.square(to_nearest / (_FREE_END * spacing + 1))))
    return np.square(np.square(1 - openness(slack) * is_near))


def _spacing(to_nearest: Floats, width: Floats) -> Floats:
    """The spacing of the nearest lines, in cells."""
    reaches = map_cells(lambda distances: 2 * distances + 3, to_nearest)
    on_lines = map_cells(lambda distances: np.maximum(1 - distances, 0), to_nearest)
    crowding = map_cells(lambda on_lines, width: on_lines / np.maximum(width, 1), on_lines, width)
    blurs.box_means(on_lines, reaches, 2)
    blurs.box_means(crowding, reaches, 2)
    return map_cells(
        lambda on_lines, crowding: np.maximum(on_lines, 0) / (np.maximum(crowding, 0) + 1e-9),
        on_lines,
        crowding,
        out=reaches,
    )


def _plate(
    observations: Observations,
    estimates: Estimates,
    freedom: Floats,
    points: Doubles,
    spring: float,
    breaks: Breaks | None,
) -> Problem:
    """A thin plate on a grid with a margin, with springs at the points, and tied weakly to the linear surface."""
    _, shape = widened(observations, BICUBIC_MARGIN)
    problem = Problem(
        stiffness.thin_plate(shape, observations.cell_ratio),
        np.pad(_guide_springs(estimates) * freedom, BICUBIC_MARGIN),
        np.pad(estimates.linear, BICUBIC_MARGIN, "edge"),
    )
    weights = np.full(len(points), spring)
    if breaks is None:
        return problem._replace(samples=springs_at(points, weights, shape))
    return breaks.sampled(breaks.broken(problem), points, weights)


def _relief(points: Doubles) -> float:
    """How far the points are from fixing one plane, from 0 to 1."""
    if len(points) < 3:
        return 1.0
    offsets = [axis - axis.mean() for axis in points.T]
    spread = np.array([[np.einsum("i,i", one, other) for one in offsets] for other in offsets]) / len(points)
    if np.linalg.eigvalsh(spread[:2, :2])[0] < 1 or not spread[2, 2]:
        return 1.0
    misfit = spread[2, 2] - spread[2, :2] @ np.linalg.solve(spread[:2, :2], spread[:2, 2])
    return float(np.clip(misfit / _PLANE_MISFIT**2, 0, 1))
