"""Formats a command's results as plain-text tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from contourtools.core.feedback import make_printable


def format_outline(
    facts: Mapping[str, Any], labels: Mapping[str, str], format_entry: Callable[[str, Any], str], indent: str = ""
) -> Iterator[str]:
    """Yield a line for each value that is not None, with nested dictionaries indented under a heading.

    `labels` replaces some keys with longer text. `format_entry` turns a key and its value into text.
    """
    for key, value in facts.items():
        label = indent + labels.get(key, key.replace("_", " "))
        if isinstance(value, dict):
            yield label
            yield from format_outline(value, labels, format_entry, "  ")
        elif value is not None:
            yield format_row(label, format_entry(key, value))


def format_row(label: str, text: str) -> str:
    """Return one line with the label on the left and the text aligned on the right."""
    return f"{label:30}{text:>12}"


def format_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """Yield the lines of an aligned table, without the columns that hold only None.

    A heading may have two lines. The first column holds names, and is aligned on the left.
    """
    columns = []
    for index, (heading, values) in enumerate(zip(headings, zip(*rows, strict=True), strict=True)):
        if any(value is not None for value in values):
            upper, _, lower = heading.rpartition("\n")
            texts = [upper, lower, *("-" if value is None else make_printable(format_value(value)) for value in values)]
            width = max(map(len, texts))
            columns.append([text.rjust(width) if index else text.ljust(width) for text in texts])
    return ("  ".join(texts).rstrip() for texts in zip(*columns, strict=True))


def format_value(value: object) -> str:
    """Format a float to four significant digits, or as an integer if that avoids an exponent. Use `str` otherwise."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)
