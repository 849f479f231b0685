"""Pictures as PNG."""

from contourtools.core.arrays import Bytes


def encode_png(pixels: Bytes) -> bytes:
    """RGBA pixels as a PNG file. Harder compression takes several times as long, to save a few per cent."""
    from imageio.v3 import imwrite

    return imwrite("<bytes>", pixels, plugin="pillow", extension=".png", compress_level=2)
