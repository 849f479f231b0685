#!/usr/bin/env python3
"""Writes man/: a page for each command from its help, and the stream's page from docs/stream.md."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

from contourtools import __version__
from contourtools.cli.command import group_commands_by_job
from contourtools.cli.program import program

ROOT = Path(__file__).resolve().parent.parent


def pages() -> dict[str, str]:
    """The text of every page, by file name."""
    commands = [command for found in group_commands_by_job().values() for command in found]
    made = {f"contourtools-{command.name}.1": command_page(command) for command in commands}
    made |= {"contourtools.1": program_page(), "contourtools-stream.5": stream_page()}
    return {name: "\n".join(lines) + "\n" for name, lines in made.items()}


def program_page() -> Iterator[str]:
    yield from help_sections(program, "contourtools")
    yield ".SH COMMANDS"
    for job, commands in group_commands_by_job().items():
        yield f".SS {job.value}"
        for command in commands:
            yield from (".TP", f".BR contourtools\\-{command.name} (1)", escaped(command.get_short_help_str(200)))
    yield from (".SH SEE ALSO", ".BR contourtools\\-stream (5)")


def command_page(command: click.Command) -> Iterator[str]:
    yield from help_sections(command, f"contourtools {command.name}")
    yield from (".SH SEE ALSO", ".BR contourtools (1),", ".BR contourtools\\-stream (5)")


def help_sections(command: click.Command, call: str) -> Iterator[str]:
    context = click.Context(command, **command.context_settings)
    text, _, examples = inspect.cleandoc(command.help or "").partition("\b\nExamples:\n")
    summary, *paragraphs = text.strip().split("\n\n")
    yield from title(call.replace(" ", "-"), 1, summary)
    yield from (".SH SYNOPSIS", f".B {call}", escaped(" ".join(command.collect_usage_pieces(context))))
    yield ".SH DESCRIPTION"
    for paragraph in paragraphs or [summary]:
        yield from verbatim(paragraph[2:]) if paragraph.startswith("\b") else (".PP", escaped(paragraph))
    yield ".SH OPTIONS"
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            yield from (".TP", f"\\fB{escaped(record[0])}\\fR", escaped(record[1]))
    yield from (".SH EXAMPLES", *verbatim(examples))


def stream_page() -> Iterator[str]:
    """Knows only the Markdown that the page uses: headings, paragraphs, indented code and tables."""
    _, *blocks = (ROOT / "docs/stream.md").read_text().strip().split("\n\n")
    yield from title("contourtools-stream", 5, "The grids that pass between filters.")
    yield ".SH DESCRIPTION"
    for block in blocks:
        if block.startswith("## "):
            yield f".SH {block[3:].upper()}"
        elif block.startswith("    "):
            yield from verbatim(block)
        elif block.startswith("|"):
            for row in block.splitlines()[2:]:
                term, *meanings = row.strip("| ").split(" | ")
                yield from (".TP", styled(term), styled("; ".join(meanings)))
        else:
            yield from (".PP", styled(block))
    yield from (".SH SEE ALSO", ".BR contourtools (1),", ".BR pgm (5)")


def title(name: str, section: int, summary: str) -> Iterator[str]:
    yield f'.TH {escaped(name.upper())} {section} "" "contourtools {__version__}"'
    yield from (".SH NAME", escaped(f"{name} - {summary[0].lower()}{summary[1:].rstrip('.')}"))


def verbatim(text: str) -> Iterator[str]:
    yield from (".PP", ".nf", escaped(inspect.cleandoc(f"\n{text}")), ".fi")


def styled(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"\\fB\1\\fR", escaped(text))


def escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"[^\0-\x7f]", lambda letter: f"\\[u{ord(letter[0]):04X}]", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


def main() -> None:
    made = pages()
    for stale in (ROOT / "man").glob("*.[15]"):
        stale.unlink()
    for name, text in made.items():
        (ROOT / "man" / name).write_text(text)


if __name__ == "__main__":
    main()
