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
    """Return the text of every page, by file name."""
    commands = [command for found in group_commands_by_job().values() for command in found]
    contents = {f"contourtools-{command.name}.1": format_command_page(command) for command in commands}
    contents |= {"contourtools.1": format_program_page(), "contourtools-stream.5": format_stream_page()}
    return {name: "\n".join(lines) + "\n" for name, lines in contents.items()}


def format_program_page() -> Iterator[str]:
    yield from format_help_sections(program, "contourtools")
    yield ".SH COMMANDS"
    for job, commands in group_commands_by_job().items():
        yield f".SS {job.value}"
        for command in commands:
            yield from (".TP", f".BR contourtools\\-{command.name} (1)", escape_roff(command.get_short_help_str(200)))
    yield from (".SH SEE ALSO", ".BR contourtools\\-stream (5)")


def format_command_page(command: click.Command) -> Iterator[str]:
    yield from format_help_sections(command, f"contourtools {command.name}")
    yield from (".SH SEE ALSO", ".BR contourtools (1),", ".BR contourtools\\-stream (5)")


def format_help_sections(command: click.Command, call: str) -> Iterator[str]:
    context = click.Context(command, **command.context_settings)
    text, _, examples = inspect.cleandoc(command.help or "").partition("\b\nExamples:\n")
    summary, *paragraphs = text.strip().split("\n\n")
    yield from format_title(call.replace(" ", "-"), 1, summary)
    yield from (".SH SYNOPSIS", f".B {call}", escape_roff(" ".join(command.collect_usage_pieces(context))))
    yield ".SH DESCRIPTION"
    for paragraph in paragraphs or [summary]:
        yield from format_verbatim(paragraph[2:]) if paragraph.startswith("\b") else (".PP", escape_roff(paragraph))
    yield ".SH OPTIONS"
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            yield from (".TP", f"\\fB{escape_roff(record[0])}\\fR", escape_roff(record[1]))
    yield from (".SH EXAMPLES", *format_verbatim(examples))


def format_stream_page() -> Iterator[str]:
    """Convert docs/stream.md to roff. Only headings, paragraphs, indented code and tables are supported."""
    _, *blocks = (ROOT / "docs/stream.md").read_text().strip().split("\n\n")
    yield from format_title("contourtools-stream", 5, "The grids that pass between filters.")
    yield ".SH DESCRIPTION"
    for block in blocks:
        if block.startswith("## "):
            yield f".SH {block[3:].upper()}"
        elif block.startswith("    "):
            yield from format_verbatim(block)
        elif block.startswith("|"):
            for row in block.splitlines()[2:]:
                term, *meanings = row.strip("| ").split(" | ")
                yield from (".TP", format_inline_code(term), format_inline_code("; ".join(meanings)))
        else:
            yield from (".PP", format_inline_code(block))
    yield from (".SH SEE ALSO", ".BR contourtools (1),", ".BR pgm (5)")


def format_title(name: str, section: int, summary: str) -> Iterator[str]:
    yield f'.TH {escape_roff(name.upper())} {section} "" "contourtools {__version__}"'
    yield from (".SH NAME", escape_roff(f"{name} - {summary[0].lower()}{summary[1:].rstrip('.')}"))


def format_verbatim(text: str) -> Iterator[str]:
    yield from (".PP", ".nf", escape_roff(inspect.cleandoc(f"\n{text}")), ".fi")


def format_inline_code(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"\\fB\1\\fR", escape_roff(text))


def escape_roff(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"[^\0-\x7f]", lambda match: f"\\[u{ord(match[0]):04X}]", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


def main() -> None:
    contents = pages()
    for stale in (ROOT / "man").glob("*.[15]"):
        stale.unlink()
    for name, text in contents.items():
        (ROOT / "man" / name).write_text(text)


if __name__ == "__main__":
    main()
