"""Logging and progress reports, which a front end may choose to display."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("contourtools")  # INFO messages explain the choices that were made
progress_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress_listener", default=None)


class _CallbackHandler(logging.Handler):
    """A logging handler that passes the text of each message to a function."""

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        self._write(record.getMessage())


def set_verbose(verbose: bool) -> None:
    """Turn the log's INFO messages on or off."""
    log.setLevel(logging.INFO if verbose else logging.WARNING)


def is_verbose() -> bool:
    """Return whether the log's INFO messages are turned on."""
    return log.isEnabledFor(logging.INFO)


@contextmanager
def redirect_log(write: Callable[[str], None]) -> Iterator[None]:
    """Pass the log's messages in the block to `write` alone. The handlers and the level are restored afterwards."""
    handlers, propagate, level = log.handlers, log.propagate, log.level
    log.handlers, log.propagate = [_CallbackHandler(write)], False
    try:
        yield
    finally:
        log.handlers, log.propagate = handlers, propagate
        log.setLevel(level)


@contextmanager
def capture_log() -> Iterator[list[str]]:
    """Collect the log's messages in the block, including INFO, in a list instead of displaying them."""
    messages: list[str] = []
    with redirect_log(messages.append):
        set_verbose(True)
        yield messages


def report_progress(fraction: float) -> None:
    """Report the fraction of the current job that is done."""
    if listener := progress_listener.get():
        listener(min(max(fraction, 0.0), 1.0))


@contextmanager
def progress_range(start: float, stop: float) -> Iterator[None]:
    """Map the progress reported in a block onto the range `start` to `stop` of the whole job. It never decreases."""
    outer = progress_listener.get()
    reached = start

    def report(fraction: float) -> None:
        nonlocal reached
        reached = max(reached, start + fraction * (stop - start))
        if outer:
            outer(reached)

    report_progress(start)
    token = progress_listener.set(report)
    try:
        yield
    finally:
        progress_listener.reset(token)
    report_progress(stop)


def make_printable(text: str) -> str:
    """Replace line breaks and other unprintable characters by spaces, so that text is safe in a terminal or XML."""
    return "".join(character if character.isprintable() else " " for character in text)
