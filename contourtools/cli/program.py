"""Finds the commands, and runs one."""

from importlib import import_module
from importlib.util import find_spec

import click

from contourtools import __version__
from contourtools.cli import commands
from contourtools.cli.command import HELP_OPTIONS, Command, Job
from contourtools.cli.messages import exit_code_of


def is_command(name: str) -> bool:
    return name.isalnum() and find_spec(f"{commands.__name__}.{name}") is not None


def command_names() -> list[str]:
    import pkgutil

    return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))


def load_command(name: str) -> Command:
    return getattr(import_module(f"{commands.__name__}.{name}"), name)


def commands_by_job() -> dict[Job, list[Command]]:
    everything = [load_command(name) for name in command_names()]
    return {job: found for job in Job if (found := [command for command in everything if command.job is job])}


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return command_names()

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if is_command(cmd_name) else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if not is_command(args[0]) and not ctx.resilient_parsing:
            from difflib import get_close_matches

            guess = "".join(f" (did you mean {name}?)" for name in get_close_matches(args[0], command_names(), 1))
            ctx.fail(f"there is no command '{args[0]}'{guess}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for job, found in commands_by_job().items():
            with formatter.section(job.value):
                formatter.write_dl([(f"{command.name:10}", command.get_short_help_str(80)) for command in found])


def _print_completion(context: click.Context, option: click.Parameter, shell: str | None) -> None:
    if shell:
        from contourtools.cli.completion import script

        click.echo(script(shell, context.command, {name: load_command(name) for name in command_names()}), nl=False)
        context.exit()


@click.group("contourtools", cls=_Program, context_settings=HELP_OPTIONS)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.option(
    "--completion",
    type=click.Choice(["bash", "zsh", "fish"]),
    expose_value=False,
    callback=_print_completion,
    help="Print this shell's completion script and exit.",
)
def program() -> None:
    """Turn contour lines into elevation models, and analyse them.

    Each command is a filter. It reads a file or standard input, and writes standard output or the file that -o
    names. Grids pass between filters as PGM pictures with the exact data behind them.

    The exit status is 0 on success, 1 for bad data and 2 for bad usage. OMP_NUM_THREADS limits the threads, and
    never changes a result.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools dem -o dem.tif
      contourtools mic --help
      contourtools --completion bash > ~/.contourtools.bash
    """


def run(arguments: list[str]) -> int:
    """Run the program and return its exit status. Whatever goes wrong is one line on stderr."""
    name = f"contourtools {arguments[0]}" if arguments and is_command(arguments[0]) else "contourtools"
    return exit_code_of(name, lambda: program.main(arguments, "contourtools", standalone_mode=False))
