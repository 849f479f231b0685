"""The elastic grid (Gonçalves, Julien, Riazanoff and Cervelle, 2002)."""

from functools import partial

import numpy as np

from contourtools._kernels import blurs, voronoi
from contourtools.core.arrays import Doubles, Floats
from contourtools.core.contours import Contours
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_within
from contourtools.runtime.memory import require_memory
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, bands_of, heights_of
from contourtools.surface.broken_ground import breaks_of, loosened, unbroken_shares
from contourtools.surface.observations import Observations, overlaid
from contourtools.surface.open_ground import open_ground, settle
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Goal, Problem, solve_in_place
from contourtools.surface.solver.plates import cell_springs, first_guess, require_spread
from contourtools.surface.solver.samples import BICUBIC_MARGIN, sample_points, springs_at, widened
from contourtools.surface.vetting import VettedMap, vet

FIT = 6.0
_GREATEST_AREA = 10  # cells; a stiffer spring holds its sample no better, and slows the solver
_LINE_SPRING = 6.0  # weaker than a thin plate's, since the lines of `ridges` are rougher guesses
_OPEN_SPRING = 300.0  # ties open ground to a membrane, over about a third of the distance from the contours
_FLAT_SPRING = 30.0  # likewise ties a wide flat, in which the plate would sink to its bound, to the middle of its band
_BYTES_A_CELL = 110  # on top of the bands
_ROUGH = 300  # times the tolerance, for the solves that only choose the ties. At 30 the heights are no truer


def elastic(
    grid: Grid, *, fit: float = FIT, tolerance: float | None = None, max_iterations: int = MAX_ITERATIONS
) -> Grid:
    """Fit a bicubic surface to the contours at their true positions, with every cell held within its band.

    The surface H minimises fit x sum(A (H - Z)²) + sum(zxx² + 2 zxy² + zyy²), where A is the area of a sample's
    Voronoi polygon, in cells. Derived cells, as from `ridges`, hang on weak springs. The surface may crease at a
    breakline and jump at a cliff.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    fit : float
        From 0.001 to 1000. More follows the contours more closely, and less is smoother.
    tolerance : float, optional
        How near the heights must come to the true minimum, in their own unit. By default 0.001 of the contour interval.
    max_iterations : int
        The most steps of the solver. A DataWarning says if they were too few.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or is too large for the memory.

    References
    ----------
    G. Gonçalves, P. Julien, S. Riazanoff and B. Cervelle, "Preserving cartographic quality in DTM interpolation from
    contour lines", *ISPRS Journal of Photogrammetry & Remote Sensing* 56, 2002, section 2.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.elastic(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    require_within("the fit", fit, 0.001, 1000)
    vetted = vet(Observations.of(grid))
    observations = vetted.observations
    goal = Goal.of(observations.interval, tolerance, max_iterations)
    require_spread(observations, "use thinplate --tension")
    contours = vetted.contours
    bands = bands_of(vetted)
    margin = _margin_for(observations, contours)
    breaks = breaks_of(grid)
    unbroken = unbroken_shares(observations, breaks)
    sketch, problem = _problems(observations, contours, margin, fit, unbroken)
    rough = goal._replace(tolerance=goal.tolerance * _ROUGH)
    heights = np.pad(_guess(vetted, bands), margin, "edge")
    solve_in_place(sketch, heights, rough)
    springs, targets = _guide(vetted, bands, heights[margin:-margin, margin:-margin])
    if breaks is not None:
        springs *= unbroken**4  # their targets ignore the breaks, and even a weak spring outweighs the plate
        bands = loosened(bands, unbroken, observations, breaks)
    if springs.any():
        springs, targets = np.pad(springs, margin), np.pad(targets, margin)
        sketch, problem = (_guided(stage, springs, targets) for stage in (sketch, problem))
        solve_in_place(sketch, heights, rough)
    del springs, targets
    # The ties begin weak and stiffen, and a cell that comes back inside is let go. Stiff ones at once would press
    # all of an overshoot flat, where the plate need only touch the bound.
    solve_in_place(_tied(sketch, heights, bands, margin, 0.01), heights, rough)
    del sketch
    solve_in_place(_tied(problem, heights, bands, margin, 0.3), heights, rough)
    solve_in_place(_tied(problem, heights, bands, margin, 10), heights, goal)
    heights = np.clip(heights[margin:-margin, margin:-margin], bands.low, bands.high)
    return observations.result(heights, observations.cells(Role.DERIVED))


def _margin_for(observations: Observations, contours: Contours) -> int:
    """How many cells the surface goes on past the grid: enough to take in the next few lines, if there are any."""
    shape = np.array(observations.grid.shape)
    positions = zip(observations.grid.georeference.to_grid(*contours.lines.vertices.T), shape, strict=True)
    beyond = max(max(-axis.min(initial=0), axis.max(initial=0) - count + 1) for axis, count in positions)
    margin = BICUBIC_MARGIN + int(min(beyond, 4 * observations.clearance.mean() + 16, shape.max() / 20 + 16))
    require_memory(shape[0] + 2 * margin, shape[1] + 2 * margin, _BYTES_A_CELL)
    return margin


def _problems(
    observations: Observations, contours: Contours, margin: int, fit: float, unbroken: Floats
) -> tuple[Problem, Problem]:
    """A cheap sketch, with the contours at the centres of their cells, and the true problem."""
    georeference, shape = widened(observations, margin)
    springs, targets = cell_springs(observations, 4 * fit, _LINE_SPRING)
    springs = np.pad(np.where(observations.cells(Role.DERIVED), springs * unbroken, springs), margin)
    targets = np.pad(np.nan_to_num(targets), margin)
    sketch = Problem(stiffness.elastic_grid(shape, observations.cell_ratio), springs, targets)
    if (breaks := Breaks.of(contours, georeference, shape)) is not None:
        sketch = breaks.broken(sketch)
    points = sample_points(contours, georeference, shape)
    if not len(points):  # the lines are all smaller than a cell
        return sketch, sketch
    areas = np.minimum(voronoi_areas(points, shape, observations.cell_ratio), _GREATEST_AREA)
    problem = sketch._replace(springs=sketch.springs * np.pad(observations.cells(Role.DERIVED), margin))
    if breaks is not None:
        return sketch, breaks.sampled(problem, points, fit * areas)
    return sketch, problem._replace(samples=springs_at(points, fit * areas, shape))


def voronoi_areas(points: Doubles, shape: tuple[int, int], cell_ratio: float) -> Doubles:
    """The number of cells that are nearest to each point. The points within one cell share alike."""
    rows, columns = (np.rint(axis).astype(np.int64) for axis in points.T[:2])
    cells = rows * shape[1] + columns
    crowds = np.zeros(shape, np.int32)
    np.add.at(crowds.ravel(), cells, np.int32(1))
    return voronoi.areas(crowds, cell_ratio).take(cells) / crowds.take(cells)


def _guess(vetted: VettedMap, bands: Bands) -> Floats:
    """The grid's own values, and elsewhere the middles of the bands, if there are any."""
    if not bands.beside_lines.any():
        return first_guess(vetted.observations)
    return overlaid(_middle_heights(vetted, bands), vetted.observations.grid.values)


def _middle_heights(vetted: VettedMap, bands: Bands) -> Floats:
    return map_cells(partial(heights_of, levels=vetted.levels), bands.middle)


def _guide(vetted: VettedMap, bands: Bands, sketch: Floats) -> tuple[Floats, Floats]:
    """Weak springs, and their targets, for the ground where a plate runs wild: in the open, and in wide flats."""
    observations = vetted.observations
    if not bands.beside_lines.any():
        return np.zeros_like(sketch), sketch

    def excess(heights: Floats, low: Floats, high: Floats) -> Floats:
        return np.minimum(abs(heights - np.clip(heights, low, high)) / np.float32(observations.interval), 1)

    strayed = map_cells(excess, sketch, bands.low, bands.high)
    blurs.box_means(strayed, observations.clearance, 2)
    springs = _FLAT_SPRING * np.clip(strayed, 0, 1)
    targets = _middle_heights(vetted, bands)
    ground = open_ground(vetted, bands)
    for piece in ground:
        springs[piece.window] += _OPEN_SPRING * np.square(piece.shares)
    settle(targets, ground)
    springs *= ~observations.cells(Role.OBSERVED)
    springs /= np.square(np.square(observations.clearance + 2))
    return springs, targets


def _guided(problem: Problem, springs: Floats, targets: Floats) -> Problem:
    """The problem with these springs on the cells that have none."""
    is_free = problem.springs == 0
    return problem._replace(
        springs=map_cells(np.where, is_free, springs, problem.springs),
        targets=map_cells(np.where, is_free, targets, problem.targets),
    )


def _tied(problem: Problem, heights: Floats, bands: Bands, margin: int, weight: float) -> Problem:
    """The problem with a spring from each cell that has left its band to the nearer bound."""
    window = np.s_[margin:-margin, margin:-margin]
    held = np.clip(heights[window], bands.low, bands.high)
    strayed = held != heights[window]
    log.info(f"{np.count_nonzero(strayed):,} cells are outside their bands")
    tied = problem._replace(springs=problem.springs.copy(), targets=problem.targets.copy())
    np.copyto(tied.springs[window], weight, where=strayed)
    np.copyto(tied.targets[window], held, where=strayed)
    return tied
