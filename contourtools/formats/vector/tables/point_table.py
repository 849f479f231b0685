"""Read a table of points: x, y and perhaps z, in columns that a header names or in the order that surveyors use."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.core.units import DEGREE
from contourtools.crs import systems
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.layers import Layer, Shapes
from contourtools.formats.vector.tables import table_text
from contourtools.formats.vector.tables.table_text import Row, is_number
from contourtools.runtime.memory import require_bytes

_ASIAN_COORDINATE = "座標|坐標|坐标|좌표"
_AXIS = rf"(?:point|coord|utm)?(?:{{}})(?:coord|coordinate|{_ASIAN_COORDINATE})?(?:m|ft|deg|dd)?"
_DEGREES = ("lon|long|lng|longitude|[経经經]度|경도", "lat|latitude|[緯纬]度|위도")
_PLANE = (("x", "y"), ("east|eastings?|rechtswert|[東东]", "north|northings?|hochwert|北"))
# Pairs of x and y names, most trusted first. N alone may be a point number.
_AXES = ((*_PLANE, _DEGREES), (("e", "n"),), (("x|e|east|eastings?", "y|north|northings?"),))
_MAX_HEIGHT = 40_000  # higher than any on Earth, even in feet
_CODE = re.compile("0[0-9]+")  # an identifier, such as a gauge number, which must keep its leading zeros
_CODE_IN_TABLE = re.compile(rb"0(?<![0-9.]0)[0-9]")
_BYTES_PER_NUMBER = 60  # of memory in a plain table, until its points are on a grid
_HEADER_ADVICE = "give their order with `columns`, as in PNEZD, or add a header such as point,northing,easting,z,code"


class Layout(NamedTuple):
    """How a table is delimited, and where it starts. `names` are those of its columns, if the user stated them."""

    separator: str
    first: int  # index of the header line, or of the first row
    has_header: bool
    names: tuple[str, ...] = ()


def detect_layout(lines: list[str], min_columns: int) -> Layout | None:
    """Find a point table's separator and its header or first row. Return None if the lines are not such a table.

    A line with three numbers among other cells counts as a row only if the next line is similar.
    """
    top = lines[: 2 * table_text.MAX_TITLE_LINES]
    for number, line in enumerate(top[: table_text.MAX_TITLE_LINES]):
        following = next((later for later in top[number + 1 :] if later.strip()), line)
        following = line if line.count('"') % 2 else following  # its last cell continues
        for separator in (*table_text.SEPARATORS, " "):
            cells = table_text.split_cells(line.rstrip(separator), separator)
            if len(cells) >= min_columns and _find_axis_columns(cells):
                return Layout(separator, number, has_header=True)
            is_plain = len(cells) >= min_columns and all(map(is_number, cells))
            if is_plain or (_has_position(cells) and _has_position(table_text.split_cells(following, separator))):
                return Layout(separator, number, has_header=False)
    return None


def find_stated_layout(lines: list[str], names: list[str]) -> Layout | None:
    """Find the separator and the first row of a table whose columns are known. Return None if no line fits them."""
    for number, line in enumerate(lines[: table_text.MAX_TITLE_LINES]):
        for separator in (*table_text.SEPARATORS, " "):
            if _count_numbers(line, separator, names) == 3:
                return Layout(separator, number, has_header=False, names=tuple(names))
    return None


def _count_numbers(line: str, separator: str, names: Sequence[str]) -> int:
    """Count the numbers that a line has in the columns x, y and z."""
    cells = zip(names, table_text.split_cells(line, separator), strict=False)
    return sum(is_number(cell) for name, cell in cells if name in ("x", "y", "z"))


def _read_stated_table(name: str, lines: list[str], layout: Layout) -> Layer:
    """Read a table whose columns the user stated. Lines above it are titles, unless they have a coordinate."""
    separator, first, _, names = layout
    titles = [line for line in lines[:first] if _count_numbers(line, separator, names) < 2]
    first = next((number for number, line in enumerate(lines[:first]) if line not in titles), first)
    headers = [table_text.split_cells(line.lstrip("# "), separator) for line in titles]
    header = list(names)
    for cells in headers:
        if axes := _find_axis_columns(cells):
            if axes[:2] != (names.index("x"), names.index("y")):
                warn(f"the header of {name} gives another order than `columns`, and is ignored")
            elif field_names.is_height_name(height := "".join(cells[names.index("z") :][:1])):
                header[names.index("z")] = height  # it may state a unit
                header[axes[0]], header[axes[1]] = cells[axes[0]], cells[axes[1]]
    table_text.require_table_memory(len(lines), len(names))
    rows = table_text.split_rows(lines, first, separator)
    rows = table_text.drop_summary_rows(
        [(number, cells[: len(names)]) for number, cells in rows if cells not in headers]
    )
    if not rows:
        raise NoContours("the table has no rows")
    table_text.pad_rows(rows, len(names), max(names.index("x"), names.index("y")) + 1, "as in `columns`")
    return _build_layer(name, header, rows)


def read_point_table(name: str, lines: list[str], layout: Layout, min_columns: int) -> Layer:
    """Read the lines of a table of points as a layer called `name`."""
    separator, first, has_header, names = layout
    if names:
        return _read_stated_table(name, lines, layout)
    header = table_text.split_cells(lines[first].lstrip("# "), separator)
    table_text.require_table_memory(len(lines), len(header))
    if not has_header:
        _check_title_lines(lines[:first], separator, min_columns)
    rows = table_text.drop_summary_rows(
        [
            row
            for row in table_text.split_rows(lines, first + has_header, separator)
            if not has_header or row[1] != header
        ]
    )
    if has_header and rows and not re.search("[0-9]", "".join(rows[0][1])):
        header = _append_units(header, rows.pop(0)[1])
    if not rows:
        raise NoContours("the table has no rows")
    if has_header:
        table_text.pad_rows(rows, len(header), min_columns, "as in the header")
    else:
        header = _infer_header(rows)
        table_text.pad_rows(rows, len(header), min_columns, "of x, y and z, or a header that names them")
    layer = _build_layer(name, header, rows)
    if not has_header and header[0] == "point":
        _check_axis_order(layer)
    return layer


def read_plain_table(file: VectorFile, head: list[str], layout: Layout | None) -> Layer | None:
    """Read a table that has nothing but plain numbers under its header, several times faster than any other.

    `head` is its first lines. Return None if the table is not so simple, and needs `read_point_table`.
    """
    if layout is None or layout.first:
        return None
    header = (
        table_text.split_cells(head[0].lstrip("# "), layout.separator)
        if layout.has_header
        else list(layout.names or "xyz")
    )
    if len(header) > 3 and _CODE_IN_TABLE.search(file.data):
        return None
    row_count = file.data.count(b"\n")
    require_bytes(row_count * _BYTES_PER_NUMBER * len(header), f"a table of {row_count:,} lines", "split it")
    text = io.TextIOWrapper(io.BytesIO(file.data), file.encoding or "utf-8-sig")
    try:
        with warnings.catch_warnings(action="error"):  # NumPy only warns of a table with no rows
            numbers = np.loadtxt(
                text,
                comments=None,
                delimiter=layout.separator.strip(" ") or None,
                skiprows=int(layout.has_header),
                ndmin=2,
            )
    except (ValueError, UserWarning):
        return None
    if numbers.shape[1] != len(header) or not np.isfinite(numbers).all():
        return None
    columns = {name: column for name, column in zip(header, numbers.T, strict=True) if name}
    return _make_point_layer(file.stem, columns, *_choose_axes(header))


def _has_position(cells: list[str]) -> bool:
    """Return whether a row starts with three numbers, or with a name and three numbers."""
    return any(len(cells) >= start + 3 and all(map(is_number, cells[start : start + 3])) for start in (0, 1))


def _infer_header(rows: list[Row]) -> list[str]:
    """Infer column names for a table with no header: perhaps a point's name, then x, y and z, then any codes."""
    if not any(rows[0][1][3:]):
        return ["x", "y", "z"]
    width = max(len(cells) for _, cells in rows)
    table_text.require_table_memory(len(rows), width)
    firsts, seconds, thirds = (
        _to_numbers([cells[index] for _, cells in rows if len(cells) > index]) for index in range(3)
    )
    has_four_numbers = is_number(rows[0][1][3])
    is_whole = (firsts % 1 == 0).all()
    counts_up = is_whole and len(rows) > 1 and np.median(np.diff(np.sort(firsts))) == 1
    is_named = counts_up or not all(is_number(cells[0]) for _, cells in rows)
    if has_four_numbers and (is_named or (is_whole and (seconds % 1 > 0).any())):
        names = ["point", "x", "y", "z"]
    elif not (is_named or (has_four_numbers and (is_whole or (np.abs(thirds) > _MAX_HEIGHT).all()))):
        names = ["x", "y", "z"]
    else:
        raise DataError(
            f"line {rows[0][0]} has {len(rows[0][1])} columns, and x, y and z cannot be told; {_HEADER_ADVICE}"
        )
    return names + [""] * (width - len(names))


def _to_numbers(cells: list[str]) -> Doubles:
    """Convert a column to numbers, or to all NaN if it is not numeric."""
    column = table_text.parse_columns({"": cells}, [0] * len(cells))[""]
    return np.full(len(cells), np.nan) if isinstance(column, list) else np.where(np.isinf(column), np.nan, column)


def _check_axis_order(survey: Layer) -> None:
    """Warn that a headerless survey is read as easting then northing, or raise if the order seems reversed."""
    first, second = np.median(np.abs(survey.shapes.vertices[:, :2]), axis=0)
    if second < 1e6 <= first:  # typical of a UTM northing and easting
        raise DataError(f"the survey's northings seem to come before its eastings; {_HEADER_ADVICE}")
    warn(f"the columns of {survey.name} are taken as point, easting, northing and height; to be sure, {_HEADER_ADVICE}")


def _build_layer(title: str, header: list[str], rows: list[Row]) -> Layer:
    """Build a layer of points from a table's rows. Columns other than x and y become its fields."""
    axes, in_degrees = _choose_axes(header)
    texts = {name: [cells[index] for _, cells in rows] for index, name in enumerate(header) if name}
    required = [name for name, cells in texts.items() if name in axes or _is_plain_height(name, cells)]
    parsed = table_text.parse_columns(texts, [number for number, _ in rows], required)
    if len(missing := np.flatnonzero(~np.isfinite([parsed[name] for name in axes]).all(axis=0))):
        raise DataError(f"line {rows[missing[0]][0]} has no position; give its {' and '.join(axes)}, or remove it")
    parsed |= {name: texts[name] for name in parsed if name not in required and any(map(_CODE.fullmatch, texts[name]))}
    return _make_point_layer(title, parsed, axes, in_degrees)


def _make_point_layer(title: str, columns: dict[str, Any], axes: tuple[str, str], in_degrees: bool) -> Layer:
    x, y = (columns[name] for name in axes)
    shapes = Shapes.from_points(np.column_stack([x, y, np.full(len(x), np.nan)]))
    fields = {name: cells for name, cells in columns.items() if name not in axes}
    return Layer(title, shapes, fields, *((systems.WGS84, DEGREE) if in_degrees else ()))


def _choose_axes(header: list[str]) -> tuple[tuple[str, str], bool]:
    """Return the names of the x and y columns, and whether they are in degrees. Raise if a name is repeated."""
    x, y, in_degrees = _find_axis_columns(header) or (0, 1, False)
    axes = header[x], header[y]
    for name in header:
        if (name in axes or field_names.is_height_name(name)) and header.count(name) > 1:
            raise DataError(f"the table has several columns named {name}; remove or rename all but one")
    if re.match(f"x(?:{_ASIAN_COORDINATE})", field_names.normalise_name(axes[0])):
        warn(f"{axes[0]} is taken as the easting; if it is the northing, as in surveys, name the columns N and E")
    return axes, in_degrees


def _find_axis_columns(header: list[str]) -> tuple[int, int, bool] | None:
    """Return the indices of the x and y columns and whether they are in degrees, or None if a header lacks them.

    Of two equally trusted pairs of names, the first in the header is used.
    """
    names = [field_names.normalise_name(name) for name in header]
    for pairs in _AXES:
        found = [(_find_column(names, x), _find_column(names, y), (x, y) == _DEGREES) for x, y in pairs]
        if complete := [(x, y, in_degrees) for x, y, in_degrees in found if x is not None and y is not None]:
            return min(complete)
    return None


def _find_column(names: list[str], spellings: str) -> int | None:
    """Return the index of the first column whose name matches one of an axis's `spellings`, or None."""
    pattern = re.compile(_AXIS.format(spellings))
    return next((index for index, name in enumerate(names) if pattern.fullmatch(name)), None)


def _check_title_lines(lines: list[str], separator: str, min_columns: int) -> None:
    """Raise DataError if a line above a headerless table looks like a damaged row or an unrecognised header."""
    for number, cells in table_text.split_rows(lines, 0, separator):
        if sum(map(bool, cells)) >= min_columns and (separator != " " or is_number(cells[0])):
            count, names = ("three", "x, y and z") if min_columns == 3 else ("two", "x and y")
            raise DataError(f"line {number} is neither {count} numbers nor a header that names the columns {names}")


def _append_units(header: list[str], units: list[str]) -> list[str]:
    """Return the header with each height column's unit appended, from a row of units under the header."""
    return [
        f"{name} {unit}"
        if not field_names.parse_unit_suffix(name) and field_names.is_height_name(f"{name} {unit}") and unit
        else name
        for name, unit in zip(header, [*units, *[""] * len(header)], strict=False)
    ]


def _is_plain_height(name: str, cells: list[str]) -> bool:
    """Return whether a column is named as a height and must be numeric. Values such as '30 ft' stay as text."""
    return field_names.is_height_name(name) and not any(re.search(r"[0-9] ?(m|ft)$", cell) for cell in cells[:20])
