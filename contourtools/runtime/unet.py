"""Inference for the small U-Nets that tools/training/ trains.

A tensor is an array of rows, columns and channels, within a border of zeros. Each sum has a fixed order, so the
result does not depend on the number of threads.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from contourtools._kernels import convolution as kernel
from contourtools._kernels.blurs import get_thread_count
from contourtools.core.arrays import Floats
from contourtools.runtime.threads import for_each_strip

Weights = Mapping[str, Floats]

# Rows of tiles that each thread convolves at a time. Fewer stay in the cache better, but are shared out less evenly.
_TILE_ROWS_PER_THREAD = 8
# Winograd's transform of three taps: their polynomial at 0, 1, -1, 2, -2 and infinity, each with its own factor.
_WINOGRAD_TRANSFORM = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def read_weights(path: Path) -> dict[str, Floats]:
    """Read a network's filters and biases, by layer name, from an .npz file."""
    with np.load(path, allow_pickle=False) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


def prepare_weights(weights: Weights) -> dict[str, Floats]:
    """Return the weights as the kernels take them: aligned, and with 3 x 3 filters in Winograd's form."""
    transform = np.kron(_WINOGRAD_TRANSFORM, _WINOGRAD_TRANSFORM).reshape(6, 6, 3, 3)
    prepared = {}
    for name, array in weights.items():
        if array.shape[:2] == (3, 3):
            array = np.tensordot(transform, array)
        prepared[name] = kernel.aligned_empty(array.shape)
        prepared[name][:] = array
    return prepared


def make_tensor(rows: int, columns: int, channels: int) -> Floats:
    """Return a tensor of zeros, with its border."""
    x = _allocate_tensor(rows, columns, channels)
    x.fill(0)
    return x


def _allocate_tensor(rows: int, columns: int, channels: int) -> Floats:
    return kernel.aligned_empty((rows + 1 + kernel.TILE, columns + 1 + kernel.SLACK, channels))


def _make_bordered_tensor(rows: int, columns: int, channels: int) -> Floats:
    """Return a tensor whose border is zero and whose inside is uninitialised."""
    x = _allocate_tensor(rows, columns, channels)

    def clear_sides(strip: slice) -> None:
        x[strip, 0] = 0
        x[strip, -kernel.SLACK :] = 0

    for_each_strip(clear_sides, len(x))  # the first touch of each page, which is slow enough to share out
    x[0] = 0
    x[-kernel.TILE :] = 0
    return x


def _slice_rows(x: Floats, top: int, count: int) -> Floats:
    """Return a view of some rows of a tensor, with the adjacent rows as their border."""
    return x[top : top + count + 1 + kernel.TILE]


def strip_border(x: Floats) -> Floats:
    """Return a view of a tensor without its border."""
    return x[1 : -kernel.TILE, 1 : -kernel.SLACK]


class Outputs:
    """The outputs of a network, packed in channels that each serve 2 x 2 cells."""

    def __init__(self, packed: Floats) -> None:
        self._packed = strip_border(packed)

    def rows(self, start: int, stop: int) -> Floats:
        """Return some rows of the outputs, as an array of outputs, rows and columns."""
        part = self._packed[start // 2 : (stop + 1) // 2]
        rows, columns, channels = part.shape
        outputs = np.empty((channels // 4, 2 * rows, 2 * columns), np.float32)
        for channel, (output, down, across) in enumerate(np.ndindex(len(outputs), 2, 2)):
            outputs[output, down::2, across::2] = part[..., channel]
        return outputs[:, start % 2 :][:, : stop - start]


def run_network(get_features: Callable[[slice], Floats], shape: tuple[int, int], weights: Weights) -> Outputs:
    """Run a prepared network on a block. `get_features` returns the input tensor for a strip of its rows."""
    rows, columns = shape
    filters, bias = _get_layer(weights, "shrink.0")
    x = _make_bordered_tensor(rows // 2, columns // 2, len(bias))

    def shrink(strip: slice) -> None:
        out = _slice_rows(x, strip.start // 2, (strip.stop - strip.start) // 2)
        kernel.convolve(get_features(strip), filters, bias, out, adds=False, lanes=kernel.LANES, threads=1)

    for_each_strip(shrink, rows)
    _run_level(x, weights, 0)
    return Outputs(_convolve(x, weights, "head"))


def _run_level(x: Floats, weights: Weights, level: int) -> None:
    """Apply one level of the U-Net, and all the coarser ones, to a tensor in place."""
    _add_residual_block(x, weights, f"down.{level}")
    if f"shrink.{level + 1}.bias" in weights:
        kernel.add_doubled(_run_coarser_levels(x, weights, level), x)
        _add_residual_block(x, weights, f"up.{level}")


def _run_coarser_levels(x: Floats, weights: Weights, level: int) -> Floats:
    """Return the result of the levels below `level`, on half the rows and columns of `x`."""
    coarse = _convolve(x, weights, f"shrink.{level + 1}")
    _run_level(coarse, weights, level + 1)
    return _convolve(coarse, weights, f"grow.{level}")


def _convolve(x: Floats, weights: Weights, name: str) -> Floats:
    """Apply the named 1 x 1 convolution, or 2 x 2 convolution with a stride of 2."""
    filters, bias = _get_layer(weights, name)
    rows, columns, _ = strip_border(x).shape
    out = _make_bordered_tensor(rows // len(filters), columns // len(filters), len(bias))
    kernel.convolve(x, filters, bias, out, adds=False, lanes=kernel.LANES)
    return out


def _add_residual_block(x: Floats, weights: Weights, name: str) -> None:
    """Add two convolutions of a tensor to it, a run of rows at a time. The first keeps a tile ahead of the second."""
    rows, columns, channels = strip_border(x).shape
    run = min(_TILE_ROWS_PER_THREAD * kernel.TILE * get_thread_count(), rows)
    hidden = make_tensor(run + kernel.TILE, columns, channels)

    def convolve(layer: str, source: Floats, target: Floats, *, adds: bool) -> None:
        filters, bias = _get_layer(weights, f"{name}.{layer}")
        kernel.convolve_tiles(source, filters, bias, target, rectifies=not adds, adds=adds, lanes=kernel.LANES)

    for top in range(0, rows, run):
        known = kernel.TILE if top else 0
        if top:
            hidden[: 1 + known] = hidden[run : run + 1 + known]
        needed = min(run + kernel.TILE, rows - top)
        if needed > known:
            convolve("first", x[top + known :], _slice_rows(hidden, known, needed - known), adds=False)
        hidden[1 + needed :] = 0
        convolve("second", hidden, _slice_rows(x, top, min(run, needed)), adds=True)


def _get_layer(weights: Weights, name: str) -> tuple[Floats, Floats]:
    """Return the filters and the bias of a layer."""
    return weights[f"{name}.weight"], weights[f"{name}.bias"]
