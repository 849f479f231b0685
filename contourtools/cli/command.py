"""What every command has: a job, -v, -h, and a line for the history of what it makes."""

import shlex
from collections.abc import Callable
from enum import Enum
from typing import Any

import click
from click.core import ParameterSource

from contourtools.core.feedback import log

HELP_OPTIONS = {"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100}
_PLUMBING = ("output", "bare", "scale", "nodata")


class Job(Enum):
    """The headings under which the program's help lists its commands."""

    CONTOURS = "Contours in"
    SURFACES = "Surfaces"
    JUDGING = "Judging"
    VISIBILITY = "Visibility"
    FORMS = "Other forms"
    TILES = "Many tiles"


class Command(click.Command):
    job: Job
    allow_extra_args = True  # so that we can say what was probably meant

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if (extra := super().parse_args(ctx, args)) and not ctx.resilient_parsing:
            ctx.fail(f"'{extra[0]}' is one argument too many; an output is named with -o")
        return extra


def command(job: Job) -> Callable[[Callable[..., Any]], Command]:
    """Make a command of a function. Its docstring is the help and the man page, and ends in examples."""

    def decorate(function: Callable[..., Any]) -> Command:
        made = click.command(function.__name__, cls=Command, context_settings=HELP_OPTIONS)(function)
        made.job = job
        made.params.sort(key=lambda parameter: parameter.name in _PLUMBING)  # a command's own options come first
        click.option(
            "-v", "--verbose", is_flag=True, expose_value=False, callback=_set_verbose, help="Tell the choices made."
        )(made)
        return made

    return decorate


def history_line() -> str:
    """The running command with the options that it was given. File names are left out: they do not shape a result."""
    context = click.get_current_context()
    words = [context.command.name or ""]
    for option in context.command.params:
        value = context.params.get(option.name or "")
        given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if given and isinstance(option, click.Option) and value is not None and not isinstance(option.type, click.Path):
            words += _words(option, value)
    return shlex.join(words)


def _words(option: click.Option, value: object) -> list[str]:
    if option.is_flag:
        return [(option.secondary_opts if option.secondary_opts and not value else option.opts)[-1]]
    if option.multiple and isinstance(value, tuple):
        return [word for one in value for word in (option.opts[-1], *_spelled(one))]
    return [option.opts[-1], *_spelled(value)]


def _spelled(value: object) -> list[str]:
    parts = value if isinstance(value, tuple) else (value,)
    return [f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts]


def _set_verbose(context: click.Context, option: click.Parameter, verbose: bool) -> None:
    log.verbose = verbose
