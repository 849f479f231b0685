"""A small U-Net. tools/training/ makes its weights.

A tensor is rows, columns and channels, within a border of zeros. Each sum has a fixed order, so threads change nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from contourtools._kernels import convolution as kernel
from contourtools._kernels.blurs import get_thread_count
from contourtools.core.arrays import Floats
from contourtools.runtime.threads import for_each_strip

Weights = Mapping[str, Floats]

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this
REACH = 144  # no output depends on a cell further off
_DEPTH = 4
_TILE_ROWS = 8  # for each thread in a run of rows: fewer stay in the cache better, but are shared out less evenly
# Winograd's transform of three taps: their polynomial at 0, 1, -1, 2, -2 and infinity, each with its own factor.
_TO_TILES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def weights_digest() -> str:
    """A hash that tells one set of weights from another."""
    import hashlib

    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def trained_weights() -> dict[str, Floats]:
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


def mirror_image(weights: Weights) -> dict[str, Floats]:
    """The same network, mirrored in the diagonal from south-west to north-east."""
    image = {name: each[::-1, ::-1].swapaxes(0, 1) if each.ndim > 1 else each for name, each in weights.items()}
    for name in ("head.weight", "head.bias"):  # whose channels come in fours, for 2 x 2 cells
        fours = image[name].reshape(*image[name].shape[:-1], -1, 4)
        image[name] = fours[..., [3, 1, 2, 0]].reshape(image[name].shape)
    return image


def prepared(weights: Weights) -> dict[str, Floats]:
    """The weights as the kernels take them."""
    ready = {}
    for name, each in weights.items():
        if each.shape[:2] == (3, 3):
            each = np.tensordot(np.kron(_TO_TILES, _TO_TILES).reshape(6, 6, 3, 3), each)
        ready[name] = kernel.aligned_empty(each.shape)
        ready[name][:] = each
    return ready


@cache
def both_ways() -> list[dict[str, Floats]]:
    """The trained network and its mirror image, whose noise partly cancels."""
    weights = trained_weights()
    return [prepared(weights), prepared(mirror_image(weights))]


def blank(rows: int, columns: int, channels: int) -> Floats:
    """A tensor of zeros, with its border."""
    x = _room_for(rows, columns, channels)
    x.fill(0)
    return x


def _room_for(rows: int, columns: int, channels: int) -> Floats:
    return kernel.aligned_empty((rows + 1 + kernel.TILE, columns + 1 + kernel.SLACK, channels))


def _unfilled(rows: int, columns: int, channels: int) -> Floats:
    """A tensor that has only its border."""
    x = _room_for(rows, columns, channels)

    def clear_sides(strip: slice) -> None:
        x[strip, 0] = 0
        x[strip, -kernel.SLACK :] = 0

    for_each_strip(clear_sides, len(x))  # the first touch of each page, which is slow enough to share out
    x[0] = 0
    x[-kernel.TILE :] = 0
    return x


def _rows_of(x: Floats, top: int, count: int) -> Floats:
    """Some rows of a tensor, with the rows about them as their border."""
    return x[top : top + count + 1 + kernel.TILE]


def inside(x: Floats) -> Floats:
    """A tensor without its border."""
    return x[1 : -kernel.TILE, 1 : -kernel.SLACK]


class Outputs:
    """The mean outputs of some networks, which `rows` unpacks from channels that each serve 2 x 2 cells."""

    def __init__(self, total: Floats, count: int) -> None:
        self._total = inside(total)
        self._count = count

    def rows(self, start: int, stop: int) -> Floats:
        """A plain array of outputs, rows and columns."""
        part = self._total[start // 2 : (stop + 1) // 2]
        rows, columns, channels = part.shape
        outputs = np.empty((channels // 4, 2 * rows, 2 * columns), np.float32)
        for channel, (output, down, across) in enumerate(np.ndindex(len(outputs), 2, 2)):
            np.divide(part[..., channel], self._count, out=outputs[output, down::2, across::2])
        return outputs[:, start % 2 :][:, : stop - start]


def infer(features_of: Callable[[slice], Floats], shape: tuple[int, int], networks: Sequence[Weights]) -> Outputs:
    """Run prepared networks on a block. Its features are large, so they are asked for as a tensor of a few rows."""
    rows, columns = shape
    firsts = [_unfilled(rows // 2, columns // 2, len(weights["shrink.0.bias"])) for weights in networks]

    def shrink(strip: slice) -> None:
        features = features_of(strip)
        for weights, x in zip(networks, firsts, strict=True):
            out = _rows_of(x, strip.start // 2, (strip.stop - strip.start) // 2)
            kernel.convolve(features, *_layer(weights, "shrink.0"), out, adds=False, lanes=kernel.LANES, threads=1)

    for_each_strip(shrink, rows)

    def outputs(weights: Weights) -> Floats:
        x = firsts.pop(0)
        _refine(x, weights, 0)
        return _convolved(x, weights, "head")

    total = outputs(networks[0])
    for weights in networks[1:]:
        total += outputs(weights)
    return Outputs(total, len(networks))


def _refine(x: Floats, weights: Weights, level: int) -> None:
    """Add to a tensor all that its own level and those below make of it."""
    _add_block(x, weights, f"down.{level}")
    if level < _DEPTH - 1:
        kernel.add_doubled(_from_below(x, weights, level), x)
        _add_block(x, weights, f"up.{level}")


def _from_below(x: Floats, weights: Weights, level: int) -> Floats:
    """What the next level makes of a tensor, on half its rows and columns."""
    coarse = _convolved(x, weights, f"shrink.{level + 1}")
    _refine(coarse, weights, level + 1)
    return _convolved(coarse, weights, f"grow.{level}")


def _convolved(x: Floats, weights: Weights, name: str) -> Floats:
    filters, bias = _layer(weights, name)
    rows, columns, _ = inside(x).shape
    out = _unfilled(rows // len(filters), columns // len(filters), len(bias))
    kernel.convolve(x, filters, bias, out, adds=False, lanes=kernel.LANES)
    return out


def _add_block(x: Floats, weights: Weights, name: str) -> None:
    """Add two convolutions of a tensor to it, a run of rows at a time. The first keeps a tile ahead of the second."""
    rows, columns, channels = inside(x).shape
    run = min(_TILE_ROWS * kernel.TILE * get_thread_count(), rows)
    hidden = blank(run + kernel.TILE, columns, channels)

    def convolve(layer: str, source: Floats, target: Floats, *, adds: bool) -> None:
        filters, bias = _layer(weights, f"{name}.{layer}")
        kernel.convolve_tiles(source, filters, bias, target, rectifies=not adds, adds=adds, lanes=kernel.LANES)

    for top in range(0, rows, run):
        known = kernel.TILE if top else 0
        if top:
            hidden[: 1 + known] = hidden[run : run + 1 + known]
        needed = min(run + kernel.TILE, rows - top)
        if needed > known:
            convolve("first", x[top + known :], _rows_of(hidden, known, needed - known), adds=False)
        hidden[1 + needed :] = 0
        convolve("second", hidden, _rows_of(x, top, min(run, needed)), adds=True)


def _layer(weights: Weights, name: str) -> tuple[Floats, Floats]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]
