"""Finds the contourtools program and runs it. Nothing here needs QGIS."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import IO

NAME = "contourtools"
INSTALL_HELP = (
    "To install it, with Python 3.11 or later, run 'make' in a clone of contourtools, which creates "
    ".venv/bin/contourtools; or install a wheel that was built from one, with its gis extra, in a virtual environment. "
    "Then set the program's path in Settings > Options > Processing > Providers > contourtools, or put it on the PATH."
)

# QGIS sets these for its own Python, GDAL and PROJ. They would break the program's, which are other versions.
_QGIS_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")
_POLL_SECONDS = 0.1  # between checks of the Cancel button
_STOP_SECONDS = 5  # for a cancelled program to remove its temporary files, before it is killed


class ProgramError(Exception):
    """The program is missing, or could not be started."""


@dataclass(frozen=True)
class Event:
    """A line of the program's standard error."""

    kind: str  # "progress", "info", "warning" or "error"; or "output" for a line that is not JSON
    text: str = ""
    percent: int = 0


def find_program(setting: str) -> str:
    """Return the path of the program: the user's setting if there is one, or else from the PATH or ~/.local/bin."""
    if setting:
        if found := shutil.which(str(Path(setting).expanduser())):
            return found
        raise ProgramError(f"The {NAME} program was not found at {setting}. {INSTALL_HELP}")
    if found := shutil.which(NAME) or shutil.which(NAME, path=Path.home() / ".local" / "bin"):
        return found
    raise ProgramError(f"The {NAME} program was not found. {INSTALL_HELP}")


def read_version(program: str) -> str:
    """Return the program's version. Raise ProgramError if it does not start, or is some other program."""
    with _start([program, "--version"], stdout=subprocess.PIPE) as process:
        output, errors = process.communicate()
    name, _, version = output.strip().partition(" ")
    if name != NAME:
        reason = "".join(f" ({line})" for line in errors.strip().splitlines()[-1:])
        raise ProgramError(f"{program} does not run as {NAME}{reason}. {INSTALL_HELP}")
    return version


def run_program(words: Sequence[str], on_event: Callable[[Event], None], is_cancelled: Callable[[], bool]) -> int:
    """Run a command line, report its events on this thread as they arrive, and return its exit status.

    The program is stopped as soon as `is_cancelled` returns True.
    """
    lines: list[str] = []
    with _start(words, stdout=subprocess.DEVNULL) as process:
        reader = Thread(target=_collect_lines, args=(process.stderr, lines), daemon=True)
        reader.start()
        try:
            while (reader.is_alive() or lines) and not is_cancelled():
                reader.join(_POLL_SECONDS)
                while lines:
                    on_event(parse_event(lines.pop(0)))
        finally:
            if reader.is_alive():
                process.terminate()
                reader.join(_STOP_SECONDS)
            if reader.is_alive():
                process.kill()
    return process.returncode


def parse_event(line: str) -> Event:
    """Parse a line of standard error. A library or a crash may print lines that are not JSON."""
    with suppress(ValueError, TypeError):
        return Event(**json.loads(line))
    return Event("output", line.rstrip())


def _collect_lines(stream: IO[str], lines: list[str]) -> None:
    for line in stream:
        lines.append(line)


def _start(words: Sequence[str], stdout: int) -> subprocess.Popen[str]:
    environment = {name: value for name, value in os.environ.items() if name not in _QGIS_VARIABLES}
    try:
        return subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env={**environment, "CONTOURTOOLS_MESSAGES": "json"},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise ProgramError(f"{words[0]} could not be started: {error.strerror}. {INSTALL_HELP}") from error
