"""The 9/7 wavelet transform, and an embedded code in which every prefix gives a coarser surface."""

from dataclasses import dataclass

import numpy as np

from contourtools._kernels import lifting
from contourtools._kernels.bit_planes import code_coefficients, estimate_coefficients
from contourtools.compression.container import VERSION
from contourtools.core.arrays import Array, Doubles, Indices, Mask

BIT_PLANES = 30  # bits per coefficient
_MAX_LEVELS = 10
_FILL_SWEEPS = 4  # of relaxation at each size: more give a smoother fill, and take longer
_UNMIXED_DEPTHS = 2  # from version 2, the finest levels, which hold most bits, use a single counter
# From version 2, the expected value of an insignificant coefficient beside a significant one, in 64ths
# of that one's last bit: (in its row, in its column), by orientation. These gave the least error on
# the training terrain.
_NEIGHBOUR_BIASES = {0: (0, 0), 1: (-10, 4), 2: (4, -10), 3: (-4, -4)}
_PADDING = 2  # empty cells around each subband on the kernel's canvas
_SIBLINGS = {0: (0, 0), 1: (2, 3), 2: (1, 3), 3: (1, 2)}  # by orientation


def fill_nodata(values: Doubles, known: Mask) -> Doubles:
    """Fill nodata cells smoothly, coarse to fine, so that the wavelet spends few bits on their edges."""
    if known.all() or not known.any():
        return values
    counts = _sum_2x2_blocks(known.astype(np.float64))
    coarse = fill_nodata(_sum_2x2_blocks(np.where(known, values, 0)) / np.maximum(counts, 1), counts > 0)
    rows, columns = known.shape
    values = np.where(known, values, coarse.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns])
    for _ in range(_FILL_SWEEPS):
        padded = np.pad(values, 1, mode="edge")
        neighbours = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        np.copyto(values, (neighbours + values) / 5, where=~known)
    return values


def _sum_2x2_blocks(cells: Doubles) -> Doubles:
    cells = np.pad(cells, [(0, length % 2) for length in cells.shape])
    return cells[::2, ::2] + cells[::2, 1::2] + cells[1::2, ::2] + cells[1::2, 1::2]


def transform_in_place(cells: Indices) -> None:
    """Replace fixed-point cells with their wavelet coefficients, interleaved by level."""
    for depth in range(len(_list_level_shapes(cells.shape)) - 1):
        lifting.transform_level(cells[:: 2**depth, :: 2**depth])


def invert_in_place(cells: Indices) -> None:
    """Replace interleaved wavelet coefficients with the fixed-point cells that they represent."""
    for depth in reversed(range(len(_list_level_shapes(cells.shape)) - 1)):
        lifting.invert_level(cells[:: 2**depth, :: 2**depth])


def _list_level_shapes(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the shape that each wavelet level works on, and last that of the low-pass subband."""
    shapes = [(shape[0], shape[1])]
    while max(shapes[-1]) > 4 and len(shapes) <= _MAX_LEVELS:
        shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
    return shapes


@dataclass(frozen=True)
class _Subband:
    """The location of the coefficients of one scale and direction."""

    depth: int  # 0 for the finest
    orientation: int  # bit 1 for detail between columns, and bit 2 between rows
    in_coefficients: tuple[slice, ...]
    on_canvas: tuple[slice, ...]


def _locate_subband(
    depth: int, orientation: int, inner: tuple[int, int], outer: tuple[int, int], level: int
) -> _Subband:
    """Find a subband's slices in the interleaved coefficients and on the kernel's padded canvas.

    `outer` is the shape that its level works on, and `inner` that of the level's low-pass part.
    """
    in_coefficients, on_canvas = [], []
    step = 2 ** (depth + 1 if orientation else depth)
    for axis, is_detail in enumerate((orientation & 2, orientation & 1)):
        start, stop = (inner[axis], outer[axis]) if is_detail else (0, inner[axis])
        gap = _PADDING * (level + 1 if is_detail else 1)
        in_coefficients.append(slice(step // 2 if is_detail else 0, None, step))
        on_canvas.append(slice(start + gap, stop + gap))
    return _Subband(depth, orientation, tuple(in_coefficients), tuple(on_canvas))


class _SubbandLayout:
    """All the subbands of a grid, coarsest first."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        shapes = _list_level_shapes(shape)[::-1]
        levels = len(shapes) - 1
        self.shape = shape
        self.canvas_shape = (shape[0] + _PADDING * (levels + 2), shape[1] + _PADDING * (levels + 2))
        self.subbands = [_locate_subband(levels, 0, shapes[0], shapes[0], 0)] + [
            _locate_subband(levels - level, orientation, shapes[level - 1], shapes[level], level)
            for level in range(1, levels + 1)
            for orientation in (1, 2, 3)
        ]

    def build_kernel_table(self, version: int, canvas: Array | None = None) -> Indices:
        """Build the kernel's `Subband` records. One that lacks a parent or sibling refers to itself."""
        offsets = {
            (band.depth, band.orientation): band.on_canvas[0].start * self.canvas_shape[1] + band.on_canvas[1].start
            for band in self.subbands
        }
        records = []
        for band in self.subbands:
            own = offsets[band.depth, band.orientation]
            shape = [span.stop - span.start for span in band.on_canvas]
            siblings = [offsets.get((band.depth, other), own) for other in _SIBLINGS[band.orientation]]
            parent = offsets.get((band.depth + 1, band.orientation), own)
            maximum = 0 if canvas is None else np.abs(canvas[band.on_canvas]).max(initial=0)
            unmixed = version > 1 and band.depth < _UNMIXED_DEPTHS
            records.append([own, *shape, band.orientation, band.depth, parent, *siblings, maximum, unmixed])
        return np.array(records, np.int64)

    def dequantise(self, canvases: list[Array], quantum: int, version: int) -> Indices:
        """Estimate the coefficients from the kernel's canvases of magnitudes, signs and last planes."""
        coefficients = np.full(self.shape, 0, np.int64)  # `zeros` would fault each page twice
        for band in self.subbands:
            magnitudes, signs, planes = (canvas[band.on_canvas] for canvas in canvases)
            biases = _NEIGHBOUR_BIASES[band.orientation] if version > 1 else (0, 0)
            estimate_coefficients(coefficients[band.in_coefficients], magnitudes, signs, planes, quantum, *biases)
        return coefficients


def encode_coefficients(coefficients: Indices, quantum: int, max_bytes: int) -> tuple[bytes, Indices]:
    """Quantise wavelet coefficients, and encode them by bit planes in at most `max_bytes`.

    Also return the coefficients that a decoder will get, provided that the whole code fitted.
    """
    layout = _SubbandLayout(coefficients.shape)
    canvas = np.zeros(layout.canvas_shape, np.int32)
    data = np.empty(max_bytes, np.uint8)
    for band in layout.subbands:
        cells = coefficients[band.in_coefficients]
        canvas[band.on_canvas] = np.sign(cells) * (np.abs(cells) // quantum)
    length, *canvases = code_coefficients(data, False, canvas, layout.build_kernel_table(VERSION, canvas))
    return data[:length].tobytes(), layout.dequantise(canvases, quantum, VERSION)


def decode_coefficients(code: bytes, quantum: int, shape: tuple[int, ...], version: int) -> Indices:
    """Decode wavelet coefficients from a bit-plane code, or from any prefix of one."""
    layout = _SubbandLayout(shape)
    blank = np.zeros(layout.canvas_shape, np.int32)
    _, *canvases = code_coefficients(code, True, blank, layout.build_kernel_table(version))
    return layout.dequantise(canvases, quantum, version)
