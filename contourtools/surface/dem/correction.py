"""The learned correction of the plate, block by block."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from contourtools.arrays import Array, Floats
from contourtools.feedback import progress
from contourtools.surface.dem import network
from contourtools.surface.dem.cues import CUES, Window
from contourtools.surface.dem.estimates import Estimates
from contourtools.surface.threads import in_parallel

BLOCK = 1280  # cells on a side, at most
_STRIP = 48  # rows whose arithmetic stays in the cache


class _Span(NamedTuple):
    """The rows or columns that a piece of work sees, and those that it answers for."""

    seen: slice
    own: slice

    @property
    def kept(self) -> slice:
        return _within(self.own, self.seen)


def corrected(estimates: Estimates, block: int = BLOCK) -> tuple[Floats, Floats]:
    """The heights, within their bands, and the likely error of each. Blocks overlap by all that the network sees."""
    heights, errors = np.empty_like(estimates.plate), np.empty_like(estimates.plate)
    blocks = list(product(*(_spans(count, block) for count in heights.shape)))
    for done, (rows, columns) in enumerate(blocks, 1):
        _correct_block(estimates, rows, columns, heights, errors)
        progress(done / len(blocks))
    return np.clip(heights, estimates.bands.low, estimates.bands.high, out=heights), errors


def _spans(count: int, block: int) -> Iterator[_Span]:
    for start, stop in pairwise(np.linspace(0, count, -(-count // block) + 1).astype(int).tolist()):
        yield _widened(start, stop, network.REACH, slice(0, count))


def _strips(rows: slice, limits: slice) -> list[_Span]:
    """With the row above and the row below, which differences and blurring need."""
    return [_widened(top, min(top + _STRIP, rows.stop), 1, limits) for top in range(rows.start, rows.stop, _STRIP)]


def _widened(start: int, stop: int, reach: int, limits: slice) -> _Span:
    return _Span(slice(max(start - reach, limits.start), min(stop + reach, limits.stop)), slice(start, stop))


def _within(part: slice, whole: slice) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


def _correct_block(estimates: Estimates, rows: _Span, columns: _Span, heights: Floats, errors: Floats) -> None:
    frame = [
        _whole_strides(span.seen, first) for span, first in zip((rows, columns), estimates.survey.origin, strict=True)
    ]
    outputs = network.infer(_cues(estimates, rows.seen, columns.seen, frame), network.trained_weights())

    def correct(strip: _Span) -> None:
        window, cells = Window.of(estimates, (strip.seen, columns.seen)), (strip.own, columns.own)
        answers = _answers(window, outputs[:, _within(strip.seen, frame[0]), _within(columns.seen, frame[1])])
        heights[cells], errors[cells] = (answer[strip.kept, columns.kept] for answer in answers)

    in_parallel(correct, _strips(rows.own, rows.seen))


def _whole_strides(cells: slice, origin: int) -> slice:
    """Strides count from the map's origin, so that the network pools the same cells in every window on a map."""
    return slice(
        cells.start - (origin + cells.start) % network.STRIDE, cells.stop + -(origin + cells.stop) % network.STRIDE
    )


def _cues(estimates: Estimates, rows: slice, columns: slice, frame: list[slice]) -> Floats:
    cues = network.blank(frame[0].stop - frame[0].start, frame[1].stop - frame[1].start, CUES)

    def fill(strip: _Span) -> None:
        layers = Window.of(estimates, (strip.seen, columns)).cues()[:, strip.kept]
        network.inside(cues)[_within(strip.own, frame[0]), _within(columns, frame[1])] = layers.transpose(1, 2, 0)

    in_parallel(fill, _strips(rows, rows))
    return cues


def _answers(window: Window, outputs: Floats) -> tuple[Floats, Floats]:
    """The network gives a lift, the shares of the way to go to each other estimate, and a logarithm of the error."""
    (lift, to_linear, to_midway, doubt), (linear_lead, midway_lead) = outputs, window.leads()
    change = _blurred((lift / 4 + to_linear * linear_lead + to_midway * midway_lead) * _scale(window))
    return window.held + window.estimates.relief * change, np.exp(np.minimum(doubt - 2.5, 0)) * window.unit


def _scale(window: Window) -> Floats:
    """A gap in a line can leave a band many intervals high, with neither end in sight. The ground is no wilder."""
    estimates, cells = window.estimates, window.cells
    adrift = np.isinf(estimates.to_low[cells]) & np.isinf(estimates.to_high[cells])
    return np.where(adrift, np.minimum(window.unit, np.float32(estimates.survey.interval)), window.unit)


def _blurred(z: Array) -> Floats:
    """By 1 2 1 both ways, which takes out any chequering."""
    z = np.pad(z, 1, "edge")
    z = z[:-2] + 2 * z[1:-1] + z[2:]
    return (z[:, :-2] + 2 * z[:, 1:-1] + z[:, 2:]) / 16
