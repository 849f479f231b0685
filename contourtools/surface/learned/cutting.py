"""Cuts a large grid into overlapping blocks, whose margins fit the spacing of the data along each common edge."""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.surface.holding import eased
from contourtools.surface.learned.correction import BLOCK
from contourtools.surface.learned.thinning import THINNING

# A margin is so many times the distance from the data that so many percent of the cells about the edge are within.
# With less, seams show in the shaded relief of sparse maps.
_MARGIN_GAIN, _MOST_GROUND = 3, 99
_FEATHER = 0.6  # of the margin: how far from their common edge one block gives way to the next


class Plan(NamedTuple):
    """How a grid of over `most_cells` is cut: into blocks that see up to `side` cells each way, with their margins.

    Each margin is between the two `margins`.
    """

    most_cells: int = 5_000_000
    side: int = BLOCK
    margins: tuple[int, int] = (48, 160)


class Span(NamedTuple):
    """The rows or columns of a block's core, and its margins `before` and `after` them: 0 at the grid's edge."""

    start: int
    stop: int
    before: int
    after: int

    @property
    def seen(self) -> slice:
        return slice(self.start - self.before, self.stop + self.after)

    @property
    def own(self) -> slice:
        """Those in which the block has a share."""
        return slice(self.start - int(_FEATHER * self.before), self.stop + int(_FEATHER * self.after))

    @property
    def own_within_seen(self) -> slice:
        return slice(self.own.start - self.seen.start, self.own.stop - self.seen.start)

    def weights(self, cells: slice) -> Floats:
        """For some rows or columns: 1 well inside the core, a half at its ends, and 0 beyond its own."""
        places = np.arange(cells.start, cells.stop, dtype=np.float32) + 0.5
        weights = np.ones(len(places), np.float32)
        for inward, margin in ((places - self.start, self.before), (self.stop - places, self.after)):
            if margin:
                weights *= eased(inward / (2 * int(_FEATHER * margin)) + 0.5)
        return weights


class Block(NamedTuple):
    rows: Span
    columns: Span

    def shares(self, blocks: "list[Block]") -> Floats:
        """Its share in each of its own cells. Those of all the blocks sum to 1."""
        rows, columns = self.rows.own, self.columns.own
        total = np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.float32)
        for other in blocks:
            down, across = other.rows.weights(rows), other.columns.weights(columns)
            if down.any() and across.any():
                total[down > 0] += np.outer(down[down > 0], across)
        return np.divide(np.outer(self.rows.weights(rows), self.columns.weights(columns)), total, out=total)


def cut(shape: tuple[int, int], remoteness: Floats, plan: Plan) -> list[Block]:
    """The blocks of a grid, given the distance from the data at every few cells."""
    down, across = (_cores(count, plan) for count in shape)

    def span(core: tuple[int, int], other: tuple[int, int], count: int, distances: Floats) -> Span:
        along = distances[:, other[0] // THINNING : other[1] // THINNING + 1]
        before, after = (_margin(along, edge, plan) if 0 < edge < count else 0 for edge in core)
        return Span(*core, before, after)

    return [
        Block(span(rows, columns, shape[0], remoteness), span(columns, rows, shape[1], remoteness.T))
        for rows, columns in product(down, across)
    ]


def _cores(count: int, plan: Plan) -> list[tuple[int, int]]:
    pieces = 1 if count <= plan.side else -(-count // (plan.side - 2 * plan.margins[1]))
    return list(pairwise(np.linspace(0, count, pieces + 1).astype(int).tolist()))


def _margin(remoteness: Floats, edge: int, plan: Plan) -> int:
    """For the two blocks that meet at a row."""
    least, greatest = plan.margins
    about = remoteness[max(edge - least, 0) // THINNING : (edge + least) // THINNING]
    return int(np.clip(_MARGIN_GAIN * np.percentile(about, _MOST_GROUND), least, greatest))
