"""How well one surface keeps another's heights, slopes, viewsheds and drainage (Franklin and Gousie 1999)."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Indices, Mask
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, make_grid_like, require_heights
from contourtools.core.validation import require_count
from contourtools.crs.resample import resample
from contourtools.hydrology.flow import Flow
from contourtools.hydrology.stream_network import check_threshold, choose_threshold
from contourtools.lines.levels import is_unfilled
from contourtools.quality.accuracy import summarise_errors
from contourtools.runtime.memory import require_memory
from contourtools.terrain.derivatives import compute_gradient, compute_slope
from contourtools.visibility.line_of_sight import HorizonRule, ObserverWindows
from contourtools.visibility.scene import Scene, build_scene, place_observers

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_BYTES_A_CELL = 120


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
    """Measure what one surface keeps of another's heights, slopes, viewsheds and drainage.

    Only cells that have a height in both are judged.

    Parameters
    ----------
    original : Grid
        The surface to judge by. It gives the cells and the unit of height.
    copy : Grid
        The surface to judge, on any cells and in any CRS.
    observer_count : int
        How many viewsheds to compare; 0 for none. The observers are spread evenly, and alike on every run.
    observer_height, target_height, radius : float, optional
        As for `viewshed`, and in its units.
    curvature : bool
        Whether sight lines allow for the earth's curvature.
    threshold : float, optional
        The cells that must drain to begin a stream, as for `drainage`.

    Returns
    -------
    dict
        What ``contourtools compare --json`` prints. Errors are the copy less the original, shares run from 0 to 1,
        and what cannot be measured is None.

    Raises
    ------
    DataError
        If either grid is not of heights, or no cell has a height in both.
    UsageError
        If an option is out of range.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", introduction.

    Examples
    --------
    >>> ramp = np.tile(np.arange(8.0), (8, 1))
    >>> facts = ct.compare(ct.Grid(ramp), ct.Grid(ramp + 2))
    >>> facts["heights"]["rmse"], facts["drainage"]["directions"]
    (2.0, 1.0)
    """
    require_count("--observer-count", observer_count)
    check_threshold(threshold)
    first, second = _on_common_cells(original, copy)
    cells = int(np.count_nonzero(~np.isnan(first.values)))
    scene = build_scene(first, observer_height, target_height, radius, curvature)
    facts = {
        "cells": cells,
        "cells_lost": int(np.count_nonzero(~np.isnan(original.values))) - cells,
        "unit": original.unit,
        "heights": _errors(second.values - first.values),
        "slopes": _slopes(first, second),
        "viewsheds": _viewsheds(scene, second, min(observer_count, cells)) if observer_count else None,
        "drainage": _drainage(first, second, threshold),
    }
    report_progress(1)
    return facts


def _on_common_cells(original: Grid, copy: Grid) -> tuple[Grid, Grid]:
    for name, grid in (("the original", original), ("the copy", copy)):
        with prefix_errors(name):
            require_heights(grid)
        if is_unfilled(grid):
            warn(f"{name} is contours with nothing between them; to judge a surface, put a method such as mic first")
    require_memory(*original.shape, _BYTES_A_CELL)
    both = original.values, resample(copy, original).values
    void = np.isnan(both[0]) | np.isnan(both[1])
    if void.all():
        raise DataError("no cell has a height in both grids, so there is nothing to compare")
    first, second = (
        make_grid_like(original, np.where(void, np.nan, values), "heights", original.unit) for values in both
    )
    return first, second


def _errors(errors: Array) -> dict[str, float]:
    summary = summarise_errors(errors, None)
    return {name: summary[name] for name in ("rmse", "mean_error", "max_error")}


def _slopes(first: Grid, second: Grid) -> dict[str, float] | None:
    """The errors in slope, in degrees. The tilt is the angle between the surfaces, so it counts aspect too."""
    errors = compute_slope(second) - compute_slope(first)
    if np.isnan(errors).all():
        return None
    (east, north), (new_east, new_north) = compute_gradient(first), compute_gradient(second)
    across = np.hypot(np.hypot(east - new_east, north - new_north), east * new_north - north * new_east)
    tilts = np.degrees(np.arctan2(across, 1 + east * new_east + north * new_north))
    return _errors(errors) | {"mean_tilt": float(np.nanmean(tilts, dtype=np.float64))}


def _viewsheds(scene: Scene, copy: Grid, count: int) -> dict[str, Any]:
    """How far the sight lines agree, pooled over all the observers."""
    lines = before = after = both = 0
    both_windows = ObserverWindows(scene), ObserverWindows(replace(scene, grid=copy))
    observers = place_observers(scene, _observers(scene.grid, count))
    for batch in both_windows[0].batches(observers):
        old, new = (windows.sweep(observers[batch], HorizonRule.EXACT) for windows in both_windows)
        lines += int(np.count_nonzero(~np.isnan(old)))
        before += int(np.count_nonzero(old == 1))
        after += int(np.count_nonzero(new == 1))
        both += int(np.count_nonzero(old + new == 2))
        report_progress(batch.stop / count)
    return {
        "observers": count,
        "agreement": _share(lines - before - after + 2 * both, lines),
        "kept": _share(both, before),
        "genuine": _share(both, after),
    }


def _observers(grid: Grid, count: int) -> Indices:
    """A Fibonacci lattice over the cells that have heights."""
    known = ~np.isnan(grid.values)
    ranks = np.arange(count) + 0.5
    totals = np.count_nonzero(known, axis=1).cumsum()
    rows = np.searchsorted(totals, ranks * totals[-1] / count, side="right")
    choices = (np.flatnonzero(known[row]) for row in rows)
    columns = [cells[int(share * len(cells))] for cells, share in zip(choices, ranks * _GOLDEN_RATIO % 1, strict=True)]
    return np.column_stack([rows, columns])


def _drainage(first: Grid, second: Grid, threshold: float | None) -> dict[str, Any]:
    old, new = Flow(first), Flow(second)
    threshold = choose_threshold(old, threshold)
    streams = [(flow.counts >= threshold) & ~flow.void for flow in (old, new)]
    return {
        "directions": float(np.mean((old.directions == new.directions)[~old.void])),
        "threshold": threshold,
        "streams_kept": _share_near(streams[0], streams[1], old),
        "streams_genuine": _share_near(streams[1], streams[0], old),
        "basins": _pairs_in_common(old.basins[~old.void], new.basins[~old.void]),
        "filled_original": _share_filled(old),
        "filled_copy": _share_filled(new),
    }


def _share_near(these: Mask, those: Mask, flow: Flow) -> float | None:
    """The share of these cells that are on one of those, or next to one."""
    near = those[np.flatnonzero(these)[:, None] + np.append(flow.steps, 0)].any(axis=1)
    return _share(int(near.sum()), len(near))


def _pairs_in_common(first: Array, second: Array) -> float:
    """Of the pairs of cells that share a label in either array, the share that do in both."""
    joint = first.astype(np.int64) << 32 | second
    one, other, both = (int((np.unique_counts(labels).counts ** 2).sum()) for labels in (first, second, joint))
    return both / (one + other - both)


def _share_filled(flow: Flow) -> float:
    return int(np.count_nonzero(flow.to_grid_array(flow.filled) > flow.grid.values)) / len(flow.order)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
