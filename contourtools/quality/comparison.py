"""Measure how well one surface preserves another's heights, slopes, viewsheds and drainage, for `compare`."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Indices, Mask
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, make_grid_like, require_heights
from contourtools.core.validation import require_count
from contourtools.crs.resample import resample
from contourtools.hydrology.drainage import check_threshold, choose_threshold
from contourtools.hydrology.flow import Flow
from contourtools.lines.levels import is_unfilled
from contourtools.quality.accuracy import summarise_errors
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.terrain.derivatives import compute_gradient, compute_slope
from contourtools.visibility.scene import Scene, build_scene, place_observers
from contourtools.visibility.viewsheds import HorizonRule, ObserverWindows

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def compare(
    original: Grid,
    copy: Grid,
    *,
    observer_count: int = 32,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    threshold: float | None = None,
) -> dict[str, Any]:
    """Measure how well one surface preserves another's heights, slopes, viewsheds and drainage.

    Only cells that have a height in both are compared.

    Parameters
    ----------
    original : Grid
        The reference surface. It sets the cells and the unit of height.
    copy : Grid
        The surface to assess, on any cells and in any CRS.
    observer_count : int
        How many viewsheds to compare; 0 for none. The observers are spread evenly, the same on every run.
    observer_height, target_height, radius : float, optional
        As for `viewshed`, and in its units.
    curvature : bool
        Whether sight lines allow for the earth's curvature.
    threshold : float, optional
        The number of upstream cells at which a stream starts, as for `drainage`.

    Returns
    -------
    dict
        What the compare command prints as JSON. Errors are the copy minus the original, and fractions run
        from 0 to 1. A measure that cannot be computed is None.

    Raises
    ------
    DataError
        If either grid does not hold heights, or no cell has a height in both.
    UsageError
        If an option is out of range.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", introduction.

    Examples
    --------
    >>> ramp = np.tile(np.arange(8.0), (8, 1))
    >>> report = ct.compare(ct.Grid(ramp), ct.Grid(ramp + 2))
    >>> report["heights"]["rmse"], report["drainage"]["directions"]
    (2.0, 1.0)
    """
    require_count("`observer_count`", observer_count)
    check_threshold(threshold)
    first, second = _align_grids(original, copy)
    cells = int(np.count_nonzero(~np.isnan(first.values)))
    scene = build_scene(first, observer_height, target_height, radius, curvature)
    report = {
        "cells": cells,
        "cells_lost": int(np.count_nonzero(~np.isnan(original.values))) - cells,
        "unit": original.unit,
        "heights": _summarise(second.values - first.values),
        "slopes": _compare_slopes(first, second),
        "viewsheds": _compare_viewsheds(scene, second, min(observer_count, cells)) if observer_count else None,
        "drainage": _compare_drainage(first, second, threshold),
    }
    report_progress(1)
    return report


def _align_grids(original: Grid, copy: Grid) -> tuple[Grid, Grid]:
    """Resample the copy onto the original's cells, and return both with nodata wherever either has it."""
    for name, grid in (("the original", original), ("the copy", copy)):
        with prefix_errors(name):
            require_heights(grid)
        if is_unfilled(grid):
            warn(f"{name} is contours with nothing between them; first interpolate it with a method such as mic")
    require_memory(*original.shape, BytesPerCell.COMPARE)
    both = original.values, resample(copy, original).values
    nodata = np.isnan(both[0]) | np.isnan(both[1])
    if nodata.all():
        raise DataError("no cell has a height in both grids, so there is nothing to compare")
    first, second = (
        make_grid_like(original, np.where(nodata, np.nan, values), "heights", original.unit) for values in both
    )
    return first, second


def _summarise(errors: Array) -> dict[str, float]:
    """Return the RMSE, mean and maximum of the errors."""
    summary = summarise_errors(errors, None)
    return {name: summary[name] for name in ("rmse", "mean_error", "max_error")}


def _compare_slopes(first: Grid, second: Grid) -> dict[str, float] | None:
    """Summarise the slope errors, in degrees. Tilt is the angle between the surfaces, so it includes aspect."""
    errors = compute_slope(second) - compute_slope(first)
    if np.isnan(errors).all():
        return None
    (east, north), (new_east, new_north) = compute_gradient(first), compute_gradient(second)
    across = np.hypot(np.hypot(east - new_east, north - new_north), east * new_north - north * new_east)
    tilts = np.degrees(np.arctan2(across, 1 + east * new_east + north * new_north))
    return _summarise(errors) | {"mean_tilt": float(np.nanmean(tilts, dtype=np.float64))}


def _compare_viewsheds(scene: Scene, copy: Grid, count: int) -> dict[str, Any]:
    """Measure how well the viewsheds on two surfaces agree, pooled over `count` observers."""
    lines = before = after = both = 0
    both_windows = ObserverWindows(scene), ObserverWindows(replace(scene, grid=copy))
    observers = place_observers(scene, _choose_observer_cells(scene.grid, count))
    for batch in both_windows[0].batches(observers):
        old, new = (windows.sweep(observers[batch], HorizonRule.EXACT) for windows in both_windows)
        lines += int(np.count_nonzero(~np.isnan(old)))
        before += int(np.count_nonzero(old == 1))
        after += int(np.count_nonzero(new == 1))
        both += int(np.count_nonzero(old + new == 2))
        report_progress(batch.stop / count)
    return {
        "observers": count,
        "agreement": _divide(lines - before - after + 2 * both, lines),
        "kept": _divide(both, before),
        "genuine": _divide(both, after),
    }


def _choose_observer_cells(grid: Grid, count: int) -> Indices:
    """Return the rows and columns of `count` observers, on a Fibonacci lattice over the cells that have heights."""
    known = ~np.isnan(grid.values)
    ranks = np.arange(count) + 0.5
    totals = np.count_nonzero(known, axis=1).cumsum()
    rows = np.searchsorted(totals, ranks * totals[-1] / count, side="right")
    choices = (np.flatnonzero(known[row]) for row in rows)
    columns = [
        cells[int(fraction * len(cells))] for cells, fraction in zip(choices, ranks * _GOLDEN_RATIO % 1, strict=True)
    ]
    return np.column_stack([rows, columns])


def _compare_drainage(first: Grid, second: Grid, threshold: float | None) -> dict[str, Any]:
    """Measure how well the flow directions, streams, basins and depressions of two surfaces agree."""
    old, new = Flow(first), Flow(second)
    threshold = choose_threshold(old, threshold)
    streams = [(flow.counts >= threshold) & ~flow.is_nodata for flow in (old, new)]
    return {
        "directions": float(np.mean((old.directions == new.directions)[~old.is_nodata])),
        "threshold": threshold,
        "streams_kept": _compute_fraction_near(streams[0], streams[1], old),
        "streams_genuine": _compute_fraction_near(streams[1], streams[0], old),
        "basins": _compute_pair_agreement(old.basins[~old.is_nodata], new.basins[~old.is_nodata]),
        "filled_original": _compute_fraction_filled(old),
        "filled_copy": _compute_fraction_filled(new),
    }


def _compute_fraction_near(cells: Mask, targets: Mask, flow: Flow) -> float | None:
    """Return the fraction of the `cells` that are on or next to one of the `targets`."""
    near = targets[np.flatnonzero(cells)[:, None] + np.append(flow.steps, 0)].any(axis=1)
    return _divide(int(near.sum()), len(near))


def _compute_pair_agreement(first: Array, second: Array) -> float:
    """Return the fraction of cell pairs with the same label in both arrays, of those with the same label in either."""
    joint = first.astype(np.int64) << 32 | second
    in_first, in_second, both = (int((np.unique_counts(labels).counts ** 2).sum()) for labels in (first, second, joint))
    return both / (in_first + in_second - both)


def _compute_fraction_filled(flow: Flow) -> float:
    return int(np.count_nonzero(flow.to_grid_array(flow.filled) > flow.grid.values)) / len(flow.order)


def _divide(part: int, whole: int) -> float | None:
    return part / whole if whole else None
