"""Draws the result of `scan` over the scanned image."""

import colorsys

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from contourtools.core.arrays import Bytes
from contourtools.geometry import polylines
from contourtools.scans.assembly import Lines
from contourtools.scans.doubt import CELL, Doubt
from contourtools.scans.image import ScaledImage

_MAX_SIDE = 8000  # pixels
_FADE = 0.45  # of the scan toward white, so that the lines stand out
_DOUBT_COLOUR, _DOUBT_OPACITY = (255, 190, 0), 80
_UNLABELLED_COLOUR, _OUTLINE_COLOUR = (200, 0, 120), (0, 0, 0)
_COLOUR_CYCLES = 2  # index intervals in one turn of the hues, so that an error of one level shows
_LABEL_SPACING = 700.0  # pixels along an index contour
_FONT_SIZE, _HINT_RADIUS = 15, 28  # pixels


def draw_preview(
    image: ScaledImage, found: Lines, doubt: Doubt | None, interval: float | None, index_every: int
) -> Bytes:
    """Return RGB pixels: lines coloured by level, doubtful areas tinted amber, and the hints ringed and numbered.

    `doubt` and `interval` are None if the lines have no heights.
    """
    zoom = min(max(1, 1 / image.scale), _MAX_SIDE / max(image.shape))
    size = (max(1, round(image.shape[1] * zoom)), max(1, round(image.shape[0] * zoom)))
    canvas = image.source.resize(size, Image.Resampling.BILINEAR).point(lambda value: value + _FADE * (255 - value))
    if doubt:
        mask = Image.fromarray(doubt.cells * np.uint8(_DOUBT_OPACITY))
        box = (0, 0, image.shape[1] / CELL, image.shape[0] / CELL)
        canvas.paste(_DOUBT_COLOUR, mask=mask.resize(size, Image.Resampling.BILINEAR, box))
    draw, font = ImageDraw.Draw(canvas), ImageFont.load_default(_FONT_SIZE)
    for number in range(len(image.outline)):
        draw.polygon((image.outline[number] * image.scale * zoom).ravel().tolist(), outline=_OUTLINE_COLOUR, width=2)

    labels = []
    for number, (level, length) in enumerate(zip(found.levels.tolist(), polylines.lengths(found.lines), strict=True)):
        line = (found.lines[number] + 0.5) * zoom
        is_index = bool(interval) and level % index_every == 0
        colour = _choose_colour(level, index_every) if interval else _UNLABELLED_COLOUR
        draw.line(line.ravel().tolist(), colour, 3 if is_index else 1 + (zoom >= 1))
        if interval and is_index:
            places = np.linspace(0, len(line) - 1, 2 * round(length * zoom / _LABEL_SPACING) + 1)[1::2].astype(int)
            labels += [(tuple(line[place]), f"{level * interval:g}") for place in places]
    for place, text in labels:
        draw.text(place, text, "black", font, "mm", stroke_width=2, stroke_fill="white")
    for number, hint in enumerate(doubt.hints * zoom if doubt else [], 1):
        x, y = hint.real, hint.imag
        draw.ellipse((x - _HINT_RADIUS, y - _HINT_RADIUS, x + _HINT_RADIUS, y + _HINT_RADIUS), outline="red", width=5)
        draw.text((x + 1.5 * _HINT_RADIUS, y), str(number), "red", font, "mm", stroke_width=3, stroke_fill="white")
    return np.asarray(canvas)


def _choose_colour(level: int, index_every: int) -> tuple[int, ...]:
    hue = level / (_COLOUR_CYCLES * max(index_every, 3)) % 1
    return tuple(round(255 * part) for part in colorsys.hsv_to_rgb((0.6 + hue) % 1, 0.95, 0.72))
