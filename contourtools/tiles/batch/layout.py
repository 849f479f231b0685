"""Divides a region into tiles, and says what each is made from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from contourtools import __version__
from contourtools.core.arrays import Mask
from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError
from contourtools.runtime.memory import MAX_CELLS
from contourtools.tiles.batch.boundaries import boundary_of, cells_inside, facts_within
from contourtools.tiles.batch.footprints import NOBODY, Footprint, footprints_of, maps_among, owners
from contourtools.tiles.batch.input_cache import CachedInput, ReferenceSystem
from contourtools.tiles.batch.margins import MarginRule, rule_for
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Margins, Window, WindowIndex

MOST_TILES = 1_000_000


@dataclass(frozen=True)
class Tile:
    """All its cells are within `reach`. It has a `home` if it is one input's, and none if it is a square.

    `inputs` and `footprints` are all that lie within the widest margins that its rule allows.
    """

    name: str
    reach: Window
    home: Footprint | None
    margin_rule: MarginRule
    system: ReferenceSystem
    inputs: list[CachedInput]
    footprints: list[Footprint]
    boundary: Polylines = field(default_factory=Polylines)

    def cells(self, cell: float) -> Mask:
        """Which cells of its reach are its own."""
        numbers = owners(self.reach, self.footprints, cell)
        return numbers == self.footprints.index(self.home) if self.home else numbers != NOBODY

    def is_beyond_boundary(self, cell: float) -> bool:
        return len(self.boundary) > 0 and not cells_inside(self.boundary, self.reach, cell).any()

    def inputs_within(self, window: Window, cell: float) -> list[CachedInput]:
        return [cached for cached in self.inputs if Window.holding(cached.bounds, cell).meets(window)]

    def footprints_within(self, window: Window) -> list[Footprint]:
        return [one for one in self.footprints if one.reach.meets(window)]

    def recipe(self, plan: Plan, margins: Margins) -> str:
        """A digest of everything that decides the tile's cells, if it is made with these margins.

        Nothing beyond the margins bears on how wide they are found to be, so it is no part of the recipe.
        """
        window = self.reach.grown(margins)
        inputs = [cached.digest for cached in self.inputs_within(window, plan.cell)]
        footprints = [(one.name, *one.window, *one.reach) for one in self.footprints_within(window)]
        widest = self.margin_rule.widest
        width = tuple(widest) if widest.west != widest.north else widest.west  # as stored recipes have it
        options = plan.pipeline.identity, plan.cell, plan.margin, width, tuple(self.system)
        layout: list[object] = ["cog"] if plan.cog else []
        layout += [facts_within(self.boundary, window, plan.cell)] if len(self.boundary) else []
        layout += [plan.max_distance] if plan.max_distance else []
        return digest_of(__version__, options, tuple(self.reach), self.home is None, inputs, footprints, *layout)


def digest_of(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def misfits(inputs: Sequence[CachedInput], plan: Plan) -> dict[CachedInput, str]:
    """The inputs that cannot be laid out, and why. They are left out, so that they take no cells from the rest."""
    faults = {cached: fault for cached in inputs if (fault := _too_large(cached, plan))}
    firsts: dict[str, CachedInput] = {}
    for cached in () if plan.tile_size else maps_among([one for one in inputs if one not in faults], plan.cell):
        if firsts.setdefault(cached.name.casefold(), cached) is not cached:
            faults[cached] = f"another input makes the tile {cached.name}; rename one, or name the folder above both"
    return faults


def _too_large(cached: CachedInput, plan: Plan) -> str | None:
    try:
        Window.holding(cached.bounds, plan.cell)
    except DataError as error:
        return str(error)
    if cached.extent and cached.lines and not plan.tile_size:
        rows, columns = Window.holding(cached.extent, plan.cell).shape
        if rows * columns > MAX_CELLS:
            return f"it spans {columns:,} x {rows:,} cells; look for a stray vertex, or cut it up with --tile-size"
    return None


def tiles_of(inputs: Sequence[CachedInput], plan: Plan) -> list[Tile]:
    """A tile for each map, or else squares that cover them all."""
    footprints = footprints_of(inputs, plan.cell)
    system = inputs[0].system
    boundary = boundary_of(inputs, plan)
    input_index = WindowIndex(Window.holding(cached.bounds, plan.cell) for cached in inputs)
    index = WindowIndex(one.reach for one in footprints)

    def tile(name: str, reach: Window, home: Footprint | None) -> Tile:
        touching = [footprints[number].window for number in index.meeting(reach.grown(1))] if home else None
        rule = rule_for(reach, touching, plan, system)
        window = reach.grown(rule.widest).grown(plan.overlap)
        near = [inputs[number] for number in input_index.meeting(window)]
        owners_near = [footprints[number] for number in index.meeting(window)]
        return Tile(name, reach, home, rule, system, near, owners_near, boundary)

    if plan.tile_size:
        return [tile(name, square, None) for name, square in _squares(footprints, index, plan.tile_size)]
    return [tile(one.name, one.reach, one) for one in footprints]


def _squares(footprints: list[Footprint], index: WindowIndex, size: int) -> Iterator[tuple[str, Window]]:
    """The name and window of each square. They lie at multiples of their size, so stay put as a region grows."""
    spans = [
        (range(top // size, -(-bottom // size)), range(left // size, -(-right // size)))
        for top, left, bottom, right in (one.reach for one in footprints)
    ]
    if (count := sum(len(rows) * len(columns) for rows, columns in spans)) > MOST_TILES:
        raise DataError(f"that makes {count:,} tiles; give a larger --tile-size or --cell, or look for a stray vertex")
    for row, column in sorted({square for span in spans for square in product(*span)}):
        square = Window(row * size, column * size, (row + 1) * size, (column + 1) * size)
        mapped = Window.around(footprints[number].reach for number in index.meeting(square))
        yield _label(-row - 1, "ns") + _label(column, "ew"), square.shared_with(mapped)


def _label(number: int, letters: str) -> str:
    return f"{letters[number < 0]}{abs(number):04}"
