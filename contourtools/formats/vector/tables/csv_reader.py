"""Read a text table as a layer, whether its geometry is in a column of WKT or in columns of x and y."""

from contourtools.core.errors import DataError
from contourtools.formats.vector.field_names import parse_column_order
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer
from contourtools.formats.vector.tables.point_table import (
    Layout,
    detect_layout,
    find_stated_layout,
    read_plain_table,
    read_point_table,
)
from contourtools.formats.vector.tables.table_text import decode_lines, require_table_memory
from contourtools.formats.vector.tables.wkt_table import find_first_wkt_row, has_wkt_point, read_wkt_table

_HEAD_BYTES = 8192  # enough to find a table's layout


def recognises(file: VectorFile, min_columns: int = 3) -> bool:
    """Return whether a file starts like a table of WKT or of points."""
    try:
        lines = decode_lines(file.data[:_HEAD_BYTES], file.encoding)
    except DataError:  # it is not text
        return False
    return find_first_wkt_row(lines) is not None or _find_layout(file, lines, min_columns) is not None


def read(file: VectorFile, min_columns: int = 3) -> list[Layer]:
    """Read a text table as one layer. With a `min_columns` of 2, points need no height."""
    head = decode_lines(file.data[:_HEAD_BYTES], file.encoding)[:-1]
    if len(file.data) > _HEAD_BYTES and (plain := read_plain_table(file, head, _find_layout(file, head, min_columns))):
        return [plain]
    require_table_memory(max(file.data.count(b"\n"), file.data.count(b"\r")), min_columns)
    lines = decode_lines(file.data, file.encoding)
    layout = _find_layout(file, lines, min_columns)
    first = find_first_wkt_row(lines)
    # Named x and y columns are preferred to WKT points, as the names may imply degrees. With lines they are centroids.
    if first is not None and not (layout and layout.has_header and has_wkt_point(lines[first])):
        return [read_wkt_table(file, lines, first)]
    return [read_point_table(file.stem, lines, layout or Layout(",", 0, has_header=False), min_columns)]


def _find_layout(file: VectorFile, lines: list[str], min_columns: int) -> Layout | None:
    if file.columns and find_first_wkt_row(lines) is None:
        names = parse_column_order(file.columns)
        if layout := find_stated_layout(lines, names):
            return layout
        if detect_layout(lines, min_columns):
            raise DataError(f"no row has numbers where `columns`, {file.columns}, puts the position and the height")
    return detect_layout(lines, min_columns)
