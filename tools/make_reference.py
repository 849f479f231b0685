#!/usr/bin/env python3
"""Writes docs/reference.md from the NumPy-style docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from pathlib import Path

import contourtools

PAGE = Path(__file__).resolve().parent.parent / "docs/reference.md"
_INTRODUCTION = """# API reference

`make man` writes this page from the docstrings. [Python](python.md) gives the rules that all calls share. The examples
assume `import contourtools as ct` and `import numpy as np`, and run in the source folder."""
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def page() -> str:
    """Return the whole page, in Markdown."""
    blocks = [_INTRODUCTION]
    for name in sorted(contourtools.__all__, key=str.lower):
        public = getattr(contourtools, name)
        blocks += _format_entry("##", name, public)
        for member_name, member in members(public):
            blocks += _format_entry("###", f"{name}.{member_name}", member)
    return "\n\n".join(blocks) + "\n"


def members(public: object) -> Iterator[tuple[str, object]]:
    """Yield the public methods and properties of a class."""
    if inspect.isclass(public) and not issubclass(public, Enum):
        for name in vars(public):
            member = getattr(public, name, None)
            if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                yield name, member


def sections(documented: object) -> dict[str, str]:
    """Return the sections of a docstring, by title. The text before the first has the empty title."""
    parts = ["", *re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "")]
    return {title: text.strip("\n") for title, text in zip(parts[::2], parts[1::2], strict=True)}


def _format_entry(level: str, name: str, documented: object) -> Iterator[str]:
    yield f"{level} {name}"
    if inspect.isroutine(documented):
        yield f"`{name}{_format_signature(documented)}`"
    for title, text in sections(documented).items():
        if title:
            yield f"**{title}**"
        if title in _LISTS:
            yield "\n".join(_format_items(text))
        elif title == "Examples":
            yield f"```pycon\n{text}\n```"
        elif text:
            yield text


def _format_signature(function: object) -> str:
    """Format a signature without annotations, since the list of parameters gives the types."""
    parameters = [value for name, value in inspect.signature(function).parameters.items() if name != "self"]
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


def _format_items(text: str) -> Iterator[str]:
    """Yield a bullet for each unindented line, with the indented lines that follow it."""
    for term, meaning in re.findall(r"(?m)^(\S.*)\n?((?:^ .*\n?)*)", text):
        name, _, kind = term.partition(" : ")
        item = f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {' '.join(meaning.split())}" if meaning else "")
        yield textwrap.fill(item, 120, subsequent_indent="  ", break_on_hyphens=False)


if __name__ == "__main__":
    PAGE.write_text(page())
