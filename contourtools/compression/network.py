"""The weights from which the network for a tile's numbers starts.

They are part of version 2 of the format: with any others, its files do not decode. tools/training/number_network.py
made them, and docs/compression.md credits the terrain.
"""

from pathlib import Path

import numpy as np

from contourtools._kernels.number_codes import NETWORK_SHAPE
from contourtools.core.arrays import Floats

ONE = 4096  # a weight of 1, as it is stored
_STORED = Path(__file__).with_name("network.txt")


def trained_network() -> Floats:
    """A fresh copy, with a row for each input and then each output, and a column for each hidden unit."""
    stored = np.array(_STORED.read_bytes().split(), np.int32)
    return (stored / ONE).astype(np.float32).reshape(NETWORK_SHAPE)
