"""Completion scripts for shells. Each lists every command and option, so pressing Tab never waits for Python."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from shlex import quote

import click

PROGRAM = "contourtools"

Commands = Mapping[str, click.Command]

_BASH = """\
_contourtools() {
    local command=${1##*/} word=$2 previous=$3 options words
    if [[ $command == contourtools ]]; then
        ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
        [[ $command == -* ]] && command=contourtools
    fi
    [[ $word == = ]] && word=
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    case $command in
%s
    esac
    case "$command $previous" in
%s
        *) if [[ $word == -* ]]; then words=$options; else compopt -o default; fi ;;
    esac
    COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -F _contourtools %s
"""

_ZSH = """\
_contourtools() {
    local command=${words[1]:t}
    if [[ $command == contourtools ]] && ((CURRENT > 2)) && [[ $words[2] != -* ]]; then
        command=$words[2]
        shift words
        ((CURRENT--))
    fi
    case $command in
%s
    esac
}
compdef _contourtools %s
"""


def script(shell: str, program: click.Command, commands: Commands) -> str:
    """A shell's script for the program and for each link to it. Other programs of those names are left alone."""
    links = [name for name in commands if Path(shutil.which(name) or "/").resolve().name == PROGRAM]
    return {"bash": _bash, "zsh": _zsh, "fish": _fish}[shell](program, commands, links)


def _options(command: click.Command) -> list[click.Option]:
    parameters = command.get_params(click.Context(command, **command.context_settings))
    return [one for one in parameters if isinstance(one, click.Option)]


def _flags(option: click.Option) -> list[str]:
    return [*option.opts, *option.secondary_opts]


def _choices(option: click.Option) -> str:
    return " ".join(option.type.choices) if isinstance(option.type, click.Choice) else ""


def _takes_file(option: click.Option) -> bool:
    return isinstance(option.type, click.Path)


def _summary(described: click.Option | click.Command) -> str:
    return " ".join((described.help or "").split()).split(". ")[0].rstrip(".")


def _bash(program: click.Command, commands: Commands, links: Sequence[str]) -> str:
    options, values = [], []
    for name, command in {PROGRAM: program, **commands}.items():
        flags = " ".join(flag for option in _options(command) for flag in _flags(option))
        options.append(f"        {name}) options='{flags}' ;;")
        for option in _options(command):
            if not option.is_flag and not _takes_file(option):
                values.append(f"        '{name} {option.opts[-1]}') words='{_choices(option)}' ;;")
    values.append(f"        '{PROGRAM} '*) words='{' '.join(commands)}'; [[ $word == -* ]] && words=$options ;;")
    return _BASH % ("\n".join(options), "\n".join(values), " ".join([PROGRAM, *links]))


def _zsh(program: click.Command, commands: Commands, links: Sequence[str]) -> str:
    listed = " ".join(f'{name}\\:"{_summary(command)}"' for name, command in commands.items())
    cases = [_zsh_case(PROGRAM, program, f"1:command:(({listed}))")]
    cases += [_zsh_case(name, command, "*:file:_files") for name, command in commands.items()]
    return _ZSH % ("\n".join(cases), " ".join([PROGRAM, *links]))


def _zsh_case(name: str, command: click.Command, arguments: str) -> str:
    specifications = [quote(one) for option in _options(command) for one in _zsh_specifications(option)]
    return " \\\n            ".join([f"        {name}) _arguments -S", *specifications, f"{quote(arguments)} ;;"])


def _zsh_specifications(option: click.Option) -> Iterator[str]:
    action = "_files" if _takes_file(option) else f"({_choices(option)})" if _choices(option) else " "
    values = "" if option.is_flag else f":{option.metavar or 'value'}:{action}" * option.nargs
    for flag in _flags(option):
        equals = "=" if values and flag.startswith("--") else ""
        yield f"{'*' * option.multiple}{flag}{equals}[{_summary(option).replace('[', '(').replace(']', ')')}]{values}"


def _fish(program: click.Command, commands: Commands, links: Sequence[str]) -> str:
    first = f"complete -c {PROGRAM} -n __fish_use_subcommand"
    lines = [f"{first} {_fish_option(option)}" for option in _options(program)]
    for name, command in commands.items():
        lines.append(f"{first} -f -a {name} -d {quote(_summary(command))}")
        starts = [f"complete -c {PROGRAM} -n 'contains -- {name} (commandline -opc)[2]'"]
        starts += [f"complete -c {name}"] * (name in links)
        lines += [f"{start} {_fish_option(option)}" for start in starts for option in _options(command)]
    return "\n".join(lines) + "\n"


def _fish_option(option: click.Option) -> str:
    flags = [f"-l {flag[2:]}" if flag.startswith("--") else f"-s {flag[1:]}" for flag in _flags(option)]
    value = [] if option.is_flag else ["-r"] if _takes_file(option) else [f"-x -a '{_choices(option)}'"]
    return " ".join([*flags, *value, "-d", quote(_summary(option))])
