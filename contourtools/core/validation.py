"""Checks of the numbers, names and arrays that public functions and data types take."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, WrongTypeError

MIN_SIZE, MAX_SIZE = 1e-30, 1e30  # of a step or a size, so that float32 holds it and its inverse with room to spare
SIZE_RANGE = f"from {MIN_SIZE:g} to {MAX_SIZE:g}"


def require_count(name: str, value: int, least: int = 0, most: float = math.inf) -> None:
    """Refuse what is not a whole number in this range."""
    if not isinstance(value, Integral) or not least <= value <= most:
        span = f"from {least}" if most == math.inf else f"from {least} to {most:,.0f}"
        raise UsageError(f"{name} is {value}; it must be a whole number {span}")


def require_within(name: str, value: float, least: float, greatest: float) -> None:
    if not least <= value <= greatest:
        raise UsageError(f"{name} is {value}; it must be from {least:g} to {greatest:g}")


def require_positive(name: str, value: float | None) -> None:
    """Refuse a size or step that float32 cannot work with. None passes."""
    if value is not None and not MIN_SIZE <= value <= MAX_SIZE:
        raise UsageError(f"{name} is {value}; it must be above 0 ({SIZE_RANGE})")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} is {value!r}; expected one of {', '.join(choices)}")


def require_type(name: str, value: object, wanted: type, *, optional: bool = False) -> None:
    if not (isinstance(value, wanted) or (optional and value is None)):
        raise WrongTypeError(f"{name} must be {wanted.__name__}{' or None' * optional}, not {type(value).__name__}")


def as_float(name: str, value: Any) -> float:
    """A plain float from any real number. True and "1" are refused."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if not isinstance(value, Real) or isinstance(value, bool | np.timedelta64):
        raise WrongTypeError(f"{name} must be a number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def as_array(name: str, values: ArrayLike, dtype: type) -> Array:
    """A read-only array as the kernels need it, which shares memory with `values` if that is already so.

    Masked cells become NaN. To a type of whole numbers, nothing is rounded or wrapped round.
    """
    given = _numbers(name, values)
    with np.errstate(over="ignore", invalid="ignore"):
        array: Array = np.require(given, dtype, ["C", "A", "E"]).view()
    if array.dtype.kind != "f" and array.dtype != given.dtype and (array != given).any():
        raise DataError(f"{name} must be whole numbers that fit {array.dtype}, and one is {given[array != given][0]}")
    array.flags.writeable = False
    return array


def _numbers(name: str, values: ArrayLike) -> Array:
    """An array of real numbers, with NaN for masked cells."""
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
