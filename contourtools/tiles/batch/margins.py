"""Chooses how far beyond a tile to compute, so that its edges come out as they would in one large grid.

Contours screen the ground from what lies beyond them, so the distance is counted in contours and not in cells. The
constants here count rows. Cells in degrees are narrower toward the poles, so the same distance takes more columns.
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

MAX_MARGIN = 512  # with this margin, `dem` makes a quad at 10 m in about a gigabyte
_MIN_MARGIN_LIMIT = 48  # allowed however small the maps are, or seams would show
_EDGE_ALLOWANCE = 48  # added beyond the contours, for the methods' effects at a grid's edge
_UNLIMITED = 1e9  # stands for an infinite radius


class MarginRule(NamedTuple):
    """The margins that one tile may have: as wide as its contours need, up to `limit`, plus `extra`.

    `extra` covers the distances in the pipeline's options. `cell_ratio` is a cell's height over its width on the
    ground, and is at least 1.
    """

    limit: Margins
    extra: Margins
    cell_ratio: float = 1.0

    @property
    def widest(self) -> Margins:
        return self.limit.add(self.extra)

    def choose_margins(self, window: Window, contours: Contours, cell: float) -> Margins:
        """Return margins so wide that most rays outward from the window's edges cross several contours."""
        if not len(contours.lines):
            return self.widest
        left, _, _, top = window.bounds(cell)
        georeference = Georeference(left, top, cell, cell)
        north, south, west, east = screening_distances(contours, georeference, window.shape, is_whole_map=False)
        allowances = _make_isotropic_margins(_EDGE_ALLOWANCE, self.cell_ratio)
        sides = zip((west, south, east, north), allowances, self.limit, strict=True)
        widths = (math.ceil(min(distance + allowance, limit)) for distance, allowance, limit in sides)
        return Margins(*widths).add(self.extra)


def make_margin_rule(
    window: Window, neighbours: Iterable[Window] | None, plan: Plan, system: ReferenceSystem
) -> MarginRule:
    """Return the margin rule for the tile at a window.

    `neighbours` are the maps that the tile touches, including its own, or None for a square tile. A margin stops
    short of crossing a whole neighbour, so that a changed map makes only its neighbours stale.
    """
    if plan.margin is not None:
        return MarginRule(Margins.uniform(plan.margin), Margins.uniform(0))
    ratio = 1.0
    if system.ground_unit not in METRES_PER_UNIT:
        width, height = _measure_smallest_cell(window, plan.cell, system)
        ratio = max(height / width, 1.0)
    rows = MAX_MARGIN
    if neighbours is not None:
        sizes = [int(min(neighbour.shape[0], neighbour.shape[1] / ratio)) for neighbour in neighbours]
        rows = min(rows, max(_MIN_MARGIN_LIMIT, max(sizes) * 4 // 5))
    radius = plan.pipeline.radius + (plan.max_distance or 0)
    extra = _convert_radius(radius, window, plan.cell, system).add(Margins.uniform(plan.pipeline.smoothing))
    return MarginRule(_make_isotropic_margins(rows, ratio), extra, ratio)


def _make_isotropic_margins(rows: int, cell_ratio: float) -> Margins:
    """Return margins of `rows` to the north and south, and of the same ground distance to the east and west."""
    columns = round(rows * cell_ratio)
    return Margins(columns, rows, columns, rows)


def _convert_radius(radius: float, window: Window, cell: float, system: ReferenceSystem) -> Margins:
    """Return the margins that cover a radius around a window. It is in map units, or metres on a map in degrees."""
    if not radius > 0:
        return Margins.uniform(0)
    distance = radius * METRES_PER_UNIT.get(system.ground_unit or "", 1.0)

    def count_columns_and_rows(window: Window) -> list[int]:
        sizes = _measure_smallest_cell(window, cell, system)
        return [math.ceil(round(min(distance / size, _UNLIMITED), 6)) for size in sizes]

    _, rows = count_columns_and_rows(window)
    columns, rows = count_columns_and_rows(window.expand(rows))  # the margin's cells are narrower toward a pole
    return Margins(columns, rows, columns, rows)


def _measure_smallest_cell(window: Window, cell: float, system: ReferenceSystem) -> tuple[float, float]:
    """Return the minimum ground width and height of the middle cells in a window's first and last rows."""
    west, south, east, north = window.bounds(cell)
    middle = Georeference((west + east) / 2, north, cell, cell, crs=system.crs, unit=system.ground_unit)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the pipeline warns of distortion itself
        first, last = (measure_cells(replace(middle, north=top), (1, 1)) for top in (north, south + cell))
    return float(min(*first.widths, *last.widths)), float(min(*first.heights, *last.heights))
