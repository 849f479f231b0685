"""Labels the lines of a sketch that have no height, and corrects the labels that are wrong."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import LineFlag, RepairFlag
from contourtools.core.errors import DataError
from contourtools.geometry import polylines
from contourtools.geometry.join import join_contours
from contourtools.lines.levels import find_regular_lines, infer_interval
from contourtools.lines.orientation import Interpretation
from contourtools.maps.repairs.labelling import Labeller
from contourtools.maps.repairs.sketch import Sketch

_LINES_TO_A_LABEL = (1, 2, 4, 5, 10)  # the ways in which maps set index contours among the others


class Labelled(NamedTuple):
    """A sketch with all the heights that could be found. `hints` are places on the lines that most need a label."""

    sketch: Sketch
    interval: float | None
    hints: Doubles


def labelled(sketch: Sketch, interval: float | None) -> Labelled:
    """With no `interval`, it is the step between the labels, shared among the lines that lie between them."""
    sketch = _along_lines(sketch)
    step = interval or infer_interval(sketch.heights[sketch.labelled & ~_are_supplementary(sketch)])
    joined, owners, _ = join_contours(sketch.as_map())
    labels = np.full(len(joined), np.nan)
    labels[owners[sketch.labelled]] = joined.low[owners[sketch.labelled]]
    is_open = np.isnan(labels) & ~joined.flagged(LineFlag.SUPPLEMENTARY)
    if not is_open.any():
        return Labelled(_with_supplementary(sketch, step), step, np.empty((0, 2)))
    is_read = is_open.copy()
    if step and len(known := np.flatnonzero(~np.isnan(labels))):
        is_read[known] = find_regular_lines(joined.select(known), step)
    read = np.flatnonzero(is_read)
    lines = joined.select(read)
    labeller = Labeller(lines, labels[read], sketch.contours.spots)
    if step and not interval:
        count = labeller.lines_to_a_step(step)
        step = step / count if count in _LINES_TO_A_LABEL else None
    if step is None and (sketch.labelled.any() or len(sketch.contours.spots)):
        raise DataError("the labels do not show the contour interval; give it with --interval")
    reading = labeller.read(step or 1)
    heights, is_certain = np.full(len(joined), np.nan), np.zeros(len(joined), bool)
    heights[read], is_certain[read] = reading
    found = np.flatnonzero(~sketch.labelled & ~np.isnan(heights[owners]))
    sketch = sketch.with_heights(found, heights[owners[found]], RepairFlag.LABELLED, is_certain[owners[found]])
    telling = labeller.most_telling(~np.isnan(reading.heights) | ~is_open[read] | lines.flagged(LineFlag.CARRYING))
    return Labelled(_with_supplementary(sketch, step), step, polylines.middle_vertices(lines.lines)[telling])


def corrected(sketch: Sketch, interval: float | None) -> Sketch:
    """The sketch with the heights that their neighbours give to the lines that `check` would blame."""
    known = np.flatnonzero(sketch.labelled)
    if interval is None or not len(known):
        return sketch
    joined, owners, _ = join_contours(sketch.settled())
    interpretation = Interpretation(joined, sketch.contours.spots, interval)
    regular = np.flatnonzero(interpretation.is_regular)
    heights, is_certain = np.full(len(joined), np.nan), np.zeros(len(joined), bool)
    for wrong in interpretation.wrong_labels:
        line = regular[wrong.line]
        if wrong.is_sure and joined.low[line] == joined.high[line]:
            heights[line], is_certain[line] = wrong.expected, wrong.is_flanked
    is_own = sketch.contours.flags[known] & RepairFlag.LABELLED.value == 0
    is_blamed = ~np.isnan(heights[owners]) & is_own
    blamed = owners[is_blamed]
    return sketch.with_heights(known[is_blamed], heights[blamed], RepairFlag.CORRECTED, is_certain[blamed])


def _along_lines(sketch: Sketch) -> Sketch:
    """A piece with no label takes that of the pieces with which it makes one line, if they agree."""
    is_plain = sketch.contours.flags & LineFlag.CARRYING.value == 0
    chains = join_contours(
        replace(sketch.contours, heights=np.where(is_plain, 0, 1.0 + np.arange(len(is_plain))))
    ).owners
    low, high = np.full((2, chains.max() + 1), np.nan)
    np.fmin.at(low, chains, sketch.heights)
    np.fmax.at(high, chains, sketch.heights)
    found = np.flatnonzero(~sketch.labelled & is_plain & (low == high)[chains])
    return sketch.with_heights(found, low[chains[found]], RepairFlag.LABELLED, np.ones(len(found), bool))


def _with_supplementary(sketch: Sketch, interval: float | None) -> Sketch:
    """A supplementary contour with no label is guessed to be half way through its band."""
    lacking = np.flatnonzero(~sketch.labelled & _are_supplementary(sketch))
    if interval is None or not len(lacking) or not sketch.labelled.any():
        return sketch
    middles = polylines.as_complex(polylines.middle_vertices(sketch.contours.lines)[lacking])
    limits = Interpretation(join_contours(sketch.settled()).joined, sketch.contours.spots, interval).limits_at(middles)
    in_one_band = limits.high - limits.low < 1.5 * interval
    heights = (limits.low[in_one_band] + limits.high[in_one_band]) / 2
    return sketch.with_heights(lacking[in_one_band], heights, RepairFlag.LABELLED, np.zeros(len(heights), bool))


def _are_supplementary(sketch: Sketch) -> Mask:
    return sketch.contours.flags & LineFlag.SUPPLEMENTARY.value > 0
