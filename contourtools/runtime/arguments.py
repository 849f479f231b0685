"""Checks and converts the arguments of each public function, according to its annotations.

The code behind the public names therefore sees only plain Python numbers and valid data, and need validate only
value ranges. Commands skip this, since click and the readers guarantee the same.

Without these checks, a bad argument can fail obscurely or pass unnoticed, and an array that was changed after
validation can crash a kernel. They take about 0.3 ms for a grid of 1201 x 1201 cells.
"""

import functools
import inspect
import io
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from itertools import islice
from numbers import Integral
from types import NoneType, UnionType
from typing import Any, BinaryIO, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.errors import UsageError, WrongTypeError
from contourtools.core.protocols import (
    PROTOCOLS,
    DataArray,
    FeatureReader,
    GeoInterface,
    RasterDataset,
    implements_protocol,
)
from contourtools.core.validation import as_float

_MAX_ITEMS = 1_000_000  # stops an endless iterator before it fills the memory
_TYPE_NAMES = {float: "a number", int: "a whole number", bool: "True or False", str: "a string", NoneType: "None"}
_TYPE_NAMES |= {os.PathLike: "a path", BinaryIO: "a binary file", RasterDataset: "a rasterio dataset"}
_TYPE_NAMES |= {
    DataArray: "a DataArray",
    GeoInterface: "shapes with __geo_interface__",
    FeatureReader: "a Fiona collection",
}
_ADVICE = {"Grid": "; wrap an array as Grid(values)", "Mesh": "; make one with tin"}


class _TypeMismatch(Exception):
    """A value does not match one annotated type, though it may match another in a union."""


def check_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that each call's arguments are checked and converted by its annotations."""
    signature = inspect.signature(function)
    hints = get_type_hints(function)
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            hints[name] = Iterable[hints[name]]  # type: ignore[valid-type]

    @functools.wraps(function)
    def call(*positional: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*positional, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        for name, value in bound.arguments.items():
            bound.arguments[name] = _convert_argument(name, value, hints[name])
        return function(*bound.args, **bound.kwargs)

    call.__module__ = "contourtools"  # where pickle is to find it
    return call


def _convert_argument(name: str, value: object, hint: Any) -> object:
    """Convert one argument to its annotated type, or raise WrongTypeError that names it."""
    try:
        return _convert(value, hint)
    except _TypeMismatch:
        expected = _describe_type(hint)
        found = repr(value) if isinstance(value, str | float | bool) else type(value).__name__
        raise WrongTypeError(f"{name} must be {expected}, not {found[:60]}{_ADVICE.get(expected, '')}") from None


def _convert(value: Any, hint: Any) -> object:
    """Convert a value to the plain type that an annotation names, or raise _TypeMismatch."""
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return _convert_union(value, parts)
    if origin in (float, int, bool, str, bytes):
        return _convert_scalar(value, origin)
    if parts and isinstance(origin, type) and issubclass(origin, Iterable):
        return _convert_iterable(value, origin, parts)
    if origin is Any or not isinstance(origin, type):
        return value
    if not _is_instance(value, origin):
        raise _TypeMismatch
    return _revalidate(value)


def _convert_union(value: object, hints: tuple[Any, ...]) -> object:
    """Convert a value to the first of several types that it matches."""
    if set(get_args(ArrayLike)) <= set(hints):  # only the function knows what shape it needs
        return _revalidate(value)
    for hint in hints:
        with suppress(_TypeMismatch):
            return _convert(value, hint)
    raise _TypeMismatch


def _convert_iterable(value: Any, origin: type, hints: tuple[Any, ...]) -> tuple[object, ...]:
    """Convert each item of an iterable, and return a tuple. A single string, path or file counts as one item."""
    if isinstance(value, str | os.PathLike | io.IOBase):
        value = [value]
    if isinstance(value, bytes) or not np.iterable(value):
        raise _TypeMismatch
    items = tuple(islice(value, _MAX_ITEMS + 1))
    if len(items) > _MAX_ITEMS:
        raise UsageError(f"an argument has more than {_MAX_ITEMS:,} items; does it ever end?")
    if origin is not tuple or hints[-1] is ...:
        hints = hints[:1] * len(items)
    if len(items) != len(hints):
        raise _TypeMismatch
    return tuple(map(_convert, items, hints))


def _revalidate(value: Any) -> object:
    """Validate one of our data types again, refresh its cached attributes, and return it.

    It may share arrays with the caller, who could have changed them since it was made.
    """
    kind: Any = type(value)
    if is_dataclass(value) and kind.__module__.startswith("contourtools."):
        fresh = kind(**{field.name: _revalidate(getattr(value, field.name)) for field in fields(value)})
        vars(value).update((name, found) for name, found in vars(fresh).items() if name.startswith("_"))
    return value


def _convert_scalar(value: Any, kind: type) -> object:
    """Convert a value to a plain float, int, bool, str or bytes, or raise _TypeMismatch. A boolean is not a number."""
    if kind is float:
        with suppress(WrongTypeError):
            return as_float("", value)
    if kind is int and isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64):
        return int(value)
    if kind is bool and isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    if kind is str and isinstance(value, str):
        if "\0" in value:
            raise UsageError(f"{value[:60]!r} has a NUL character in it, which no name can")
        return str(value)
    if kind is bytes:
        with suppress(TypeError, ValueError):
            return value if isinstance(value, bytes) else bytes(memoryview(value))
    raise _TypeMismatch


def _is_instance(value: object, kind: type) -> bool:
    """Test a value against a class or a protocol. A `BinaryIO` is any file object that is not in text mode."""
    if kind is BinaryIO:
        return not isinstance(value, io.TextIOBase) and (hasattr(value, "read") or hasattr(value, "write"))
    return implements_protocol(value, kind) if kind in PROTOCOLS else isinstance(value, kind)


def _describe_type(hint: Any) -> str:
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(map(_describe_type, parts))
    if origin in _TYPE_NAMES or not parts:
        return _TYPE_NAMES.get(origin, origin.__name__)
    count = len(parts) if origin is tuple and parts[-1] is not ... else "some"
    return f"{count} items, each {_describe_type(parts[0])}"
