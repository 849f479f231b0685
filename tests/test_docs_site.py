"""The extensions of the docs site. `make docs` builds the site itself."""

import pytest
from docutils import nodes
from docutils.core import publish_doctree
from myst_parser.parsers.docutils_ import Parser
from sphinx.errors import ExtensionError

from tools.docs import charts, commands

TABLE = """
| Tool | Seconds | MB |
|---|--:|--:|
| `dem --plain` | 1.5 | 1,200 |
| `gmt surface` | 20 | |
"""


def parse(markdown):
    return publish_doctree(markdown, parser=Parser())


def test_the_bars_are_as_long_as_the_figures_in_the_table():
    figure = charts.draw_chart(charts.read_chart(parse(TABLE).next_node(nodes.table), ["MB", "Seconds"]))
    assert [[bar.get_width() for bar in panel.patches] for panel in figure.axes] == [[1200, 0], [1.5, 20]]


def test_a_peer_has_another_colour():
    own, peer = charts.read_chart(parse(TABLE).next_node(nodes.table), ["MB"]).colours
    assert own != peer


@pytest.mark.parametrize(("columns", "is_folded"), [("Seconds | MB", True), ("Seconds", False)])
def test_a_table_is_folded_only_if_the_chart_shows_all_of_it(columns, is_folded):
    document = parse(f"<!-- chart: {columns} -->\n{TABLE}")
    charts.insert_charts(None, document)
    assert "<svg" in document[0].astext()
    assert ("<details>" in document.astext()) == is_folded


@pytest.mark.parametrize(("after", "message"), [(TABLE, "one column named 'GB'"), ("\nText", "no table follows")])
def test_a_chart_with_no_figures_fails_the_build(after, message):
    with pytest.raises(ExtensionError, match=message):
        charts.insert_charts(None, parse(f"<!-- chart: GB -->\n{after}"))


def test_help_text_is_not_taken_for_markup():
    text = r"Reads *.shp and *.dxf, |this| `that`, name_ and C:\maps."
    assert publish_doctree(commands.escape_markup(text)).astext() == text
