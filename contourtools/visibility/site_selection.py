"""The selection of a small set of observer sites that together see most of the terrain."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, is_georeferenced, make_grid_like
from contourtools.core.validation import require_count
from contourtools.crs.resample import resample
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.visibility.index import estimate_index
from contourtools.visibility.scene import Scene, build_scene, locate_observers, place_observers
from contourtools.visibility.set_cover import Coverage, SetCover

DEFAULT_COVERAGE = 0.9
_RAYS, _SKIP = 16, 0.03  # a rough index is enough, since it only nominates cells for exact viewsheds
# The first estimate of the observers needed is a number per viewing window, capped at one per so many
# cells; the cap is at least _MIN_CAP. Too high an estimate wastes viewsheds; too low costs more rounds.
_OBSERVERS_PER_WINDOW, _CELLS_PER_OBSERVER, _MIN_CAP = 5, 200, 100
_MIN_GAIN_FRACTION = 1e-4  # stop looking for candidates when a round improves the coverage by less
_MIN_CANDIDATE_FRACTION = 0.7  # of the candidates requested; with fewer, the blocks are made smaller
_MAX_PASSES = 8  # of exchanging and pruning


@dataclass(frozen=True, eq=False)
class Siting:
    """The observers that `site` chose, and their joint coverage.

    Attributes
    ----------
    observers : ndarray
        Rows of x, y and height above the ground, as `viewshed` takes them. The existing observers
        come first, and the rest follow in the best order to build them.
    existing : int
        The number of existing observers.
    gains : ndarray
        The fraction of the terrain that each observer adds to those before it.
    coverage : float
        The fraction that they see together.
    viewshed : Grid
        1 where a cell is visible to any observer, and 0 elsewhere.

    Examples
    --------
    >>> plan = ct.site(ct.Grid([[0, 0, 9, 0, 0]]))
    >>> plan.gains.tolist(), plan.viewshed.values.tolist()
    ([1.0], [[1.0, 1.0, 1.0, 1.0, 1.0]])
    """

    observers: Doubles
    existing: int
    gains: Doubles
    coverage: float
    viewshed: Grid


def site(
    grid: Grid,
    *,
    count: int | None = None,
    coverage: float | None = None,
    existing: ArrayLike = (),
    allowed: Grid | ArrayLike | None = None,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    refraction: float | None = None,
    candidates: int = 20,
) -> Siting:
    """Choose a small set of observers that together see most of the terrain.

    Cells with a high visibility index get exact viewsheds, and are chosen greedily by the area that
    they add. Observers are then exchanged for better ones nearby, and dropped if they are redundant.

    Parameters
    ----------
    grid : Grid
        The elevation model.
    count : int, optional
        Stop at this many new observers.
    coverage : float, optional
        Stop when this fraction of the valid cells is visible; 0.9 by default, unless `count` is
        given. Warns if it cannot be reached.
    existing : array_like
        Existing observers, as rows of x, y and optionally height above the ground.
    allowed : Grid or array_like, optional
        New observers are placed only where its nearest cell is neither 0 nor nodata.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    candidates : int
        The approximate number of cells to try for each observer placed.

    Returns
    -------
    Siting
        The observers and their joint coverage.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If no cell is allowed, or an existing observer is off the grid or on a nodata cell.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Siting Observers".

    Examples
    --------
    >>> plan = ct.site(ct.Grid([[0, 0, 9, 0, 0]]), coverage=1)
    >>> plan.observers.tolist(), plan.coverage
    ([[2.5, 0.5, 2.0]], 1.0)
    """
    require_count("the count", 1 if count is None else count, 1, 1e9)
    require_count("the number of candidates", candidates, 1, 1e9)
    if coverage is not None and not 0 < coverage <= 1:
        raise UsageError(f"`coverage` is {coverage:g}; give a fraction above 0 and up to 1, such as 0.9")
    scene = build_scene(grid, observer_height, target_height, radius, curvature, refraction)
    require_memory(*grid.shape, BytesPerCell.SITE)
    valid = ~np.isnan(grid.values)
    valid_count = int(valid.sum())
    allowed_cells = _find_allowed_cells(grid, valid, allowed)
    fixed = locate_observers(scene, existing)
    fraction = coverage or (1.0 if count else DEFAULT_COVERAGE)
    goal = math.ceil(fraction * valid_count * (1 - 1e-14))
    cover = SetCover(Coverage(scene), count or math.inf, goal)
    cover.coverage.add_candidates(fixed)
    gains = [(number, cover.coverage.select(number)) for number in range(len(fixed))]
    if not cover.is_complete:
        _search_sites(scene, cover, allowed_cells, candidates)
    reached = cover.coverage.visible_cells / valid_count
    if not cover.is_complete:
        warn(f"the coverage stops at {reached:.2%}: none of the allowed cells that were tried adds to it")
    numbers, added = np.array([*gains, *cover.rank_by_gain()], np.int64).reshape(-1, 2).T
    observers = cover.coverage.candidates[numbers]
    x, y = grid.georeference.to_map(*observers.cells.T.astype(np.float64))
    joint = np.where(valid, cover.coverage.compute_joint_viewshed(), np.float32("nan"))
    log.info(f"together they see {reached:.2%} of the terrain")
    table = np.column_stack([x, y, observers.heights])
    return Siting(table, len(fixed), added / valid_count, reached, make_grid_like(grid, joint, "mask"))


class _CandidateFinder:
    """Proposes well-spread cells with a high visibility index, and never the same cell twice."""

    def __init__(self, index: Floats, allowed: Mask) -> None:
        self._scores = np.where(allowed, index, np.float32(-1))

    def propose_best(self, count: int, within: Mask | None = None) -> Indices:
        """Return about `count` new candidate cells: the one of highest index in each block of the grid.

        The best cells of the whole grid would cluster on a few summits.
        """
        scores = self._scores if within is None else np.where(within, self._scores, np.float32(-1))
        side = max(1, round(math.sqrt(scores.size / count)))
        cells = _find_block_maxima(scores, side)
        while side > 1 and 0 < len(cells) < count * _MIN_CANDIDATE_FRACTION:  # few or clustered cells
            side = max(1, min(side - 1, round(side * math.sqrt(len(cells) / count))))
            cells = _find_block_maxima(scores, side)
        self._scores[cells[:, 0], cells[:, 1]] = -1
        return cells

    def propose_neighbours(self, cells: Indices) -> Indices:
        """Return the allowed cells, not yet proposed, that are adjacent to any of `cells`."""
        adjacent = (cells[:, None] + np.mgrid[-1:2, -1:2].reshape(2, -1).T).reshape(-1, 2)
        adjacent = np.unique(adjacent.clip(0, np.subtract(self._scores.shape, 1)), axis=0)
        adjacent = adjacent[self._scores[adjacent[:, 0], adjacent[:, 1]] >= 0]
        self._scores[adjacent[:, 0], adjacent[:, 1]] = -1
        return adjacent


def _find_block_maxima(scores: Floats, side: int) -> Indices:
    """Return the (row, column) of the highest score in each square block, ignoring negative scores."""
    height, width = (min(side, size) for size in scores.shape)
    padding = [(0, -len(scores) % height), (0, -scores.shape[1] % width)]
    padded = np.pad(scores, padding, constant_values=-1)
    blocks: Floats = padded.reshape(len(padded) // height, height, -1, width).swapaxes(1, 2)
    blocks = blocks.reshape(*blocks.shape[:2], -1)
    rows, columns = np.nonzero(blocks.max(axis=2) >= 0)
    down, across = np.divmod(blocks.argmax(axis=2)[rows, columns], width)
    return np.column_stack([rows * height + down, columns * width + across])


def _search_sites(scene: Scene, cover: SetCover, allowed: Mask, candidates: int) -> None:
    """Complete the cover greedily with observers on allowed cells, then improve it by local search."""
    index, _ = estimate_index(scene, _RAYS, _SKIP, math.inf, lambda done: report_progress(0.2 * done))
    finder = _CandidateFinder(index, allowed)
    window = np.minimum(2 * np.array(scene.radius_in_cells) + 1, index.shape)
    cap = max(_MIN_CAP, index.size / _CELLS_PER_OBSERVER)
    quota = candidates * math.ceil(min(_OBSERVERS_PER_WINDOW * (index.size / int(window.prod())), cap))
    first_candidates = place_observers(scene, finder.propose_best(quota))
    cover.coverage.add_candidates(first_candidates, lambda done: report_progress(0.2 + 0.5 * done))
    _grow_cover(scene, cover, finder, quota, candidates)
    log.info(f"placed {len(cover.chosen)} observers greedily")
    _improve_cover(scene, cover, finder)
    tried = len(cover.coverage.candidates)
    log.info(f"kept {len(cover.chosen)} after exchanging and pruning, of {tried} cells tried")
    report_progress(1)


def _grow_cover(scene: Scene, cover: SetCover, finder: _CandidateFinder, quota: int, candidates: int) -> None:
    """Add observers greedily, fetching more candidates as needed, from unseen cells where allowed."""
    coverage = cover.coverage
    cover.grow(len(coverage.candidates) / candidates)
    while not cover.is_complete:
        count = max(quota, candidates * len(cover.chosen) // 2)
        before = coverage.visible_cells
        unseen = finder.propose_best(count, ~coverage.compute_joint_viewshed())
        others = finder.propose_best(count - len(unseen)) if len(unseen) < count / 2 else unseen[:0]
        coverage.add_candidates(place_observers(scene, np.vstack([unseen, others])))
        cover.grow(len(cover.chosen) + count / candidates if len(unseen) + len(others) else math.inf)
        if not len(unseen) and coverage.visible_cells - before <= _MIN_GAIN_FRACTION * before:
            cover.grow()
            return


def _improve_cover(scene: Scene, cover: SetCover, finder: _CandidateFinder) -> None:
    """Try the cells beside each observer, then exchange and prune observers, until nothing changes."""
    coverage = cover.coverage
    for done in range(_MAX_PASSES):
        before = len(cover.chosen), coverage.visible_cells
        neighbours = finder.propose_neighbours(coverage.candidates.cells[cover.chosen])
        coverage.add_candidates(place_observers(scene, neighbours))
        cover.exchange()
        cover.grow()
        cover.prune()
        if (len(cover.chosen), coverage.visible_cells) == before:
            break
        report_progress(0.7 + 0.3 * (done + 1) / (_MAX_PASSES + 1))
    cover.grow()


def _find_allowed_cells(grid: Grid, valid: Mask, allowed: Grid | ArrayLike | None) -> Mask:
    """Resample the `allowed` mask to the grid, and return the valid cells that it permits."""
    if not valid.any():
        raise DataError("every cell is void (nodata), so no observer can be placed")
    if allowed is None:
        return valid
    mask = allowed if isinstance(allowed, Grid) else Grid(allowed)
    if not is_georeferenced(mask) and mask.shape != grid.shape:
        raise DataError(
            f"the mask of allowed cells has {mask.shape[1]} x {mask.shape[0]} cells and no georeferencing, "
            f"but the DEM has {grid.shape[1]} x {grid.shape[0]}; give it the same shape"
        )
    with prefix_errors("the mask of allowed cells"):
        values = resample(make_grid_like(mask, mask.values, "mask"), grid).values
    if not (cells := valid & (abs(values) > 0)).any():
        raise DataError("the mask allows no cell; it must be neither 0 nor nodata where observers may stand")
    return cells
