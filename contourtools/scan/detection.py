import numpy as np

from contourtools.core.arrays import Array, Floats

# Optical density of each byte value. Transparent inks add in density, whatever the paper or tint under them.
_DENSITY = -np.log((np.arange(256, dtype=np.float32) + 24) / 279)
# From red, green and blue densities to darkness and two hues, which are fainter and so get more gain.
_TO_OPPONENT_COLOURS = np.array([[1, -5, -3], [1, 5, -3], [1, 0, 6]], np.float32)


def encode_colours(pixels: Array, background: Array) -> Floats:
    """Return the network's three inputs for RGB bytes, relative to the sheet's usual colour."""
    return np.arcsinh((_DENSITY[pixels] - _DENSITY[background]) @ _TO_OPPONENT_COLOURS)
