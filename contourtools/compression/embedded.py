"""A surface as quantised wavelet coefficients, in a code of which every prefix is a coarser surface."""

from dataclasses import dataclass

import numpy as np

from contourtools._kernels.bit_planes import code_coefficients, estimate_coefficients
from contourtools.compression import fields, wavelet
from contourtools.core.arrays import Array, Indices

PLANES = 30  # the bits of a coefficient
_UNMIXED_DEPTHS = 2  # the finest, which have most of the bits: from version 2 on, each takes the odds of one counter
# By orientation, the 64ths of a coefficient's last bit that are expected of an insignificant one beside it in its row,
# and in its column. From version 2 on. They gave the least error over the training terrain.
_LEANS = {0: (0, 0), 1: (-10, 4), 2: (4, -10), 3: (-4, -4)}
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
        corners = wavelet.level_shapes(shape)[::-1]
        levels = len(corners) - 1
        self.shape = shape
        self.canvas_shape = (shape[0] + _GUTTER * (levels + 2), shape[1] + _GUTTER * (levels + 2))
        self.subbands = [_subband(levels, 0, corners[0], corners[0], 0)] + [
            _subband(levels - level, orientation, corners[level - 1], corners[level], level)
            for level in range(1, levels + 1)
            for orientation in (1, 2, 3)
        ]

    def table(self, version: int, truth: Array | None = None) -> Indices:
        """The kernel's `Subband` records. The coarsest subbands, which lack kin, stand in for their own."""
        offsets = {(subband.depth, subband.orientation): self._offset(subband) for subband in self.subbands}
        records = []
        for subband in self.subbands:
            own = self._offset(subband)
            shape = [span.stop - span.start for span in subband.spaced]
            siblings = [offsets.get((subband.depth, other), own) for other in _SIBLINGS[subband.orientation]]
            parent = offsets.get((subband.depth + 1, subband.orientation), own)
            greatest = 0 if truth is None else np.abs(truth[subband.spaced]).max(initial=0)
            unmixed = version > 1 and subband.depth < _UNMIXED_DEPTHS
            records.append([own, *shape, subband.orientation, subband.depth, parent, *siblings, greatest, unmixed])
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
    length, *found = code_coefficients(data, False, truth, layout.table(fields.VERSION, truth))
    return data[:length].tobytes(), _estimates(layout, found, quantum, fields.VERSION)


def decode(code: bytes, quantum: int, shape: tuple[int, ...], version: int) -> Indices:
    layout = _Layout(shape)
    nothing = np.zeros(layout.canvas_shape, np.int32)
    _, *found = code_coefficients(code, True, nothing, layout.table(version))
    return _estimates(layout, found, quantum, version)


def _subband(depth: int, orientation: int, inner: tuple[int, int], outer: tuple[int, int], level: int) -> _Subband:
    cells, spaced = [], []
    step = 2 ** (depth + 1 if orientation else depth)
    for axis, detail in enumerate((orientation & 2, orientation & 1)):
        start, stop, gap = (inner[axis], outer[axis], _GUTTER * (level + 1)) if detail else (0, inner[axis], _GUTTER)
        cells.append(slice(step // 2 if detail else 0, None, step))
        spaced.append(slice(start + gap, stop + gap))
    return _Subband(depth, orientation, tuple(cells), tuple(spaced))


def _estimates(layout: _Layout, found: list[Array], quantum: int, version: int) -> Indices:
    """The coefficients that the kernel's canvases stand for."""
    coefficients = np.full(layout.shape, 0, np.int64)  # `zeros` would fault each page twice
    for subband in layout.subbands:
        sizes, signs, reached = (canvas[subband.spaced] for canvas in found)
        leans = _LEANS[subband.orientation] if version > 1 else (0, 0)
        estimate_coefficients(coefficients[subband.cells], sizes, signs, reached, quantum, *leans)
    return coefficients
