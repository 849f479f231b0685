"""The trained weights of `dem`'s network. tools/training/dem/ makes them, and runtime/unet.py runs them."""

from functools import cache
from pathlib import Path

from contourtools.core.arrays import Floats
from contourtools.runtime.unet import Weights, prepare_weights, read_weights

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this


def hash_weights() -> str:
    """Return the SHA-256 of the weights file, so that `batch` can tell when the weights have changed."""
    import hashlib

    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def load_weights() -> dict[str, Floats]:
    return read_weights(WEIGHTS)


def mirror_weights(weights: Weights) -> dict[str, Floats]:
    """Return the weights of the same network, mirrored in the diagonal from south-west to north-east."""
    mirrored = {name: array[::-1, ::-1].swapaxes(0, 1) if array.ndim > 1 else array for name, array in weights.items()}
    for name in ("head.weight", "head.bias"):  # whose channels come in fours, for 2 x 2 cells
        fours = mirrored[name].reshape(*mirrored[name].shape[:-1], -1, 4)
        mirrored[name] = fours[..., [3, 1, 2, 0]].reshape(mirrored[name].shape)
    return mirrored


@cache
def load_network_pair() -> list[dict[str, Floats]]:
    """Return the trained network and its mirror image, ready to run. Averaging the two cancels some noise."""
    weights = load_weights()
    return [prepare_weights(weights), prepare_weights(mirror_weights(weights))]
