"""The visibility index, estimated by casting rays, and a t-test between two cells' indices."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.visibility_index import accumulate_ray_areas
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, get_value_range, make_grid_like
from contourtools.core.positions import as_points, locate_cells
from contourtools.core.validation import require_choice
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.visibility.scene import Scene, build_scene

RESULTS = ("index", "error")
SIGNIFICANCE_LEVEL = 0.05
_MAX_RAYS = 4096
_MIN_TEST_RAYS = 4  # two even and two odd
_MAX_DOUBLINGS = 3  # of the number of rays, to meet a tolerance
_STRIP_ROWS = 32
_RUN_CELLS = 32  # adjacent cells in a row that get more rays together
_WIDTH_STEP = 0.002  # on a grid in degrees, rays are rebuilt when cells narrow by this fraction
_HEIGHT_EPSILON = 4e-7  # fraction of a height: a few roundings in single precision
_INDEX_EPSILON = 1e-7  # precision of an index, which is summed in single precision

# A sample lies `fraction` of the way between two cells, given as offsets from the observer. `drop`
# is due to earth curvature, and `area` is in cells, for a sector of one radian.
_SAMPLE = np.dtype(
    [(name, np.int32) for name in ("row", "column", "next_row", "next_column")]
    + [(name, np.float32) for name in ("fraction", "inverse_distance", "drop", "area")]
)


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
    """Estimate each cell's visibility index: the fraction of the area within the radius that it sees.

    Nodata cells and areas off the grid count neither as visible nor towards the total.

    Parameters
    ----------
    grid : Grid
        The elevation model.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    rays : int
        The number of rays cast from each cell, at equal angles. It must be even.
    skip : float
        Space a ray's samples by this fraction of their distance. This saves time, but misses
        obstacles and so inflates the index.
    tolerance : float, optional
        Where the RMS standard error over a run of 32 cells is above this, double their rays, up to
        three times.
    result : str
        "index", or "error" for its standard error: half the difference between the estimates from
        the even and the odd rays.

    Returns
    -------
    Grid
        Fractions from 0 to 1, on the same cells. Nodata cells stay nodata.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If the grid does not hold heights.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Vix".

    Examples
    --------
    >>> index = ct.vix(ct.Grid([[0, 0, 9, 0, 0]])).values[0]
    >>> (index == 1).tolist()
    [False, False, True, False, False]
    """
    _validate_ray_options(rays, skip)
    if tolerance is not None and not 0 <= tolerance <= 1:
        raise UsageError(f"`tolerance` is {tolerance:g}; give an error in the index, from 0 to 1, such as 0.01")
    require_choice("the result", result, RESULTS)
    scene = build_scene(grid, observer_height, target_height, radius, curvature, refraction)
    require_memory(*grid.shape, BytesPerCell.VIX)
    index, error = estimate_index(scene, rays, skip, math.inf if tolerance is None else tolerance)
    return make_grid_like(grid, index, "index") if result == "index" else make_grid_like(grid, error, "quantity")


def vix_difference(
    grid: Grid,
    first: ArrayLike,
    second: ArrayLike,
    *,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    refraction: float | None = None,
    rays: int = 32,
    skip: float = 0.0,
) -> dict[str, Any]:
    """Test whether the visibility indices of two cells differ significantly.

    An index is estimated from a sample of rays. This applies Student's t-test to the two cells' rays,
    paired by bearing. It treats evenly spaced rays as random, so it errs towards finding no difference.

    Parameters
    ----------
    grid : Grid
        The elevation model.
    first, second : array_like
        The map coordinates (x, y) of each cell.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    rays, skip : optional
        As for `vix`. There must be at least 4 rays; more can detect smaller differences.

    Returns
    -------
    dict
        The JSON report of the `vix` command's t-test. "difference" is the first index minus the
        second, with its "standard_error", "t", "degrees_of_freedom" and two-sided "p". "significant"
        is true if p is under 0.05. "cells" has each cell's "x", "y", "index", "standard_error" and
        "halves_p": the p of the same test between its own even and odd rays. If that is small, the
        cell needs more rays.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If a cell is off the grid or nodata.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Vix".

    Examples
    --------
    >>> ground = np.zeros((21, 21))
    >>> ground[10, 5], ground[10, 15] = 9, -9
    >>> ct.vix_difference(ct.Grid(ground), (5.5, 10.5), (15.5, 10.5), radius=5)["significant"]
    True
    """
    _validate_ray_options(rays, skip)
    if rays < _MIN_TEST_RAYS:
        raise UsageError(f"`rays` is {rays}; the t-test needs at least {_MIN_TEST_RAYS}")
    points = [as_points(position, "observer") for position in (first, second)]
    if any(len(point) != 1 for point in points):
        raise UsageError("the t-test compares two cells; give one x and y for each")
    scene = build_scene(grid, observer_height, target_height, radius, curvature, refraction)
    caster = RayCaster(scene, skip)
    cells, ray_estimates = [], []
    for row, column in locate_cells(grid, np.vstack(points), "observer").tolist():
        visible, total = caster.cast_from_cell(row, column, rays)
        index = float(visible.sum() / total.sum())
        estimates = index + (visible - index * total) / total.mean()  # allows for truncated rays
        x, y = grid.georeference.to_map(float(row), float(column))
        error = _run_t_test(estimates).standard_error
        halves_p = _run_t_test(estimates[::2] - estimates[1::2]).p
        cells.append({"x": x, "y": y, "index": index, "standard_error": error, "halves_p": halves_p})
        ray_estimates.append(estimates)
    test = _run_t_test(ray_estimates[0] - ray_estimates[1])
    return {"cells": cells, "rays": rays, **test._asdict(), "significant": test.p < SIGNIFICANCE_LEVEL}


def _validate_ray_options(rays: int, skip: float) -> None:
    if not (2 <= rays <= _MAX_RAYS and rays % 2 == 0):
        raise UsageError(f"`rays` is {rays}; it must be even, from 2 to {_MAX_RAYS}")
    if not 0 <= skip <= 1:
        raise UsageError(f"`skip` is {skip:g}; give a fraction of the distance, from 0 to 1, such as 0.02")


class _TTest(NamedTuple):
    difference: float
    standard_error: float
    t: float
    degrees_of_freedom: int
    p: float


def _run_t_test(differences: Doubles) -> _TTest:
    """Run Student's two-sided t-test of whether the mean of the differences is 0."""
    from scipy.special import stdtr

    mean, count = float(differences.mean()), len(differences)
    error = float(differences.std(ddof=1)) / math.sqrt(count)
    t = mean / max(error, _INDEX_EPSILON)
    return _TTest(mean, error, t, count - 1, 2 * float(stdtr(count - 1, -abs(t))))


class _Fan(NamedTuple):
    """The samples of several rays, concatenated."""

    samples: Array
    starts: Indices  # of each ray's samples, followed by the total
    inner_area: float  # between the observer and the first samples, summed over the rays


class RayCaster:
    """Casts fans of evenly spaced rays from the cells of a scene."""

    def __init__(self, scene: Scene, skip: float) -> None:
        self.scene = scene
        self.skip = skip
        low, high = get_value_range(scene.grid)
        # A grazing line of sight is clear, so raise targets by the single-precision rounding error.
        rounding = _HEIGHT_EPSILON * max(-low, high) if low <= high else 0
        self.target_height = scene.settings.target_height + rounding
        self._get_fan = lru_cache(2 + _MAX_DOUBLINGS)(self._build_fan)

    def cast_rays(self, strip: slice, wanted: Mask, rays: int, offset: float) -> Floats:
        """Return the visible and the total area along rays from the wanted cells of a strip of rows.

        The rays are rotated by `offset` times the angle between them.
        """
        scene = self.scene
        middle_width = scene.widths[len(scene.widths) // 2]
        narrowing = math.log(scene.widths[strip].mean() / middle_width)
        width = middle_width * math.exp(round(narrowing / _WIDTH_STEP) * _WIDTH_STEP)
        fan = self._get_fan(float(width), rays, offset)
        areas = np.full((2, *wanted.shape), fan.inner_area, np.float32)
        heights = scene.settings.observer_height, self.target_height
        cells = scene.grid.values, strip.start, wanted.view(np.uint8)
        accumulate_ray_areas(*cells, fan.samples, fan.starts, *heights, areas[0], areas[1])
        return areas

    def cast_from_cell(self, row: int, column: int, rays: int) -> Doubles:
        """Return the visible and the total area along each separate ray from one cell."""
        rows, columns = self.scene.grid.shape
        top = row - row % _STRIP_ROWS
        strip = slice(top, min(top + _STRIP_ROWS, rows))
        wanted = np.zeros((strip.stop - top, columns), bool)
        wanted[row - top, column] = True
        areas = (self.cast_rays(strip, wanted, 1, ray / rays) for ray in range(rays))
        return np.transpose([area[:, row - top, column].tolist() for area in areas])

    def _build_fan(self, cell_width: float, count: int, offset: float) -> _Fan:
        """Lay out the samples of `count` evenly spaced rays, rotated by `offset` of their spacing."""
        angles = math.tau * ((np.arange(count) + offset) / count)
        rays, inner_areas = zip(*(self._build_ray(cell_width, angle) for angle in angles), strict=True)
        return _Fan(np.concatenate(rays), np.cumsum([0, *map(len, rays)]), sum(inner_areas))

    def _build_ray(self, cell_width: float, angle: float) -> tuple[Array, float]:
        """Return a ray's samples, and the area before the first of them.

        It is sampled where it crosses rows, or columns if it crosses those more often.
        """
        # Distances are in sides of an equal-area square cell, so that float32 holds them on any grid.
        scene, cell_depth = self.scene, float(self.scene.depths.mean())
        side = math.sqrt(cell_width * cell_depth)
        direction = np.round([math.sin(angle), math.cos(angle)], 15) * side / (cell_depth, cell_width)
        rates = abs(direction)  # rows and columns per unit of distance
        to_edges = [(size - 0.5) / rate for size, rate in zip(scene.grid.shape, rates, strict=True) if rate]
        length = max(min(scene.radius / side, *to_edges), 0.01 / rates.max())  # no area may round to 0
        distances = _space_samples(int(length * rates.max()), self.skip) / rates.max()
        boundaries = np.append((np.append(0, distances[:-1]) + distances) / 2, length)
        offsets = np.round(distances[:, None] * direction, 9)
        samples = np.empty(len(distances), _SAMPLE)
        samples["row"], samples["column"] = np.floor(offsets).T
        samples["next_row"], samples["next_column"] = np.ceil(offsets).T
        samples["fraction"] = (offsets % 1).max(axis=1)
        samples["inverse_distance"] = 1 / distances
        samples["drop"] = scene.curvature * (distances * side) ** 2
        samples["area"] = np.diff(boundaries**2) / 2
        return samples, float(boundaries[0] ** 2 / 2)


def _space_samples(last: int, skip: float) -> Doubles:
    """Return integers from 1 to `last`, with gaps of about `skip` times their value, and at least 1."""
    if skip * last <= 1:
        return np.arange(1.0, last + 1)
    dense = math.ceil(1 / skip)
    sparse = dense * (1 + skip) ** np.arange(math.log(last / dense) / math.log1p(skip))
    return np.union1d(np.arange(1.0, dense + 1), np.rint(sparse))


def estimate_index(
    scene: Scene, rays: int, skip: float, tolerance: float, report: Callable[[float], None] = report_progress
) -> tuple[Floats, Floats]:
    """Estimate every cell's visibility index and its standard error."""
    heights = scene.grid.values
    index, error = np.empty_like(heights), np.empty_like(heights)
    total_rays = 0
    caster = RayCaster(scene, skip)
    for top in range(0, len(heights), _STRIP_ROWS):
        strip = slice(top, min(top + _STRIP_ROWS, len(heights)))
        index[strip], error[strip], count = _estimate_strip(caster, strip, rays, tolerance)
        total_rays += count
        report(strip.stop / len(heights))
    log.info(f"cast {total_rays / max(1, int((~np.isnan(heights)).sum())):.1f} rays per cell, on average")
    return index, error


def _estimate_strip(caster: RayCaster, strip: slice, rays: int, tolerance: float) -> tuple[Floats, Floats, int]:
    """Return the visibility index and standard error of a strip of rows, and the number of rays cast.

    Each round casts new rays between the previous ones, and compares the two sets to get the error.
    """
    wanted = valid = ~np.isnan(caster.scene.grid.values[strip])
    half = rays // 2
    areas = caster.cast_rays(strip, wanted, half, 0)
    error = np.full(valid.shape, np.nan, np.float32)
    total_rays = half * int(wanted.sum())
    for count in (half << doubling for doubling in range(_MAX_DOUBLINGS + 1)):
        new_areas = caster.cast_rays(strip, wanted, count, 0.5)
        visible, total = combined = areas + new_areas
        # Half the difference of the two sets' indices, in a form that allows for unequal total areas.
        error = np.where(wanted, 2 * abs(areas[0] - visible / total * areas[1]) / total, error)
        areas = np.where(wanted, combined, areas)
        total_rays += count * int(wanted.sum())
        wanted = wanted & (_pool_errors(error) > tolerance)
        if not wanted.any():
            break
    return np.where(valid, areas[0] / areas[1], np.float32("nan")), error, total_rays


def _pool_errors(error: Floats) -> Floats:
    """Replace each error by the RMS over its run of cells in the row.

    One cell's two ray sets often agree by chance, and runs vectorise.
    """
    starts = np.arange(0, error.shape[1], _RUN_CELLS)
    valid = ~np.isnan(error)
    squares = np.add.reduceat(np.where(valid, error**2, 0), starts, axis=1)
    counts = np.add.reduceat(valid * 1, starts, axis=1)
    return np.sqrt(squares / counts.clip(1)).repeat(_RUN_CELLS, axis=1)[:, : error.shape[1]]
