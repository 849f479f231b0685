"""Add margins to an image: a title above it, and a legend and scale bar below."""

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
from contourtools.images.colours import ColourBar, LegendEntry, Swatches, format_number, format_unit
from contourtools.lines.levels import round_step

_TEXT_COLOUR = "#222222"
_MIN_FONT_SIZE, _EMS_ACROSS = 13, 70  # pixels; the text grows so that an image is at most this many ems wide
# Other lengths are in ems.
_COLOUR_BAR_LENGTH = 24
_MAX_SCALE_BAR_LENGTH = 16
_TITLE_SIZE = 1.4
_LINE_HEIGHT = 1.5
_FALLBACK_FONTS = ("DejaVuSans.ttf", "NotoSans-Regular.ttf", "Arial Unicode.ttf", "NotoSansCJK-Regular.ttc")
_SQUARE_TOLERANCE = 0.02  # cells whose sides differ by less than this fraction get a single scale bar


def add_margins(pixels: Bytes, title: str | None, entries: Sequence[LegendEntry], scale_of: Grid | None) -> Bytes:
    """Add a title, legend and scale bar in white margins. `scale_of` is the grid, or None for no bar."""
    image = Image.fromarray(pixels)
    drawer = _PanelDrawer(max(_MIN_FONT_SIZE, image.width // _EMS_ACROSS))
    panels = [drawer.colour_bar(entry) if isinstance(entry, ColourBar) else drawer.swatches(entry) for entry in entries]
    if scale_of is not None:
        panels += _draw_scale_bars(drawer, scale_of, image.width)
    width = max(part.width for part in [image, *panels])
    parts = [*([drawer.title(title, width)] if title else []), image, *_arrange_in_rows(panels, width)]
    page = Image.new("RGBA", (width, sum(part.height for part in parts)), "white")
    top = 0
    for part in parts:
        page.paste(part, ((width - part.width) // 2, top))
        top += part.height
    return np.array(page)


class _PanelDrawer:
    """Draws each part of the margins as an image of its own. `em` is the font size, in pixels."""

    def __init__(self, em: int) -> None:
        self.em = em
        self.font = ImageFont.load_default(em)

    def title(self, text: str, width: int) -> Image.Image:
        """Draw a centred title, wrapped to a width in pixels."""
        text = make_printable(text)
        font = _choose_font(text, round(_TITLE_SIZE * self.em))
        lines = _wrap_text(text, font, width - 2 * self.em)
        image, draw = self._new_panel(width / self.em, _TITLE_SIZE * (_LINE_HEIGHT * len(lines) + 0.5))
        draw.multiline_text((width / 2, image.height / 2), "\n".join(lines), _TEXT_COLOUR, font, "mm", align="center")
        return image

    def colour_bar(self, entry: ColourBar) -> Image.Image:
        """Draw a colour bar with its title and ticks, omitting labels that would overlap."""
        em = self.em
        left, length = 2 * em, _COLOUR_BAR_LENGTH * em
        image, draw = self._new_panel(_COLOUR_BAR_LENGTH + 4, 5)
        draw.text((left, 0.5 * em), entry.title, _TEXT_COLOUR, self.font)
        colours = Image.fromarray(np.rint(entry.colour_map.T[None]).astype(np.uint8))
        image.paste(colours.resize((length, em), Image.Resampling.NEAREST), (left, 2 * em))
        draw.rectangle((left - 1, 2 * em - 1, left + length, 3 * em), outline=_TEXT_COLOUR)
        next_x = 0.0  # the x at which the next label may start
        for fraction, text in sorted(entry.ticks.items()):
            x = left + fraction * (length - 1)
            half = self.font.getlength(text) / 2
            middle = min(max(x, half), image.width - half)
            draw.line((x, 3 * em, x, 3.25 * em), _TEXT_COLOUR)
            if middle - half >= next_x:
                draw.text((middle, 3.35 * em), text, _TEXT_COLOUR, self.font, "ma")
                next_x = middle + half + em / 2
        return image

    def swatches(self, entry: Swatches) -> Image.Image:
        """Draw a title over rows of labelled colour squares."""
        em = self.em
        rows = _arrange_in_rows([self._swatch(*item) for item in entry.colours.items()], (_COLOUR_BAR_LENGTH + 4) * em)
        width = max(self.font.getlength(entry.title), *(row.width for row in rows))
        image, draw = self._new_panel(width / em + 2, 2.5 + _LINE_HEIGHT * len(rows))
        draw.text((em, 0.5 * em), entry.title, _TEXT_COLOUR, self.font)
        for index, row in enumerate(rows):
            image.paste(row, (em, round((2 + _LINE_HEIGHT * index) * em)))
        return image

    def scale_bar(self, caption: str, length: int, text: str) -> Image.Image:
        """Draw a scale bar `length` pixels long, half black and half white."""
        em = self.em
        after = length + 0.5 * em + self.font.getlength(text)
        image, draw = self._new_panel(max(after, self.font.getlength(caption)) / em + 2, 4)
        draw.text((em, 0.5 * em), caption, _TEXT_COLOUR, self.font)
        top, bottom = round(2.25 * em), round(2.75 * em)
        draw.rectangle((em, top, em + length - 1, bottom), outline=_TEXT_COLOUR)
        draw.rectangle((em, top, em + length // 2, bottom), _TEXT_COLOUR)
        draw.text((1.5 * em + length, 2.5 * em), text, _TEXT_COLOUR, self.font, "lm")
        return image

    def _swatch(self, name: str, colour: Floats) -> Image.Image:
        em = self.em
        image, draw = self._new_panel(self.font.getlength(name) / em + 2.4, _LINE_HEIGHT)
        draw.rectangle((0, 0, em, em), tuple(np.rint(colour).astype(int).ravel().tolist()), _TEXT_COLOUR)
        draw.text((1.4 * em, em / 2), name, _TEXT_COLOUR, self.font, "lm")
        return image

    def _new_panel(self, width: float, height: float) -> tuple[Image.Image, ImageDraw.ImageDraw]:
        """Return a blank white image of a size given in ems, and a drawing context for it."""
        image = Image.new("RGB", (round(width * self.em), round(height * self.em)), "white")
        return image, ImageDraw.Draw(image)


def _draw_scale_bars(drawer: _PanelDrawer, grid: Grid, pixels_across: int) -> list[Image.Image]:
    """Draw one scale bar, or one for each direction if the cells are not square on the ground."""
    width, height = ground_cell_size(grid)
    sizes = {"scale": width}
    if not math.isclose(width, height, rel_tol=_SQUARE_TOLERANCE):
        sizes = {"scale, east to west": width, "scale, north to south": height}
    unit = grid.georeference.unit
    metres = METRES_PER_UNIT[unit] if unit and unit != DEGREE else 1.0
    pixels_per_cell = pixels_across / grid.shape[1]
    longest = _MAX_SCALE_BAR_LENGTH * drawer.em / pixels_per_cell * min(sizes.values()) / metres
    distance = round_step(longest / 2.5)  # no round step is over 2.5 times the one before
    if not unit:
        text = f"{format_number(distance)} map units"
    elif metres == 1:
        text = f"{format_number(distance / 1000)} km" if distance >= 1000 else f"{format_number(distance)} m"
    else:
        text = f"{format_number(distance)} {format_unit(unit)}"
    lengths = {caption: max(round(distance * metres / size * pixels_per_cell), 1) for caption, size in sizes.items()}
    return [drawer.scale_bar(caption, length, text) for caption, length in lengths.items()]


def _arrange_in_rows(panels: Sequence[Image.Image], width: int) -> list[Image.Image]:
    """Paste panels side by side into row images, starting a new row when `width` would be exceeded."""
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


def _wrap_text(text: str, font: Any, width: int) -> list[str]:
    """Wrap text to a width in pixels. A word is split only if it is too long for a line."""
    lines = [""]
    for char in text:
        if lines[-1] and font.getlength(lines[-1] + char) > width:
            kept, space, carried = (lines[-1] + char).rpartition(" ")
            lines[-1:] = [kept, carried] if space else [lines[-1], char]
        else:
            lines[-1] += char
    return lines


def _choose_font(text: str, size: int) -> Any:
    """Return Pillow's built-in font, unless an installed one has more of the text's characters."""
    fonts = [ImageFont.load_default(size)]
    for name in _FALLBACK_FONTS if _missing_glyphs(fonts[0], text) else ():
        with suppress(OSError):
            fonts.append(ImageFont.truetype(name, size))
    font = min(fonts, key=lambda font: len(_missing_glyphs(font, text)))
    if missing := _missing_glyphs(font, text):
        warn(f"no installed font has '{missing}' for the title; install DejaVu Sans, or Noto Sans CJK")
    return font


def _missing_glyphs(font: Any, text: str) -> str:
    """Return the characters of a text that a font draws with its missing-glyph symbol."""
    blank = bytes(font.getmask("\uffff"))
    return "".join(char for char in dict.fromkeys(text) if char != " " and bytes(font.getmask(char)) == blank)
