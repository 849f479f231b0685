"""Measures as text for a terminal."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any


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


def spelled(value: object) -> str:
    """A float to four digits, or to the unit where that spares an exponent. Anything else as it is."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)
