"""Writes PNG images."""

from contourtools.core.arrays import Bytes


def encode_png(pixels: Bytes) -> bytes:
    """Encode RGBA pixels as PNG. Stronger compression takes several times as long, and saves a few per cent."""
    from imageio.v3 import imwrite

    return imwrite("<bytes>", pixels, plugin="pillow", extension=".png", compress_level=2)
