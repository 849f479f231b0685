"""Everything that a command says on stderr: errors, warnings, choices and progress."""

import os
import sys
import warnings
from collections.abc import Callable
from time import monotonic

import click

from contourtools.core.errors import DataWarning, UsageError, explained
from contourtools.core.feedback import log, printable, progress_listener

BAD_DATA, BAD_USAGE = 1, 2


class _Console:
    """Lines on stderr, under the command's name, and a progress bar beneath them."""

    PATIENCE = 1.0  # seconds before the bar shows
    WIDTH = 30  # characters

    def __init__(self, name: str) -> None:
        self.prefix = f"{name}: "
        self.started: float | None = None
        self.bar = ""

    def say(self, message: str) -> None:
        self.clear()
        click.echo(self.prefix + printable(message), err=True)

    def show_progress(self, fraction: float) -> None:
        self.started = self.started or monotonic()
        bar = f"{self.prefix}[{'#' * round(fraction * self.WIDTH):{self.WIDTH}}] {fraction:4.0%}"
        if fraction >= 1:
            self.clear()
        elif bar != self.bar and monotonic() - self.started > self.PATIENCE:
            self.bar = bar
            click.echo(f"\r{bar}", err=True, nl=False)

    def clear(self) -> None:
        if self.bar:
            click.echo(f"\r{'':{len(self.bar)}}\r", err=True, nl=False)
            self.bar = ""


def exit_code_of(name: str, work: Callable[[], object]) -> int:
    """Do a command's work with its messages routed to stderr. Work that returns an integer sets the status."""
    console = _Console(name)
    outer_listener, log.listener = log.listener, console.say
    if sys.stderr and sys.stderr.isatty():
        progress_listener.set(console.show_progress)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("once", DataWarning)
            warnings.showwarning = lambda message, *_, **__: console.say(f"warning: {message}")
            status = work()
        return status if isinstance(status, int) else 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_USAGE
    except Exception as error:
        if os.environ.get("CONTOURTOOLS_TRACEBACK"):
            raise
        console.say(_explain(error, name))
        return BAD_USAGE if isinstance(error, click.UsageError | UsageError) else BAD_DATA
    finally:
        console.clear()
        log.listener = outer_listener


def _explain(error: Exception, name: str) -> str:
    if isinstance(error, click.UsageError):
        return f"{error.format_message().rstrip('.')}; see '{name} --help'"
    return explained(error)
