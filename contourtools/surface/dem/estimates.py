"""The simple estimates that `dem` starts from."""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import nearest
from contourtools.arrays import Doubles, Floats
from contourtools.contours import Contours
from contourtools.lines import polylines
from contourtools.surface import stiffness
from contourtools.surface.bands import Bands, bands_of
from contourtools.surface.elastic import margin_for, widened
from contourtools.surface.intermediate import mic_heights
from contourtools.surface.samples import sample_points, springs_at
from contourtools.surface.solver import Goal, Problem, solve
from contourtools.surface.survey import Survey
from contourtools.surface.threads import in_parallel

_TRUE_SPRING, _DRAWN_SPRING = 30.0, 1.0  # on a line's true position, and on one known only to the nearest cell
_GUIDE_SPRING = 20.0
_TENSION = 0.0001
_TOLERANCE = 0.01  # of the interval
_PLANE_MISFIT = 0.03  # of the interval


class Estimates(NamedTuple):
    """`midway` is the surface of `mic`, which is best on sharp ridges and valleys.

    `plate` goes through the lines at their true positions, and is best near them and on smooth hills. Weak springs
    to `midway` keep it from overshooting, but it may still leave the bands. `to_low` and `to_high` are the distances,
    in cells, to the contours at the two ends of each cell's band. `relief` is 1, but falls to 0 for a map that is
    one plane, where the plate alone is exact.
    """

    survey: Survey
    contours: Contours
    bands: Bands
    midway: Floats
    plate: Floats
    to_low: Floats
    to_high: Floats
    relief: float

    @classmethod
    def of(cls, survey: Survey) -> "Estimates":
        contours, bands = survey.contours, bands_of(survey)
        midway = mic_heights(survey, bands)
        to_low, to_high = _distances(survey, contours, bands)
        plate, relief = _plate(survey, contours, midway, _guide_springs(survey, to_low, to_high))
        return cls(survey, contours, bands, midway, plate, to_low, to_high, relief)


def _plate(survey: Survey, contours: Contours, guide: Floats, springs: Floats) -> tuple[Floats, float]:
    """The plate and the relief. Among spot heights alone the guide is poor, and serves only as a first guess."""
    margin, has_lines = margin_for(survey, contours), len(contours.lines) > 0
    place, shape = widened(survey, margin)
    points = sample_points(contours, place, shape)
    relief, guide = _relief(points, survey.interval), np.pad(guide, margin, "edge")
    weights = np.full(len(points), _DRAWN_SPRING if survey.grid.contours is None and has_lines else _TRUE_SPRING)
    problem = Problem(
        stiffness.thin_plate(shape, survey.aspect, relief * _TENSION),
        np.pad(springs * (relief * has_lines), margin),
        guide,
        springs_at(points, weights, shape),
    )
    del points, weights  # the solver's first steps are the peak of memory
    plate = solve(problem, guide, Goal(survey.interval * _TOLERANCE * max(relief, 0.1)))
    return plate[margin:-margin, margin:-margin], relief


def _distances(survey: Survey, contours: Contours, bands: Bands) -> list[Floats]:
    vertices = np.column_stack(survey.grid.georeference.to_grid(*contours.lines.vertices.T))
    firsts, lines = polylines.segments(contours.lines)
    heights = contours.heights.astype(np.float32)[lines]

    def to_contours_at(levels: Floats) -> Floats:
        distances, _ = nearest.search(levels, vertices, firsts, heights, survey.aspect)
        return distances / np.float32(survey.aspect**0.5)

    return in_parallel(to_contours_at, (bands.low, bands.high))


def _guide_springs(survey: Survey, to_low: Floats, to_high: Floats) -> Floats:
    """Nothing on a contour, strongest midway between two, and weaker the further apart they are."""
    near = np.minimum(np.minimum(to_low, to_high), survey.clearance + 1)
    width = np.minimum(to_low + to_high, 6 * (near + 2))
    return (_GUIDE_SPRING * near / (width + 1e-3) / (width + 1) ** 2).astype(np.float32, copy=False)


def _relief(points: Doubles, interval: float) -> float:
    """How far the samples are from fixing one plane, from 0 to 1."""
    if len(points) < 3:
        return 1.0
    offsets = [axis - axis.mean() for axis in points.T]
    spread = np.array([[np.einsum("i,i", one, other) for one in offsets] for other in offsets]) / len(points)
    if np.linalg.eigvalsh(spread[:2, :2])[0] < 1:
        return 1.0
    misfit = spread[2, 2] - spread[2, :2] @ np.linalg.solve(spread[:2, :2], spread[:2, 2])
    return float(np.clip(misfit / (_PLANE_MISFIT * interval) ** 2, 0, 1))
