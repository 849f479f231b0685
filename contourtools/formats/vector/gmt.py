"""Read GMT multi-segment text, as from grdcontour -D: rows of x, y and z under header lines that start with '>'."""

import re

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.formats.text import decode_text, has_signature
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Kind, Layer, Part, Shapes

_START = r"(?>(?:\s|#[^\n]*)*)>[^\n]*\n(?>(?:\s|#[^\n]*)*)[-+.0-9]"
_LEVEL = re.compile(r"-Z\s*([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)")


def recognises(file: VectorFile) -> bool:
    """Return whether a file is GMT multi-segment text."""
    return has_signature(file.data, _START)


def read(file: VectorFile) -> list[Layer]:
    """Read GMT multi-segment text as one layer, with a line for each segment."""
    text = decode_text(file.data, file.encoding)
    segments = re.split(r"(?m)^[ \t]*>", re.sub(r"(?m)^[ \t]*#.*", "", text))[1:]
    shapes = Shapes.from_parts([_parse_segment(number, segment) for number, segment in enumerate(segments)])
    check_gmt_complete(text, shapes.vertices)
    return [Layer(file.stem, shapes, {})]


def _parse_segment(number: int, segment: str) -> Part:
    """Parse one segment as a line. If it has no third column, its height is the -Z value in its header."""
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


def check_gmt_complete(text: str, vertices: Doubles) -> None:
    """Warn or raise if a GMT file stops in mid-line or does not span its stated region. It has no end marker."""
    region = re.search(r"@R" + "/".join([r"([-+]?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)"] * 4), text[:4096])
    if region and len(vertices):
        stated = np.array(region.groups(), float).reshape(2, 2)
        points = vertices[:, :2]
        gaps = np.abs(np.column_stack([points.min(axis=0), points.max(axis=0)]) - stated)
        rounding = 1e-4 * np.ptp(stated, axis=1, keepdims=True) + 1e-9 * np.abs(stated)  # from printing the region
        if (gaps > rounding).any():
            if not text.endswith("\n"):
                raise DataError("the GMT file is cut short; get a fresh copy")
            warn("the GMT file's shapes do not span the region that it states; is it cut short?")
    warn_if_unterminated(text, "GMT file")


def warn_if_unterminated(text: str, format_name: str) -> None:
    """Warn that a file may be truncated if its text does not end with a newline."""
    if not text.rstrip(" \t").endswith("\n"):
        warn(f"the {format_name} stops in the middle of a line; is it cut short?")
