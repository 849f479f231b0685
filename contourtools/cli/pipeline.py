"""Parses and runs the --pipeline of `batch`. Only contourtools commands run, in this process and without a shell."""

import io
import shlex
from functools import partial
from itertools import groupby

import click

from contourtools.cli.command import format_history_line, is_command, list_command_names, load_command
from contourtools.cli.io import redirect_streams
from contourtools.cli.map_input import list_given_map_flags
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import is_verbose, set_verbose
from contourtools.core.grid import Grid
from contourtools.formats.raster import netpbm
from contourtools.formats.raster.grids import read, write
from contourtools.surface.learned.network import hash_weights
from contourtools.tiles.batch.plan import Pipeline

Stage = tuple[str, ...]  # a command's name and its arguments


def parse_pipeline(text: str) -> Pipeline:
    """Create a pipeline from text such as 'mic | smooth --passes 2', and validate each stage's options."""
    stages = _split_stages(text)
    contexts = [_parse_stage(stage) for stage in stages]
    lines = []
    for context in contexts:
        weights = f" with {hash_weights()}" if context.command.name == "dem" else ""
        with context:
            lines.append(format_history_line() + weights)
    radius = sum(context.params.get("radius") or 0 for context in contexts)
    passes = sum(context.params["passes"] for context in contexts if context.command.name == "smooth")
    commands = [name for name, *_ in stages]
    return Pipeline(partial(_run_stages, stages), commands, " | ".join(lines), radius, 2 * max(passes, 0))


def _run_stages(stages: tuple[Stage, ...], grid: Grid) -> Grid:
    """Run the stages on a grid. It passes between them as a stream, exactly as it would through pipes."""
    stream = io.BytesIO()
    write(grid, stream)
    for stage in stages:
        source, stream = io.BytesIO(stream.getvalue()), io.BytesIO()
        try:
            with redirect_streams(source, stream), _parse_stage(stage) as context:
                context.command.invoke(context)
        except (DataError, UsageError) as error:
            raise type(error)(f"{stage[0]}: {error}") from error
        if not netpbm.is_pgm(stream.getvalue()):
            raise UsageError(f"'{shlex.join(stage)}' does not write a grid, so it cannot be in the pipeline")
    stream.seek(0)
    return read(stream)


def _split_stages(text: str) -> tuple[Stage, ...]:
    """Split a pipeline's text into commands at each |, and reject any other shell syntax."""
    lexer = shlex.shlex(text, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise UsageError(f"the pipeline has an open quote or ends in a backslash: {text}") from error
    for word in words:
        if word != "|" and set(word) & set("();<>|&$`"):
            raise UsageError(f"the pipeline has '{word}', but it is not given to a shell; join commands with | alone")
    stages = [tuple(stage) for is_bar, stage in groupby(words, lambda word: word == "|") if not is_bar]
    if len(stages) != words.count("|") + 1:
        raise UsageError(f"a command is missing from the pipeline '{text}'")
    return tuple(stage[1:] if stage[0] == "contourtools" and stage[1:] else stage for stage in stages)


def _is_grid_filter(name: str) -> bool:
    """Return whether the named command reads one grid and can write one."""
    arguments = {option.name for option in load_command(name).params} if is_command(name) else set()
    return name == "dem" or {"file", "nodata", "bare"} <= arguments  # dem takes several files only if they are a map


def _parse_stage(stage: Stage) -> click.Context:
    """Parse a stage's options, and reject those that name files or change the output format."""
    name, *arguments = stage
    if not _is_grid_filter(name):
        hint = "batch itself rasterises the contours, so" if name == "dlg2pgm" else "in a pipeline,"
        filters = ", ".join(filter(_is_grid_filter, list_command_names()))
        raise UsageError(f"'{name}' is not a filter from a grid to a grid; {hint} use only {filters}")
    command = load_command(name)
    verbose = is_verbose()
    try:
        context = command.make_context(name, arguments, help_option_names=[])
    except click.UsageError as error:
        raise UsageError(f"in the pipeline, {name}: {error.format_message().rstrip('.')}") from error
    finally:
        set_verbose(verbose)  # only batch's own -v sets this
    if flags := list_given_map_flags(context):
        raise UsageError(f"in the pipeline, {name} cannot take {flags[0]}: batch itself rasterises the contours")
    for option in command.params:
        value = context.params.get(option.name or "")
        if value and (isinstance(option.type, click.Path) or option.name in ("bare", "scale")):
            what = (
                option.opts[-1]
                if isinstance(option, click.Option)
                else f"the file {value[0] if option.nargs < 0 else value}"
            )
            raise UsageError(f"in the pipeline, {name} cannot take {what}: batch does all the reading and writing")
    return context
