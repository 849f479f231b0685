"""Writes a command's errors, warnings, log messages and progress bar to standard error.

With CONTOURTOOLS_MESSAGES=json they are written as lines of JSON, for a front end such as the QGIS plugin.
"""

import os
import sys
import warnings
from collections.abc import Callable
from time import monotonic

import click

from contourtools.core.errors import DataWarning, UsageError, describe_error
from contourtools.core.feedback import make_printable, progress_listener, redirect_log

BAD_DATA, BAD_USAGE = 1, 2  # exit statuses
_BAR_DELAY = 1.0  # seconds, so that a quick command shows no progress bar
_BAR_WIDTH = 30  # characters


class _Console:
    """Prints lines on standard error after the command's name, with a progress bar below them."""

    def __init__(self, name: str, rewrite: Callable[[str], str]) -> None:
        self._prefix = f"{name}: "
        self._rewrite = rewrite
        self._start_time: float | None = None
        self._bar = ""

    def print_message(self, message: str, kind: str = "info") -> None:
        """Print an "info", "warning" or "error" message on one line, with argument names rewritten as flags."""
        self.clear_bar()
        label = "warning: " if kind == "warning" else ""
        click.echo(self._prefix + label + make_printable(self._rewrite(message)), err=True)

    def show_progress(self, fraction: float) -> None:
        """Draw the progress bar, or erase it when the fraction reaches 1."""
        self._start_time = self._start_time or monotonic()
        filled = "#" * round(fraction * _BAR_WIDTH)
        bar = f"{self._prefix}[{filled:{_BAR_WIDTH}}] {fraction:4.0%}"
        if fraction >= 1:
            self.clear_bar()
        elif bar != self._bar and monotonic() - self._start_time > _BAR_DELAY:
            self._bar = bar
            click.echo(f"\r{bar}", err=True, nl=False)

    def clear_bar(self) -> None:
        if self._bar:
            click.echo(f"\r{' ' * len(self._bar)}\r", err=True, nl=False)
            self._bar = ""


class _JsonConsole(_Console):
    """Prints each message, and each new percentage of progress, as a JSON object on a line of standard error."""

    _percent: int | None = None

    def print_message(self, message: str, kind: str = "info") -> None:
        self._print_event(kind=kind, text=make_printable(self._rewrite(message)))

    def show_progress(self, fraction: float) -> None:
        if (percent := round(100 * fraction)) != self._percent:
            self._percent = percent
            self._print_event(kind="progress", percent=percent)

    def _print_event(self, **event: object) -> None:
        import json

        click.echo(json.dumps(event), err=True)


def run_with_messages(name: str, work: Callable[[], object], rewrite: Callable[[str], str] = str) -> int:
    """Call `work`, print its messages and any error on standard error, and return the exit status.

    Each message passes through `rewrite`, and is printed after `name`. If `work` returns an integer,
    that is the status.
    """
    as_json = os.environ.get("CONTOURTOOLS_MESSAGES") == "json"
    console = (_JsonConsole if as_json else _Console)(name, rewrite)
    if as_json or (sys.stderr and sys.stderr.isatty()):
        progress_listener.set(console.show_progress)
    try:
        with redirect_log(console.print_message), warnings.catch_warnings():
            warnings.simplefilter("once", DataWarning)
            warnings.showwarning = lambda message, *_, **__: console.print_message(str(message), "warning")
            status = work()
        return status if isinstance(status, int) else 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_USAGE
    except Exception as error:
        if os.environ.get("CONTOURTOOLS_TRACEBACK"):
            raise
        if isinstance(error, click.UsageError):
            console.print_message(f"{error.format_message().rstrip('.')}; see '{name} --help'", "error")
        else:
            console.print_message(describe_error(error), "error")
        return BAD_USAGE if isinstance(error, click.UsageError | UsageError) else BAD_DATA
    finally:
        console.clear_bar()
