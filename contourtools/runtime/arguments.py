"""Holds each call of a public function to the function's annotations.

So the code behind the public names sees only plain Python numbers and sound data, and has only their ranges to check.
Commands need none of this, since click and the readers give them the same.
"""

import functools
import inspect
import io
import os
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from itertools import islice
from numbers import Integral
from types import NoneType, UnionType
from typing import Any, BinaryIO, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.errors import UsageError, WrongTypeError
from contourtools.core.protocols import PROTOCOLS, DataArray, GeoInterface, RasterDataset, implements_protocol
from contourtools.core.validation import as_float

_MOST_ITEMS = 1_000_000
_NAMES = {float: "a number", int: "a whole number", bool: "True or False", str: "a string", NoneType: "None"}
_NAMES |= {os.PathLike: "a path", BinaryIO: "a binary file"}
_NAMES |= {RasterDataset: "a rasterio dataset", DataArray: "a DataArray", GeoInterface: "shapes with __geo_interface__"}
_HINTS = {"Grid": "; wrap an array as Grid(values)", "Mesh": "; make one with tin"}


class _Unfit(Exception):
    """A value is not of one annotated type, but may be of another."""


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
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
            bound.arguments[name] = _argument(name, value, hints[name])
        return function(*bound.args, **bound.kwargs)

    call.__module__ = "contourtools"  # where pickle is to find it
    return call


def _argument(name: str, value: object, hint: Any) -> object:
    try:
        return _converted(value, hint)
    except _Unfit:
        wanted = _described(hint)
        found = repr(value) if isinstance(value, str | float | bool) else type(value).__name__
        raise WrongTypeError(f"{name} must be {wanted}, not {found[:60]}{_HINTS.get(wanted, '')}") from None


def _converted(value: Any, hint: Any) -> object:
    """A value as the plain type that an annotation names. Raises _Unfit if it is not of that type."""
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return _first_that_fits(value, parts)
    if origin in PROTOCOLS:
        return _following(value, origin)
    if origin in _SCALARS:
        return _SCALARS[origin](value)
    if parts and isinstance(origin, type) and issubclass(origin, Iterable):
        return _items(value, origin, parts)
    if origin is Any or not isinstance(origin, type):
        return value
    if not isinstance(value, origin):
        raise _Unfit
    return _rechecked(value)


def _first_that_fits(value: object, hints: tuple[Any, ...]) -> object:
    if set(get_args(ArrayLike)) <= set(hints):  # only the function knows what shape it needs
        return _rechecked(value)
    for hint in hints:
        try:
            return _converted(value, hint)
        except _Unfit:
            continue
    raise _Unfit


def _items(value: Any, origin: type, hints: tuple[Any, ...]) -> tuple[object, ...]:
    """The converted items of any iterable. Where there may be several names or files, one alone will do."""
    if isinstance(value, str | os.PathLike | io.IOBase):
        value = [value]
    if isinstance(value, bytes) or not np.iterable(value):
        raise _Unfit
    items = tuple(islice(value, _MOST_ITEMS + 1))
    if len(items) > _MOST_ITEMS:
        raise UsageError(f"an argument has more than {_MOST_ITEMS:,} items; does it ever end?")
    if origin is not tuple or hints[-1] is ...:
        hints = hints[:1] * len(items)
    if len(items) != len(hints):
        raise _Unfit
    return tuple(map(_converted, items, hints))


def _rechecked(value: Any) -> object:
    """Check one of our data types again, and refresh what it has noted of its arrays.

    It shares those with whoever made it, who may have changed them since.
    """
    kind: Any = type(value)
    if is_dataclass(value) and kind.__module__.startswith("contourtools."):
        fresh = kind(**{field.name: _rechecked(getattr(value, field.name)) for field in fields(value)})
        vars(value).update((name, found) for name, found in vars(fresh).items() if name.startswith("_"))
    return value


def _number(value: object) -> float:
    try:
        return as_float("", value)
    except WrongTypeError:
        raise _Unfit from None


def _count(value: object) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool | np.timedelta64):
        raise _Unfit
    return int(value)


def _flag(value: object) -> bool:
    if not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise _Unfit
    return bool(value)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise _Unfit
    if "\0" in value:
        raise UsageError(f"{value[:60]!r} has a NUL character in it, which no name can")
    return str(value)


def _bytes(value: Any) -> bytes:
    try:
        return value if isinstance(value, bytes) else bytes(memoryview(value))
    except (TypeError, ValueError):
        raise _Unfit from None


def _following(value: object, protocol: type) -> object:
    if not implements_protocol(value, protocol):
        raise _Unfit
    return _rechecked(value)


def _binary_file(value: object) -> object:
    if isinstance(value, io.TextIOBase) or not (hasattr(value, "read") or hasattr(value, "write")):
        raise _Unfit
    return value


_SCALARS: dict[Any, Callable[[Any], object]] = {
    float: _number,
    int: _count,
    bool: _flag,
    str: _text,
    bytes: _bytes,
    BinaryIO: _binary_file,
}


def _described(hint: Any) -> str:
    """An annotation in words, for a message."""
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(map(_described, parts))
    if origin in _NAMES or not parts:
        return _NAMES.get(origin, origin.__name__)
    count = len(parts) if origin is tuple and parts[-1] is not ... else "some"
    return f"{count} items, each {_described(parts[0])}"
