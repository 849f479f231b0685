"""A command's input and output: the options that name them, and the checks made before any work is done."""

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

from contourtools.cli.command import history_line
from contourtools.core.errors import DataError, UndeclaredVoid, UsageError, warn
from contourtools.core.grid import Grid
from contourtools.formats.files import save
from contourtools.formats.raster.grids import TIFF_SUFFIXES, output_suffix, read, write
from contourtools.lines.intervals import is_unfilled
from contourtools.runtime.atomic_output import together

Function = Callable[..., Any]

FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

input_argument = click.argument("file", type=FILE, required=False)
json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON in place of the table.")
nodata_option = click.option(
    "--nodata",
    type=float,
    metavar="V",
    help="The value that marks voids in a foreign grid (in a PGM, grey 0 otherwise); nan for none.",
)
cog_option = click.option(
    "--cog",
    is_flag=True,
    expose_value=False,
    callback=lambda context, _, given: context.meta.update(cog=given),
    help="Make GeoTIFF output cloud optimised: tiled and compressed, with overviews.",
)

_ends: ContextVar[tuple[BinaryIO, BinaryIO] | None] = ContextVar("ends", default=None)


def output_option(text: str = "Write this file in place of standard output.") -> Callable[[Function], Function]:
    return click.option("-o", "--output", type=FILE, metavar="FILE", help=text)


def input_of(file: Path | None) -> Path | BinaryIO:
    """The named file, or standard input for none or '-'."""
    if file and str(file) != "-":
        return file
    if ends := _ends.get():
        return ends[0]
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("there is no input; name a file, or pipe one in")
    return sys.stdin.buffer


def output_of(file: Path | None, *, binary: bool = True) -> Path | BinaryIO:
    """The named file, or standard output for none or '-'. Call it before the work, so that a bad name fails fast."""
    if file and str(file) != "-":
        if file.is_dir() or not file.parent.is_dir():
            code = errno.EISDIR if file.is_dir() else errno.ENOENT
            raise OSError(code, os.strerror(code), str(file))
        return file
    if ends := _ends.get():
        return ends[1]
    if sys.stdout is None or (binary and sys.stdout.isatty()):
        raise UsageError("the output is not for a terminal; pipe it on, redirect it, or give -o FILE")
    return open(sys.stdout.fileno(), "wb", buffering=0, closefd=False)


@contextmanager
def redirected(source: BinaryIO, sink: BinaryIO) -> Iterator[None]:
    """Let a command that runs within this process take these for its standard input and output."""
    token = _ends.set((source, sink))
    try:
        yield
    finally:
        _ends.reset(token)


def deliver_report(output: Path | None, facts: Mapping[str, object], table: str, *, as_json: bool) -> None:
    """Write a command's findings, as JSON or as a table."""
    import json

    text = json.dumps(facts, indent=2, allow_nan=False) if as_json else table
    save(output_of(output, binary=False), [f"{text}\n".encode(errors="replace")])


def grid_in(file: Path | None, nodata: float | None) -> Grid:
    if file and str(file) != "-" and file.is_dir():
        raise DataError(f"{file}: this is a folder; name a grid in it, or join its grids with mosaic")
    return read(input_of(file), nodata=nodata)


def surface_in(file: Path | None, nodata: float | None) -> Grid:
    """Read the input of an analysis, and warn if the surface method seems to have been left out of the pipe."""
    grid = grid_in(file, nodata)
    if grid.contours and is_unfilled(grid):
        warn("the input is contours with nothing between them; put a method such as dem first")
    return grid


def second_grid(file: Path | None) -> Grid | None:
    """The grid that an option names, to which --nodata does not apply."""
    try:
        return grid_in(file, None) if file else None
    except DataError as error:
        if isinstance(error.__cause__, UndeclaredVoid):
            raise DataError(f"{error}; do that with convert, since here it is for the main input alone") from error
        raise


def reads_grid(function: Function, reader: Callable[[Path | None, float | None], Grid] = grid_in) -> Function:
    """Give a command an optional input FILE and --nodata, and pass it the grid as its first argument."""

    @input_argument
    @nodata_option
    @functools.wraps(function)
    def with_grid(file: Path | None, nodata: float | None, **options: Any) -> Any:
        return function(reader(file, nodata), **options)

    return with_grid


def reads_surface(function: Function) -> Function:
    """As `reads_grid`, for an analysis that expects a filled surface."""
    return reads_grid(function, surface_in)


def picture_options(function: Function) -> Function:
    """Give a command --bare, --scale and --cog. The last is not passed to it: `grid_sink` obeys it."""
    bare = click.option("--bare", is_flag=True, help="Write the PGM picture alone, without the exact data behind it.")
    scale = click.option("--scale", type=float, metavar="S", help="The height of one step of grey in the PGM picture.")
    return bare(scale(cog_option(function)))


def wants_cog() -> bool:
    """Whether the running command was given --cog."""
    return bool(click.get_current_context().meta.get("cog"))


def grid_sink(output: Path | None, bare: bool, scale: float | None) -> Callable[[Grid], None]:
    """Check now that a grid can be written so, and give the function that writes it."""
    target = output_of(output)
    is_main = output == click.get_current_context().params.get("output")  # a further file may be in any format
    cog = wants_cog() and (is_main or output_suffix(target) in TIFF_SUFFIXES)
    output_suffix(target, pgm_options=bare or scale is not None, cog=cog)

    def sink(grid: Grid) -> None:
        write(grid.replace(history=(*grid.history, history_line())), target, bare=bare, scale=scale, cog=cog)

    return sink


def refuse_picture_options(bare: bool, scale: float | None) -> None:
    if bare or scale is not None:
        raise UsageError("--bare and --scale are for PGM output")
    if wants_cog():
        raise UsageError("--cog is for GeoTIFF output")


def writes_grid(function: Callable[..., Grid]) -> Function:
    """Give a command -o, --bare and --scale, and write the grid that it returns."""

    @output_option("Write this file, in the format of its suffix: .pgm, .tif, .asc, .npy, .flt or .bil.")
    @picture_options
    @functools.wraps(function)
    def with_output(output: Path | None, bare: bool, scale: float | None, **options: Any) -> None:
        sink = grid_sink(output, bare, scale)
        with together():  # with any other file that the command writes
            sink(function(**options))

    return with_output


def grid_filter(function: Callable[..., Grid]) -> Function:
    """A command from a grid to a grid."""
    return writes_grid(reads_grid(function))
