"""What a DXF drawing needs before and after GDAL reads it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contourtools.formats.vector import dxf_text
from contourtools.formats.vector.layers import Layer, Shapes

_OWN_HEIGHTS = 8 | 16 | 64  # the flags of a 3-D polyline and of meshes, whose vertices each have a height


def prepared(data: bytes) -> bytes:
    return _with_header(_with_heights_on_vertices(dxf_text.plain_text(data))).encode()


def _with_header(text: str) -> str:
    """GDAL knows a drawing by its HEADER section, which the format does not require."""
    return text if re.search(r"\sHEADER\s", text[:1000], re.IGNORECASE) else f"0\nSECTION\n2\nHEADER\n0\nENDSEC\n{text}"


def _with_heights_on_vertices(text: str) -> str:
    """A flat POLYLINE keeps its height in its header, where GDAL does not look. Copy it to each vertex."""
    if not re.search("\nPOLYLINE\n", text, re.IGNORECASE):
        return text
    lines, height = [], None
    for entity in entities(text.split("\n")):
        kind, groups = entity[0][1].upper(), dict(entity)
        if kind == "POLYLINE":
            flags = groups.get("70", "").strip()
            is_flat = not (flags.isdigit() and int(flags[-9:]) & _OWN_HEIGHTS)
            height = groups.get("30") if is_flat and re.search("^[^eE]*[1-9]", groups.get("30", "")) else None
        elif kind == "VERTEX" and height:
            entity = [*(group for group in entity if group[0] != "30"), ("30", height)]
        lines += [line for group in entity for line in group]
    return "\n".join([*lines, ""])


def entities(lines: list[str]) -> Iterator[list[tuple[str, str]]]:
    """Each entity as its pairs of a group code and a value."""
    entity: list[tuple[str, str]] = []
    for code, value in zip(map(str.strip, lines[::2]), lines[1::2], strict=False):
        if code == "0" and entity:
            yield entity
            entity = []
        entity.append((code, value))
    yield entity


def drawing_layers(drawing: Layer) -> Iterator[Layer]:
    """GDAL gives a drawing as one layer. Split it as CAD does, and leave out the lettering and the paper space."""
    vertices, starts, features, kinds = drawing.shapes
    fields = drawing.fields
    lettering = np.array([text is not None for text in fields["Text"]], bool)
    on_paper = np.asarray(fields["PaperSpace"]) == 1 if "PaperSpace" in fields else False
    names = np.where(lettering | on_paper, None, fields["Layer"])[features]  # type: ignore[call-overload]
    for name in sorted(set(names.tolist()) - {None}):
        chosen, counts = names == name, np.diff(starts)
        own_starts = np.concatenate([[0], np.cumsum(counts[chosen])])
        shapes = Shapes(vertices[np.repeat(chosen, counts)], own_starts, features[chosen], kinds[chosen])
        yield replace(drawing, name=dxf_text.unescaped(name), shapes=shapes, fields={})
