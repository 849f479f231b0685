"""Reads a scanned image, and serves it in tiles at any scale."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image, UnidentifiedImageError

from contourtools.core.arrays import Array, Bytes, Mask
from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError
from contourtools.core.feedback import report_progress
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import fill_even_odd
from contourtools.runtime.memory import require_bytes

MAX_PIXELS = 30_000**2
_BYTES_PER_PIXEL = 8  # Pillow holds 4 for a colour pixel, and conversion makes a copy
_FORMATS = ("JPEG", "PNG", "TIFF")
_TILE_SIDE = 1024  # pixels
_SAMPLE_SIDE = 200
_COLOURED_QUANTILE, _MAX_GREY_SATURATION = 0.995, 0.07  # relative to the paper; a brown line has about 0.3


class Tile(NamedTuple):
    """A rectangle of pixels, without its bottom row and right column."""

    top: int
    left: int
    bottom: int
    right: int

    def grow(self, margin: int) -> "Tile":
        """Return the tile with a margin on every side."""
        return Tile(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left


@dataclass(frozen=True)
class ScaledImage:
    """An RGB image, enlarged or reduced on demand.

    Points are x + iy. In the source, whole numbers are the corners of pixels, as in GDAL. In the scaled image they are
    the centres, as in NumPy.
    """

    source: Image.Image
    outline: Polylines  # rings round the mapped area, in the source
    scale: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.source.height * self.scale), int(self.source.width * self.scale)

    @cached_property
    def background(self) -> Bytes:
        """The median colour of the mapped area."""
        return np.median(self._sample_colours(), axis=0).astype(np.uint8)

    @cached_property
    def is_grey(self) -> bool:
        """Whether the mapped area has only shades of one colour, such as black ink on yellowed paper."""
        colours = self._sample_colours() / np.maximum(self.background, 1)
        return bool(np.quantile(np.ptp(colours, axis=1), _COLOURED_QUANTILE) < _MAX_GREY_SATURATION)

    @property
    def mapped_box(self) -> Tile:
        """The smallest tile that holds the mapped area."""
        left, top, right, bottom = (int(edge * self.scale) for edge in self._get_source_box())
        return Tile(top, left, bottom, right)

    def to_source(self, points: Array) -> Array:
        """Convert points from the scaled image to the source."""
        return (points + (0.5 + 0.5j)) / self.scale

    def from_source(self, points: Array) -> Array:
        """Convert points from the source to the scaled image."""
        return points * self.scale - (0.5 + 0.5j)

    def split_into_tiles(self) -> Iterator[Tile]:
        """Yield tiles of equal size that cover the mapped area, and report progress through them."""
        box = self.mapped_box
        rows, columns = (
            np.linspace(start, stop, -((start - stop) // _TILE_SIDE) + 1).astype(int).tolist()
            for start, stop in ((box.top, box.bottom), (box.left, box.right))
        )
        corners = list(np.ndindex(len(rows) - 1, len(columns) - 1))
        for done, (row, column) in enumerate(corners):
            report_progress(done / len(corners))
            yield Tile(rows[row], columns[column], rows[row + 1], columns[column + 1])

    def find_mapped(self, tile: Tile) -> Mask:
        """Return a mask of the pixels of a tile that are inside the outline."""
        corners = self.from_source(polylines.as_complex(self.outline.vertices)) - complex(tile.left, tile.top)
        return fill_even_odd(Polylines(polylines.as_vertices(corners), self.outline.starts), tile.shape)

    def read(self, tile: Tile) -> Bytes:
        """Return the pixels of a tile. Beyond the image they have the background colour."""
        inside = Tile(max(tile.top, 0), max(tile.left, 0), *map(min, (tile.bottom, tile.right), self.shape))
        top, left, bottom, right = (edge / self.scale for edge in inside)
        box = (left, top, min(right, self.source.width), min(bottom, self.source.height))
        part = self.source.resize(inside.shape[::-1], Image.Resampling.BICUBIC, box)
        pixels = Image.new("RGB", tile.shape[::-1], tuple(self.background.tolist()))
        pixels.paste(part, (inside.left - tile.left, inside.top - tile.top))
        return np.asarray(pixels)

    def _sample_colours(self) -> Bytes:
        """Return the colours of a lattice of pixels over the mapped area, as rows."""
        sample = self.source.resize((_SAMPLE_SIDE,) * 2, Image.Resampling.NEAREST, tuple(self._get_source_box()))
        return np.asarray(sample).reshape(-1, 3)

    def _get_source_box(self) -> Array:
        """Return the left, top, right and bottom of the outline, within the source."""
        return np.clip(polylines.total_bounds(self.outline), 0, self.source.size * 2)


def decode_image(data: bytes) -> Image.Image:
    """Decode a JPEG, PNG or TIFF file as RGB. Transparent parts become white."""
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # which is less than a large sheet
    try:
        with warnings.catch_warnings(action="ignore"):  # about damaged metadata, which is not used
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            _require_usable(image)
            image.load()
    except UnidentifiedImageError:
        raise DataError("this is not a JPEG, PNG or TIFF image; convert it with gdal_translate") from None
    except (OSError, SyntaxError, EOFError) as error:
        raise DataError(f"the image is damaged or cut short ({error})") from error
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit
    if image.mode.startswith("I;16"):
        return Image.fromarray((np.asarray(image) >> 8).astype(np.uint8)).convert("RGB")
    if image.has_transparency_data:
        paper, ink = Image.new("RGB", image.size, "white"), image.convert("RGBA")
        paper.paste(ink, mask=ink)
        return paper
    return image if image.mode == "RGB" else image.convert("RGB")


def _require_usable(image: Image.Image) -> None:
    """Raise DataError, from the header alone, if an image is too large or is not of colours."""
    subject, advice = f"an image of {image.width:,} x {image.height:,} pixels", "cut it up, or reduce it to 300 dpi"
    if image.width * image.height > MAX_PIXELS:
        raise DataError(f"{subject} is over the limit of {MAX_PIXELS:,}; {advice}")
    require_bytes(_BYTES_PER_PIXEL * image.width * image.height, subject, advice)
    if image.mode in ("F", "I"):
        raise DataError("this is a grid of numbers, such as a DEM, and not a scanned image")
