"""Validation of the numbers, names and arrays that public functions and data types accept."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, WrongTypeError

# The range of a step or a size, chosen so that float32 holds both it and its inverse with room to spare.
MIN_SIZE, MAX_SIZE = 1e-30, 1e30
SIZE_RANGE = f"from {MIN_SIZE:g} to {MAX_SIZE:g}"


def require_count(name: str, value: int, least: int = 0, most: float = math.inf) -> None:
    """Raise UsageError unless the argument is an integer from `least` to `most`, inclusive."""
    if not isinstance(value, Integral) or not least <= value <= most:
        span = f"from {least}" if most == math.inf else f"from {least} to {most:,.0f}"
        raise UsageError(f"{name} is {value}; it must be a whole number {span}")


def require_within(name: str, value: float, least: float, greatest: float) -> None:
    """Raise UsageError unless the argument is from `least` to `greatest`, inclusive."""
    if not least <= value <= greatest:
        raise UsageError(f"{name} is {value}; it must be from {least:g} to {greatest:g}")


def require_positive(name: str, value: float | None) -> None:
    """Raise UsageError unless a size or step is None, or is positive and safe for float32."""
    if value is not None and not MIN_SIZE <= value <= MAX_SIZE:
        raise UsageError(f"{name} is {value}; it must be above 0 ({SIZE_RANGE})")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} is {value!r}; expected one of {', '.join(choices)}")


def require_type(name: str, value: object, expected: type, *, optional: bool = False) -> None:
    """Raise WrongTypeError unless the argument has the expected type, or is None and `optional`."""
    if not (isinstance(value, expected) or (optional and value is None)):
        raise WrongTypeError(f"{name} must be {expected.__name__}{' or None' * optional}, not {type(value).__name__}")


def as_float(name: str, value: Any) -> float:
    """Convert any real number to a Python float. Booleans and strings raise WrongTypeError."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if not isinstance(value, Real) or isinstance(value, bool | np.timedelta64):
        raise WrongTypeError(f"{name} must be a number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def as_array(name: str, values: ArrayLike, dtype: type) -> Array:
    """Convert values to a read-only, aligned, C-contiguous array, copying only if necessary.

    Masked cells become NaN. Values that do not fit an integer `dtype` exactly raise DataError.
    """
    given = _to_numeric_array(name, values)
    with np.errstate(over="ignore", invalid="ignore"):
        array: Array = np.require(given, dtype, ["C", "A", "E"]).view()
    if array.dtype.kind != "f" and array.dtype != given.dtype and (array != given).any():
        raise DataError(f"{name} must be whole numbers that fit {array.dtype}, and one is {given[array != given][0]}")
    array.flags.writeable = False
    return array


def _to_numeric_array(name: str, values: ArrayLike) -> Array:
    """Convert values to an array of real numbers, with NaN for masked cells."""
    try:
        array = np.asanyarray(values)
        array = array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be an array of numbers ({error})") from error
    if array.dtype.kind not in "biuf":
        raise DataError(f"{name} must be an array of numbers, not of {array.dtype}")
    if hasattr(array, "filled"):
        return np.ma.filled(array.astype(np.result_type(array.dtype, np.float32), copy=False), np.nan)
    return np.asarray(array)
