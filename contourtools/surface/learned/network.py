"""A small U-Net. tools/training/ makes its weights.

A tensor is rows, columns and channels, within a border of zeros. Each sum has a fixed order, so threads change nothing.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from contourtools._kernels import convolution as kernel
from contourtools.core.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this
REACH = 144  # no output depends on a cell further off
_DEPTH = 4


def weights_digest() -> str:
    """A hash that tells one set of weights from another."""
    import hashlib

    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


@cache
def trained_weights() -> dict[str, Floats]:
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return {name: _aligned(arrays[name]) for name in arrays}


def mirror_image(weights: Mapping[str, Floats]) -> dict[str, Floats]:
    """The same network, mirrored in the diagonal from south-west to north-east."""
    image = {name: each[::-1, ::-1].swapaxes(0, 1) if each.ndim > 1 else each for name, each in weights.items()}
    for name in ("head.weight", "head.bias"):  # whose channels come in fours, for 2 x 2 cells
        fours = image[name].reshape(*image[name].shape[:-1], -1, 4)
        image[name] = fours[..., [3, 1, 2, 0]].reshape(image[name].shape)
    return {name: _aligned(each) for name, each in image.items()}


def blank(rows: int, columns: int, channels: int) -> Floats:
    """A tensor of zeros, with its border."""
    return np.zeros((rows + 2, columns + 1 + kernel.SLACK, channels), np.float32)


def inside(x: Floats) -> Floats:
    """A tensor without its border."""
    return x[1:-1, 1 : -kernel.SLACK]


def infer(features: Floats, weights: Mapping[str, Floats]) -> Floats:
    """Run the network on a tensor of features. The result is a plain array of outputs, rows and columns."""
    layers = _Layers(weights)
    skips = []
    x = features
    del features  # the largest tensor, which is let go after the first layer
    for level in range(_DEPTH):
        x = layers.convolve(f"shrink.{level}", x)
        skips.append(layers.block(f"down.{level}", x))
    for level in reversed(range(_DEPTH - 1)):
        kernel.add_doubled(layers.convolve(f"grow.{level}", skips.pop()), skips[level])
        x = layers.block(f"up.{level}", skips[level])
    x = inside(layers.convolve("head", x))
    rows, columns, channels = x.shape  # each has the outputs of 2 x 2 cells
    outputs = np.empty((channels // 4, 2 * rows, 2 * columns), np.float32)
    for top in range(0, rows, STRIDE):  # in strips that stay in the cache
        for channel, (output, down, across) in enumerate(np.ndindex(len(outputs), 2, 2)):
            outputs[output, down::2, across::2][top : top + STRIDE] = x[top : top + STRIDE, :, channel]
    return outputs


class _Layers:
    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._weights = weights

    def block(self, name: str, x: Floats) -> Floats:
        """Add two convolutions of a tensor to it, in place."""
        return self.convolve(f"{name}.second", self.convolve(f"{name}.first", x, rectifies=True), onto=x)

    def convolve(self, name: str, x: Floats, *, rectifies: bool = False, onto: Floats | None = None) -> Floats:
        filters, bias = self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]
        rows, columns, _ = inside(x).shape
        stride = 2 if len(filters) == 2 else 1
        out = blank(rows // stride, columns // stride, len(bias)) if onto is None else onto
        kernel.convolve(x, filters, bias, out, rectifies=rectifies, adds=onto is not None, lanes=kernel.LANES)
        return out


def _aligned(weights: Floats) -> Floats:
    """The weights in float32, with no vector split between two lines of the cache."""
    room = np.empty(weights.size + 16, np.float32)
    aligned = room[-room.ctypes.data % 64 // 4 :][: weights.size].reshape(weights.shape)
    aligned[:] = weights
    return aligned
