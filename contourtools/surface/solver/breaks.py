"""Breaklines and cliffs, as changes to the energy of a plate.

Either one cuts the plate: each difference that spans it is taken out. At a cliff that is all. At a 3-D breakline, the
ground on each side must run on to the line's height. At a 2-D one, the two sides must run on to meet each other.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.georeference import Georeference
from contourtools.geometry.grid_crossings import Cuts, find_cuts
from contourtools.surface.solver.conjugate_gradients import Problem
from contourtools.surface.solver.samples import Sampled, springs_at
from contourtools.surface.solver.stiffness import Difference
from contourtools.surface.solver.terms import Terms

_LEFT_IN = 1e-6  # of each difference that is cut, so that a piece with no data of its own follows its neighbours
_HEIGHT_SPRING = 30.0  # on a 3-D breakline, beside a plate's 20
_HINGE_SPRING = 4.0  # between the two sides of a 2-D one
_LONE_SHARE = 0.1  # of those, for a cell between two lines, which has no slope to run on by


@dataclass(frozen=True)
class Breaks:
    """The cuts of a grid's rows, and of its columns."""

    rows: Cuts
    columns: Cuts
    shape: tuple[int, int]

    @classmethod
    def of(
        cls, contours: Contours | None, georeference: Georeference, shape: tuple[int, int], margin: int = 0
    ) -> "Breaks | None":
        """None if no breakline or cliff crosses the grid. Those that stop at its `margin` are run on through it."""
        if contours is None or not len(contours.breaklines) + len(contours.cliffs):
            return None
        if margin:
            breaklines, vertices = _run_out(contours.breaklines, georeference, shape, margin)
            cliffs, _ = _run_out(contours.cliffs, georeference, shape, margin)
            heights = contours.breakline_heights[vertices]
            contours = replace(contours, breaklines=breaklines, breakline_heights=heights, cliffs=cliffs)
        rows, columns = find_cuts(contours, georeference, shape)
        return cls(rows, columns, shape) if len(rows.cells) + len(columns.cells) else None

    def reduced(self, datum: float, unit: float) -> "Breaks":
        """The same, with heights above a datum and in another unit."""
        rows, columns = (cuts._replace(heights=(cuts.heights - datum) / unit) for cuts in (self.rows, self.columns))
        return Breaks(rows, columns, self.shape)

    def beside(self, *, only_cliffs: bool = False) -> Mask:
        """The cells on either side of each cut."""
        cells = np.zeros(self.shape, bool)
        for cuts in (self.rows, self.columns):
            chosen = cuts.cells[cuts.is_cliff | (not only_cliffs)]
            cells.put([chosen, chosen + cuts.step], True)
        return cells

    def points(self) -> Doubles:
        """Rows of a fractional row, a column and a height, along the 3-D breaklines."""
        tables = []
        for cuts, direction in ((self.rows, (0, 1)), (self.columns, (1, 0))):
            positions = np.column_stack(np.divmod(cuts.cells, self.shape[1])) + np.outer(cuts.shares, direction)
            tables.append(np.column_stack([positions, cuts.heights])[~np.isnan(cuts.heights)])
        return np.vstack(tables)

    def broken(self, problem: Problem) -> Problem:
        """The problem with its plate cut. A cell beside a cliff loses its spring, which may be from the other side."""
        terms = [self._taken_out(difference) for difference in problem.stiffness.differences]
        terms += [*_ties(self.rows, self.shape[1]), *_ties(self.columns, self.shape[0])]
        is_let_go = self.beside(only_cliffs=True)
        springs = np.where(is_let_go, np.float32(0), problem.springs)
        return problem._replace(springs=springs, terms=(*problem.terms, *terms), fixed=problem.fixed * ~is_let_go)

    def sampled(self, problem: Problem, points: Doubles, weights: Doubles) -> Problem:
        """The problem with springs at some points. Near a cut they see only four cells, and across one, none."""
        is_near = self._is_near.take(np.ravel_multi_index(tuple(points[:, :2].astype(np.int64).T), self.shape))
        near = Sampled.at(points[is_near], self.shape)
        first, right, below, last = near.cells
        is_cut = (first != right) & np.isin([first, below], self.rows.cells).any(axis=0)
        is_cut |= (right != last) & np.isin([first, right], self.columns.cells).any(axis=0)
        terms = Terms(near.cells.T, near.shares.T, weights[is_near], points[is_near, 2]).where(~is_cut)
        samples = springs_at(points[~is_near], weights[~is_near], self.shape)
        return problem._replace(samples=samples, terms=(*problem.terms, terms))

    @cached_property
    def _is_near(self) -> Mask:
        """The cells from which a bicubic might reach across a cut."""
        beside = np.pad(self.beside(), (1, 2))
        rows, columns = self.shape
        return np.logical_or.reduce([beside[i : i + rows, j : j + columns] for i, j in np.ndindex(4, 4)])

    def _taken_out(self, difference: Difference) -> Terms:
        """Terms that cancel a difference wherever it spans a cut. Tension goes on across a breakline."""
        coefficients = np.outer(difference.down, difference.across)
        height, width = coefficients.shape
        corners = [np.empty((0, 2), np.int64)]
        for cuts, spans in ((self.rows, (height, width - 1)), (self.columns, (height - 1, width))):
            cells = np.column_stack(np.divmod(cuts.cells[cuts.is_cliff | (coefficients.size > 2)], self.shape[1]))
            corners += [cells - offset for offset in np.ndindex(spans)]
        fitting = np.vstack(corners)
        fitting = fitting[((fitting >= 0) & (fitting + coefficients.shape <= self.shape)).all(axis=1)]
        firsts = np.unique(fitting @ (self.shape[1], 1))
        cells = firsts[:, None] + np.add.outer(np.arange(height) * self.shape[1], np.arange(width)).ravel()
        weights = np.full(len(firsts), (_LEFT_IN - 1) * difference.weight)
        return Terms(cells, np.tile(coefficients.ravel(), (len(firsts), 1)), weights, np.zeros(len(firsts)))


def _run_out(
    lines: Polylines, georeference: Georeference, shape: tuple[int, int], margin: int
) -> tuple[Polylines, Indices]:
    """The lines, run straight on from each end that is at a grid's margin; and the vertex that each new one copies."""
    ends = np.column_stack([lines.starts[:-1], lines.starts[1:] - 1]).ravel()
    cells = np.column_stack(georeference.to_grid(*lines.vertices[ends].T))
    is_at_margin = np.minimum(cells, np.subtract(shape, 1) - cells).min(axis=1) < margin + 0.5
    behind = (ends + np.tile([1, -1], len(lines))).clip(np.repeat(ends[::2], 2), np.repeat(ends[1::2], 2))
    headings = lines.vertices[ends] - lines.vertices[behind]
    reach = 2 * (margin + 1) * max(georeference.cell_width, georeference.cell_height)
    steps = headings * reach / np.hypot(*headings.T).clip(reach * 1e-9)[:, None]
    places = (ends + np.tile([0, 1], len(lines)))[is_at_margin]
    vertices = np.insert(lines.vertices, places, (lines.vertices[ends] + steps)[is_at_margin], axis=0)
    starts = lines.starts + np.append(0, np.cumsum(is_at_margin)[1::2])
    return Polylines(vertices, starts), np.insert(np.arange(len(lines.vertices)), places, ends[is_at_margin])


def _ties(cuts: Cuts, count: int) -> list[Terms]:
    """Terms that make the ground run on to the nearest breakline, along rows or columns of so many cells."""
    positions = cuts.cells // cuts.step % count
    before = _run_on(cuts, cuts.cells, -cuts.step, cuts.shares, positions > 0)
    after = _run_on(cuts, cuts.cells + cuts.step, cuts.step, 1 - cuts.shares, positions < count - 2)
    has_height = ~np.isnan(cuts.heights)
    is_hinge = ~has_height & ~cuts.is_cliff
    is_first, is_last = np.diff(cuts.cells, prepend=-1) != 0, np.diff(cuts.cells, append=-1) != 0
    hinges = Terms(
        cells=np.hstack([before.cells, after.cells]),
        coefficients=np.hstack([before.coefficients, -after.coefficients]),
        weights=np.minimum(before.weights, after.weights) * (_HINGE_SPRING / _HEIGHT_SPRING),
        targets=np.zeros(len(cuts.cells)),
    )
    return [before.where(has_height & is_first), after.where(has_height & is_last), hinges.where(is_hinge)]


def _run_on(cuts: Cuts, cells: Indices, away: int, distances: Doubles, has_neighbour: Mask) -> Terms:
    """Springs from each cut's height to that which the two cells on one side of it lead to."""
    has_slope = has_neighbour & ~np.isin(np.minimum(cells, cells + away), cuts.cells)
    reaches = distances * has_slope
    return Terms(
        cells=np.column_stack([cells, cells + away * has_slope]),
        coefficients=np.column_stack([1 + reaches, -reaches]),
        weights=_HEIGHT_SPRING * np.where(has_slope, 1, _LONE_SHARE),
        targets=cuts.heights,
    )
