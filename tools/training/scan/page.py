"""A sheet of paper, and the pens that draw on it. Positions are (x, y) in pixels at about 300 dpi."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from contourtools.core.arrays import Array
from tools.training.dem.terrain import log_uniform

_SUPERSAMPLING = 2
_TILE_AREA = 256 * 256  # the area, in pixels, for which the numbers of symbols are stated


class Pen:
    """Draws strokes, shapes and text for one ink."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._image = Image.new("L", (shape[1] * _SUPERSAMPLING, shape[0] * _SUPERSAMPLING))
        self._draw = ImageDraw.Draw(self._image)

    def stroke(self, path: Array, width: float, dashes: Sequence[float] = (), *, erase: bool = False) -> None:
        """Draw a path. `dashes` holds the lengths of alternate dashes and gaps."""
        pixels = max(1, round(width * _SUPERSAMPLING))
        for part in _split_into_dashes(path, dashes) if len(dashes) else [path]:
            self._draw.line((part * _SUPERSAMPLING).ravel().tolist(), 0 if erase else 255, pixels)

    def ring(self, centre: Array, radius: float, width: float) -> None:
        """Draw a circle, which is a solid dot if `width` reaches `radius`."""
        box = (np.concatenate([centre - radius, centre + radius]) * _SUPERSAMPLING).tolist()
        self._draw.ellipse(box, outline=255, width=max(1, round(width * _SUPERSAMPLING)))

    def write(
        self, text: str, centre: Array, degrees: float, size: float, font: Path | None, box: bool = False
    ) -> None:
        """Draw text turned anticlockwise about its centre, or with `box` the rectangle that it needs."""
        face = _load_font(font, round(size * _SUPERSAMPLING))
        left, top, right, bottom = face.getbbox(text)
        margin = round(size * 0.4)
        stamp = Image.new("L", (int(right - left) + 2 * margin + 1, int(bottom - top) + 3), 255 * box)
        ImageDraw.Draw(stamp).text((margin - left, 1 - top), text, 255, face)
        stamp = stamp.rotate(degrees, Image.Resampling.BILINEAR, expand=True)
        x, y = centre * _SUPERSAMPLING - np.divide(stamp.size, 2)
        self._image.paste(255, (int(x), int(y)), stamp)

    def measure_coverage(self) -> Array:
        """Return the fraction of each pixel that is inked."""
        return np.asarray(self._image.reduce(_SUPERSAMPLING), np.float32) / 255


class Page:
    """White paper, which each ink darkens in turn."""

    def __init__(self, shape: tuple[int, int], fonts: Sequence[Path], random: Generator, clutter: float) -> None:
        self.shape, self.fonts, self.random = shape, fonts, random
        self.clutter = clutter  # scales the number of symbols
        self.colours = np.ones((3, *shape), np.float32)
        self.symbol_scale = self.draw_log_uniform(0.7, 1.5)

    def add_ink(self, coverage: Array, colour: Array, *, opaque: bool = False) -> None:
        """Print over the page. An ordinary ink is transparent, so what is under it shows through."""
        ink = colour.astype(np.float32)[:, None, None]
        self.colours += coverage.astype(np.float32) * (ink - self.colours if opaque else (ink - 1) * self.colours)

    @contextmanager
    def use_pen(self, colour: Array, *, opaque: bool = False) -> Iterator[Pen]:
        """Yield a pen, and print what it has drawn."""
        pen = Pen(self.shape)
        yield pen
        self.add_ink(pen.measure_coverage(), colour, opaque=opaque)

    def roll(self, probability: float) -> bool:
        """Return True with the given probability."""
        return bool(self.random.random() < probability)

    def draw_count(self, per_tile: float) -> int:
        """Draw the number of symbols to print, given their mean number in 256 x 256 pixels."""
        return int(self.random.poisson(self.clutter * per_tile * self.shape[0] * self.shape[1] / _TILE_AREA))

    def draw_log_uniform(self, low: float, high: float) -> float:
        return log_uniform(self.random, low, high)

    def draw_size(self, low: float, high: float) -> float:
        """Draw a length in pixels, at this page's scale of symbols."""
        return self.symbol_scale * self.draw_log_uniform(low, high)

    def draw_point(self) -> Array:
        return self.random.uniform(0, self.shape[::-1])

    def draw_font(self) -> Path | None:
        """Draw one of the fonts, or None for Pillow's own."""
        return self.fonts[int(self.random.integers(len(self.fonts)))] if self.fonts else None

    def draw_colour(self, palette: Sequence[tuple[int, int, int]]) -> Array:
        """Draw a blend of two colours of a palette, as RGB from 0 to 1."""
        first, second = self.random.choice(np.array(palette), 2)
        return np.clip(first + self.random.random() * (second - first) + self.random.normal(0, 6, 3), 0, 255) / 255

    def draw_noise(self, wavelength: float) -> Array:
        return draw_noise(self.shape, wavelength, self.random)


def draw_noise(shape: tuple[int, ...], wavelength: float, random: Generator) -> Array:
    """Draw a smooth random field with a standard deviation near 1."""
    coarse = random.normal(size=[int(side / wavelength) + 2 for side in shape]).astype(np.float32)
    return 1.2 * np.asarray(Image.fromarray(coarse).resize((shape[1], shape[0]), Image.Resampling.BICUBIC))


@lru_cache(maxsize=500)
def _load_font(path: Path | None, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.truetype(path, size) if path else ImageFont.load_default(size)


def _split_into_dashes(path: Array, pattern: Sequence[float]) -> Iterator[Array]:
    along = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
    ends = np.cumsum([0, *list(pattern) * (int(along[-1] / sum(pattern)) + 1)])
    spans = ends[:-1].reshape(-1, 2)
    stations = np.linspace(spans[:, 0], spans[:, 1], 4, axis=1)
    yield from np.stack([np.interp(stations, along, axis) for axis in path.T], axis=-1)
