"""Draws a map's boundary, breaklines and cliffs, and the contours that `repair` changed, each in its own colour."""

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.contours import Contours, Polylines, RepairFlag
from contourtools.core.grid import Grid
from contourtools.geometry import polylines
from contourtools.pictures.colours import blend, colour
from contourtools.pictures.ink import vector_ink
from contourtools.pictures.keys import Key, Swatches

_WIDTH = 1.5  # pixels
_COLOURS = {
    "labelled": colour("0072b2"),
    "joined": colour("009e73"),
    "guessed": colour("e69f00"),
    "corrected": colour("d7191c"),
    "breakline": colour("c51b8a"),
    "cliff": colour("54278f"),
    "boundary": colour("000000"),
}


def with_marks(picture: Floats, grid: Grid, zoom: int) -> tuple[Floats, list[Key]]:
    """The picture with the marks on it, and a key to them if there are any."""
    marks = {name: lines for name, lines in _marked_lines(grid.contours or Contours()).items() if len(lines)}
    for name, lines in marks.items():
        picture = blend(picture, _COLOURS[name], vector_ink(grid, lines, np.full(len(lines), _WIDTH), zoom))
    return picture, [Swatches("lines", {name: _COLOURS[name] for name in marks})] if marks else []


def _marked_lines(contours: Contours) -> dict[str, Polylines]:
    """Later ones are drawn over earlier ones."""
    repaired = {
        (done.name or "").lower(): polylines.take(contours.lines, np.flatnonzero(contours.flags & done.value))
        for done in (RepairFlag.LABELLED, RepairFlag.JOINED, RepairFlag.GUESSED, RepairFlag.CORRECTED)
    }
    return repaired | {"breakline": contours.breaklines, "cliff": contours.cliffs, "boundary": contours.boundary}
