"""Measures as text for a terminal."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from contourtools.core.feedback import printable


def outline(
    facts: Mapping[str, Any], labels: Mapping[str, str], spell: Callable[[str, Any], str], indent: str = ""
) -> Iterator[str]:
    """A row for each fact that is not None, indented under its group's. `spell` turns a key and its value to text."""
    for key, value in facts.items():
        label = indent + labels.get(key, key.replace("_", " "))
        if isinstance(value, dict):
            yield label
            yield from outline(value, labels, spell, "  ")
        elif value is not None:
            yield row(label, spell(key, value))


def row(label: str, text: str) -> str:
    return f"{label:30}{text:>12}"


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """Aligned columns, less those that hold only None. A heading has two lines, and the first column is of names."""
    columns = []
    for index, (heading, values) in enumerate(zip(headings, zip(*rows, strict=True), strict=True)):
        if any(value is not None for value in values):
            upper, _, lower = heading.rpartition("\n")
            texts = [upper, lower, *("-" if value is None else printable(spelled(value)) for value in values)]
            width = max(map(len, texts))
            columns.append([text.rjust(width) if index else text.ljust(width) for text in texts])
    return ("  ".join(texts).rstrip() for texts in zip(*columns, strict=True))


def spelled(value: object) -> str:
    """A float to four digits, or to the unit where that spares an exponent. Anything else as it is."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)
