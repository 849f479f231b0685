"""Lets a command take either a grid or a contour map, which it rasterises as dlg2pgm does.

The arguments and the work are those of the dlg2pgm command itself, so an option that is added there works here too.
"""

import functools
import inspect
import io
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from contourtools.cli.commands.dlg2pgm import dlg2pgm
from contourtools.cli.flags import FlagRewriter
from contourtools.cli.io import redirect_streams, resolve_input
from contourtools.cli.options import Function, inputs_argument, nodata_option
from contourtools.core.errors import UsageError, prefix_errors
from contourtools.core.grid import Grid
from contourtools.formats.files import InputFile, get_file_name, read_input
from contourtools.formats.raster import grids

_rasterise_map = inspect.unwrap(dlg2pgm.callback)  # type: ignore[arg-type]  # returns the grid, and writes nothing
_OUTPUT_OPTIONS = ("output", "bare", "scale")
_MAP_OPTIONS = [
    option
    for option in dlg2pgm.params
    if isinstance(option, click.Option) and option.expose_value and option.name not in _OUTPUT_OPTIONS
]


def reads_grid_or_map(function: Function) -> Function:
    """Add FILE..., --nodata and the options of dlg2pgm to a command, and pass it a grid as its first argument."""

    @inputs_argument
    @nodata_option
    @functools.wraps(function)
    def call_with_grid(files: tuple[Path, ...], nodata: float | None, **options: Any) -> Any:
        map_options = {str(option.name): options.pop(str(option.name)) for option in _MAP_OPTIONS}
        return function(_read_grid_or_map(files, nodata, map_options), **options)

    call_with_grid.__click_params__[:0] = reversed(_MAP_OPTIONS)  # type: ignore[attr-defined]  # listed last
    return call_with_grid


def list_given_map_flags(context: click.Context) -> list[str]:
    """Return the flags of dlg2pgm that were given to a command that `reads_grid_or_map`."""
    return [
        option.opts[-1]
        for option in _MAP_OPTIONS
        if option in context.command.params
        and context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    ]


def _read_grid_or_map(files: tuple[Path, ...], nodata: float | None, map_options: dict[str, Any]) -> Grid:
    """Read a single raster as it is, and rasterise anything else."""
    if len(files) > 1 and files[-1].suffix.lower() in grids.SUFFIXES and not files[-1].exists():
        raise UsageError(f"'{files[-1]}' is one argument too many; an output is named with -o")
    if len(files) > 1 or (files and str(files[0]) != "-" and files[0].is_dir()):
        return _read_map(files, nodata, map_options)
    file = resolve_input(files[0] if files else None)
    with prefix_errors(get_file_name(file)):
        source = read_input(file)
        if _is_raster(source):
            if flags := list_given_map_flags(click.get_current_context()):
                raise UsageError(f"{flags[0]} is for a contour map, but {source.name} is a grid already; leave it out")
            return grids.decode(source, nodata)
    if source.path:
        del source
        return _read_map(files, nodata, map_options)
    pipe = io.BytesIO(source.data)  # a pipe cannot be read twice
    pipe.name = source.name
    with redirect_streams(pipe):
        return _read_map((), nodata, map_options)


def _is_raster(source: InputFile) -> bool:
    """Return whether an input is a raster, even in a format that cannot be read."""
    if grids.is_grid_file(source.data, source.name):
        return True
    from contourtools.formats.raster.srtm import has_tile_size
    from contourtools.formats.unsupported import is_unsupported_raster

    return has_tile_size(source.data) or is_unsupported_raster(source)


def _read_map(files: tuple[Path, ...], nodata: float | None, map_options: dict[str, Any]) -> Grid:
    if nodata is not None:
        raise UsageError("--nodata is for a single grid, but the input is read as a contour map; leave it out")
    if flags := click.get_current_context().find_object(FlagRewriter):
        flags.included.add("dlg2pgm")
    return _rasterise_map(files=files, **map_options)
