"""Runs commands in the test's own process, which is a hundred times cheaper than a pipe."""

import io
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from typing import NamedTuple

from contourtools import read
from contourtools.cli.command import Job, group_commands_by_job
from contourtools.cli.program import run

SURFACE_COMMANDS = [command.name for command in group_commands_by_job()[Job.SURFACES] if command.name != "smooth"]
METHODS = ["thinplate", "ic | thinplate", "gradlines | thinplate", "mic", "fastspline", "odetlap"]
METHODS += ["elastic", "ridges | elastic", "dem"]

# Each command that reads a grid, with the options that it needs, and the suffix of its output.
GRID_COMMANDS = {
    **dict.fromkeys(SURFACE_COMMANDS, ".pgm"),
    **dict.fromkeys(["smooth", "convert", "drainage", "contour", "viewshed --highest", "vix", "mosaic"], ".pgm"),
    **dict.fromkeys(["compress", "compress --max-error 1", "compress --bits 4000"], ".ctz"),
    **dict.fromkeys(["info --json", "metrics --json", "compare {0} --json", "contour --geojson"], ".json"),
    **dict.fromkeys(["render", "render --show curvature", "render --contours --reference {0}"], ".png"),
    **dict.fromkeys([f"plot --show {graph}" for graph in ("profile", "curvature")], ".csv"),
    "terrain": ".pgm",
    "site --count 1": ".csv",
    "tin --max-error 1": ".obj",
    "view": ".html",
    "difference {0}": ".pgm",
    "volume --level 10 --json": ".json",
    "check": ".txt",
    "repair": ".geojson",
}


class Outcome(NamedTuple):
    status: int
    message: str


def run_command(*words):
    """Run a command, and return its exit status and messages. An internal error or a NumPy warning fails the test."""
    with redirect_stderr(messages := io.StringIO()), warnings.catch_warnings(action="error", category=RuntimeWarning):
        status = run([str(word) for word in words])
    assert "internal error" not in messages.getvalue(), words
    return Outcome(status, messages.getvalue())


def run_grid_command(command, file, stem="out"):
    """Run one of the GRID_COMMANDS on a file. Return its status, its messages and its output file, if any."""
    output = Path(stem + GRID_COMMANDS[command])
    output.unlink(missing_ok=True)
    outcome = run_command(*(word.format(file) for word in command.split()), file, "-o", output)
    return *outcome, output if output.exists() else None


def run_pipeline(pipeline, file):
    """Run a pipeline on a file in the current folder. Return the grid, or None if it fails, and the messages."""
    messages = ""
    for number, stage in enumerate(pipeline.split("|")):
        Path(f"stage{number}.pgm").unlink(missing_ok=True)
        status, message = run_command(*stage.split(), file, "-o", output := Path(f"stage{number}.pgm"))
        messages += message
        if status:
            assert status == 1 and not output.exists(), message
            return None, messages
        file = output
    return read(file), messages
