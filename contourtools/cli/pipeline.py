"""The text of a pipeline as a function from a grid to a grid. Only our own commands run, and no shell."""

import io
import shlex
from dataclasses import dataclass
from itertools import groupby

import click

from contourtools.cli.command import history_line
from contourtools.cli.plumbing import redirected
from contourtools.cli.program import command_names, is_command, load_command
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.formats.raster import netpbm
from contourtools.formats.raster.grids import read, write
from contourtools.surface.learned.network import weights_digest


@dataclass(frozen=True)
class Pipeline:
    """Each stage is a command's name and its arguments."""

    stages: tuple[tuple[str, ...], ...]
    identity: str
    radius: float  # how far its stages look in all, on the ground
    smoothing: int  # and in cells

    @classmethod
    def parsed(cls, text: str) -> "Pipeline":
        stages = _stages(text)
        contexts = [_context(stage) for stage in stages]
        lines = []
        for context in contexts:
            with context:
                lines.append(history_line() + (f" with {weights_digest()}" if context.command.name == "dem" else ""))
        radius = sum(context.params.get("radius") or 0 for context in contexts)
        passes = sum(context.params["passes"] for context in contexts if context.command.name == "smooth")
        return cls(stages, " | ".join(lines), radius, 2 * max(passes, 0))

    def __call__(self, grid: Grid) -> Grid:
        """Run the stages on a grid. It passes between them as a stream, exactly as it would through pipes."""
        stream = io.BytesIO()
        write(grid, stream)
        for stage in self.stages:
            source, stream = io.BytesIO(stream.getvalue()), io.BytesIO()
            try:
                with redirected(source, stream), _context(stage) as context:
                    context.command.invoke(context)
            except (DataError, UsageError) as error:
                raise type(error)(f"{stage[0]}: {error}") from error
            if not netpbm.recognises(stream.getvalue()):
                raise UsageError(f"'{shlex.join(stage)}' does not write a grid, so it cannot be in the pipeline")
        stream.seek(0)
        return read(stream)


def _stages(text: str) -> tuple[tuple[str, ...], ...]:
    lexer = shlex.shlex(text, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise UsageError(f"the pipeline has an open quote or ends in a backslash: {text}") from error
    if stray := next((word for word in words if word != "|" and set(word) & set("();<>|&$`")), None):
        raise UsageError(f"the pipeline has '{stray}', but it is not given to a shell; join commands with | alone")
    stages = [tuple(stage) for is_bar, stage in groupby(words, "|".__eq__) if not is_bar]
    if len(stages) != words.count("|") + 1:
        raise UsageError(f"a command is missing from the pipeline '{text}'")
    return tuple(stage[1:] if stage[0] == "contourtools" and stage[1:] else stage for stage in stages)


def _is_filter(name: str) -> bool:
    return is_command(name) and {"file", "nodata", "bare"} <= {option.name for option in load_command(name).params}


def _context(stage: tuple[str, ...]) -> click.Context:
    """Parse a stage's options, and refuse any that a pipeline cannot have."""
    name, *arguments = stage
    if not _is_filter(name):
        hint = "batch itself draws the contours, so" if name == "dlg2pgm" else "in a pipeline,"
        filters = ", ".join(filter(_is_filter, command_names()))
        raise UsageError(f"'{name}' is not a filter from a grid to a grid; {hint} use only {filters}")
    command = load_command(name)
    verbose = log.verbose
    try:
        context = command.make_context(name, arguments, help_option_names=[])
    except click.UsageError as error:
        raise UsageError(f"in the pipeline, {name}: {error.format_message().rstrip('.')}") from error
    finally:
        log.verbose = verbose  # which is for batch's own -v to set
    for option in command.params:
        given = context.params.get(option.name or "")
        if given and (isinstance(option.type, click.Path) or option.name in ("bare", "scale")):
            what = option.opts[-1] if isinstance(option, click.Option) else f"the file {given}"
            raise UsageError(f"in the pipeline, {name} cannot take {what}: batch does all the reading and writing")
    return context
