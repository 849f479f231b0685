"""Finds the frame that is printed round a map, so that margins and legends can be left out."""

from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry.polygon_fill import fill_even_odd

_WORKING_SIDE = 2000  # pixels: a larger image is reduced to about this
_RIDGE_REACH = 3  # pixels to each side, at which a ruled line must be lighter
_MIN_CONTRAST = 5  # grey levels
_MAX_SLOPE = 0.06  # of a side of the frame: about 3.5 degrees
_BLOCKS = 40  # along a side, within each of which it is taken to be level
_MIN_COVERAGE = 0.8  # of the middle half of a side, which must be inked
_MAX_MARGIN = 0.35  # of the image, outside any side
_MAX_BORDER_WIDTH = 0.04  # of the image: ruled lines within this of the outermost belong to the same border
_MAX_OVERRUN = 0.6  # of a side's extension beyond the frame: with more inked, it is a grid line of a cropped map
_MAX_MARGIN_INK = 0.6  # the density of ink in a margin, as a fraction of that on the map


class _Side(NamedTuple):
    """A nearly level line: row = middle_row + slope * (column - the middle column)."""

    middle_row: float
    slope: float

    def get_rows(self, columns: Array, width: int) -> Doubles:
        """Return the line's row at each of some columns."""
        return self.middle_row + self.slope * (columns - width / 2)


def find_frame(image: Image.Image) -> Array | None:
    """Return the four corners of the map's frame, as x + iy in order, or None if the image shows none."""
    factor = max(1, round(max(image.size) / _WORKING_SIDE))
    grey = np.asarray(image.reduce(factor).convert("L"), np.int16)
    if min(grey.shape) < 4 * _BLOCKS:
        return None
    level, upright = _find_ruled_lines(grey), _find_ruled_lines(grey.T)
    sides = [_find_side(ruled, from_end) for from_end in (False, True) for ruled in (level, upright)]
    top, left, bottom, right = sides
    if not (top and left and bottom and right):
        return None
    corners = np.array(
        [_intersect(a, b, grey.shape) for a, b in ((top, left), (top, right), (bottom, right), (bottom, left))]
    )
    overruns = [_measure_overrun(level, side, corners.real) for side in (top, bottom)]
    overruns += [_measure_overrun(upright, side, corners.imag) for side in (left, right)]
    is_frame = np.mean(overruns) < _MAX_OVERRUN and _has_blank_margin(level | upright.T, corners)
    return (corners + 0.5 + 0.5j) * factor if is_frame else None


def _find_ruled_lines(grey: Array) -> Mask:
    """Mark the pixels on or beside a thin, dark, level line."""
    above, below = np.roll(grey, _RIDGE_REACH, axis=0), np.roll(grey, -_RIDGE_REACH, axis=0)
    return ndimage.maximum_filter1d(np.minimum(above, below) - grey > _MIN_CONTRAST, 3, axis=0)


def _find_side(ruled: Mask, from_end: bool) -> _Side | None:
    """Return the inner edge of the first ruled border from the top of the image, or from its bottom."""
    height, width = ruled.shape
    edges = np.linspace(width / 4, 3 * width / 4, _BLOCKS + 1).astype(int)
    blocks = np.add.reduceat(ruled[:, : edges[-1]], edges[:-1], axis=1, dtype=np.int32) / np.diff(edges)
    offsets = (edges[:-1] + edges[1:] - width) / 2
    slopes = np.arange(-_MAX_SLOPE, _MAX_SLOPE, 1 / width)
    rows = np.arange(int(height * _MAX_MARGIN))
    rows = height - 1 - rows if from_end else rows
    sheared = rows[:, None, None] + np.rint(slopes[:, None] * offsets).astype(int)
    coverage = (blocks[sheared.clip(0, height - 1), np.arange(_BLOCKS)] * (sheared % height == sheared)).mean(axis=2)
    found = np.flatnonzero(coverage.max(axis=1) > _MIN_COVERAGE)
    if not len(found):
        return None

    def fit_line(first_row: int) -> _Side:
        near = slice(first_row, first_row + 2 * _RIDGE_REACH)
        weights = np.maximum(coverage[near] - 0.95 * coverage[near].max(), 0)
        row, slope = (
            np.average(rows[near], weights=weights.sum(axis=1)),
            np.average(slopes, weights=weights.sum(axis=0)),
        )
        return _Side(float(row), float(slope))

    edge = found[0]
    density = coverage[:, np.abs(slopes - fit_line(edge).slope).argmin()]  # along lines parallel to the outermost
    for row in np.flatnonzero(density[: edge + int(_MAX_BORDER_WIDTH * height)] > _MIN_COVERAGE):
        if density[edge:row].min(initial=1) <= _MAX_MARGIN_INK * np.median(density[row:]) / 2:  # a blank strip
            edge = row
    return fit_line(edge)


def _intersect(level: _Side, upright: _Side, shape: tuple[int, ...]) -> complex:
    """Return the point where a level side meets an upright one, which is level in the transposed image."""
    constants = level.get_rows(np.array(0), shape[1]), upright.get_rows(np.array(0), shape[0])
    return complex(*np.linalg.solve([[-level.slope, 1], [1, -upright.slope]], constants))


def _has_blank_margin(is_inked: Mask, corners: Array) -> bool:
    """Test whether there is much less ink outside some corners than inside, as there is not round a street grid."""
    ring = Polylines.of([np.column_stack([corners.real, corners.imag])])
    inside = fill_even_odd(ring, (is_inked.shape[0], is_inked.shape[1]))
    outside = ~ndimage.maximum_filter(inside, 4 * _RIDGE_REACH)
    return bool(is_inked[outside].sum() * inside.sum() < _MAX_MARGIN_INK * is_inked[inside].sum() * outside.sum())


def _measure_overrun(ruled: Mask, side: _Side, corners: Doubles) -> float:
    """Return the inked fraction of a side's extension beyond the corners, whose columns are given."""
    height, width = ruled.shape
    columns = np.arange(width)
    columns = columns[(columns < corners.min()) | (columns > corners.max())]
    rows = np.rint(side.get_rows(columns, width)).astype(int).clip(0, height - 1)
    return float(ruled[rows, columns].mean()) if len(columns) else 0.0
