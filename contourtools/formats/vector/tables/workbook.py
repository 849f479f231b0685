"""Read the sheets of an Excel workbook (.xlsx) with openpyxl, as the text tables that they would be saved as."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from contourtools.core.errors import ContourtoolsError, DataError, import_extra, prefix_errors, warn
from contourtools.formats.vector import archives
from contourtools.formats.vector.input_files import NotAMap, VectorFile
from contourtools.formats.vector.layers import Hidden, Layer
from contourtools.formats.vector.tables import csv_reader
from contourtools.formats.vector.tables.point_table import detect_layout
from contourtools.formats.vector.tables.table_text import require_table_memory

_ROWS_PER_CHECK = 1000  # of the memory that the sheet needs so far


def read(file: VectorFile, min_columns: int, *, named: bool) -> list[Layer]:
    """Read each sheet that is a table of points or of WKT as a layer.

    A workbook that was not `named`, but found in a folder, may be about anything. So only sheets with a header count,
    and one that cannot be read is skipped with a warning.
    """
    try:
        layers = list(_read_layers(file, min_columns, needs_header=not (named or file.columns)))
    except ContourtoolsError as error:
        if named:
            raise
        warn(f"skipped the workbook {file.name}: {error}")
        layers = []
    if not layers:
        raise NotAMap("no sheet of the workbook is a table of points; add a header such as easting, northing, z")
    return layers


def _read_layers(file: VectorFile, min_columns: int, *, needs_header: bool) -> Iterator[Layer]:
    for title, is_visible, text in _convert_sheets(file):
        table = replace(file, data=text.encode(), encoding="utf-8")
        if not csv_reader.recognises(table, min_columns):
            continue
        layout = detect_layout(text[:8192].split("\n"), min_columns)
        if needs_header and layout and not layout.has_header:
            continue
        hidden = None if is_visible else Hidden(f"the sheet {title} is hidden; name it with `layer`", is_notable=True)
        with prefix_errors(f"the sheet {title}"):
            yield from (replace(layer, name=title, hidden=hidden) for layer in csv_reader.read(table, min_columns))


def _convert_sheets(file: VectorFile) -> list[tuple[str, bool, str]]:
    """Return each sheet's title, whether it is visible, and its cells as tab-separated text."""
    openpyxl = import_extra("openpyxl", "gis", "reading a workbook")
    members = archives.list_zip_members(file.data, file.budget)
    file.budget.spend(sum(member.size for member in members.values()))
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False)
            return [(sheet.title, sheet.sheet_state == "visible", _format_sheet(sheet)) for sheet in book.worksheets]
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and its XML parser raise
        raise DataError(f"the workbook is damaged ({str(error)[:80]!r}); save its table as CSV") from error


def _format_sheet(sheet: Any) -> str:
    """Format a sheet with a line for each row, so that messages give the row's number. Empty columns are dropped."""
    sheet.reset_dimensions()  # some programs state too few rows
    rows: list[dict[int, str]] = []
    used: set[int] = set()
    for values in sheet.iter_rows(values_only=True):
        rows.append({column: _format_cell(value) for column, value in enumerate(values) if value is not None})
        used.update(rows[-1])
        if len(rows) % _ROWS_PER_CHECK == 0:
            require_table_memory(len(rows), len(used))
    columns = sorted(used)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [row.get(column, "") for column in columns] if row else [] for row in rows
    )
    return text.getvalue()


def _format_cell(value: object) -> str:
    """Format a cell on one line. A number such as 1.250 gets a fourth decimal, so that no locale reads thousands."""
    text = " ".join(str(value).split())
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r".*\.[0-9]{3}", text) else text
