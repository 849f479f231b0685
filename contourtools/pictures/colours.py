"""Colour ramps. A picture in the making is float32 of shape (3, rows, columns), from 0 to 255."""

import numpy as np

from contourtools.core.arrays import Array, Floats

_STEPS = 1024  # colours in a ramp
_GOLDEN_STEP = 0.6180339887  # the fraction of the golden ratio
_SILVER_STEP = 0.4142135624  # and that of the square root of 2


def colour(code: str) -> Floats:
    """A hexadecimal colour, as a picture of one pixel."""
    return np.array(list(bytes.fromhex(code)), np.float32).reshape(3, 1, 1)


def ramp(codes: str) -> Floats:
    """A table that runs evenly through some colours, of shape (3, steps)."""
    stops = np.hstack([colour(code)[:, 0] for code in codes.split()])
    positions = np.linspace(0, stops.shape[1] - 1, _STEPS)
    return np.array([np.interp(positions, np.arange(len(channel)), channel) for channel in stops], np.float32)


TINTS = ramp("7fa87f a3bf8c cbd3a0 e8dfae e3c898 d2ab86 cdb3a2 f2eeea")  # lowland green to bare rock
LINE_TINTS = ramp("14694f 4c8a2b a8800f c2511a 8c1d40 4a1a55")  # dark enough for thin lines; blue is for water
BRIGHTNESS = ramp("14143c 343c86 2a74a0 2ba590 8ccb5e f2e35a fffbe0")
HEAT = ramp("fffdf0 fde49a f9ab52 e4622d aa2333 4a0d2e")
DIVERGING = ramp("1c4587 4f8fc4 b3d2e6 f7f6f2 f3c0a0 d66a4c 8e1b25")
COMPASS = ramp("dfe3f0 8fb0dc 4f6fb5 4a3d7d 47284a 8f3b48 cc7d58 e6c6a0 dfe3f0")  # starts and ends in the light
BLUES = ramp("3f8fdc 1659b8 0a2a73")  # small streams to great rivers
GREYSCALE = ramp("000000 ffffff")

PAPER = colour("fdfcf7")
NEUTRAL = colour("b4b4b4")  # ground for which a theme has no value
CONTOUR_INK = colour("5e3517")
LAKE = colour("8fc1e8")
STREAM = colour("1f6fcf")
SHADOW = colour("1e2238")
SUNLIGHT = colour("fffcee")
NIGHT = colour("0c0e1e")


def look_up(table: Floats, values: Array, low: float, high: float) -> Floats:
    """The colours of values, with the ends of the table at `low` and `high`. NaN gets the first colour."""
    with np.errstate(all="ignore"):  # what overflows is beyond an end
        shares = (values - low) / (high - low) if high > low else np.full_like(values, 0.5)
    return table.take((np.fmin(np.fmax(shares, 0), 1) * (_STEPS - 1) + 0.5).astype(np.intp), axis=1)


def class_colours(numbers: Array) -> Floats:
    """A colour for each whole number. Steps of irrational length keep near numbers far apart in hue and lightness."""
    numbers = np.nan_to_num(numbers).astype(np.float64)
    hue = (numbers * _GOLDEN_STEP % 1).astype(np.float32)
    lightness = (numbers * _SILVER_STEP % 1).astype(np.float32)
    thirds = np.arange(3, dtype=np.float32).reshape(3, 1, 1) / 3
    return 145 + 60 * lightness + 45 * np.cos(2 * np.pi * (hue - thirds))  # channels of 100 to 250 can take shading


def blend(picture: Floats, over: Floats, opacity: Array | float) -> Floats:
    """A picture with another, or a colour, laid over it."""
    return picture + (over - picture) * opacity
