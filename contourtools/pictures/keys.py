"""What the colours of a picture mean."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.lines.levels import round_step

_SYMBOLS = {METRE: "m", FOOT: "ft", SURVEY_FOOT: "US ft"}
_MOST_STEPS = 6  # between the ticks of a ramp


class Ramp(NamedTuple):
    """A table of colours. `ticks` has the text for each marked share of the way along it."""

    title: str
    table: Floats
    ticks: dict[float, str]


class Swatches(NamedTuple):
    """Single colours, by name."""

    title: str
    colours: dict[str, Floats]


Key = Ramp | Swatches


def with_unit(name: str, unit: str | None) -> str:
    """The label of an axis or a key, such as "height (m)"."""
    return f"{name} ({symbol(unit)})" if unit else name


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, f"{unit}s")


def linear_ticks(low: float, high: float) -> dict[float, str]:
    """Round numbers from `low` to `high`. A ramp of one value has it in the middle."""
    if not high - low > max(abs(low), abs(high), 1e-30) * 1e-7:
        return {0.5: number(low)}
    step = round_step((high - low) / _MOST_STEPS)
    values = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step
    return {(value - low) / (high - low): number(value) for value in values.tolist()}


def logarithmic_ticks(low: float, high: float, offset: float) -> dict[float, str]:
    """The lowest value and powers of ten, on a ramp that is linear in the logarithm of a value plus `offset`."""
    powers = 10.0 ** np.arange(np.ceil(np.log10(low + offset)), np.floor(np.log10(high)) + 1)
    values = np.append(low, powers)
    shares = np.log((values + offset) / (low + offset)) / np.log((high + offset) / (low + offset))
    return dict(zip(shares.tolist(), map(number, values.tolist()), strict=True))


def number(value: float) -> str:
    return f"{value + 0.0:,.8g}"  # adding 0 takes the sign from -0
