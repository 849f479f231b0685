"""The elastic grid (Gonçalves, Julien, Riazanoff and Cervelle, 2002)."""

import numpy as np

from contourtools.arguments import require_within
from contourtools.arrays import Floats
from contourtools.contours import Contours
from contourtools.feedback import log
from contourtools.grid import Grid, Role
from contourtools.limits import require_memory
from contourtools.surface import stiffness
from contourtools.surface.bands import Bands, bands_of
from contourtools.surface.plates import cell_springs, first_guess, require_spread
from contourtools.surface.samples import BICUBIC_MARGIN, sample_points, springs_at, voronoi_areas, widened
from contourtools.surface.solver import MAX_ITERATIONS, Goal, Problem, solve
from contourtools.surface.survey import Survey
from contourtools.surface.vetting import vet

FIT = 6.0
_GREATEST_AREA = 10  # cells; a stiffer spring holds its sample no better, and slows the solver
# A plate's stiffness across a gap falls as the cube of its width. Springs on derived lines that fall likewise leave
# the plate a share in the result, and no crease.
_LINE_SPRING = 6.0
_BYTES_A_CELL = 200
_ROUGH = 30  # times the tolerance, for every solve but the last


def elastic(
    grid: Grid, *, fit: float = FIT, tolerance: float | None = None, max_iterations: int = MAX_ITERATIONS
) -> Grid:
    """Fit a bicubic surface H to the contours at their true positions, with every cell held within its band.

    It minimises fit x sum(A (H - Z)²) + sum(zxx² + 2 zxy² + zyy²), where A is the area of a sample's Voronoi
    polygon, in cells. Derived cells hang on weak springs. `tolerance` and `max_iterations` are as for `thinplate`.
    """
    require_within("the fit", fit, 0.001, 1000)
    vetted = vet(Survey.of(grid))
    survey = vetted.survey
    goal = Goal.of(survey.interval, tolerance, max_iterations)
    require_spread(survey, "use thinplate --tension")
    contours, bands = vetted.contours, bands_of(vetted)
    margin = margin_for(survey, contours)
    sketch, problem = _problems(survey, contours, margin, fit)
    rough = goal._replace(tolerance=goal.tolerance * _ROUGH)
    heights = solve(sketch, np.pad(first_guess(survey), margin, "edge"), rough)
    # The ties begin weak and stiffen, and a cell that comes back inside is let go. Stiff ones at once would press
    # all of an overshoot flat, where the plate need only touch the bound.
    for stage, weight, aim in [(sketch, 0.01, rough), (problem, 0.3, rough), (problem, 10, goal)]:
        heights = solve(_tied(stage, heights, bands, margin, weight), heights, aim)
    heights = np.clip(heights[margin:-margin, margin:-margin], bands.low, bands.high)
    return survey.result(heights, survey.cells(Role.DERIVED))


def margin_for(survey: Survey, contours: Contours) -> int:
    """Where the lines go on past the grid, so does the surface: far enough to take in the next few."""
    shape = np.array(survey.grid.shape)
    positions = zip(survey.grid.georeference.to_grid(*contours.lines.vertices.T), shape, strict=True)
    beyond = max(max(-axis.min(initial=0), axis.max(initial=0) - count + 1) for axis, count in positions)
    margin = BICUBIC_MARGIN + int(min(beyond, 4 * survey.clearance.mean() + 16, shape.max() / 20 + 16))
    require_memory(shape[0] + 2 * margin, shape[1] + 2 * margin, _BYTES_A_CELL)
    return margin


def _problems(survey: Survey, contours: Contours, margin: int, fit: float) -> tuple[Problem, Problem]:
    """A cheap sketch, with the contours at the centres of their cells, and the true problem."""
    place, shape = widened(survey, margin)
    springs, targets = cell_springs(survey, 4 * fit)
    derived = survey.cells(Role.DERIVED)
    springs[derived] = np.minimum(springs[derived], _LINE_SPRING / survey.clearance[derived] ** 3)
    springs, targets = np.pad(springs, margin), np.pad(targets, margin)
    sketch = Problem(stiffness.elastic_grid(shape, survey.aspect), springs, targets)
    points = sample_points(contours, place, shape)
    if not len(points):  # the lines are all smaller than a cell
        return sketch, sketch
    samples = springs_at(points, fit * np.minimum(voronoi_areas(points, shape, survey.aspect), _GREATEST_AREA), shape)
    return sketch, sketch._replace(springs=springs * np.pad(derived, margin), samples=samples)


def _tied(problem: Problem, heights: Floats, bands: Bands, margin: int, weight: float) -> Problem:
    """The problem with a spring from each cell that has left its band to the nearer bound."""
    window = np.s_[margin:-margin, margin:-margin]
    held = np.clip(heights[window], bands.low, bands.high)
    strayed = held != heights[window]
    log.info(f"{np.count_nonzero(strayed):,} cells are outside their bands")
    tied = problem._replace(springs=problem.springs.copy(), targets=problem.targets.copy())
    tied.springs[window][strayed], tied.targets[window][strayed] = weight, held[strayed]
    return tied
