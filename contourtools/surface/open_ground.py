"""The ground that contours do not enclose: at wide gaps in them, and beyond their ends.

The methods of the papers work from one contour to the next. Where there is no next one they would draw hills and
streaks, so there they give way to a membrane, which invents nothing.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask
from contourtools.core.grid import Role
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, heights_of, openness
from contourtools.surface.observations import overlaid
from contourtools.surface.solver.plates import membrane_in_place
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.003  # of the interval
_NEAR = 2.5  # cells from a contour, within which a method is mostly trusted even so
_FULLNESS = 1.15  # so that the membrane takes over wholly, and no trace of a streak is left
_GAIN = 3  # on the slack: these methods streak where the band is only a little in doubt
_FAINT = 0.002  # a slack that would give the membrane a share of under 0.0001
# A cell this many times its clearance away, and a few cells more, moves the membrane by about the tolerance.
_REACH, _LEAST_REACH = 4, 8


class OpenGround(NamedTuple):
    """The `heights` of a membrane through the observed cells, and its `shares` in the surface, from 0 to 1.

    They are given for a `window`, which is a run of rows and some of the columns.
    """

    window: tuple[slice, slice | Indices]
    heights: Floats
    shares: Floats


def open_ground(vetted: VettedMap, bands: Bands) -> list[OpenGround]:
    """The membranes that take over in a map's open ground. There are none if the lines enclose every cell."""
    observations = vetted.observations
    is_open = (bands.slack > _FAINT) & ~observations.cells(Role.OBSERVED)
    if not is_open.any():
        return []
    rows = _within_reach(observations.clearance, is_open, axis=1)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [_ground_in(vetted, bands, is_open, run) for run in runs]


def settle(heights: Floats, ground: list[OpenGround]) -> None:
    """Move a method's heights towards the membranes, in place. Empty cells stay empty."""
    for window, membrane, shares in ground:
        heights[window] = map_cells(
            lambda own, other, share: own + share * (other - own), heights[window], membrane, shares
        )


def _ground_in(vetted: VettedMap, bands: Bands, is_open: Mask, rows: Indices) -> OpenGround:
    """The membrane in a run of rows. Where the window cuts it off, it is held at the middle of the band."""
    observations = vetted.observations
    run = slice(rows[0], rows[-1] + 1)
    columns = _within_reach(observations.clearance[run], is_open[run], axis=0)
    is_one_run = columns[-1] - columns[0] < len(columns)
    window = run, slice(columns[0], columns[-1] + 1) if is_one_run else columns  # a slice copies nothing

    def guess(middle: Floats, sources: Floats) -> Floats:
        return overlaid(heights_of(middle, vetted.levels), sources)

    heights = map_cells(guess, bands.middle[window], observations.heights[window])
    row_count, column_count = is_open.shape
    fixed = ~np.isnan(observations.heights[window]) | _is_cut(rows, row_count)[:, None] | _is_cut(columns, column_count)
    membrane_in_place(heights, np.ascontiguousarray(fixed), observations.cell_ratio, _TOLERANCE * observations.interval)
    shares = map_cells(_share, bands.slack[window], observations.clearance[window])
    shares *= is_open[window]
    return OpenGround(window, heights, shares)


def _share(slack: Floats, clearance: Floats) -> Floats:
    """How far the membrane takes over."""
    remoteness = np.square(np.square(clearance / _NEAR))
    return np.minimum(_FULLNESS * openness(_GAIN * slack) * remoteness / (1 + remoteness), 1)


def _within_reach(clearance: Floats, is_open: Mask, axis: int) -> Indices:
    """The rows (1) or the columns (0) that bear on the open cells."""
    reaches = _REACH * np.max(clearance, axis, where=is_open, initial=-np.inf) + _LEAST_REACH
    lines = np.arange(len(reaches))
    from_before = np.maximum.accumulate(lines + reaches) >= lines
    from_after = np.minimum.accumulate((lines - reaches)[::-1])[::-1] <= lines
    return np.flatnonzero(from_before | from_after)


def _is_cut(kept: Indices, count: int) -> Mask:
    """Whether each of the rows or columns that are kept has lost a neighbour."""
    gaps = np.diff(kept, prepend=-1, append=count) > 1
    return gaps[:-1] | gaps[1:]
