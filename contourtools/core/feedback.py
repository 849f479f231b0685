"""How library code tells a front end what it chose and how far it has got, without knowing that one exists."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class _Log:
    """The choices that -v tells. They also go to the logger "contourtools"."""

    def __init__(self) -> None:
        self.listener: Callable[[str], None] | None = None
        self.verbose = False

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        """Keep the choices of a block in a list, for another process to tell."""
        choices: list[str] = []
        before = self.listener, self.verbose
        self.listener = choices.append
        self.verbose = True
        try:
            yield choices
        finally:
            self.listener, self.verbose = before

    def error(self, message: str) -> None:
        self.tell(message)

    def tell(self, message: str) -> None:
        """Say something with or without -v."""
        if self.listener:
            self.listener(message)

    def info(self, message: str) -> None:
        """Tell of a choice, under -v."""
        if self.verbose:
            self.tell(message)
        if "logging" in sys.modules:  # or else nothing is listening there, and importing it would slow every filter
            import logging

            logging.getLogger("contourtools").info(message, stacklevel=2)


log = _Log()
progress_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress_listener", default=None)


def set_verbose(verbose: bool) -> None:
    """Turn the log's INFO messages on or off."""
    log.verbose = verbose


def is_verbose() -> bool:
    """Return whether the log's INFO messages are turned on."""
    return log.verbose


@contextmanager
def redirect_log(write: Callable[[str], None]) -> Iterator[None]:
    """Pass each log message in the block to `write`."""
    outer, log.listener = log.listener, write
    try:
        yield
    finally:
        log.listener = outer


capture_log = log.collected


def report_progress(fraction: float) -> None:
    """Report the share of the current job that is done."""
    if listener := progress_listener.get():
        listener(min(max(fraction, 0.0), 1.0))


@contextmanager
def progress_range(start: float, stop: float) -> Iterator[None]:
    """Let the progress of a block count from one share of the job to another. It never goes back."""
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
    """A user's text on one line, with nothing that a terminal would obey or XML forbid."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
