"""GMT's plain segments, as grdcontour -D writes them: rows of x, y and z under lines that begin with '>'."""

import re

import numpy as np

from contourtools.core.errors import DataError
from contourtools.formats.files import decode_text
from contourtools.formats.vector import signatures, truncation
from contourtools.formats.vector.entries import Entry
from contourtools.formats.vector.layers import Kind, Layer, Part, Shapes

_START = r"(?:\s|#[^\n]*)*+>[^\n]*\n(?:\s|#[^\n]*)*+[-+.0-9]"
_LEVEL = re.compile(r"-Z\s*([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)")


def recognises(entry: Entry) -> bool:
    return signatures.begins(entry.data, _START)


def read(entry: Entry) -> list[Layer]:
    text = decode_text(entry.data)
    segments = re.split(r"(?m)^[ \t]*>", re.sub(r"(?m)^[ \t]*#.*", "", text))[1:]
    shapes = Shapes.of([_part(number, segment) for number, segment in enumerate(segments)])
    truncation.require_whole_gmt(text, shapes.vertices)
    return [Layer(entry.stem, shapes, {})]


def _part(number: int, segment: str) -> Part:
    """Read one segment as a line. With no third column, its height is the -Z of its header."""
    header, _, body = segment.partition("\n")
    level = _LEVEL.findall(header)[:1] or ["nan"]
    body = body.replace(",", "." if re.search(r"[0-9][ \t]+[-0-9]", body) else " ")  # decimal marks, or separators
    rows = [cells for line in body.split("\n") if (cells := line.split())]
    try:
        if len(set(map(len, rows))) > 1:
            raise ValueError("its rows differ in length")
        vertices = np.array([[*cells, *level][:3] for cells in rows], float).reshape(len(rows), 3)
    except ValueError as error:
        raise DataError(f"segment {number + 1} is not rows of x, y and z ({error}); is it cut short?") from error
    return number, Kind.LINE, 3, vertices.tobytes()
