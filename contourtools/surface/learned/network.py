"""The trained weights of `dem`'s network. tools/training/dem/ makes them, and runtime/unet.py runs them."""

from functools import cache
from pathlib import Path

from contourtools.core.arrays import Floats
from contourtools.runtime.unet import prepare_weights, read_weights

WEIGHTS = Path(__file__).with_name("weights.npz")
STRIDE = 16  # the sides of the input are multiples of this


def hash_weights() -> str:
    """Return the SHA-256 of the weights file, so that `batch` can tell when the weights have changed."""
    import hashlib

    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def load_weights() -> dict[str, Floats]:
    return read_weights(WEIGHTS)


@cache
def load_network() -> dict[str, Floats]:
    """Return the trained network, ready to run."""
    return prepare_weights(load_weights())
