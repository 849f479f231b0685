"""A surface as quantised wavelet coefficients, in a code of which every prefix is a coarser surface."""

from dataclasses import dataclass

import numpy as np

from contourtools._kernels.bit_planes import code_coefficients
from contourtools.compression import wavelet
from contourtools.core.arrays import Array, Bytes, Indices

PLANES = 30  # the bits of a coefficient
_GUTTER = 2  # empty cells round each subband on the kernel's canvas
_SIBLINGS = {0: (0, 0), 1: (2, 3), 2: (1, 3), 3: (1, 2)}  # by orientation


@dataclass(frozen=True)
class _Subband:
    """The coefficients of one scale and direction.

    `orientation` has 1 for detail from column to column, and 2 from row to row. `depth` is 0 for the finest.
    """

    depth: int
    orientation: int
    cells: tuple[slice, ...]  # among the coefficients
    spaced: tuple[slice, ...]  # on the kernel's canvas


class _Layout:
    """Where a grid's subbands lie, coarsest first."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        corners = wavelet.corners(shape)[::-1]
        levels = len(corners) - 1
        self.shape = shape
        self.canvas_shape = (shape[0] + _GUTTER * (levels + 2), shape[1] + _GUTTER * (levels + 2))
        self.subbands = [_subband(levels, 0, corners[0], corners[0], 0)] + [
            _subband(levels - level, orientation, corners[level - 1], corners[level], level)
            for level in range(1, levels + 1)
            for orientation in (1, 2, 3)
        ]

    def table(self, canvas: Array) -> Indices:
        """The kernel's `Subband` records. The coarsest subbands, which lack kin, stand in for their own."""
        offsets = {(subband.depth, subband.orientation): self._offset(subband) for subband in self.subbands}
        records = []
        for subband in self.subbands:
            own = self._offset(subband)
            cells = canvas[subband.spaced]
            siblings = [offsets.get((subband.depth, other), own) for other in _SIBLINGS[subband.orientation]]
            parent = offsets.get((subband.depth + 1, subband.orientation), own)
            greatest = max(cells.max(initial=0), -cells.min(initial=0))
            records.append([own, *cells.shape, subband.orientation, subband.depth, parent, *siblings, greatest])
        return np.array(records, np.int64)

    def _offset(self, subband: _Subband) -> int:
        return subband.spaced[0].start * self.canvas_shape[1] + subband.spaced[1].start


def encode(coefficients: Indices, quantum: int, room: int) -> tuple[bytes, Indices]:
    """A code of at most `room` bytes, and the coefficients that it gives back if there was room for all of it."""
    layout = _Layout(coefficients.shape)
    truth = np.zeros(layout.canvas_shape, np.int32)
    data = np.empty(room, np.uint8)
    for subband in layout.subbands:
        truth[subband.spaced] = np.sign(coefficients[subband.cells]) * (np.abs(coefficients[subband.cells]) // quantum)
    length, found, reached = code_coefficients(data, False, truth, layout.table(truth))
    return data[:length].tobytes(), _estimates(layout, found, reached, quantum)


def decode(code: bytes, quantum: int, shape: tuple[int, ...]) -> Indices:
    layout = _Layout(shape)
    nothing = np.zeros(layout.canvas_shape, np.int32)
    _, found, reached = code_coefficients(np.frombuffer(code, np.uint8), True, nothing, layout.table(nothing))
    return _estimates(layout, found, reached, quantum)


def _subband(depth: int, orientation: int, inner: tuple[int, int], outer: tuple[int, int], level: int) -> _Subband:
    cells, spaced = [], []
    for axis, detail in enumerate((orientation & 2, orientation & 1)):
        start, stop, gap = (inner[axis], outer[axis], _GUTTER * (level + 1)) if detail else (0, inner[axis], _GUTTER)
        cells.append(slice(start, stop))
        spaced.append(slice(start + gap, stop + gap))
    return _Subband(depth, orientation, tuple(cells), tuple(spaced))


def _estimates(layout: _Layout, found: Array, reached: Bytes, quantum: int) -> Indices:
    """The coefficients that the bits so far stand for.

    Small ones are commoner than large, so the format puts each below the middle of what it could be: at 13/32 after
    its first 1, and at 15/32 after more.
    """
    coefficients = np.zeros(layout.shape, np.int64)
    for subband in layout.subbands:
        significant = found[subband.spaced] != 0
        bits, plane = found[subband.spaced][significant].astype(np.int64), reached[subband.spaced][significant]
        size = 32 * np.abs(bits) + (np.where(np.abs(bits) >> plane == 1, 13, 15) << plane)
        coefficients[subband.cells][significant] = np.sign(bits) * (size * quantum >> 5)
    return coefficients
