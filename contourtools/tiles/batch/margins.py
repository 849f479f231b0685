"""How much of its neighbours' ground a tile must take in, for its edges to come out as in one large grid.

Contours screen what lies beyond them, so the distance is counted in contours and not in cells. Where a constant here
does count cells, they are rows. Cells in degrees are narrower toward the poles, and the same ground takes more columns.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from contourtools.core.contours import Contours
from contourtools.core.errors import DataWarning
from contourtools.core.georeference import Georeference
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.ground import measure_cells
from contourtools.geometry.grid_crossings import screening_distances
from contourtools.tiles.batch.input_cache import ReferenceSystem
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Margins, Window

WIDEST_MARGIN = 512  # with it, `dem` makes a quad at 10 m in about a gigabyte
_LEAST_ROOM = 48  # that a margin may have however small the maps are, or seams would show
_SPARE = 48  # beyond the contours, for what the methods do at a grid's edge
_FURTHEST = 1e9  # cells, which stand for a radius without limit


class MarginRule(NamedTuple):
    """What one tile's margins may be: as wide as its contours call for, up to `most`, and then `extra`.

    `extra` is how far the pipeline's options say that it looks. `cell_ratio` is at least 1.
    """

    most: Margins
    extra: Margins
    cell_ratio: float = 1.0

    @property
    def widest(self) -> Margins:
        return self.most.plus(self.extra)

    def margins(self, window: Window, contours: Contours, cell: float) -> Margins:
        """On each side, so far out that most rays from the window's edge have crossed several contours."""
        if not len(contours.lines):
            return self.widest
        left, _, _, top = window.bounds(cell)
        georeference = Georeference(left, top, cell, cell)
        north, south, west, east = screening_distances(contours, georeference, window.shape, is_whole_map=False)
        sides = zip((west, south, east, north), _even_on_ground(_SPARE, self.cell_ratio), self.most, strict=True)
        return Margins(*(math.ceil(min(distance + spare, most)) for distance, spare, most in sides)).plus(self.extra)


def rule_for(window: Window, neighbours: Iterable[Window] | None, plan: Plan, system: ReferenceSystem) -> MarginRule:
    """The rule for a tile in a window.

    `neighbours` are the maps that it touches, itself among them, or None for a square. A margin stops short of
    crossing a whole neighbour, so that a change spreads no further than to them.
    """
    if plan.margin is not None:
        return MarginRule(Margins.even(plan.margin), Margins.even(0))
    ratio = 1.0
    if system.ground_unit not in METRES_PER_UNIT:
        width, height = _smallest_cell(window, plan.cell, system)
        ratio = max(height / width, 1.0)
    rows = WIDEST_MARGIN
    if neighbours is not None:
        sizes = [int(min(one.shape[0], one.shape[1] / ratio)) for one in neighbours]
        rows = min(rows, max(_LEAST_ROOM, max(sizes) * 4 // 5))
    radius = plan.pipeline.radius + (plan.max_distance or 0)
    extra = _in_sight(radius, window, plan.cell, system).plus(Margins.even(plan.pipeline.smoothing))
    return MarginRule(_even_on_ground(rows, ratio), extra, ratio)


def _even_on_ground(rows: int, cell_ratio: float) -> Margins:
    columns = round(rows * cell_ratio)
    return Margins(columns, rows, columns, rows)


def _in_sight(radius: float, window: Window, cell: float, system: ReferenceSystem) -> Margins:
    """The cells beyond a window that a radius takes in. It is in map units, or in metres on a map in degrees."""
    if not radius > 0:
        return Margins.even(0)
    distance = radius * METRES_PER_UNIT.get(system.ground_unit or "", 1.0)

    def cells_beyond(window: Window) -> list[int]:
        return [math.ceil(round(min(distance / size, _FURTHEST), 6)) for size in _smallest_cell(window, cell, system)]

    _, rows = cells_beyond(window)
    columns, rows = cells_beyond(window.grown(rows))  # those that it sees toward a pole are narrower than its own
    return Margins(columns, rows, columns, rows)


def _smallest_cell(window: Window, cell: float, system: ReferenceSystem) -> tuple[float, float]:
    """The least width and the least height on the ground, of the middle cells of a window's first and last rows."""
    west, south, east, north = window.bounds(cell)
    middle = Georeference((west + east) / 2, north, cell, cell, crs=system.crs, unit=system.ground_unit)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the pipeline tells of a distortion, once
        first, last = (measure_cells(replace(middle, north=top), (1, 1)) for top in (north, south + cell))
    return float(min(*first.widths, *last.widths)), float(min(*first.heights, *last.heights))
