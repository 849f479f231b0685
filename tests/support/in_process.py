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
    "check": ".txt",
    "repair": ".geojson",
}


class Outcome(NamedTuple):
    status: int
    message: str


def attempt(*words):
    """A command's exit status and what it said. No outcome may be a crash or a stray warning of NumPy's."""
    with redirect_stderr(said := io.StringIO()), warnings.catch_warnings(action="error", category=RuntimeWarning):
        status = run([str(word) for word in words])
    assert "internal error" not in said.getvalue(), words
    return Outcome(status, said.getvalue())


def outcome_of(command, file, stem="out"):
    """The status and message of one of the GRID_COMMANDS, and the file that it wrote, if any."""
    output = Path(stem + GRID_COMMANDS[command])
    output.unlink(missing_ok=True)
    outcome = attempt(*(word.format(file) for word in command.split()), file, "-o", output)
    return *outcome, output if output.exists() else None


def piped(pipeline, file):
    """The grid that a pipeline makes of a file in the current folder, or None if it is refused; and all it said."""
    said = ""
    for number, stage in enumerate(pipeline.split("|")):
        Path(f"stage{number}.pgm").unlink(missing_ok=True)
        status, message = attempt(*stage.split(), file, "-o", output := Path(f"stage{number}.pgm"))
        said += message
        if status:
            assert status == 1 and not output.exists(), message
            return None, said
        file = output
    return read(file), said
