"""Divides a region into tiles, and says what each is made from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from contourtools import __version__
from contourtools.core.arrays import Mask
from contourtools.core.errors import DataError
from contourtools.runtime.limits import MOST_CELLS
from contourtools.tiles.batch.footprints import NOBODY, Territory, maps_among, owners, territories_of
from contourtools.tiles.batch.input_cache import Frame, Sheet
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Atlas, Margins, Window

WIDEST_MARGIN = 512  # cells; with it, `dem` makes a quad at 10 m in about a gigabyte
_LEAST_ROOM = 48  # cells that a margin may have however small the maps are, or seams would show
MOST_TILES = 1_000_000


@dataclass(frozen=True)
class Tile:
    """All its cells are within `reach`. It has a `home` if it is one input's, and none if it is a square.

    Its margin may be up to `widest`, and `sheets` and `territories` are all that lie within that.
    """

    name: str
    reach: Window
    home: Territory | None
    widest: int
    frame: Frame
    sheets: list[Sheet]
    territories: list[Territory]

    def cells(self, cell: float) -> Mask:
        """Which cells of its reach are its own."""
        numbers = owners(self.reach, self.territories, cell)
        return numbers == self.territories.index(self.home) if self.home else numbers != NOBODY

    def sheets_within(self, window: Window, cell: float) -> list[Sheet]:
        return [sheet for sheet in self.sheets if Window.holding(sheet.bounds, cell).meets(window)]

    def territories_within(self, window: Window) -> list[Territory]:
        return [one for one in self.territories if one.reach.meets(window)]

    def recipe(self, plan: Plan, margins: Margins) -> str:
        """A digest of everything that decides the tile's cells, if it is made with these margins.

        Nothing beyond the margins bears on how wide they are found to be, so it is no part of the recipe.
        """
        window = self.reach.grown(margins)
        sheets = [sheet.digest for sheet in self.sheets_within(window, plan.cell)]
        territories = [(one.name, *one.window, *one.reach) for one in self.territories_within(window)]
        options = plan.pipeline.identity, plan.cell, plan.margin, self.widest, tuple(self.frame)
        return digest_of(__version__, options, tuple(self.reach), self.home is None, sheets, territories)


def digest_of(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def misfits(sheets: Sequence[Sheet], plan: Plan) -> dict[Sheet, str]:
    """The sheets that cannot be laid out, and why. They are left out, so that they take no cells from the rest."""
    faults = {sheet: fault for sheet in sheets if (fault := _too_large(sheet, plan))}
    firsts: dict[str, Sheet] = {}
    for sheet in () if plan.tile_size else maps_among([one for one in sheets if one not in faults], plan.cell):
        if firsts.setdefault(sheet.name.casefold(), sheet) is not sheet:
            faults[sheet] = f"another input makes the tile {sheet.name}; rename one, or name the folder above both"
    return faults


def _too_large(sheet: Sheet, plan: Plan) -> str | None:
    try:
        Window.holding(sheet.bounds, plan.cell)
    except DataError as error:
        return str(error)
    if sheet.extent and sheet.lines and not plan.tile_size:
        rows, columns = Window.holding(sheet.extent, plan.cell).shape
        if rows * columns > MOST_CELLS:
            return f"it spans {columns:,} x {rows:,} cells; look for a stray vertex, or cut it up with --tile-size"
    return None


def tiles_of(sheets: Sequence[Sheet], plan: Plan) -> list[Tile]:
    territories, frame = territories_of(sheets, plan.cell), sheets[0].frame
    sheet_atlas = Atlas(Window.holding(sheet.bounds, plan.cell) for sheet in sheets)
    atlas = Atlas(one.reach for one in territories)

    def tile(name: str, reach: Window, home: Territory | None) -> Tile:
        widest = plan.margin
        if widest is None:
            touching = [territories[number] for number in atlas.meeting(reach.grown(1))]
            widest = _short_of_the_next(touching) if home else WIDEST_MARGIN
            widest += plan.pipeline.reach(plan.cell, frame.ground_unit)
        window = reach.grown(widest + plan.overlap)
        near = [sheets[number] for number in sheet_atlas.meeting(window)]
        return Tile(name, reach, home, widest, frame, near, [territories[number] for number in atlas.meeting(window)])

    if plan.tile_size:
        return [tile(name, square, None) for name, square in _squares(territories, atlas, plan.tile_size)]
    return [tile(one.name, one.reach, one) for one in territories]


def _short_of_the_next(touching: list[Territory]) -> int:
    """A margin that does not cross a whole neighbour, so that a change spreads no further than to them."""
    return min(WIDEST_MARGIN, max(_LEAST_ROOM, *(min(one.window.shape) * 4 // 5 for one in touching)))


def _squares(territories: list[Territory], atlas: Atlas, size: int) -> Iterator[tuple[str, Window]]:
    """Squares lie at multiples of their size, so they keep their names and cells as a region grows."""
    spans = [
        (range(top // size, -(-bottom // size)), range(left // size, -(-right // size)))
        for top, left, bottom, right in (one.reach for one in territories)
    ]
    if (count := sum(len(rows) * len(columns) for rows, columns in spans)) > MOST_TILES:
        raise DataError(f"that makes {count:,} tiles; give a larger --tile-size or --cell, or look for a stray vertex")
    for row, column in sorted({place for span in spans for place in product(*span)}):
        square = Window(row * size, column * size, (row + 1) * size, (column + 1) * size)
        mapped = Window.round(territories[number].reach for number in atlas.meeting(square))
        yield _label(-row - 1, "ns") + _label(column, "ew"), square.shared_with(mapped)


def _label(number: int, letters: str) -> str:
    return f"{letters[number < 0]}{abs(number):04}"
