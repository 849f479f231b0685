"""Finds the parts of a map's lines that lie near a box, without a look at every vertex."""

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools._kernels import measures
from contourtools.core.arrays import Doubles, Indices
from contourtools.core.contours import Polylines
from contourtools.lines import polylines

_SEGMENTS = 64  # in a piece, at most


class Pieces:
    """Lines cut into short pieces, each with the box round it."""

    def __init__(self, lines: Polylines) -> None:
        counts = -((1 - np.diff(lines.starts)) // _SEGMENTS)
        self._vertices = lines.vertices
        self._owners = np.repeat(np.arange(len(lines)), counts)
        self._firsts = polylines.runs(lines.starts[:-1], counts, np.full(len(counts), _SEGMENTS))
        self._lasts = np.minimum(self._firsts + _SEGMENTS, lines.starts[self._owners + 1] - 1)
        boxes = measures.boxes(lines.vertices, np.append(self._firsts, len(lines.vertices)))
        self._least = np.minimum(boxes[:, :2], lines.vertices[self._lasts])
        self._greatest = np.maximum(boxes[:, 2:], lines.vertices[self._lasts])

    def within(self, bounds: Doubles) -> tuple[Polylines, Indices]:
        """The pieces whose boxes meet one given as west, south, east and north; and the line that each is from."""
        chosen = np.flatnonzero(((self._least <= bounds[2:]) & (self._greatest >= bounds[:2])).all(axis=1))
        counts = self._lasts[chosen] + 1 - self._firsts[chosen]
        vertices = kernel.gather(self._vertices, self._firsts[chosen], counts, np.zeros(len(chosen), np.uint8))
        return Polylines(vertices, polylines.starts_of(counts)), self._owners[chosen]
