"""Open areas: ground that contours do not enclose, at wide gaps in them and beyond their ends.

The published methods interpolate from one contour to the next. Where there is no next contour they
would create false hills and streaks, so there they are blended into a membrane, which cannot overshoot.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask
from contourtools.core.grid import Role
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, levels_to_heights, tolerance_to_openness
from contourtools.surface.observations import overlay
from contourtools.surface.solver.plates import solve_membrane_in_place
from contourtools.surface.validate import ValidatedMap

_SOLVER_TOLERANCE = 0.003  # intervals
_TRUSTED_DISTANCE = 2.5  # cells from a contour, within which a method keeps most of its weight
_WEIGHT_GAIN = 1.15  # lets the membrane's weight reach 1, so that no trace of a streak is left
_TOLERANCE_GAIN = 3  # these methods streak even where the band tolerance is small
_MIN_BAND_TOLERANCE = 0.002  # levels; any less would give the membrane a weight under 0.0001
# A cell at this multiple of an open cell's distance to the data, plus this many cells, moves the
# membrane there by about the solver's tolerance.
_INFLUENCE_FACTOR, _INFLUENCE_CELLS = 4, 8


class OpenArea(NamedTuple):
    """The `heights` of a membrane through the observed cells, and its blending `weights` from 0 to 1.

    Both cover a `window`, which is a run of consecutive rows and a selection of columns.
    """

    window: tuple[slice, slice | Indices]
    heights: Floats
    weights: Floats


def solve_open_areas(validated: ValidatedMap, bands: Bands) -> list[OpenArea]:
    """Solve membranes for the areas that contours do not enclose. The list is empty if there are none."""
    observations = validated.observations
    is_open = (bands.tolerance > _MIN_BAND_TOLERANCE) & ~observations.cells(Role.OBSERVED)
    if not is_open.any():
        return []
    rows = _find_influential_indices(observations.distance_to_data, is_open, axis=1)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [_solve_open_rows(validated, bands, is_open, run) for run in runs]


def blend_open_areas(heights: Floats, areas: list[OpenArea]) -> None:
    """Blend heights towards the membranes of the open areas, in place. NaN cells stay NaN."""

    def blend(original: Floats, membrane: Floats, weights: Floats) -> Floats:
        return original + weights * (membrane - original)

    for area in areas:
        heights[area.window] = map_cells(blend, heights[area.window], area.heights, area.weights)


def _solve_open_rows(validated: ValidatedMap, bands: Bands, is_open: Mask, rows: Indices) -> OpenArea:
    """Solve the membrane for consecutive rows, fixed at the band midpoints where the window cuts it off."""
    observations = validated.observations
    run = slice(rows[0], rows[-1] + 1)
    columns = _find_influential_indices(observations.distance_to_data[run], is_open[run], axis=0)
    is_contiguous = columns[-1] - columns[0] < len(columns)
    window = run, slice(columns[0], columns[-1] + 1) if is_contiguous else columns  # a slice avoids a copy

    def guess_heights(midpoint: Floats, sources: Floats) -> Floats:
        return overlay(levels_to_heights(midpoint, validated.levels), sources)

    heights = map_cells(guess_heights, bands.midpoint[window], observations.heights[window])
    on_border = _borders_gap(rows, is_open.shape[0])[:, None] | _borders_gap(columns, is_open.shape[1])
    fixed = np.ascontiguousarray(~np.isnan(observations.heights[window]) | on_border)
    solve_membrane_in_place(heights, fixed, observations.cell_ratio, _SOLVER_TOLERANCE * observations.interval)
    weights = map_cells(_compute_membrane_weights, bands.tolerance[window], observations.distance_to_data[window])
    weights *= is_open[window]
    return OpenArea(window, heights, weights)


def _compute_membrane_weights(band_tolerance: Floats, distance_to_data: Floats) -> Floats:
    """Return the membrane's weight in the blend, which grows from 0 to 1 with both arguments."""
    remoteness = np.square(np.square(distance_to_data / _TRUSTED_DISTANCE))
    openness = tolerance_to_openness(_TOLERANCE_GAIN * band_tolerance)
    return np.minimum(_WEIGHT_GAIN * openness * remoteness / (1 + remoteness), 1)


def _find_influential_indices(distance_to_data: Floats, is_open: Mask, axis: int) -> Indices:
    """Return the rows (axis 1) or columns (axis 0) near enough to open cells to affect the membrane there."""
    radii = _INFLUENCE_FACTOR * np.max(distance_to_data, axis, where=is_open, initial=-np.inf) + _INFLUENCE_CELLS
    indices = np.arange(len(radii))
    from_before = np.maximum.accumulate(indices + radii) >= indices
    from_after = np.minimum.accumulate((indices - radii)[::-1])[::-1] <= indices
    return np.flatnonzero(from_before | from_after)


def _borders_gap(selected: Indices, count: int) -> Mask:
    """Return whether each selected index, out of `count`, has a neighbour that is not selected."""
    gaps = np.diff(selected, prepend=-1, append=count) > 1
    return gaps[:-1] | gaps[1:]
