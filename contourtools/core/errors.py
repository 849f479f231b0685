"""Exceptions and warnings. A message says what happened, where, and what to do next, in one line."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from contourtools.core.feedback import log

_MAX_LISTED_ITEMS = 3


class ContourtoolsError(Exception):
    """The base of every error that contourtools raises on purpose. Its message is one line, and says what to do."""


class DataError(ContourtoolsError, ValueError):
    """The input is damaged, ambiguous or unsuitable. Commands exit with status 1."""


class UndeclaredNodataError(DataError):
    """A cell holds a typical nodata value, but neither the file nor the user declared it as nodata."""


class MissingExtraError(ContourtoolsError):
    """The job needs an optional dependency that is not installed."""


class UsageError(ContourtoolsError, ValueError):
    """An argument is invalid, whatever the input. Commands exit with status 2."""


class WrongTypeError(UsageError, TypeError):
    """An argument has the wrong type."""


class DataWarning(UserWarning):
    """The job was done, but the result may not be what was wanted."""


def warn(message: str) -> None:
    """Issue a DataWarning that points at the line which called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("contourtools."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def warn_about_items(subject: str, items: Sequence[str]) -> None:
    """Issue one warning that lists the first few items, and log them all. Do nothing if there are none."""
    listed = ", ".join(items[:_MAX_LISTED_ITEMS])
    if len(items) > _MAX_LISTED_ITEMS:
        listed += f" and {len(items) - _MAX_LISTED_ITEMS:,} more, which `verbose` lists"
        log.info(f"{subject} {', '.join(items)}")
    if items:
        warn(f"{subject} {listed}")


def describe_error(error: Exception) -> str:
    """Return a one-line message for the user about any exception."""
    match error:
        case ContourtoolsError():
            return str(error)
        case OSError(filename=filename, strerror=reason):
            return f"{filename}: {reason}" if filename else reason or str(error)
        case MemoryError():
            return "out of memory; use a smaller grid"
    return f"internal error: {error!r}; please report it, with the output under CONTOURTOOLS_TRACEBACK=1"


@contextmanager
def prefix_errors(name: str) -> Iterator[None]:
    """Prefix the message of any DataError raised in the block with the name of an input."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{name}: {error}") from error


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise MissingExtraError with the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}); in the source folder, run: pip install '.[{extra}]'"
        ) from error
