"""Places observers so that few of them see much."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, is_georeferenced, make_grid_like
from contourtools.core.validation import require_count
from contourtools.crs.resample import resample
from contourtools.runtime.memory import require_memory
from contourtools.visibility.candidates import CandidateFinder
from contourtools.visibility.coverage import Coverage
from contourtools.visibility.index import estimate
from contourtools.visibility.observers import standing_at, standing_on
from contourtools.visibility.scene import Scene, scene_of
from contourtools.visibility.set_cover import SetCover

USUAL_COVERAGE = 0.9
_RAYS, _SKIP = 16, 0.03  # a rough index serves, as it only nominates cells for exact viewsheds
# The first guess at the observers needed: so many for each window of one's reach, but no more than one for so many
# cells, unless that is under _FEW. Too high a guess wastes viewsheds, and too low a one costs more rounds.
_OBSERVERS_A_WINDOW, _CELLS_AN_OBSERVER, _FEW = 5, 200, 100
_FUTILE = 1e-4  # of the ground: a search of allowed cells that adds less than this is the last
_PASSES = 8  # of exchanging and dropping, at most
_BYTES_A_CELL = 48


@dataclass(frozen=True, eq=False)
class Siting:
    """The observers that `site` chose, and what they see.

    Attributes
    ----------
    observers : ndarray
        Rows of x, y and height above the ground, as `viewshed` takes them. The existing ones come first, and the rest
        follow in the best order to build them.
    existing : int
        How many of them were given.
    gains : ndarray
        The share of the ground that each adds to those before it.
    coverage : float
        The share that they see together.
    viewshed : Grid
        1 where any of them sees, and else 0.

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
    """Place few observers so that they see much.

    Cells of high visibility index are tried with exact viewsheds, and chosen by what they add. Observers are then
    exchanged for better ones nearby, and dropped if others make them needless.

    Parameters
    ----------
    grid : Grid
        Heights.
    count : int, optional
        Stop at this many new observers.
    coverage : float, optional
        Stop when this share of the cells with ground is seen; 0.9 by default, unless there is a `count`. If it cannot
        be reached, there is a warning.
    existing : array_like
        Observers that stand already, as rows of x, y and, if wanted, height above the ground.
    allowed : Grid or array_like, optional
        New observers stand only where its nearest cell is neither 0 nor void.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    candidates : int
        About how many cells to try for each observer placed.

    Returns
    -------
    Siting
        The observers, and what they see.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If no ground is allowed, or an existing observer is off the grid or on a void.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Siting Observers".

    Examples
    --------
    >>> plan = ct.site(ct.Grid([[0, 0, 9, 0, 0]]), coverage=1)
    >>> plan.observers.tolist(), plan.coverage
    ([[2.5, 0.5, 2.0]], 1.0)
    """
    _check(count, coverage, candidates)
    scene = scene_of(grid, observer_height, target_height, radius, curvature, refraction)
    require_memory(*grid.shape, _BYTES_A_CELL)
    ground = ~np.isnan(grid.values)
    cells = int(ground.sum())
    sites = _allowed_ground(grid, ground, allowed)
    given = standing_at(scene, existing)
    share = coverage or (1.0 if count else USUAL_COVERAGE)
    cover = SetCover(Coverage(scene), count or math.inf, math.ceil(share * cells * (1 - 1e-14)))
    cover.coverage.add_candidates(given)
    gains = [(number, cover.coverage.select(number)) for number in range(len(given))]
    if not cover.complete:
        _search(scene, cover, sites, candidates)
    if not cover.complete:
        warn(f"the coverage stops at {cover.coverage.seen / cells:.2%}: no allowed cell that was tried adds to it")
    return _report(scene, cover.coverage, [*gains, *cover.ranked()], len(given), ground)


def _search(scene: Scene, cover: SetCover, sites: Mask, candidates: int) -> None:
    """Complete the cover with observers on the cells of `sites`, and then improve it."""
    index, _ = estimate(scene, _RAYS, _SKIP, math.inf, lambda done: report_progress(0.2 * done))
    finder = CandidateFinder(index, sites)
    coverage = cover.coverage
    windows = sites.size / math.prod(min(2 * r + 1, n) for r, n in zip(scene.reach, index.shape, strict=True))
    quota = candidates * math.ceil(min(_OBSERVERS_A_WINDOW * windows, max(_FEW, index.size / _CELLS_AN_OBSERVER)))
    coverage.add_candidates(standing_on(scene, finder.propose(quota)), lambda done: report_progress(0.2 + 0.5 * done))
    _grow(scene, cover, finder, quota, candidates)
    log.info(f"placed {len(cover.chosen)} observers by what each adds")
    _improve(scene, cover, finder)
    log.info(f"kept {len(cover.chosen)} after exchanging and dropping, of {len(coverage.candidates)} cells tried")
    report_progress(1)


def _grow(scene: Scene, cover: SetCover, finder: CandidateFinder, quota: int, candidates: int) -> None:
    """Grow the cover. When the candidates run thin, find more: on ground that is still unseen, if that is allowed."""
    coverage = cover.coverage
    cover.grow(len(coverage.candidates) / candidates)
    while not cover.complete:
        count = max(quota, candidates * len(cover.chosen) // 2)
        before = coverage.seen
        unseen = finder.propose(count, ~coverage.mask())
        others = finder.propose(count - len(unseen)) if len(unseen) < count / 2 else unseen[:0]
        coverage.add_candidates(standing_on(scene, np.vstack([unseen, others])))
        cover.grow(len(cover.chosen) + count / candidates if len(unseen) + len(others) else math.inf)
        if not len(unseen) and coverage.seen - before <= _FUTILE * before:
            cover.grow()
            return


def _improve(scene: Scene, cover: SetCover, finder: CandidateFinder) -> None:
    """Try the cells beside each observer, exchange and drop, until nothing changes."""
    coverage = cover.coverage
    for done in range(_PASSES):
        before = len(cover.chosen), coverage.seen
        coverage.add_candidates(standing_on(scene, finder.neighbours(coverage.candidates.cells[cover.chosen])))
        cover.exchange()
        cover.grow()
        cover.prune()
        if (len(cover.chosen), coverage.seen) == before:
            break
        report_progress(0.7 + 0.3 * (done + 1) / (_PASSES + 1))
    cover.grow()


def _report(scene: Scene, coverage: Coverage, gains: list[tuple[int, int]], existing: int, ground: Mask) -> Siting:
    """`gains` pairs each observer's number with the cells that it adds."""
    numbers, added = np.array(gains, np.int64).reshape(-1, 2).T
    observers = coverage.candidates[numbers]
    cells = int(ground.sum())
    x, y = scene.grid.georeference.to_map(*observers.cells.T.astype(np.float64))
    joint = make_grid_like(scene.grid, np.where(ground, coverage.mask(), np.float32("nan")), "mask")
    log.info(f"together they see {coverage.seen / cells:.2%} of the ground")
    return Siting(np.column_stack([x, y, observers.heights]), existing, added / cells, coverage.seen / cells, joint)


def _allowed_ground(grid: Grid, ground: Mask, allowed: Grid | ArrayLike | None) -> Mask:
    if not ground.any():
        raise DataError("every cell is void, so there is nowhere to stand")
    if allowed is None:
        return ground
    mask = allowed if isinstance(allowed, Grid) else Grid(allowed)
    if not is_georeferenced(mask) and mask.shape != grid.shape:
        raise DataError(
            f"the mask of allowed ground has {mask.shape[1]} x {mask.shape[0]} cells and no georeferencing, "
            f"and the heights have {grid.shape[1]} x {grid.shape[0]}; make it on the same cells"
        )
    with prefix_errors("the mask of allowed ground"):
        values = resample(make_grid_like(mask, mask.values, "mask"), grid).values
    if not (sites := ground & (abs(values) > 0)).any():
        raise DataError("the mask allows no ground; it must be neither 0 nor void where observers may stand")
    return sites


def _check(count: int | None, coverage: float | None, candidates: int) -> None:
    require_count("the count", 1 if count is None else count, 1, 1e9)
    require_count("the number of candidates", candidates, 1, 1e9)
    if coverage is not None and not 0 < coverage <= 1:
        raise UsageError(f"the coverage is {coverage:g}; it is a share of the ground, up to 1, such as 0.9")
