"""Breaklines and cliffs as changes to the energy of a plate.

Both cut the plate: each finite difference that spans the line is removed. A cliff needs nothing
more. At a 3-D breakline, the ground on each side must extrapolate to the line's height. At a 2-D
breakline, the two sides must extrapolate to the same height.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.georeference import Georeference
from contourtools.geometry.grid_crossings import Cuts, find_cuts
from contourtools.surface.solver.conjugate_gradients import Problem
from contourtools.surface.solver.samples import BilinearSampler, make_sample_springs
from contourtools.surface.solver.sparse_terms import SparseTerms
from contourtools.surface.solver.stiffness import Difference

# The fraction of each cut difference that is kept, so that a piece with no data follows its neighbours.
_RESIDUAL_STIFFNESS = 1e-6
_HEIGHT_SPRING = 30.0  # on a 3-D breakline; the plate's own stiffness at a cell is 20
_HINGE_SPRING = 4.0  # between the two sides of a 2-D breakline
_ISOLATED_FRACTION = 0.1  # of those, for a cell between two lines, which has no slope to extrapolate


@dataclass(frozen=True)
class Breaks:
    """The places where breaklines and cliffs cut a grid's rows and columns."""

    rows: Cuts
    columns: Cuts
    shape: tuple[int, int]

    @classmethod
    def from_contours(
        cls, contours: Contours | None, georeference: Georeference, shape: tuple[int, int], margin: int = 0
    ) -> "Breaks | None":
        """Find the cuts, or return None if there are none. Lines that end at the `margin` are extended through it."""
        if contours is None or not len(contours.breaklines) + len(contours.cliffs):
            return None
        if margin:
            breaklines, vertices = _extend_through_margin(contours.breaklines, georeference, shape, margin)
            cliffs, _ = _extend_through_margin(contours.cliffs, georeference, shape, margin)
            heights = contours.breakline_heights[vertices]
            contours = replace(contours, breaklines=breaklines, breakline_heights=heights, cliffs=cliffs)
        rows, columns = find_cuts(contours, georeference, shape)
        return cls(rows, columns, shape) if len(rows.cells) + len(columns.cells) else None

    def normalise(self, datum: float, unit: float) -> "Breaks":
        """Return a copy whose heights are (height - datum) / unit."""
        rows, columns = (cuts._replace(heights=(cuts.heights - datum) / unit) for cuts in (self.rows, self.columns))
        return Breaks(rows, columns, self.shape)

    def adjacent_cells(self, *, only_cliffs: bool = False) -> Mask:
        """Return a mask of the cells on either side of each cut."""
        cells = np.zeros(self.shape, bool)
        for cuts in (self.rows, self.columns):
            selected = cuts.cells[cuts.is_cliff | (not only_cliffs)]
            cells.put([selected, selected + cuts.step], True)
        return cells

    def points(self) -> Doubles:
        """Return the (row, column, height) of each cut made by a 3-D breakline."""
        tables = []
        for cuts, direction in ((self.rows, (0, 1)), (self.columns, (1, 0))):
            positions = np.column_stack(np.divmod(cuts.cells, self.shape[1])) + np.outer(cuts.fractions, direction)
            tables.append(np.column_stack([positions, cuts.heights])[~np.isnan(cuts.heights)])
        return np.vstack(tables)

    def cut_plate(self, problem: Problem) -> Problem:
        """Return the problem with its plate cut along the breaks.

        A cell beside a cliff loses its spring, because its height may come from the other side.
        """
        terms = [self._cancel_difference(difference) for difference in problem.stiffness.differences]
        terms += [*_tie_to_breaklines(self.rows, self.shape[1]), *_tie_to_breaklines(self.columns, self.shape[0])]
        released = self.adjacent_cells(only_cliffs=True)
        springs = np.where(released, np.float32(0), problem.springs)
        return problem._replace(springs=springs, terms=(*problem.terms, *terms), fixed=problem.fixed * ~released)

    def add_samples(self, problem: Problem, points: Doubles, weights: Doubles) -> Problem:
        """Add springs at (row, column, height) points: bilinear near a cut, and none that span one."""
        is_near = self._is_near_cut.take(np.ravel_multi_index(tuple(points[:, :2].astype(np.int64).T), self.shape))
        corners, coefficients = BilinearSampler.from_points(points[is_near], self.shape).list_corners()
        first, right, below, last = corners
        is_cut = (first != right) & np.isin([first, below], self.rows.cells).any(axis=0)
        is_cut |= (right != last) & np.isin([first, right], self.columns.cells).any(axis=0)
        terms = SparseTerms(corners.T, coefficients.T, weights[is_near], points[is_near, 2]).select(~is_cut)
        samples = make_sample_springs(points[~is_near], weights[~is_near], self.shape)
        return problem._replace(samples=samples, terms=(*problem.terms, terms))

    @cached_property
    def _is_near_cut(self) -> Mask:
        """The cells in which a bicubic sample might reach across a cut."""
        adjacent = np.pad(self.adjacent_cells(), (1, 2))
        rows, columns = self.shape
        return np.logical_or.reduce([adjacent[i : i + rows, j : j + columns] for i, j in np.ndindex(4, 4)])

    def _cancel_difference(self, difference: Difference) -> SparseTerms:
        """Return terms that cancel a finite difference wherever it spans a cut. Only cliffs cut tension."""
        coefficients = np.outer(difference.down, difference.across)
        height, width = coefficients.shape
        candidates = [np.empty((0, 2), np.int64)]
        for cuts, spans in ((self.rows, (height, width - 1)), (self.columns, (height - 1, width))):
            cells = np.column_stack(np.divmod(cuts.cells[cuts.is_cliff | (coefficients.size > 2)], self.shape[1]))
            candidates += [cells - offset for offset in np.ndindex(spans)]
        corners = np.vstack(candidates)
        corners = corners[((corners >= 0) & (corners + coefficients.shape <= self.shape)).all(axis=1)]
        firsts = np.unique(corners @ (self.shape[1], 1))
        cells = firsts[:, None] + np.add.outer(np.arange(height) * self.shape[1], np.arange(width)).ravel()
        weights = np.full(len(firsts), (_RESIDUAL_STIFFNESS - 1) * difference.weight)
        return SparseTerms(cells, np.tile(coefficients.ravel(), (len(firsts), 1)), weights, np.zeros(len(firsts)))


def _extend_through_margin(
    lines: Polylines, georeference: Georeference, shape: tuple[int, int], margin: int
) -> tuple[Polylines, Indices]:
    """Extend each line end in a grid's margin straight on. Also return the original index of every vertex."""
    ends = np.column_stack([lines.starts[:-1], lines.starts[1:] - 1]).ravel()
    cells = np.column_stack(georeference.to_grid(*lines.vertices[ends].T))
    in_margin = np.minimum(cells, np.subtract(shape, 1) - cells).min(axis=1) < margin + 0.5
    previous = (ends + np.tile([1, -1], len(lines))).clip(np.repeat(ends[::2], 2), np.repeat(ends[1::2], 2))
    directions = lines.vertices[ends] - lines.vertices[previous]
    length = 2 * (margin + 1) * max(georeference.cell_width, georeference.cell_height)
    extensions = directions * length / np.hypot(*directions.T).clip(length * 1e-9)[:, None]
    insert_at = (ends + np.tile([0, 1], len(lines)))[in_margin]
    vertices = np.insert(lines.vertices, insert_at, (lines.vertices[ends] + extensions)[in_margin], axis=0)
    starts = lines.starts + np.append(0, np.cumsum(in_margin)[1::2])
    return Polylines(vertices, starts), np.insert(np.arange(len(lines.vertices)), insert_at, ends[in_margin])


def _tie_to_breaklines(cuts: Cuts, length: int) -> list[SparseTerms]:
    """Return terms that make the ground meet the nearest breakline, along rows or columns of this length."""
    positions = cuts.cells // cuts.step % length
    before = _extrapolate_to_cuts(cuts, cuts.cells, -cuts.step, cuts.fractions, positions > 0)
    after = _extrapolate_to_cuts(cuts, cuts.cells + cuts.step, cuts.step, 1 - cuts.fractions, positions < length - 2)
    has_height = ~np.isnan(cuts.heights)
    is_hinge = ~has_height & ~cuts.is_cliff
    is_first, is_last = np.diff(cuts.cells, prepend=-1) != 0, np.diff(cuts.cells, append=-1) != 0
    hinges = SparseTerms(
        cells=np.hstack([before.cells, after.cells]),
        coefficients=np.hstack([before.coefficients, -after.coefficients]),
        weights=np.minimum(before.weights, after.weights) * (_HINGE_SPRING / _HEIGHT_SPRING),
        targets=np.zeros(len(cuts.cells)),
    )
    return [before.select(has_height & is_first), after.select(has_height & is_last), hinges.select(is_hinge)]


def _extrapolate_to_cuts(cuts: Cuts, cells: Indices, away: int, distances: Doubles, has_neighbour: Mask) -> SparseTerms:
    """Return springs between each cut's height and the linear extrapolation of two cells on one side of it."""
    has_slope = has_neighbour & ~np.isin(np.minimum(cells, cells + away), cuts.cells)
    distances = distances * has_slope
    return SparseTerms(
        cells=np.column_stack([cells, cells + away * has_slope]),
        coefficients=np.column_stack([1 + distances, -distances]),
        weights=_HEIGHT_SPRING * np.where(has_slope, 1, _ISOLATED_FRACTION),
        targets=cuts.heights,
    )
