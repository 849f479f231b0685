"""The `commands` directive, which has sphinx-click describe every command, grouped as in the program's help."""

import inspect
import re
import textwrap

import click
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from contourtools.cli.command import group_commands_by_job


class CommandsDirective(SphinxDirective):
    """A section for each group of commands."""

    def run(self) -> list[nodes.Node]:
        lines = []
        for job, commands in group_commands_by_job().items():
            lines += [job.value, "-" * len(job.value), ""]
            for name in (command.name for command in commands):
                lines += [f".. click:: contourtools.cli.commands.{name}:{name}", f"   :prog: contourtools {name}", ""]
        sections = self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)
        # The help has no links, but reStructuredText takes words such as FILE:LAYER for addresses.
        for link in [link for section in sections for link in section.findall(nodes.reference)]:
            link.parent.replace(link, nodes.Text(link.astext()))
        return sections


def escape_markup(text: str) -> str:
    """Escape the characters of plain text that reStructuredText would take for markup."""
    return re.sub(r"[*|`\\]|_\b", r"\\\g<0>", text)


def format_literal_block(text: str) -> list[str]:
    """Return the lines of a block that is shown as it is."""
    return [".. code-block:: text", "", *textwrap.indent(textwrap.dedent(text), "   ").splitlines(), ""]


def format_description(_: Sphinx, context: click.Context, lines: list[str]) -> None:
    """Replace a command's description, so that the paragraphs that click does not wrap become literal blocks."""
    lines.clear()
    for paragraph in inspect.cleandoc(context.command.help or "").split("\n\n"):
        if paragraph.startswith("\b\nExamples:\n"):
            lines += [".. rubric:: Examples", "", *format_literal_block(paragraph.partition(":\n")[2])]
        elif paragraph.startswith("\b\n"):
            lines += format_literal_block(paragraph[2:])
        else:
            lines += [*escape_markup(paragraph).splitlines(), ""]


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx_click")
    app.add_directive("commands", CommandsDirective)
    app.connect("sphinx-click-process-description", format_description)
    app.connect("sphinx-click-process-arguments", lambda _, __, lines: lines.clear())  # the usage line names them
