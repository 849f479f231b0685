"""Reads a command's input and writes its output. Output names are checked before any work is done."""

import errno
import functools
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

import click

from contourtools.cli.command import format_history_line
from contourtools.cli.options import (
    GRID_OUTPUT_HELP,
    Function,
    grid_format_options,
    input_argument,
    nodata_option,
    output_option,
    wants_cog,
)
from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, UndeclaredNodataError, UsageError, warn
from contourtools.core.grid import Grid
from contourtools.formats.files import write_output
from contourtools.formats.raster.grids import SUFFIXES, TIFF_SUFFIXES, get_output_suffix, read, write
from contourtools.lines.levels import is_unfilled
from contourtools.runtime.atomic_output import atomic_outputs

_stdin: ContextVar[BinaryIO | None] = ContextVar("stdin", default=None)
_stdout: ContextVar[BinaryIO | None] = ContextVar("stdout", default=None)


@contextmanager
def redirect_streams(stdin: BinaryIO, stdout: BinaryIO | None = None) -> Iterator[None]:
    """Replace standard input, and optionally output, for the commands that this process runs within the block."""
    stdin_token, stdout_token = _stdin.set(stdin), _stdout.set(stdout or _stdout.get())
    try:
        yield
    finally:
        _stdin.reset(stdin_token)
        _stdout.reset(stdout_token)


def resolve_input(file: Path | None) -> Path | BinaryIO:
    """Return the named file, or standard input if the name is None or '-'."""
    if file and str(file) != "-":
        return file
    if redirected := _stdin.get():
        return redirected
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("there is no input; name a file, or pipe one in")
    return sys.stdin.buffer


def resolve_output(file: Path | None, *, binary: bool = True) -> Path | BinaryIO:
    """Return the named file, or standard output if the name is None or '-'.

    Call this before the work, so that a bad name, or `binary` output to a terminal, fails at once.
    """
    if file and str(file) != "-":
        if file.is_dir() or not file.parent.is_dir():
            code = errno.EISDIR if file.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), str(file))
        return file
    if redirected := _stdout.get():
        return redirected
    if sys.stdout is None or (binary and sys.stdout.isatty()):
        raise UsageError("the output is not for a terminal; pipe it on, redirect it, or give -o FILE")
    return open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)


def read_input_grid(file: Path | None, nodata: float | None) -> Grid:
    """Read a grid from the named file or from standard input."""
    if file and str(file) != "-" and file.is_dir():
        raise DataError(f"{file}: this is a folder; name a grid in it, or join its grids with mosaic")
    return read(resolve_input(file), nodata=nodata)


def read_input_surface(file: Path | None, nodata: float | None) -> Grid:
    """Read a grid for analysis, and warn if it holds contours that have not been interpolated."""
    grid = read_input_grid(file, nodata)
    if grid.contours and is_unfilled(grid):
        warn("the input is contours with nothing between them; put a method such as dem first")
    return grid


def read_extra_grid(file: Path | None) -> Grid | None:
    """Read the grid that an option such as --reference names, if any. --nodata does not apply to it."""
    try:
        return read_input_grid(file, None) if file else None
    except DataError as error:
        if isinstance(error.__cause__, UndeclaredNodataError):
            raise DataError(f"{error}; do that with convert, since here it applies only to the main input") from error
        raise


def read_labelled_grids(
    files: tuple[Path, ...], labels: tuple[str, ...], nodata: float | None
) -> Iterator[tuple[str, Grid]]:
    """Yield each input grid with a unique name: its label, its file name, or the commands that made it."""
    files = files or (Path("-"),)
    if labels and len(labels) != len(files):
        raise UsageError(f"there are {len(labels)} labels for {len(files)} inputs; give one for each")
    used_names = set()
    for index, file in enumerate(files):
        grid = read_input_grid(file, nodata)
        if labels:
            name = labels[index]
        elif file.is_file():
            name = str(file)
        else:
            name = " | ".join(grid.history[1:] or grid.history) or "input"
        while name in used_names:
            name = f"{name} ({index + 1})"
        used_names.add(name)
        yield name, grid


def read_observer_file(file: Path, grid: Grid, *, heights_only: bool = False) -> dict[str, Doubles]:
    """Read the observers' positions and settings from a file named on the command line."""
    from contourtools.maps.observers import read_observers  # the map readers are slow to import

    return read_observers(resolve_input(file), grid, heights_only=heights_only)


def write_report(output: Path | None, facts: Mapping[str, object], table: str, *, as_json: bool) -> None:
    """Write a command's results to a file or standard output: `facts` as JSON, or else the text of `table`."""
    import json

    text = json.dumps(facts, indent=2, allow_nan=False) if as_json else table
    write_output(resolve_output(output, binary=False), [f"{text}\n".encode(errors="replace")])


def prepare_grid_writer(output: Path | None, bare: bool, scale: float | None) -> Callable[[Grid], None]:
    """Validate the output name and options now, and return a function that writes a grid there.

    That function adds the running command to the grid's history.
    """
    target = resolve_output(output)
    is_main_output = output == click.get_current_context().params.get("output")
    # --cog requires the main output to be GeoTIFF. A second output may have any format.
    cog = wants_cog() and (is_main_output or get_output_suffix(target) in TIFF_SUFFIXES)
    get_output_suffix(target, pgm_options=bare or scale is not None, cog=cog)

    def write_with_history(grid: Grid) -> None:
        history = (*grid.history, format_history_line())
        write(grid.replace(history=history), target, bare=bare, scale=scale, cog=cog)

    return write_with_history


def reject_grid_format_options(bare: bool, scale: float | None) -> None:
    """Raise UsageError if --bare, --scale or --cog was given. Call this when the output is not a grid."""
    if bare or scale is not None:
        raise UsageError("--bare and --scale are for PGM output")
    if wants_cog():
        raise UsageError("--cog is for GeoTIFF output")


def wants_vectors(output: Path | None, geojson: bool, *, or_else: tuple[str, ...] = SUFFIXES) -> bool:
    """Return whether --geojson or the output's suffix asks for vectors.

    `or_else` lists the other suffixes that the command can write. Any further suffix is an error.
    """
    from contourtools.formats.vector.feature_writer import SUFFIXES as VECTOR_SUFFIXES

    suffix = output.suffix.lower() if output else ""
    known = (*VECTOR_SUFFIXES, *or_else)
    if suffix and suffix not in known:
        raise UsageError(f"cannot write this as '{suffix}'; end the name with one of {', '.join(known)}")
    if geojson and suffix not in ("", ".geojson", ".json"):
        raise UsageError(f"--geojson does not go with a name that ends in '{suffix}'")
    return geojson or suffix in VECTOR_SUFFIXES


def reads_grid(function: Function, reader: Callable[[Path | None, float | None], Grid] = read_input_grid) -> Function:
    """Add FILE and --nodata to a command, and pass it the input grid as its first argument."""

    @input_argument
    @nodata_option
    @functools.wraps(function)
    def call_with_grid(file: Path | None, nodata: float | None, **options: Any) -> Any:
        return function(reader(file, nodata), **options)

    return call_with_grid


def reads_surface(function: Function) -> Function:
    """Decorate a command as `reads_grid` does, and warn if its input is contours that are not interpolated."""
    return reads_grid(function, read_input_surface)


def writes_grid(function: Callable[..., Grid]) -> Function:
    """Add -o, --bare, --scale and --cog to a command, and write the grid that it returns."""

    @output_option(GRID_OUTPUT_HELP)
    @grid_format_options
    @functools.wraps(function)
    def call_and_write(output: Path | None, bare: bool, scale: float | None, **options: Any) -> None:
        write_grid = prepare_grid_writer(output, bare, scale)
        with atomic_outputs():  # with any other file that the command writes
            write_grid(function(**options))

    return call_and_write


def grid_filter(function: Callable[..., Grid]) -> Function:
    """Add input and output to a function from a grid to a grid, so that it can be a command."""
    return writes_grid(reads_grid(function))
