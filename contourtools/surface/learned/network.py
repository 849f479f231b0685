"""The trained weights of `dem`'s network. tools/training/ makes them, and runtime/unet.py runs them."""

from functools import cache
from pathlib import Path

from contourtools.core.arrays import Floats
from contourtools.runtime.unet import Weights, prepare_weights, read_weights

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this
REACH = 144  # no output depends on a cell further off


def weights_digest() -> str:
    """Return a hash that tells one set of weights from another."""
    import hashlib

    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def trained_weights() -> dict[str, Floats]:
    return read_weights(WEIGHTS)


def mirror_image(weights: Weights) -> dict[str, Floats]:
    """The same network, mirrored in the diagonal from south-west to north-east."""
    image = {name: each[::-1, ::-1].swapaxes(0, 1) if each.ndim > 1 else each for name, each in weights.items()}
    for name in ("head.weight", "head.bias"):  # whose channels come in fours, for 2 x 2 cells
        fours = image[name].reshape(*image[name].shape[:-1], -1, 4)
        image[name] = fours[..., [3, 1, 2, 0]].reshape(image[name].shape)
    return image


@cache
def both_ways() -> list[dict[str, Floats]]:
    """Return the trained network and its mirror image, whose noise partly cancels."""
    weights = trained_weights()
    return [prepare_weights(weights), prepare_weights(mirror_image(weights))]
