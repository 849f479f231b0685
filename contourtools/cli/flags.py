"""Rewrites the Python argument names in the library's messages as command-line flags.

The library writes an argument in backticks, and never names a flag:

    `max_error`        --max-error        `boundary='hull'`   --boundary hull
    `partial=True`     --partial          `curvature=False`   --no-curvature
    `dlg2pgm.cell`     dlg2pgm --cell     `regrid.crs`        convert --crs

Where a flag differs from its Python argument, name the click option after the argument, as in
``click.option("--from", "start")``. Backticked text that matches no option is left as it is.
"""

import re
import shlex
from collections.abc import Iterable

import click

from contourtools.cli.command import is_command, load_command

_REFERENCE = r"(?<!`)`(?:(?P<owner>\w+)\.)?(?P<argument>\w+)(?:=(?P<value>[^`]+))?`(?!`)"
_VALUE_ITEM = r"""'[^']*'|"[^"]*"|[^\s,()\[\]]+"""  # a quoted string, or a number in a tuple or list

# The command that does the work of a public function that messages name, where their names differ.
_COMMAND_OF_FUNCTION = {"rasterise": "dlg2pgm", "read_contours": "dlg2pgm", "regrid": "convert"}


class FlagRewriter:
    """Rewrites argument names as the flags of the running commands.

    `commands` starts with the command that the user ran. `batch` adds the stages of its pipeline. `included`
    holds the commands whose options the running one has taken as its own, so that their flags need no prefix.
    """

    def __init__(self, commands: Iterable[str] = ()) -> None:
        self.commands = list(commands)
        self.included: set[str] = set()

    def rewrite(self, message: str) -> str:
        """Return the message with each backticked argument name replaced by its flag."""
        return re.sub(_REFERENCE, self._replace_reference, message)

    def _replace_reference(self, match: re.Match[str]) -> str:
        """Return the flag for one backticked name, or the same text if no option has that name."""
        owner = _COMMAND_OF_FUNCTION.get(match["owner"], match["owner"])
        for name in filter(is_command, [owner] if owner else self.commands):
            if flag := _format_flag(load_command(name), match["argument"], match["value"]):
                return f"{owner} {flag}" if owner and owner not in self.included else flag
        return match[0]


def _format_flag(command: click.Command, argument: str, value: str | None) -> str | None:
    """Return the flag and values that set a Python argument, or None if the command has no such flag."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    long_flags = [flag for option in options for flag in (option.opts[-1], *option.secondary_opts)]
    flags = {flag.removeprefix("--").replace("-", "_"): flag for flag in long_flags}
    flags |= {option.name: option.opts[-1] for option in options if option.name}
    flag, negated_flag = flags.get(argument), flags.get(f"no_{argument}")
    if value is None:
        return flag or negated_flag
    if value == "False":
        return negated_flag
    if value == "True" or flag is None:
        return flag
    items = [item.strip("'\"") for item in re.findall(_VALUE_ITEM, value)]
    return shlex.join([flag, *items])
