"""A table of text as a layer, whether its geometry is in a column of WKT or in columns of x and y."""

from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer
from contourtools.formats.vector.tables import rows, spots, wkt


def recognises(entry: VectorFile, fewest: int = 3) -> bool:
    lines = rows.lines_of(entry.data[:8192], entry.encoding)
    return wkt.first_row(lines) is not None or spots.layout_of(lines, fewest) is not None


def read(entry: VectorFile, fewest: int = 3) -> list[Layer]:
    """`fewest` is the least number of columns for a table of points: 2 admits points that have no height."""
    rows.require_room(max(map(entry.data.count, (b"\n", b"\r"))), fewest)
    lines = rows.lines_of(entry.data, entry.encoding)
    layout = spots.layout_of(lines, fewest)
    first = wkt.first_row(lines)
    # Columns of x and y say as much as WKT of points, and may tell of degrees too. Beside lines they are centres.
    if first is not None and not (layout and layout.headed and wkt.is_point(lines[first])):
        return [wkt.read(entry, lines, first)]
    return [spots.read(entry.stem, lines, layout or spots.Layout(",", 0, headed=False), fewest)]
