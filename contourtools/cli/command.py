"""Defines a command, finds one by name, and formats the running command for a grid's history."""

import shlex
from collections.abc import Callable
from enum import Enum
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import click
from click.core import ParameterSource

from contourtools.cli import commands
from contourtools.core.feedback import set_verbose

HELP_OPTIONS = {"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100}
_LISTED_LAST = ("output", "bare", "scale", "nodata")  # the help shows a command's own options first


class Job(Enum):
    """The headings under which the program's help lists its commands."""

    CONTOURS = "Contours in"
    SURFACES = "Surfaces"
    JUDGING = "Judging"
    CHANGE = "Change and volumes"
    VISIBILITY = "Visibility"
    FORMS = "Other forms"
    TILES = "Many tiles"


class Command(click.Command):
    """A click command that has a heading in the program's help."""

    job: Job
    allow_extra_args = True  # so that parse_args can suggest -o

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments, and reject an extra one with the hint that an output needs -o."""
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            ctx.fail(f"'{extra[0]}' is one argument too many; an output is named with -o")
        return extra


def command(job: Job) -> Callable[[Callable[..., Any]], Command]:
    """Return a decorator that turns a function into a command with -h and -v.

    The function's docstring becomes the help and the man page, and must end in examples.
    """

    def decorate(function: Callable[..., Any]) -> Command:
        result = click.command(function.__name__, cls=Command, context_settings=HELP_OPTIONS)(function)
        result.job = job
        result.params.sort(key=lambda parameter: parameter.name in _LISTED_LAST)
        return _verbose_option(result)

    return decorate


_verbose_option = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=lambda _, __, verbose: set_verbose(verbose),
    help="Report the choices made, on standard error.",
)


def is_command(name: str) -> bool:
    """Return whether a command has this name, without importing it."""
    return name.isalnum() and find_spec(f"{commands.__name__}.{name}") is not None


def list_command_names() -> list[str]:
    """Return the names of all commands in alphabetical order, without importing them."""
    import pkgutil

    return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))


def load_command(name: str) -> Command:
    """Import a command from the module of the same name in `cli/commands`."""
    return getattr(import_module(f"{commands.__name__}.{name}"), name)


def group_commands_by_job() -> dict[Job, list[Command]]:
    """Load every command, and group them under the headings of the program's help."""
    loaded = [load_command(name) for name in list_command_names()]
    return {job: [command for command in loaded if command.job is job] for job in Job}


def format_history_line() -> str:
    """Return the running command and the options given to it, as a line for a grid's history.

    File names are left out, because they do not affect the result.
    """
    context = click.get_current_context()
    words = [context.command.name or ""]
    for option in context.command.params:
        if not isinstance(option, click.Option) or isinstance(option.type, click.Path):
            continue
        value = context.params.get(option.name or "")
        if value is not None and context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE:
            words += _format_option(option, value)
    return shlex.join(words)


def _format_option(option: click.Option, value: object) -> list[str]:
    """Return the command-line words that give an option this value."""
    if option.is_flag:
        flags = option.secondary_opts if option.secondary_opts and not value else option.opts
        return [flags[-1]]
    words = []
    for occurrence in value if option.multiple and isinstance(value, tuple) else [value]:
        items = occurrence if isinstance(occurrence, tuple) else [occurrence]
        words.append(option.opts[-1])
        words += [f"{item:.15g}" if isinstance(item, float) else str(item) for item in items]
    return words
