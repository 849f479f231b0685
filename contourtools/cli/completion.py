"""Tab completion, by click, for the program and for the links to it that are named after commands."""

import shutil
from pathlib import Path

import click
from click import shell_completion

from contourtools.cli.command import list_command_names


def make_script(shell: str, program: click.Command, variable: str) -> str:
    """Return the script that turns on completion in a shell. It sets the environment `variable` on each Tab.

    It covers the program and each link to it on the PATH, but no other program that has a command's name.
    """
    links = [name for name in list_command_names() if Path(shutil.which(name) or "/").resolve().name == program.name]
    completer = shell_completion.get_completion_class(shell)
    assert completer and program.name
    return "\n".join(completer(program, {}, name, variable).source() for name in [program.name, *links])


class _JoinedValues(shell_completion.ShellComplete):
    """Completes the value in --option=value, which click's own classes get wrong."""

    def get_completions(self, args: list[str], incomplete: str) -> list[shell_completion.CompletionItem]:
        # Bash splits the word at "=". Zsh and fish do not, and replace all of it.
        items = super().get_completions([word for word in args if word != "="], incomplete)
        flag, equals, _ = incomplete.partition("=")
        if flag.startswith("--") and equals:
            for item in items:
                if item.type == "plain":
                    item.value = f"{flag}={item.value}"
        return items


def register_shells() -> None:
    """Make click complete --option=value in bash, zsh and fish."""
    for base in (shell_completion.BashComplete, shell_completion.ZshComplete, shell_completion.FishComplete):
        shell_completion.add_completion_class(type(base.__name__, (_JoinedValues, base), {}))
