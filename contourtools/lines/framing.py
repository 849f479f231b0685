"""Chooses the cells on which a map is drawn."""

import math

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.validation import require_positive
from contourtools.lines import polylines
from contourtools.runtime.memory import require_memory

Bounds = tuple[float, float, float, float]

_METHOD_BYTES = 40  # what the leanest surface method needs for each cell, which is more than drawing does
_TOO_LARGE = "give a larger --cell or smaller --bounds, or work in tiles with batch --tile-size"
_SLACK = 1e-6  # of a cell
_CELLS_A_SHEET = 1250  # to a side, which gives a USGS quad its usual 10 m
_CELLS_A_SPACING = 6  # from one contour to the next: fewer merge lines on steep ground, and more only cost time
_CELLS_A_SPOT = 4  # from one spot height to the next
_MOST_CELLS = 3000  # to a side
_FEWEST_CELLS = 300  # to a side, and a third of that for spot heights alone


def check_frame(cell: float | None, bounds: Bounds | None, *, like: bool) -> None:
    """Refuse options that do not give a grid's frame: its cell size and bounds."""
    if like and (cell is not None or bounds is not None):
        raise UsageError("--like sets both the cell and the bounds, so give it without --cell and --bounds")
    require_positive("the cell size", cell)
    if bounds is not None and not (
        len(bounds) == 4 and all(map(math.isfinite, bounds)) and bounds[0] < bounds[2] and bounds[1] < bounds[3]
    ):
        raise UsageError(f"the bounds are {spelled(bounds)}; give west, south, east and north, in that order")


def frame(contours: Contours, cell: float | None, bounds: Bounds | None) -> tuple[Georeference, tuple[int, int]]:
    """The georeference and shape of the grid. Bounds grow to the east and south, to a whole number of cells."""
    cell = cell or _sensible_cell(contours, _wanted_extent(contours) if bounds is None else bounds)
    west, south, east, north = _snapped(contours, cell) if bounds is None else map(float, bounds)
    rows, columns = (max(1, math.ceil(min(side / cell, 1e18) - _SLACK)) for side in (north - south, east - west))
    require_room(rows, columns)
    log.info(f"the grid has {columns} x {rows} cells of {cell:g}, from {west:.12g} west and {north:.12g} north")
    return Georeference(west, north, cell, cell, crs=contours.crs, unit=contours.ground_unit), (rows, columns)


def require_room(rows: int, columns: int) -> None:
    require_memory(rows, columns, _METHOD_BYTES, _TOO_LARGE)


def extent(contours: Contours) -> Bounds:
    """The box round the neatlines, or round the data if there are none."""
    parts = [contours.neatlines.vertices] if len(contours.neatlines) else [contours.lines.vertices, contours.spots]
    x, y = (np.concatenate([part[:, axis] for part in parts]) for axis in (0, 1))
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def spelled(bounds: Bounds) -> str:
    return " ".join(f"{edge:.10g}" for edge in bounds)


def _wanted_extent(contours: Contours) -> Bounds:
    """The box round the boundary, as far as it is on the map's sheets; or the extent, if there is no boundary."""
    if not len(contours.boundary):
        return extent(contours)
    least, greatest = contours.boundary.vertices.min(axis=0), contours.boundary.vertices.max(axis=0)
    if len(contours.neatlines):
        sheets = np.reshape(extent(contours), (2, 2))
        least, greatest = np.clip([least, greatest], *sheets)
    return float(least[0]), float(least[1]), float(greatest[0]), float(greatest[1])


def _snapped(contours: Contours, cell: float) -> Bounds:
    """The extent, grown to multiples of the cell."""
    west, south, east, north = (edge / cell for edge in _wanted_extent(contours))
    if not max(map(abs, (west, south, east, north))) < 1e15:
        raise DataError(
            f"cells of {cell:g} are too small for a map at {spelled(extent(contours))}; give a larger --cell"
        )
    # A spot on the edge between cells falls to the east and south, so a lattice of spots needs one more of each.
    slack = _SLACK if len(contours.lines) or len(contours.neatlines) else -_SLACK
    edges = math.floor(west + _SLACK), math.floor(south + slack), math.ceil(east - slack), math.ceil(north - _SLACK)
    west, south, east, north = (float(f"{edge * cell:.15g}") for edge in edges)
    return west, south, east, north


def _sensible_cell(contours: Contours, window: Bounds) -> float:
    """A round size that suits the map sheet, or else the spacing of the data."""
    if len(contours.neatlines):
        sheets = polylines.boxes(contours.neatlines)
        return _round_size(max(_side(sheet) for sheet in sheets.tolist()) / _CELLS_A_SHEET)
    side, whole = _side(window), _side(extent(contours))
    if not len(contours.lines):
        spacing = whole / math.sqrt(len(contours.spots))
        return _round_size(min(max(spacing / _CELLS_A_SPOT, side / _MOST_CELLS), side / (_FEWEST_CELLS / 3)))
    spacing = whole * whole / float(polylines.lengths(contours.lines).sum())
    return _round_size(min(max(spacing / _CELLS_A_SPACING, side / _MOST_CELLS), side / _FEWEST_CELLS))


def _side(box: Bounds) -> float:
    """The side of a square of the box's area, or a tenth of its length if it is very thin."""
    width, height = box[2] - box[0], box[3] - box[1]
    return max(math.sqrt(width) * math.sqrt(height), max(width, height) / 10)


def _round_size(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    if not 1e-300 < size < 1e300:
        raise DataError("the map has no size from which to choose the cells; give --cell and --bounds")
    power = math.floor(math.log10(size))
    return min((float(f"{digit}e{power}") for digit in (1, 2, 5, 10)), key=lambda near: abs(math.log(near / size)))
