"""Draws a bar chart above each Markdown table that asks for one, from the table's own figures.

A table asks with a comment before it that names columns, such as ``<!-- chart: s | MB -->``. Each column becomes a
panel, and each row a bar. Rows that name a contourtools command are coloured, and the others, the peers, are grey.
"""

import html
import io
import re
from dataclasses import dataclass

import matplotlib
from docutils import nodes
from matplotlib.figure import Figure
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from contourtools.cli.command import is_command

_OWN_COLOUR, _PEER_COLOUR = "#2a7fc9", "#9a9a9a"
_INK = "#010101"  # replaced in the SVG by the colour of the page's text, so that it suits a dark theme too
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "chart", "font.size": 9, "text.color": _INK, "ytick.labelcolor": _INK}
# In inches, chosen by eye to fit the theme's column of text.
_WIDTH, _ROW_HEIGHT, _TITLE_HEIGHT = 7.6, 0.22, 0.4


@dataclass(frozen=True)
class Chart:
    """The name and colour of each row, and the text of its cell in each charted column."""

    names: list[str]
    colours: list[str]
    columns: dict[str, list[str]]


def read_chart(table: nodes.table, titles: list[str]) -> Chart:
    """Return the columns of a table that have these titles."""
    header, *rows = [row.children for row in table.findall(nodes.row)]
    found = [cell.astext() for cell in header]
    for title in titles:
        if found.count(title) != 1:
            raise ExtensionError(f"a chart needs one column named {title!r}, but its table has {found}")
    is_own = [any(is_command(code.astext().split()[0]) for code in row[0].findall(nodes.literal)) for row in rows]
    return Chart(
        names=[row[0].astext() for row in rows],
        colours=[_OWN_COLOUR if own else _PEER_COLOUR for own in is_own],
        columns={title: [row[found.index(title)].astext() for row in rows] for title in titles},
    )


def draw_chart(chart: Chart) -> Figure:
    """Draw a panel of horizontal bars for each column. An empty cell has no bar."""
    figure = Figure((_WIDTH, _TITLE_HEIGHT + _ROW_HEIGHT * len(chart.names)), layout="constrained")
    panels = figure.subplots(1, len(chart.columns), sharey=True, squeeze=False)[0]
    for panel, (title, cells) in zip(panels, chart.columns.items(), strict=True):
        values = [float(cell.replace(",", "") or 0) for cell in cells]
        panel.bar_label(panel.barh(range(len(values)), values, color=chart.colours), cells, padding=3)
        panel.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        panel.set(xlim=(0, 1.25 * max(values)), xticks=[], frame_on=False)
        panel.tick_params(length=0)
    panels[0].set_yticks(range(len(chart.names)), chart.names)
    panels[0].set_ylim(len(chart.names) - 0.5, -0.5)
    return figure


def format_chart(chart: Chart) -> str:
    """Return a chart as HTML, with the SVG inline."""
    output = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        draw_chart(chart).savefig(output, format="svg", transparent=True)
    svg = output.getvalue()
    svg = re.sub(r"(?s)<defs>\s*<style.*?</defs>", "", svg[svg.index("<svg") :])  # its style would apply to the page
    label = html.escape(f"Bar chart of {'; '.join(chart.columns)}")
    return f'<div class="chart" role="img" aria-label="{label}">{svg.replace(_INK, "currentColor")}</div>'


def insert_charts(_: Sphinx, document: nodes.document) -> None:
    """Replace each comment that asks for a chart with the chart, and fold away a table that it shows in full."""
    for comment in list(document.findall(nodes.raw)):
        if request := re.fullmatch(r"<!-- chart: (.*) -->\s*", comment.astext()):
            table = comment.next_node(descend=False, siblings=True)
            if not isinstance(table, nodes.table):
                raise ExtensionError(f"{document['source']}: no table follows {request[0].strip()}")
            chart = read_chart(table, request[1].split(" | "))
            comment.replace_self(_raw_html(format_chart(chart)))
            if len(chart.columns) == table.next_node(nodes.tgroup)["cols"] - 1:
                section, position = table.parent, table.parent.index(table)
                section.insert(position + 1, _raw_html("</details>"))
                section.insert(position, _raw_html("<details><summary>Show as a table</summary>"))


def _raw_html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", insert_charts)
