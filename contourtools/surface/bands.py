"""The band of each cell: the two levels that its contours say it lies between.

Each line's uphill side comes from its neighbours. A cell then looks along its row and column: a line seen from
above is a floor, and one seen from below a ceiling. The cells of a region that lines enclose pool what they see.
Where a line has a gap, the region holds ground on both sides of it, and each cell takes the band that fits
all that it sees itself, but for a lone glimpse through the gap.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import regions as kernel
from contourtools.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.contours import Contours, LineFlag
from contourtools.grid import Role
from contourtools.surface.crossings import Crossings, crossings_of, uphill_sides
from contourtools.surface.survey import Survey
from contourtools.surface.threads import in_parallel

_BLOCK = 2**16  # cells at a time, to bound the memory


class Bands(NamedTuple):
    """Infinite where the contours set no bound. In the `leaky` cells, by flat index, a bound can jump at no line."""

    low: Floats
    high: Floats
    leaky: Indices = np.empty(0, np.int64)


def bands_of(survey: Survey) -> Bands:
    contours = survey.contours
    if not len(contours.lines):
        unbounded = np.full(survey.grid.shape, np.inf, np.float32)
        return Bands(-unbounded, unbounded)
    crossings = crossings_of(contours, survey.grid.georeference, survey.grid.shape)
    sides, outside = uphill_sides(contours, crossings), survey.cells(Role.OUTSIDE)
    rows, columns = in_parallel(lambda way: _Runs(crossings[way], sides, outside.T if way else outside), (0, 1))
    columns.of_cells = np.ascontiguousarray(columns.of_cells.T)
    row_regions = kernel.join_runs(rows.of_cells, columns.of_cells, len(rows.floors))
    regions, ladder = row_regions.take(rows.of_cells), _Ladder(contours, survey.interval)
    column_regions = np.empty(len(columns.floors), np.int64)
    column_regions[columns.of_cells] = regions

    owners = np.repeat(np.append(row_regions, column_regions), 2)
    lowest, floor = _extremes(owners, np.append(rows.floors, columns.floors))
    ceiling, highest = _extremes(owners, np.append(rows.ceilings, columns.ceilings))
    leaky = floor >= ceiling
    hulls = ladder.hull(np.where(leaky, lowest, floor), floor, ceiling, np.where(leaky, highest, ceiling))
    bands = Bands(hulls[0].take(regions), hulls[1].take(regions), np.flatnonzero(leaky.take(regions)))
    _trust_own_sight(bands, (rows, columns), ladder)
    return bands


class _Runs:
    """The stretches of rows between crossings, and the floor or ceiling at both ends of each; NaN for none."""

    def __init__(self, crossings: Crossings, sides: Array, outside: Mask) -> None:
        barriers = np.ascontiguousarray(outside).view(np.uint8)
        self.of_cells, ends = kernel.runs_of_rows(crossings.first, crossings.positions, barriers)
        rising, none = sides[crossings.lines] * crossings.left_ahead, np.float32("nan")
        inward = np.append(rising, np.int8(0))[ends] * np.array([1, -1], np.int8)
        self.floors: Floats = np.where(inward > 0, np.append(crossings.high, none)[ends], none)
        self.ceilings: Floats = np.where(inward < 0, np.append(crossings.low, none)[ends], none)
        self.ends: Doubles = np.append(crossings.positions, np.inf)[ends]

    def seen(self, table: Array, cells: Indices) -> Array:
        """What each of some cells has at the two ends of its run, as two rows."""
        return np.ascontiguousarray(table.take(self.of_cells.take(cells), 0).T)


def _extremes(owners: Indices, values: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value of each owner; infinity and minus infinity if it has none."""
    least, greatest = (np.full(owners.max() + 1, bound, np.float32) for bound in (np.inf, -np.inf))
    seen = np.flatnonzero(~np.isnan(values))
    np.minimum.at(least, owners[seen], values[seen])
    np.maximum.at(greatest, owners[seen], values[seen])
    return least, greatest


def _trust_own_sight(bands: Bands, both: tuple[_Runs, _Runs], ladder: "_Ladder") -> None:
    """Narrow the bands of those leaky cells that see a floor and a ceiling, or lines in three directions."""

    def narrow(block: Indices) -> None:
        floors = np.vstack([runs.seen(runs.floors, block) for runs in both])
        ceilings = np.vstack([runs.seen(runs.ceilings, block) for runs in both])
        below, above = np.isfinite(floors).sum(0), np.isfinite(ceilings).sum(0)
        sure = (below + above > 2) | (below * above > 0)
        along = zip(both, np.divmod(block, bands.low.shape[1])[::-1], strict=True)
        distances = np.vstack([abs(runs.seen(runs.ends, block) - place) for runs, place in along])
        glimpsed = _glimpsed(np.where(np.isnan(ceilings), floors, ladder.below(ceilings)), distances)
        floors[glimpsed] = ceilings[glimpsed] = np.nan
        seen = [
            extreme.reduce(heights, 0, initial=initial)[sure]
            for heights in (floors, ceilings)
            for extreme, initial in ((np.fmin, np.inf), (np.fmax, -np.inf))
        ]
        bands.low.flat[block[sure]], bands.high.flat[block[sure]] = ladder.hull(*seen)

    in_parallel(narrow, np.array_split(bands.leaky, len(bands.leaky) // _BLOCK + 1))


def _glimpsed(lows: Floats, distances: Doubles) -> Mask:
    """Which of each cell's four sightings are of a far line through a gap, and would streak its row or column.

    `lows` are the bottoms of the bands that they imply. Such a one is not the nearest, and the other three agree.
    """
    distances[np.isnan(lows)] = np.inf
    agrees = lows == np.take_along_axis(lows, distances.argmin(0)[None], 0)
    return ~agrees & (agrees.sum(0) == 3) & (distances > distances.min(0) + 1)


class _Ladder:
    """The levels at which the map would show a contour, had the ground reached them."""

    def __init__(self, contours: Contours, interval: float) -> None:
        regular = contours.flags & LineFlag.SUPPLEMENTARY.value == 0
        heights = contours.heights[regular] if regular.any() else contours.heights
        levels = np.array(sorted(set(heights.tolist())))  # np.unique would import numpy.ma, which is slow
        steps = np.maximum(np.diff(levels), interval) if len(levels) > 1 else [interval]
        self._rungs = np.array([-np.inf, levels[0] - steps[0], *levels, levels[-1] + steps[-1], np.inf], np.float32)

    def below(self, heights: Floats) -> Floats:
        return self._rungs[np.searchsorted(self._rungs[1:-1], heights, "left")]

    def hull(self, lowest: Floats, floor: Floats, ceiling: Floats, highest: Floats) -> tuple[Floats, Floats]:
        """The band that fits floors from `lowest` to `floor`, and ceilings from `ceiling` to `highest`.

        A summit has no ceiling, and a pit no floor: there the bound is the next level.
        """
        below = self.below(ceiling)
        above = self._rungs[np.searchsorted(self._rungs[:-1], floor, "right")]
        below[np.isinf(ceiling)], above[np.isinf(floor)] = -np.inf, np.inf
        return (
            np.where(np.isfinite(lowest) & (lowest < ceiling), lowest, below),
            np.where(np.isfinite(highest) & (highest > floor), highest, above),
        )
