"""A small U-Net. tools/training/ makes its weights.

A tensor is rows, columns and channels, within a border of zeros. Each sum has a fixed order, so threads change nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from contourtools._kernels import convolution as kernel
from contourtools.core.arrays import Floats
from contourtools.runtime.threads import in_strips

Weights = Mapping[str, Floats]

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this
REACH = 144  # no output depends on a cell further off
_DEPTH = 4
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
        ready[name] = kernel.aligned_zeros(each.shape)
        ready[name][:] = each
    return ready


@cache
def both_ways() -> list[dict[str, Floats]]:
    """The trained network and its mirror image, whose noise partly cancels."""
    weights = trained_weights()
    return [prepared(weights), prepared(mirror_image(weights))]


def blank(rows: int, columns: int, channels: int) -> Floats:
    """A tensor of zeros, with its border."""
    return kernel.aligned_zeros((rows + 1 + kernel.TILE, columns + 1 + kernel.SLACK, channels))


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
    firsts = [blank(rows // 2, columns // 2, len(weights["shrink.0.bias"])) for weights in networks]

    def shrink(strip: slice) -> None:
        features = features_of(strip)
        for weights, x in zip(networks, firsts, strict=True):
            out = x[strip.start // 2 : strip.stop // 2 + 1 + kernel.TILE]
            kernel.convolve(features, *_layer(weights, "shrink.0"), out, adds=False, lanes=kernel.LANES, threads=1)

    in_strips(shrink, rows)
    total = blank(rows // 2, columns // 2, len(networks[0]["head.bias"]))
    room = _Room()
    for weights, x in zip(networks, firsts, strict=True):
        _refine(x, weights, 0, room)
        kernel.convolve(x, *_layer(weights, "head"), total, adds=True, lanes=kernel.LANES)
    return Outputs(total, len(networks))


class _Room:
    """Tensors that are used again and again, since fresh memory costs as much as a layer."""

    def __init__(self) -> None:
        self._tensors: dict[tuple[object, ...], Floats] = {}

    def tensor(self, use: str, *shape: int) -> Floats:
        if (use, *shape) not in self._tensors:
            self._tensors[use, *shape] = blank(*shape)
        return self._tensors[use, *shape]


def _refine(x: Floats, weights: Weights, level: int, room: _Room) -> None:
    """Add to a tensor all that its own level and those below make of it."""
    _add_block(x, weights, f"down.{level}", room)
    if level == _DEPTH - 1:
        return
    rows, columns, channels = inside(x).shape
    filters, bias = _layer(weights, f"shrink.{level + 1}")
    coarse = room.tensor("kept", rows // 2, columns // 2, len(bias))
    kernel.convolve(x, filters, bias, coarse, adds=False, lanes=kernel.LANES)
    _refine(coarse, weights, level + 1, room)
    grown = room.tensor("passing", rows // 2, columns // 2, channels)
    kernel.convolve(coarse, *_layer(weights, f"grow.{level}"), grown, adds=False, lanes=kernel.LANES)
    kernel.add_doubled(grown, x)
    _add_block(x, weights, f"up.{level}", room)


def _add_block(x: Floats, weights: Weights, name: str, room: _Room) -> None:
    """Add two convolutions of a tensor to it."""
    hidden = room.tensor("passing", *inside(x).shape)
    kernel.convolve_tiles(x, *_layer(weights, f"{name}.first"), hidden, rectifies=True, adds=False, lanes=kernel.LANES)
    kernel.convolve_tiles(hidden, *_layer(weights, f"{name}.second"), x, rectifies=False, adds=True, lanes=kernel.LANES)


def _layer(weights: Weights, name: str) -> tuple[Floats, Floats]:
    return weights[f"{name}.weight"], weights[f"{name}.bias"]
