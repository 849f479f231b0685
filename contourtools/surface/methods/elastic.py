"""The elastic grid (Gonçalves, Julien, Riazanoff and Cervelle, 2002)."""

from functools import partial

import numpy as np

from contourtools._kernels import blurs, voronoi
from contourtools.core.arrays import Doubles, Floats
from contourtools.core.contours import Contours
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_within
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, find_bands, levels_to_heights
from contourtools.surface.breaklines import compute_contour_weights, find_breaks, widen_bands_at_breaks
from contourtools.surface.observations import Observations, overlay
from contourtools.surface.open_areas import blend_open_areas, solve_open_areas
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Problem, StoppingRule, solve_in_place
from contourtools.surface.solver.plates import make_cell_springs, make_initial_guess, require_not_collinear
from contourtools.surface.solver.samples import BICUBIC_MARGIN, make_sample_springs, pad_extent, sample_points
from contourtools.surface.validate import ValidatedMap, validate_map

FIT = 6.0
_MAX_SAMPLE_AREA = 10  # cells; a stiffer spring holds its sample no better, and slows the solver
_LINE_SPRING = 6.0  # weaker than a thin plate's, since the lines of `ridges` are rougher estimates
_OPEN_SPRING = 300.0  # ties open areas to a membrane, over about a third of the distance from the contours
_FLAT_SPRING = 30.0  # likewise ties a wide flat, where the plate would sink to its bound, to its band's midpoint
# Multiplies the tolerance for the solves that only choose springs. At 30 the result is no more accurate.
_COARSE_TOLERANCE_FACTOR = 300


def elastic(
    grid: Grid, *, fit: float = FIT, tolerance: float | None = None, max_iterations: int = MAX_ITERATIONS
) -> Grid:
    """Fit a bicubic surface to the contours at their true positions, keeping every cell within its band.

    The surface H minimises fit x sum(A (H - Z)²) + sum(zxx² + 2 zxy² + zyy²), where A is the area of a sample's
    Voronoi polygon, in cells. Derived cells, as from `ridges`, are weak constraints. The surface may crease at
    a breakline and jump at a cliff.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.
    fit : float
        From 0.001 to 1000. Larger values follow the contours more closely; smaller ones are smoother.
    tolerance : float, optional
        The allowed difference from the exact solution, in height units. By default 0.001 of the contour interval.
    max_iterations : int
        The maximum number of solver iterations. A DataWarning is issued if it is reached.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, has them only along one straight line, or does not fit in memory.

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
    require_within("`fit`", fit, 0.001, 1000)
    validated = validate_map(Observations.from_grid(grid))
    observations = validated.observations
    stop = StoppingRule.from_arguments(observations.interval, tolerance, max_iterations)
    require_not_collinear(observations, "use `thinplate.tension`")
    bands = find_bands(validated)
    margin = _choose_margin(observations, validated.contours)
    breaks = find_breaks(grid)
    contour_weights = compute_contour_weights(observations, breaks)
    draft, problem = _build_problems(observations, validated.contours, margin, fit, contour_weights)
    coarse_stop = stop._replace(tolerance=stop.tolerance * _COARSE_TOLERANCE_FACTOR)
    heights = np.pad(_guess_from_bands(validated, bands), margin, "edge")
    solve_in_place(draft, heights, coarse_stop)
    springs, targets = _make_overshoot_springs(validated, bands, heights[margin:-margin, margin:-margin])
    if breaks is not None:
        springs *= contour_weights**4  # their targets ignore the breaks, and even a weak spring outweighs the plate
        bands = widen_bands_at_breaks(bands, contour_weights, observations, breaks)
    if springs.any():
        springs, targets = np.pad(springs, margin), np.pad(targets, margin)
        draft, problem = (
            _add_springs_to_free_cells(draft, springs, targets),
            _add_springs_to_free_cells(problem, springs, targets),
        )
        solve_in_place(draft, heights, coarse_stop)
    del springs, targets
    # The ties begin weak and stiffen, and a cell that returns to its band is released. Stiff ties from
    # the start would flatten the whole of an overshoot, where the plate need only touch the bound.
    solve_in_place(_tie_to_bands(draft, heights, bands, margin, 0.01), heights, coarse_stop)
    del draft
    solve_in_place(_tie_to_bands(problem, heights, bands, margin, 0.3), heights, coarse_stop)
    solve_in_place(_tie_to_bands(problem, heights, bands, margin, 10), heights, stop)
    heights = np.clip(heights[margin:-margin, margin:-margin], bands.low, bands.high)
    return observations.build_result(heights, observations.cells(Role.DERIVED))


def _choose_margin(observations: Observations, contours: Contours) -> int:
    """Return how many cells to pad the grid by: enough to include the next few lines, if there are any."""
    shape = np.array(observations.grid.shape)
    positions = zip(observations.grid.georeference.to_grid(*contours.lines.vertices.T), shape, strict=True)
    overhang = max(max(-axis.min(initial=0), axis.max(initial=0) - count + 1) for axis, count in positions)
    margin = BICUBIC_MARGIN + int(min(overhang, 4 * observations.distance_to_data.mean() + 16, shape.max() / 20 + 16))
    require_memory(shape[0] + 2 * margin, shape[1] + 2 * margin, BytesPerCell.ELASTIC)
    return margin


def _build_problems(
    observations: Observations, contours: Contours, margin: int, fit: float, contour_weights: Floats
) -> tuple[Problem, Problem]:
    """Return a cheap draft problem, with the contours at cell centres, and the one with their true positions."""
    georeference, shape = pad_extent(observations, margin)
    springs, targets = make_cell_springs(observations, 4 * fit, _LINE_SPRING)
    springs = np.pad(np.where(observations.cells(Role.DERIVED), springs * contour_weights, springs), margin)
    targets = np.pad(np.nan_to_num(targets), margin)
    draft = Problem(stiffness.elastic_grid(shape, observations.cell_ratio), springs, targets)
    if (breaks := Breaks.from_contours(contours, georeference, shape)) is not None:
        draft = breaks.cut_plate(draft)
    points = sample_points(contours, georeference, shape)
    if not len(points):  # the lines are all smaller than a cell
        return draft, draft
    areas = np.minimum(voronoi_areas(points, shape, observations.cell_ratio), _MAX_SAMPLE_AREA)
    problem = draft._replace(springs=draft.springs * np.pad(observations.cells(Role.DERIVED), margin))
    if breaks is not None:
        return draft, breaks.add_samples(problem, points, fit * areas)
    return draft, problem._replace(samples=make_sample_springs(points, fit * areas, shape))


def voronoi_areas(points: Doubles, shape: tuple[int, int], cell_ratio: float) -> Doubles:
    """Count the cells nearest to each (row, column) point. Points in the same cell share its area equally."""
    rows, columns = (np.rint(axis).astype(np.int64) for axis in points.T[:2])
    cells = rows * shape[1] + columns
    point_counts = np.zeros(shape, np.int32)
    np.add.at(point_counts.ravel(), cells, np.int32(1))
    return voronoi.measure_areas(point_counts, cell_ratio).take(cells) / point_counts.take(cells)


def _guess_from_bands(validated: ValidatedMap, bands: Bands) -> Floats:
    """Return the grid's values, with empty cells filled from the band midpoints, or else from a plane."""
    if not bands.beside_lines.any():
        return make_initial_guess(validated.observations)
    return overlay(_compute_midpoint_heights(validated, bands), validated.observations.grid.values)


def _compute_midpoint_heights(validated: ValidatedMap, bands: Bands) -> Floats:
    return map_cells(partial(levels_to_heights, levels=validated.levels), bands.midpoint)


def _make_overshoot_springs(validated: ValidatedMap, bands: Bands, draft: Floats) -> tuple[Floats, Floats]:
    """Return spring weights and targets that limit overshoot in flat and unenclosed areas."""
    observations = validated.observations
    if not bands.beside_lines.any():
        return np.zeros_like(draft), draft

    def measure_overshoot(heights: Floats, low: Floats, high: Floats) -> Floats:
        return np.minimum(abs(heights - np.clip(heights, low, high)) / np.float32(observations.interval), 1)

    overshoot = map_cells(measure_overshoot, draft, bands.low, bands.high)
    blurs.box_blur(overshoot, observations.distance_to_data, 2)
    springs = _FLAT_SPRING * np.clip(overshoot, 0, 1)
    targets = _compute_midpoint_heights(validated, bands)
    areas = solve_open_areas(validated, bands)
    for area in areas:
        springs[area.window] += _OPEN_SPRING * np.square(area.weights)
    blend_open_areas(targets, areas)
    springs *= ~observations.cells(Role.OBSERVED)
    springs /= np.square(np.square(observations.distance_to_data + 2))
    return springs, targets


def _add_springs_to_free_cells(problem: Problem, springs: Floats, targets: Floats) -> Problem:
    is_free = problem.springs == 0
    return problem._replace(
        springs=map_cells(np.where, is_free, springs, problem.springs),
        targets=map_cells(np.where, is_free, targets, problem.targets),
    )


def _tie_to_bands(problem: Problem, heights: Floats, bands: Bands, margin: int, weight: float) -> Problem:
    """Return the problem with a spring from each cell that is outside its band to the nearer bound."""
    window = np.s_[margin:-margin, margin:-margin]
    clipped = np.clip(heights[window], bands.low, bands.high)
    is_outside = clipped != heights[window]
    log.info(f"{np.count_nonzero(is_outside):,} cells are outside their bands")
    tied = problem._replace(springs=problem.springs.copy(), targets=problem.targets.copy())
    np.copyto(tied.springs[window], weight, where=is_outside)
    np.copyto(tied.targets[window], clipped, where=is_outside)
    return tied
