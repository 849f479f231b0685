"""Recover the fields that a desktop GIS writes into each KML description, as an HTML table of names and values."""

import re
from collections.abc import Iterable
from html.parser import HTMLParser

from contourtools.runtime.memory import require_bytes


class _TableParser(HTMLParser):
    """Collects the rows of two cells, at any depth of nested tables."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, str] = {}
        self._cells: list[str] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.handle_endtag(tag)
        elif tag in ("td", "th"):
            self._cells.append("")

    def handle_data(self, data: str) -> None:
        if self._cells:
            self._cells[-1] += data

    def handle_endtag(self, tag: str) -> None:
        if tag in ("tr", "table"):
            if len(self._cells) == 2 and (name := self._cells[0].strip(": \t\r\n")):
                self.values[name] = self._cells[1].strip()
            self._cells = []


def parse_fields(descriptions: Iterable[str | None]) -> dict[str, list[str | None]]:
    """Return a column for each name in the descriptions' tables, with None for a feature that lacks it."""
    rows = []
    for description in descriptions:
        parser = _TableParser()
        if description and "<tr" in description.lower():
            parser.feed(re.sub(r"<!\[+", "<!", description))  # the parser asserts on an unknown marked section
        rows.append(parser.values)
    names = dict.fromkeys(name for row in rows for name in row)
    require_bytes(8 * len(names) * len(rows), "reading the KML's descriptions", "split it into smaller files")
    return {name: [None if row.get(name) == "<Null>" else row.get(name) for row in rows] for name in names}
