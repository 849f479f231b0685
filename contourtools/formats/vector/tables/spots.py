"""A table of points: x, y and perhaps z, in columns that a header names or in the order that surveyors use."""

import re
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.core.units import DEGREE
from contourtools.crs import systems
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.formats.vector.tables import numbers
from contourtools.formats.vector.tables.rows import (
    SEPARATORS,
    TITLE_LINES,
    Row,
    cells_of,
    fill,
    require_room,
    rows_of,
    without_totals,
)

_ASIAN_COORDINATE = "座標|坐標|坐标|좌표"
_AXIS = rf"(?:point|coord|utm)?(?:{{}})(?:coord|coordinate|{_ASIAN_COORDINATE})?(?:m|ft|deg|dd)?"
_DEGREES = ("lon|long|lng|longitude|[経经經]度|경도", "lat|latitude|[緯纬]度|위도")
_PLANE = (("x", "y"), ("east|easting|rechtswert|[東东]", "north|northing|hochwert|北"))
# Names that belong together, in order of trust: N alone may number the points.
_AXES = ((*_PLANE, _DEGREES), (("e", "n"),), (("x|e|east|easting", "y|north|northing"),))
_GREATEST_HEIGHT = 40_000  # beyond any on the Earth, even in feet
_CODE = re.compile("0[0-9]+")  # such as a gauge's number, which must keep its zeros
_NAME_THEM = "add a header that names the columns, such as point,northing,easting,z,code"


class Layout(NamedTuple):
    separator: str
    first: int  # the line on which the table begins
    headed: bool


def layout_of(lines: list[str], fewest: int) -> Layout | None:
    """Find the header, or else the first row. Three numbers among other cells are a row only if the next is alike."""
    top = lines[: 2 * TITLE_LINES]
    for number, line in enumerate(top[:TITLE_LINES]):
        following = next((later for later in top[number + 1 :] if later.strip()), line)
        following = line if line.count('"') % 2 else following  # its last cell runs on
        for separator in (*SEPARATORS, " "):
            cells = cells_of(line.rstrip(separator), separator)
            if len(cells) >= fewest and _axes(cells):
                return Layout(separator, number, headed=True)
            is_plain = len(cells) >= fewest and all(map(numbers.is_number, cells))
            if is_plain or (_has_position(cells) and _has_position(cells_of(following, separator))):
                return Layout(separator, number, headed=False)
    return None


def read(name: str, lines: list[str], layout: Layout, fewest: int) -> Layer:
    separator, first, headed = layout
    header = cells_of(lines[first].lstrip("# "), separator)
    require_room(len(lines), len(header))
    if not headed:
        _require_title(lines[:first], separator, fewest)
    rows = without_totals([row for row in rows_of(lines, first + headed, separator) if not headed or row[1] != header])
    if headed and rows and not re.search("[0-9]", "".join(rows[0][1])):
        header = _with_units(header, rows.pop(0)[1])
    if not rows:
        raise NoContours("the table has no rows")
    if headed:
        fill(rows, len(header), fewest, "as in the header")
    else:
        header = _implied_header(rows)
        fill(rows, len(header), fewest, "of x, y and z, or a header that names them")
    layer = _layer(name, header, rows)
    if not headed and header[0] == "point":
        _question_order(layer)
    return layer


def _has_position(cells: list[str]) -> bool:
    """Whether a row begins with three numbers, or with a name and three numbers."""
    return any(len(cells) >= at + 3 and all(map(numbers.is_number, cells[at : at + 3])) for at in (0, 1))


def _implied_header(rows: list[Row]) -> list[str]:
    """Name the columns of a table with no header: perhaps a point's name, then x, y and z, then any codes."""
    if not any(rows[0][1][3:]):
        return ["x", "y", "z"]
    width = max(len(cells) for _, cells in rows)
    require_room(len(rows), width)
    firsts, seconds, thirds = (_as_doubles([cells[n] for _, cells in rows if len(cells) > n]) for n in range(3))
    has_four_numbers = numbers.is_number(rows[0][1][3])
    is_whole = (firsts % 1 == 0).all()
    counts_up = is_whole and len(rows) > 1 and np.median(np.diff(np.sort(firsts))) == 1
    is_named = counts_up or not all(numbers.is_number(cells[0]) for _, cells in rows)
    if has_four_numbers and (is_named or (is_whole and (seconds % 1 > 0).any())):
        names = ["point", "x", "y", "z"]
    elif not (is_named or (has_four_numbers and (is_whole or (np.abs(thirds) > _GREATEST_HEIGHT).all()))):
        names = ["x", "y", "z"]
    else:
        raise DataError(f"line {rows[0][0]} has {len(rows[0][1])} columns, and x, y and z cannot be told; {_NAME_THEM}")
    return names + [""] * (width - len(names))


def _as_doubles(cells: list[str]) -> Doubles:
    """A column as numbers; all NaN if it is not."""
    column = numbers.parse({"": cells}, [0] * len(cells))[""]
    return np.full(len(cells), np.nan) if isinstance(column, list) else np.where(np.isinf(column), np.nan, column)


def _question_order(survey: Layer) -> None:
    """Warn that the easting is taken to come first, or refuse if it seems not to. Surveyors use both orders."""
    first, second = np.median(np.abs(survey.shapes.vertices[:, :2]), axis=0)
    if second < 1e6 <= first:  # as a northing and an easting of UTM are
        raise DataError(f"the survey's northings seem to come before its eastings; {_NAME_THEM}")
    warn(f"the columns of {survey.name} are taken as point, easting, northing and height; to be sure, {_NAME_THEM}")


def _layer(title: str, header: list[str], rows: list[Row]) -> Layer:
    x, y, in_degrees = _axes(header) or (0, 1, False)
    axes = header[x], header[y]
    for name in header:
        if (name in axes or field_names.is_height_name(name)) and header.count(name) > 1:
            raise DataError(f"the table has several columns named {name}; remove or rename all but one")
    if re.match(f"x(?:{_ASIAN_COORDINATE})", field_names.normalise_name(axes[0])):
        warn(f"{axes[0]} is taken as the easting; if it is the northing, as in surveys, name the columns N and E")
    texts = {name: [cells[index] for _, cells in rows] for index, name in enumerate(header) if name}
    required = [name for name, cells in texts.items() if name in axes or _is_plain_height(name, cells)]
    parsed = numbers.parse(texts, [number for number, _ in rows], required)
    vertices = np.column_stack([parsed[axes[0]], parsed[axes[1]], np.full(len(rows), np.nan)])
    if len(lacking := np.flatnonzero(~np.isfinite(vertices[:, :2]).all(axis=1))):
        raise DataError(f"line {rows[lacking[0]][0]} has no position; give its {' and '.join(axes)}, or remove it")
    shapes = Shapes(vertices, np.arange(len(rows) + 1), np.arange(len(rows)), np.full(len(rows), Kind.POINT))
    table = {name: cells for name, cells in parsed.items() if name not in axes}
    table |= {name: texts[name] for name in table if name not in required and any(map(_CODE.fullmatch, texts[name]))}
    return Layer(title, shapes, table, *((systems.WGS84, DEGREE) if in_degrees else ()))


def _axes(header: list[str]) -> tuple[int, int, bool] | None:
    """Find the columns of x and y, and whether they are in degrees. Of two pairs trusted alike, the first wins."""
    names = [field_names.normalise_name(name) for name in header]
    for pairs in _AXES:
        found = [(_column_named(names, x), _column_named(names, y), (x, y) == _DEGREES) for x, y in pairs]
        if whole := [(x, y, in_degrees) for x, y, in_degrees in found if x is not None and y is not None]:
            return min(whole)
    return None


def _column_named(names: list[str], spellings: str) -> int | None:
    pattern = re.compile(_AXIS.format(spellings))
    return next((index for index, name in enumerate(names) if pattern.fullmatch(name)), None)


def _require_title(lines: list[str], separator: str, fewest: int) -> None:
    """Refuse lines above a table with no header that look like a bad row, or a header that was not understood."""
    for number, cells in rows_of(lines, 0, separator):
        if sum(map(bool, cells)) >= fewest and (separator != " " or numbers.is_number(cells[0])):
            count, names = ("three", "x, y and z") if fewest == 3 else ("two", "x and y")
            raise DataError(f"line {number} is neither {count} numbers nor a header that names the columns {names}")


def _with_units(header: list[str], units: list[str]) -> list[str]:
    """Add to the name of each height the unit that a row under the header gives."""
    return [
        f"{name} {unit}"
        if not field_names.parse_unit_suffix(name) and field_names.is_height_name(f"{name} {unit}") and unit
        else name
        for name, unit in zip(header, [*units, *[""] * len(header)], strict=False)
    ]


def _is_plain_height(name: str, cells: list[str]) -> bool:
    """Whether a column is named as heights and must be numbers. Those that carry their unit stay text."""
    return field_names.is_height_name(name) and not any(re.search(r"[0-9] ?(m|ft)$", cell) for cell in cells[:20])
