"""Divides a region into tiles, and finds the inputs, footprints and boundary that each depends on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError
from contourtools.core.georeference import Georeference
from contourtools.lines.rasterise import cells_within
from contourtools.maps import survey
from contourtools.maps.merge import merge_maps
from contourtools.maps.read import read_extra_file
from contourtools.runtime.memory import MAX_CELLS
from contourtools.tiles.batch.footprints import (
    NO_OWNER,
    Footprint,
    assign_owners,
    make_footprints,
    select_owning_inputs,
)
from contourtools.tiles.batch.input_cache import CachedInput, ReferenceSystem
from contourtools.tiles.batch.margins import MarginRule, make_margin_rule
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Window, WindowIndex

MAX_TILES = 1_000_000


@dataclass(frozen=True)
class Tile:
    """One output grid, whose cells all lie in `window`.

    `own_footprint` is that of the input which the tile is named after, or None for a square tile. `inputs` and
    `footprints` are all those within the widest margins that its rule allows.
    """

    name: str
    window: Window
    own_footprint: Footprint | None
    margin_rule: MarginRule
    system: ReferenceSystem
    inputs: list[CachedInput]
    footprints: list[Footprint]
    boundary: Polylines = field(default_factory=Polylines)

    def mask_own_cells(self, cell: float) -> Mask:
        """Return a mask over the tile's window of the cells that belong to it."""
        owners = assign_owners(self.window, self.footprints, cell)
        return owners == self.footprints.index(self.own_footprint) if self.own_footprint else owners != NO_OWNER

    def is_outside_boundary(self, window: Window, cell: float) -> bool:
        """Return whether the region has a boundary, and every cell of a window lies outside it."""
        west, _, _, north = window.bounds(cell)
        georeference = Georeference(west, north, cell, cell)
        return len(self.boundary) > 0 and not cells_within(self.boundary, georeference, window.shape).any()

    def inputs_within(self, window: Window, cell: float) -> list[CachedInput]:
        return [cached for cached in self.inputs if Window.from_bounds(cached.bounds, cell).intersects(window)]

    def footprints_within(self, window: Window) -> list[Footprint]:
        """Return the footprints that might own a cell of a window."""
        return [footprint for footprint in self.footprints if footprint.max_window.intersects(window)]


def find_unusable_inputs(inputs: Sequence[CachedInput], plan: Plan) -> dict[CachedInput, str]:
    """Return an error message for each input that is too large, or whose tile would have another's name.

    The caller leaves these out, so that they take no cells from the rest.
    """
    errors = {cached: error for cached in inputs if (error := _describe_excess_size(cached, plan))}
    if not plan.tile_size:
        first_by_name: dict[str, CachedInput] = {}
        for cached in select_owning_inputs([cached for cached in inputs if cached not in errors], plan.cell):
            if first_by_name.setdefault(cached.name.casefold(), cached) is not cached:
                advice = "rename one, or name the folder above both"
                errors[cached] = f"another input makes the tile {cached.name}; {advice}"
    return errors


def _describe_excess_size(cached: CachedInput, plan: Plan) -> str | None:
    """Return an error message if an input spans too many cells, or else None."""
    try:
        Window.from_bounds(cached.bounds, plan.cell)
    except DataError as error:
        return str(error)
    if cached.extent and cached.lines and not plan.tile_size:
        rows, columns = Window.from_bounds(cached.extent, plan.cell).shape
        if rows * columns > MAX_CELLS:
            return f"it spans {columns:,} x {rows:,} cells; look for a stray vertex, or cut it up with `tile_size`"
    return None


def lay_out_tiles(inputs: Sequence[CachedInput], plan: Plan) -> list[Tile]:
    """Return a tile for each map or, if the plan has a tile size, the squares that cover all the maps."""
    footprints = make_footprints(inputs, plan.cell)
    system = inputs[0].system
    boundary = _read_boundary(inputs, plan)
    input_index = WindowIndex(Window.from_bounds(cached.bounds, plan.cell) for cached in inputs)
    footprint_index = WindowIndex(footprint.max_window for footprint in footprints)

    def find_footprints(window: Window) -> list[Footprint]:
        return [footprints[index] for index in footprint_index.find_intersecting(window)]

    def make_tile(name: str, window: Window, own: Footprint | None) -> Tile:
        neighbours = [footprint.window for footprint in find_footprints(window.expand(1))] if own else None
        rule = make_margin_rule(window, neighbours, plan, system)
        widest = window.expand(rule.widest).expand(plan.overlap)
        nearby_inputs = [inputs[index] for index in input_index.find_intersecting(widest)]
        return Tile(name, window, own, rule, system, nearby_inputs, find_footprints(widest), boundary)

    if not plan.tile_size:
        return [make_tile(footprint.name, footprint.max_window, footprint) for footprint in footprints]
    tiles = []
    for name, square in _list_squares(footprints, plan.tile_size):
        mapped = Window.union(footprint.max_window for footprint in find_footprints(square))
        tiles.append(make_tile(name, square.intersection(mapped), None))
    return tiles


def _list_squares(footprints: list[Footprint], size: int) -> Iterator[tuple[str, Window]]:
    """Yield the name and window of each square of `size` cells that a footprint touches.

    Squares lie at multiples of their size, so they do not move as a region grows.
    """
    spans = [
        (range(top // size, -(-bottom // size)), range(left // size, -(-right // size)))
        for top, left, bottom, right in (footprint.max_window for footprint in footprints)
    ]
    if (count := sum(len(rows) * len(columns) for rows, columns in spans)) > MAX_TILES:
        raise DataError(f"that makes {count:,} tiles; give a larger `tile_size` or `cell`, or look for a stray vertex")
    for row, column in sorted({square for span in spans for square in product(*span)}):
        northing = -row - 1
        name = f"{'s' if northing < 0 else 'n'}{abs(northing):04}{'w' if column < 0 else 'e'}{abs(column):04}"
        yield name, Window(row * size, column * size, (row + 1) * size, (column + 1) * size)


def _read_boundary(inputs: Sequence[CachedInput], plan: Plan) -> Polylines:
    """Return the rings of the region's boundary in its CRS, from a file or from the inputs' hulls. May be empty."""
    if plan.reading.hull:  # the gaps between neighbouring maps would be holes, so holes are closed
        rings = [Polylines.of([ring]) for cached in inputs for ring in cached.hull]
        return survey.union_outlines(rings, with_holes=False)
    if plan.boundary is None:
        return Polylines()
    corners = np.reshape([cached.bounds for cached in inputs], (-1, 2))
    system = inputs[0].system
    region = Contours(spots=np.pad(corners, ((0, 0), (0, 1))), crs=system.crs, ground_unit=system.ground_unit)
    merged = merge_maps([region, *read_extra_file(plan.boundary, survey.BOUNDARY, plan.reading.encoding)], system.crs)
    survey.require_on_map(merged, survey.BOUNDARY, str(plan.boundary))
    return merged.boundary
