"""What goes round a picture: a title above it, and a legend and a scale bar below."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from contourtools.core.arrays import Bytes, Floats
from contourtools.core.errors import warn
from contourtools.core.feedback import make_printable
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE, METRES_PER_UNIT
from contourtools.crs.ground import ground_cell_size
from contourtools.lines.levels import round_step
from contourtools.pictures.keys import Key, Ramp, Swatches, number, symbol

_INK = "#222222"
_LEAST_EM, _EMS_ACROSS = 13, 70  # the lettering is this many pixels high, or larger in step with a wide picture
# Other lengths are in ems.
_RAMP_LENGTH = 24
_LONGEST_BAR = 16
_TITLE_SIZE = 1.4
_LINE = 1.5
_WIDER_FONTS = ("DejaVuSans.ttf", "NotoSans-Regular.ttf", "Arial Unicode.ttf", "NotoSansCJK-Regular.ttc")
_SQUARE_ENOUGH = 0.02  # cells whose sides differ by less than this share have one scale both ways


def with_margins(pixels: Bytes, title: str | None, keys: Sequence[Key], scale_of: Grid | None) -> Bytes:
    """The picture, unchanged, between white margins. `scale_of` is its grid, if it is to have a scale bar."""
    picture = Image.fromarray(pixels)
    pen = _Pen(max(_LEAST_EM, picture.width // _EMS_ACROSS))
    panels = [pen.ramp(key) if isinstance(key, Ramp) else pen.swatches(key) for key in keys]
    if scale_of is not None:
        panels += _scale_bars(pen, scale_of, picture.width)
    width = max(part.width for part in [picture, *panels])
    parts = [*([pen.title(title, width)] if title else []), picture, *_in_rows(panels, width)]
    page = Image.new("RGBA", (width, sum(part.height for part in parts)), "white")
    top = 0
    for part in parts:
        page.paste(part, ((width - part.width) // 2, top))
        top += part.height
    return np.array(page)


class _Pen:
    """Draws each part of the margins as an image of its own. `em` is the height of the lettering, in pixels."""

    def __init__(self, em: int) -> None:
        self.em = em
        self.font = ImageFont.load_default(em)

    def title(self, text: str, width: int) -> Image.Image:
        """Centred, and broken between words where it is too long."""
        text = make_printable(text)
        font = _font_for(text, round(_TITLE_SIZE * self.em))
        lines = _wrapped(text, font, width - 2 * self.em)
        image, draw = self._panel(width / self.em, _TITLE_SIZE * (_LINE * len(lines) + 0.5))
        draw.multiline_text((width / 2, image.height / 2), "\n".join(lines), _INK, font, "mm", align="center")
        return image

    def ramp(self, key: Ramp) -> Image.Image:
        em = self.em
        left, length = 2 * em, _RAMP_LENGTH * em
        image, draw = self._panel(_RAMP_LENGTH + 4, 5)
        draw.text((left, 0.5 * em), key.title, _INK, self.font)
        colours = Image.fromarray(np.rint(key.table.T[None]).astype(np.uint8))
        image.paste(colours.resize((length, em), Image.Resampling.NEAREST), (left, 2 * em))
        draw.rectangle((left - 1, 2 * em - 1, left + length, 3 * em), outline=_INK)
        free = 0.0  # labels end here so far
        for share, text in sorted(key.ticks.items()):
            x = left + share * (length - 1)
            half = self.font.getlength(text) / 2
            middle = min(max(x, half), image.width - half)
            draw.line((x, 3 * em, x, 3.25 * em), _INK)
            if middle - half >= free:
                draw.text((middle, 3.35 * em), text, _INK, self.font, "ma")
                free = middle + half + em / 2
        return image

    def swatches(self, key: Swatches) -> Image.Image:
        em = self.em
        entries = _in_rows([self._swatch(*entry) for entry in key.colours.items()], (_RAMP_LENGTH + 4) * em)
        width = max(self.font.getlength(key.title), *(row.width for row in entries))
        image, draw = self._panel(width / em + 2, 2.5 + _LINE * len(entries))
        draw.text((em, 0.5 * em), key.title, _INK, self.font)
        for index, row in enumerate(entries):
            image.paste(row, (em, round((2 + _LINE * index) * em)))
        return image

    def bar(self, caption: str, length: int, text: str) -> Image.Image:
        """A bar `length` pixels long, half black and half white."""
        em = self.em
        after = length + 0.5 * em + self.font.getlength(text)
        image, draw = self._panel(max(after, self.font.getlength(caption)) / em + 2, 4)
        draw.text((em, 0.5 * em), caption, _INK, self.font)
        top, bottom = round(2.25 * em), round(2.75 * em)
        draw.rectangle((em, top, em + length - 1, bottom), outline=_INK)
        draw.rectangle((em, top, em + length // 2, bottom), _INK)
        draw.text((1.5 * em + length, 2.5 * em), text, _INK, self.font, "lm")
        return image

    def _swatch(self, name: str, colour: Floats) -> Image.Image:
        em = self.em
        image, draw = self._panel(self.font.getlength(name) / em + 2.4, _LINE)
        draw.rectangle((0, 0, em, em), tuple(np.rint(colour).astype(int).ravel().tolist()), _INK)
        draw.text((1.4 * em, em / 2), name, _INK, self.font, "lm")
        return image

    def _panel(self, width: float, height: float) -> tuple[Image.Image, ImageDraw.ImageDraw]:
        image = Image.new("RGB", (round(width * self.em), round(height * self.em)), "white")
        return image, ImageDraw.Draw(image)


def _scale_bars(pen: _Pen, grid: Grid, pixels_across: int) -> list[Image.Image]:
    """One bar, or one for each direction if the cells, which are drawn square, are oblong on the ground."""
    width, height = ground_cell_size(grid)
    sizes = {"scale": width}
    if not math.isclose(width, height, rel_tol=_SQUARE_ENOUGH):
        sizes = {"scale, east to west": width, "scale, north to south": height}
    unit = grid.georeference.unit
    metres = METRES_PER_UNIT[unit] if unit and unit != DEGREE else 1.0
    pixels_a_cell = pixels_across / grid.shape[1]
    longest = _LONGEST_BAR * pen.em / pixels_a_cell * min(sizes.values()) / metres
    distance = round_step(longest / 2.5)  # no round step is over 2.5 times the one before
    if not unit:
        text = f"{number(distance)} map units"
    elif metres == 1:
        text = f"{number(distance / 1000)} km" if distance >= 1000 else f"{number(distance)} m"
    else:
        text = f"{number(distance)} {symbol(unit)}"
    lengths = {caption: max(round(distance * metres / size * pixels_a_cell), 1) for caption, size in sizes.items()}
    return [pen.bar(caption, length, text) for caption, length in lengths.items()]


def _in_rows(panels: Sequence[Image.Image], width: int) -> list[Image.Image]:
    """The panels side by side, in as many rows of at most this width as they need."""
    rows: list[Image.Image] = []
    for panel in panels:
        if rows and rows[-1].width + panel.width <= width:
            before = rows.pop()
            row = Image.new("RGB", (before.width + panel.width, max(before.height, panel.height)), "white")
            row.paste(before)
            row.paste(panel, (before.width, 0))
            rows.append(row)
        else:
            rows.append(panel)
    return rows


def _wrapped(text: str, font: Any, width: int) -> list[str]:
    """Lines that fit the width. A word is broken only if it would fill a line alone."""
    lines = [""]
    for letter in text:
        if lines[-1] and font.getlength(lines[-1] + letter) > width:
            kept, space, carried = (lines[-1] + letter).rpartition(" ")
            lines[-1:] = [kept, carried] if space else [lines[-1], letter]
        else:
            lines[-1] += letter
    return lines


def _font_for(text: str, size: int) -> Any:
    """Pillow's own font, which is the same everywhere, unless an installed one has more of the text's letters."""
    fonts = [ImageFont.load_default(size)]
    for name in _WIDER_FONTS if _lacking(fonts[0], text) else ():
        with suppress(OSError):
            fonts.append(ImageFont.truetype(name, size))
    font = min(fonts, key=lambda font: len(_lacking(font, text)))
    if lacking := _lacking(font, text):
        warn(f"no font at hand has '{lacking}' for the title; install DejaVu Sans, or Noto Sans CJK")
    return font


def _lacking(font: Any, text: str) -> str:
    """The letters that a font draws as it does one that Unicode will never assign."""
    blank = bytes(font.getmask("\uffff"))
    return "".join(letter for letter in dict.fromkeys(text) if letter != " " and bytes(font.getmask(letter)) == blank)
