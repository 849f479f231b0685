"""The visibility index: how much of the ground around it each cell can see."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from contourtools._kernels.visibility_index import fire
from contourtools.core.arrays import Doubles, Floats, Mask
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, get_value_range, make_grid_like
from contourtools.core.validation import require_choice
from contourtools.runtime.memory import require_memory
from contourtools.visibility.rays import Fan, Sampling
from contourtools.visibility.scene import Scene, scene_of

RESULTS = ("index", "error")
MOST_RAYS = 4096
DOUBLINGS = 3  # of the rays, at most, to meet a tolerance
_STRIP_ROWS = 32
_POOL = 32  # neighbours in a row that get more rays together
_WIDTH_STEP = 0.002  # on a grid in degrees, rays are laid out anew when cells narrow by this share
_ROUNDING = 4e-7  # of a height: a few roundings in single precision
_BYTES_A_CELL = 16


def vix(
    grid: Grid,
    *,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    refraction: float | None = None,
    rays: int = 32,
    skip: float = 0.0,
    tolerance: float | None = None,
    result: str = "index",
) -> Grid:
    """Estimate the visibility index of every cell: the share of the ground within the radius that it sees.

    Voids and whatever is off the grid count neither as visible nor as ground.

    Parameters
    ----------
    grid : Grid
        Heights.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    rays : int
        How many are fired from each cell, at equal angles. It must be even.
    skip : float
        Space a ray's samples by this share of their distance. It saves time, but misses obstacles and so inflates the
        index.
    tolerance : float, optional
        Where the root mean square of the standard error over a run of 32 cells is above this, double their rays, up to
        three times.
    result : str
        "index", or "error" for its standard error: half the difference between the even and the odd rays' estimates.

    Returns
    -------
    Grid
        Shares from 0 to 1, on the same cells. Voids stay void.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If the grid is not one of heights.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Vix".

    Examples
    --------
    >>> index = ct.vix(ct.Grid([[0, 0, 9, 0, 0]])).values[0]
    >>> (index == 1).tolist()
    [False, False, True, False, False]
    """
    check_rays(rays, skip)
    _check(tolerance, result)
    scene = scene_of(grid, observer_height, target_height, radius, curvature, refraction)
    require_memory(*grid.shape, _BYTES_A_CELL)
    index, error = estimate(scene, rays, skip, math.inf if tolerance is None else tolerance)
    return make_grid_like(grid, index, "index") if result == "index" else make_grid_like(grid, error, "quantity")


def estimate(
    scene: Scene, rays: int, skip: float, tolerance: float, report: Callable[[float], None] = report_progress
) -> tuple[Floats, Floats]:
    """The index of every cell, and its standard error."""
    heights = scene.grid.values
    index, error = np.empty_like(heights), np.empty_like(heights)
    fired = 0
    caster = Caster(scene, skip)
    for top in range(0, len(heights), _STRIP_ROWS):
        strip = slice(top, min(top + _STRIP_ROWS, len(heights)))
        index[strip], error[strip], count = _estimate_strip(caster, strip, rays, tolerance)
        fired += count
        report(strip.stop / len(heights))
    log.info(f"fired {fired / max(1, int((~np.isnan(heights)).sum())):.1f} rays from each cell, on average")
    return index, error


class Caster:
    """Fires fans of rays from strips of rows."""

    def __init__(self, scene: Scene, skip: float) -> None:
        self.scene = scene
        self.skip = skip
        low, high = get_value_range(scene.grid)
        # A line that grazes the ground is clear, so targets are lifted by what single precision may round away.
        self.target_height = scene.sight.target_height + (_ROUNDING * max(-low, high) if low <= high else 0)
        self._fan = lru_cache(2 + DOUBLINGS)(self._new_fan)

    def fire(self, strip: slice, wanted: Mask, rays: int, offset: float) -> Floats:
        """The areas seen and with ground, summed over rays that are turned by `offset` of the angle between them."""
        scene = self.scene
        middle = len(scene.widths) // 2
        narrowing = math.log(scene.widths[strip].mean() / scene.widths[middle])
        width = scene.widths[middle] * math.exp(round(narrowing / _WIDTH_STEP) * _WIDTH_STEP)
        fan = self._fan(float(width), rays, offset)
        sums = np.full((2, *wanted.shape), fan.home_area, np.float32)
        heights = scene.sight.observer_height, self.target_height
        fire(scene.grid.values, strip.start, wanted.view(np.uint8), fan.samples, fan.starts, *heights, sums[0], sums[1])
        return sums

    def fire_each(self, row: int, column: int, rays: int) -> Doubles:
        """The areas seen and with ground along each of the rays that give one cell its index."""
        rows, columns = self.scene.grid.shape
        top = row - row % _STRIP_ROWS
        strip = slice(top, min(top + _STRIP_ROWS, rows))
        wanted = np.zeros((strip.stop - top, columns), bool)
        wanted[row - top, column] = True
        sums = [self.fire(strip, wanted, 1, ray / rays)[:, row - top, column].tolist() for ray in range(rays)]
        return np.transpose(sums)

    def _new_fan(self, width: float, rays: int, offset: float) -> Fan:
        scene = self.scene
        sampling = Sampling(width, float(scene.depths.mean()), scene.grid.shape, scene.radius, scene.bend, self.skip)
        return sampling.fan((np.arange(rays) + offset) / rays)


def _estimate_strip(caster: Caster, strip: slice, rays: int, tolerance: float) -> tuple[Floats, Floats, int]:
    """The index and error of some rows, and the number of rays fired.

    Each round fires between the rays so far, which become the other half for the error.
    """
    ground = ~np.isnan(caster.scene.grid.values[strip])
    wanted = ground
    half = rays // 2
    sums = caster.fire(strip, wanted, half, 0)
    error = np.full(ground.shape, np.nan, np.float32)
    fired = half * int(wanted.sum())
    for count in (half << doubling for doubling in range(DOUBLINGS + 1)):
        more = caster.fire(strip, wanted, count, 0.5)
        error = np.where(wanted, _standard_error(sums, more), error)
        sums = np.where(wanted, sums + more, sums)
        fired += count * int(wanted.sum())
        wanted = wanted & (_pooled(error) > tolerance)
        if not wanted.any():
            break
    return np.where(ground, sums[0] / sums[1], np.float32("nan")), error, fired


def _standard_error(even: Floats, odd: Floats) -> Floats:
    """Half the difference of the halves' indices, in a form that also holds if one half meets less ground."""
    known = even[1] + odd[1]
    return 2 * abs(even[0] - (even[0] + odd[0]) / known * even[1]) / known


def _pooled(error: Floats) -> Floats:
    """The root mean square over each run of cells. One cell's halves often agree by chance, and runs vectorise."""
    starts = np.arange(0, error.shape[1], _POOL)
    known = ~np.isnan(error)
    squares, counts = (np.add.reduceat(part, starts, axis=1) for part in (np.where(known, error**2, 0), known * 1))
    return np.sqrt(squares / counts.clip(1)).repeat(_POOL, axis=1)[:, : error.shape[1]]


def check_rays(rays: int, skip: float) -> None:
    if not (2 <= rays <= MOST_RAYS and rays % 2 == 0):
        raise UsageError(f"the number of rays is {rays}; it must be even, from 2 to {MOST_RAYS}")
    if not 0 <= skip <= 1:
        raise UsageError(f"the skip is {skip:g}; it is a share of the distance, from 0 to 1, such as 0.02")


def _check(tolerance: float | None, result: str) -> None:
    if tolerance is not None and not 0 <= tolerance <= 1:
        raise UsageError(f"the tolerance is {tolerance:g}; it is an error in the index, from 0 to 1, such as 0.01")
    require_choice("the result", result, RESULTS)
