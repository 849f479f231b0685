"""A contour map on its way to being mended."""

from dataclasses import dataclass, replace

import numpy as np

from contourtools.core.arrays import Bytes, Doubles, Indices, Mask
from contourtools.core.contours import Contours, RepairFlag
from contourtools.geometry import polylines

_NO_HEIGHT = 1e300  # stands for NaN where lines are matched by their heights


@dataclass(frozen=True, eq=False)
class Sketch:
    """A map whose lines need not have heights.

    `heights` are the lines' own, with NaN for none, and those of `contours` mean nothing. `was` has the label that each
    line had before it was corrected, or NaN.
    """

    contours: Contours
    heights: Doubles
    was: Doubles

    @classmethod
    def of(cls, contours: Contours, labelled: Mask) -> "Sketch":
        """Without repeated vertices, and lines that have no length."""
        kept = np.flatnonzero(polylines.lengths(contours.lines) > 0)
        heights = np.where(labelled, contours.heights, np.nan)[kept]
        contours = polylines.select(contours, kept)
        contours = replace(contours, lines=polylines.remove_repeated_vertices(contours.lines))
        return cls(contours, heights, np.full(len(kept), np.nan))

    @property
    def labelled(self) -> Mask:
        return ~np.isnan(self.heights)

    def as_map(self) -> Contours:
        """All the lines, with one impossible height for those that have none."""
        return replace(self.contours, heights=np.nan_to_num(self.heights, nan=_NO_HEIGHT))

    def settled(self) -> Contours:
        """The lines that have heights."""
        return polylines.select(self.as_map(), np.flatnonzero(self.labelled))

    def with_heights(self, lines: Indices, heights: Doubles, done: RepairFlag, certain: Mask) -> "Sketch":
        """The same sketch, with new heights for some lines and a record of what was done to them."""
        new, was, flags = self.heights.copy(), self.was.copy(), self.contours.flags.copy()
        was[lines] = self.heights[lines]
        new[lines] = heights
        flags[lines] |= marks(done, certain)
        return Sketch(replace(self.contours, flags=flags), new, was)


def marks(done: RepairFlag, certain: Mask) -> Bytes:
    return np.where(certain, done.value, (done | RepairFlag.GUESSED).value).astype(np.uint8)
