"""What can go wrong. A message says what is wrong, where, and what to do, in one line."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from contourtools.core.feedback import log

_ITEMS_NAMED = 3


class ContourtoolsError(Exception):
    """The base of every error that contourtools raises on purpose. Its message is one line, and says what to do."""


class DataError(ContourtoolsError, ValueError):
    """The input is damaged, ambiguous or unfit for the job. Commands exit 1."""


class UndeclaredNodataError(DataError):
    """A cell looks like a void, and neither its file nor the user has said that it is one."""


class MissingExtraError(ContourtoolsError):
    """The job needs an optional dependency that is not installed."""


class UsageError(ContourtoolsError, ValueError):
    """An argument is wrong whatever the input. Commands exit 2."""


class WrongTypeError(UsageError, TypeError):
    """An argument is not even of the right type."""


class DataWarning(UserWarning):
    """The job was done, but the result may not be what was wanted."""


def warn(message: str) -> None:
    """Issue a DataWarning, as from the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("contourtools."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def warn_about_items(subject: str, items: Sequence[str]) -> None:
    """One warning, if there are any items, that names the first few. The log gets them all."""
    named = ", ".join(items[:_ITEMS_NAMED])
    if len(items) > _ITEMS_NAMED:
        named += f" and {len(items) - _ITEMS_NAMED:,} more, which -v lists"
        log.info(f"{subject} {', '.join(items)}")
    if items:
        warn(f"{subject} {named}")


def describe_error(error: Exception) -> str:
    """What to tell a user of any error, in one line."""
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
    """Put the name of an input before the message of any DataError in the block."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{name}: {error}") from error


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}); in the source folder, run: pip install '.[{extra}]'"
        ) from error
