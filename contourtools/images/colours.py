"""Colours, colour maps and legend entries.

While it is being composed, an image is float32 of shape (3, rows, columns), with values from 0 to 255.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.lines.levels import round_step

_COLOURS_PER_MAP = 1024
_HUE_STEP = 0.6180339887  # the fractional part of the golden ratio
_LIGHTNESS_STEP = 0.4142135624  # the fractional part of the square root of 2
_UNIT_SYMBOLS = {METRE: "m", FOOT: "ft", SURVEY_FOOT: "US ft"}
_MAX_TICK_INTERVALS = 6  # on a colour bar


def parse_colour(code: str) -> Floats:
    """Convert a hexadecimal RGB code to an image of one pixel."""
    return np.array(list(bytes.fromhex(code)), np.float32).reshape(3, 1, 1)


def _make_colour_map(codes: str) -> Floats:
    """Interpolate evenly between space-separated hexadecimal colours. The shape is (3, colours)."""
    stops = np.hstack([parse_colour(code)[:, 0] for code in codes.split()])
    positions = np.linspace(0, stops.shape[1] - 1, _COLOURS_PER_MAP)
    return np.array([np.interp(positions, np.arange(len(channel)), channel) for channel in stops], np.float32)


TINTS = _make_colour_map("7fa87f a3bf8c cbd3a0 e8dfae e3c898 d2ab86 cdb3a2 f2eeea")  # lowland green to rock
LINE_TINTS = _make_colour_map("14694f 4c8a2b a8800f c2511a 8c1d40 4a1a55")  # dark, for thin lines; no water blue
BRIGHTNESS = _make_colour_map("14143c 343c86 2a74a0 2ba590 8ccb5e f2e35a fffbe0")
HEAT = _make_colour_map("fffdf0 fde49a f9ab52 e4622d aa2333 4a0d2e")
DIVERGING = _make_colour_map("1c4587 4f8fc4 b3d2e6 f7f6f2 f3c0a0 d66a4c 8e1b25")
CHANGE = DIVERGING[:, ::-1]  # red for cut and blue for fill, as is usual on a DEM of difference
COMPASS = _make_colour_map("dfe3f0 8fb0dc 4f6fb5 4a3d7d 47284a 8f3b48 cc7d58 e6c6a0 dfe3f0")  # cyclic
BLUES = _make_colour_map("3f8fdc 1659b8 0a2a73")  # small streams to large rivers
GREYSCALE = _make_colour_map("000000 ffffff")

PAPER = parse_colour("fdfcf7")
NEUTRAL = parse_colour("b4b4b4")  # ground for which a theme has no value
CONTOUR = parse_colour("5e3517")
LAKE = parse_colour("8fc1e8")
STREAM = parse_colour("1f6fcf")
SHADOW = parse_colour("1e2238")
SUNLIGHT = parse_colour("fffcee")
HIDDEN = parse_colour("0c0e1e")


def apply_colour_map(colour_map: Floats, values: Array, low: float, high: float) -> Floats:
    """Colour values with a map whose ends are at `low` and `high`. NaN gets the first colour."""
    with np.errstate(all="ignore"):  # a value that overflows is clipped to an end
        fractions = (values - low) / (high - low) if high > low else np.full_like(values, 0.5)
    indices = np.fmin(np.fmax(fractions, 0), 1) * (_COLOURS_PER_MAP - 1) + 0.5
    return colour_map.take(indices.astype(np.intp), axis=1)


def centre_colour_map(colour_map: Floats, low: float, high: float) -> Floats:
    """Return a diverging map for the range `low` to `high`, stretched on each side to keep its middle at 0."""
    values = np.linspace(low, high, _COLOURS_PER_MAP)
    return apply_colour_map(colour_map, values / np.where(values < 0, abs(low) or 1, abs(high) or 1), -1, 1)


def colour_classes(classes: Array) -> Floats:
    """Colour integer classes. Irrational steps keep nearby integers distinct in hue and lightness."""
    classes = np.nan_to_num(classes).astype(np.float64)
    hue = (classes * _HUE_STEP % 1).astype(np.float32)
    lightness = (classes * _LIGHTNESS_STEP % 1).astype(np.float32)
    phases = np.arange(3, dtype=np.float32).reshape(3, 1, 1) / 3
    return 145 + 60 * lightness + 45 * np.cos(2 * np.pi * (hue - phases))  # 100 to 250 leaves room for shading


def blend(image: Floats, overlay: Floats, opacity: Array | float) -> Floats:
    """Alpha-blend another image, or a single colour, over an image."""
    return image + (overlay - image) * opacity


class ColourBar(NamedTuple):
    """A legend entry for a colour map."""

    title: str
    colour_map: Floats
    ticks: dict[float, str]  # labels, keyed by the fraction of the way along the bar


class Swatches(NamedTuple):
    """A legend entry for named, discrete colours."""

    title: str
    colours: dict[str, Floats]


LegendEntry = ColourBar | Swatches


def format_label(name: str, unit: str | None) -> str:
    """Format an axis or legend label with its unit, such as "height (m)"."""
    return f"{name} ({format_unit(unit)})" if unit else name


def format_unit(unit: str) -> str:
    """Return a unit's symbol, such as "m", or else its plural name."""
    return _UNIT_SYMBOLS.get(unit, f"{unit}s")


def format_number(value: float) -> str:
    """Format a number with thousands separators and up to eight significant digits."""
    return f"{value + 0.0:,.8g}"  # adding 0.0 turns -0.0 into 0.0


def linear_ticks(low: float, high: float) -> dict[float, str]:
    """Return colour bar ticks at round numbers, or one central tick if `low` equals `high`."""
    if not high - low > max(abs(low), abs(high), 1e-30) * 1e-7:
        return {0.5: format_number(low)}
    step = round_step((high - low) / _MAX_TICK_INTERVALS)
    values = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step
    return {(value - low) / (high - low): format_number(value) for value in values.tolist()}


def logarithmic_ticks(low: float, high: float, offset: float) -> dict[float, str]:
    """Return ticks at `low` and at powers of ten, for a colour bar linear in log(value + offset)."""
    powers = 10.0 ** np.arange(np.ceil(np.log10(low + offset)), np.floor(np.log10(high)) + 1)
    values = np.append(low, powers)
    fractions = np.log((values + offset) / (low + offset)) / np.log((high + offset) / (low + offset))
    return dict(zip(fractions.tolist(), map(format_number, values.tolist()), strict=True))
