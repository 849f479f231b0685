"""The top-level command, which lists the others and runs one."""

import os

import click

from contourtools import __version__
from contourtools.cli.command import HELP_OPTIONS, group_commands_by_job, is_command, list_command_names, load_command
from contourtools.cli.flags import FlagRewriter
from contourtools.cli.messages import run_with_messages

PROGRAM_NAME = "contourtools"
COMPLETION_VARIABLE = "_CONTOURTOOLS_COMPLETE"  # set by the shell's script when Tab is pressed


class _Program(click.Group):
    """A click group that imports a command only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list_command_names()

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if is_command(cmd_name) else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Find the command that the first argument names, or fail and suggest the closest name."""
        if not is_command(args[0]) and not ctx.resilient_parsing:
            from difflib import get_close_matches

            closest = get_close_matches(args[0], list_command_names(), 1)
            hint = f" (did you mean {closest[0]}?)" if closest else ""
            ctx.fail(f"there is no command '{args[0]}'{hint}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the list of commands in the help, under a heading for each job."""
        for job, commands in group_commands_by_job().items():
            with formatter.section(job.value):
                formatter.write_dl([(f"{command.name:10}", command.get_short_help_str(80)) for command in commands])


def _print_completion_script(context: click.Context, option: click.Parameter, shell: str | None) -> None:
    if shell and not context.resilient_parsing:
        from contourtools.cli.completion import make_script

        click.echo(make_script(shell, context.command, COMPLETION_VARIABLE), nl=False)
        context.exit()


@click.group(PROGRAM_NAME, cls=_Program, context_settings=HELP_OPTIONS)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.option(
    "--completion",
    type=click.Choice(["bash", "zsh", "fish"]),
    expose_value=False,
    callback=_print_completion_script,
    help="Print this shell's completion script and exit.",
)
def program() -> None:
    """Turn contour lines into elevation models, and analyse them.

    Each command is a filter. It reads a file or standard input, and writes standard output or the file that -o
    names. Grids pass between filters as PGM images, followed by the exact data.

    The exit status is 0 on success, 1 for bad data and 2 for bad usage. OMP_NUM_THREADS limits the threads, and
    never changes a result.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools dem -o dem.tif
      contourtools mic --help
      contourtools --completion bash > ~/.contourtools.bash
    """


def run(arguments: list[str]) -> int:
    """Run the program and return its exit status. Any error is reported as one line on standard error."""
    commands = [name for name in arguments[:1] if is_command(name)]
    if COMPLETION_VARIABLE in os.environ:
        from contourtools.cli.completion import register_shells

        register_shells()
        # The shell passes no arguments, so a command's name here is that of a link to the program.
        entry_point = load_command(commands[0]) if commands else program
        entry_point.main([], complete_var=COMPLETION_VARIABLE)
    flags = FlagRewriter(commands)
    return run_with_messages(
        " ".join([PROGRAM_NAME, *commands]),
        lambda: program.main(arguments, PROGRAM_NAME, standalone_mode=False, obj=flags),
        flags.rewrite,
    )
