"""Parse a DXF file, text or binary, into arrays of groups. A group is a numeric code and a value."""

import logging
import re
import struct
from functools import cached_property
from types import ModuleType

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.errors import DataError, import_extra
from contourtools.formats.text import decode_text, detect_encoding
from contourtools.runtime.memory import require_bytes

BINARY_SIGNATURE = b"AutoCAD Binary DXF\r\n\x1a\0"
TYPE, NAME, LAYER, X, Y, Z, PAPER_SPACE, FLAGS, COMMENT = 0, 2, 8, 10, 20, 30, 67, 70, 999  # group codes

_BYTES_PER_GROUP = 200  # of memory: two strings, and a place in several arrays
_TYPICAL_BINARY_GROUP_BYTES = 8


class Records:
    """A sequence of DXF records. Each starts at a group with code 0, which gives its type."""

    def __init__(self, codes: Indices, values: Array) -> None:
        self.codes = codes
        self.values = values
        self.starts = np.append(np.flatnonzero(codes == TYPE), len(codes))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def slice_records(self, first: int, end: int) -> "Records":
        """Return the records from index `first` up to, but not including, `end`."""
        groups = slice(self.starts[first], self.starts[end])
        return Records(self.codes[groups], self.values[groups])

    @cached_property
    def types(self) -> Array:
        """The type of each record in upper case, such as LINE."""
        return np.array([text.strip().upper() for text in self.values[self.starts[:-1]]], object)

    @cached_property
    def owners(self) -> Indices:
        """The index of the record that each group belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def get_texts(self, code: int, default: str = "") -> Array:
        """Return each record's value for a group code, or `default` where it has none."""
        found = np.flatnonzero(self.codes == code)
        column = np.full(len(self), default, object)
        column[self.owners[found]] = self.values[found]
        return column

    def get_floats(self, code: int, selected: Mask, rows: Indices | None = None, default: float = 0) -> Doubles:
        """Return the value of a group code in each selected record, as a float.

        `rows` may assign the groups to smaller units than records, such as vertices. `selected` then refers to
        those.
        """
        rows = self.owners if rows is None else rows
        found = np.flatnonzero(self.codes == code)
        found = found[selected[rows[found]]]
        column = np.full(len(selected), default, float)
        try:
            column[rows[found]] = self.values[found]
        except ValueError as error:
            raise DataError(f"a group {code} of the DXF is damaged ({error}); get a fresh copy") from error
        return column[selected]

    def get_integers(self, code: int, selected: Mask, rows: Indices | None = None) -> Indices:
        """Return the value of a group code in each selected record, as an integer; 0 where it has none."""
        return np.nan_to_num(self.get_floats(code, selected, rows)).clip(-(2**31), 2**31).astype(np.int64)


def load_ezdxf(module: str, purpose: str) -> ModuleType:
    """Import a module of ezdxf, and keep its log off standard error."""
    if not (logger := logging.getLogger("ezdxf")).handlers:
        logger.addHandler(logging.NullHandler())
    return import_extra(module, "gis", purpose)


def parse_records(data: bytes, encoding: str | None) -> Records:
    """Parse a whole DXF file into records. Raise DataError if it ends within a section."""
    is_binary = data.startswith(BINARY_SIGNATURE)
    count = len(data) // _TYPICAL_BINARY_GROUP_BYTES if is_binary else max(data.count(b"\n"), data.count(b"\r")) // 2
    require_bytes(count * _BYTES_PER_GROUP, "reading the DXF", "split it into smaller files")
    codes, values = _parse_binary_groups(data) if is_binary else _parse_text_groups(data, encoding)
    kept = (codes != COMMENT) & np.logical_or.accumulate(codes == TYPE)
    records = Records(codes[kept], values[kept])
    if not len(records) or records.types[-1] not in (("EOF",) if is_binary else ("EOF", "ENDSEC")):
        raise DataError("the DXF is cut short; get a fresh copy")
    return records


def unescape_name(name: str) -> str:
    """Strip a layer name, and expand the escapes that DXF uses for characters outside its code page."""
    return re.sub(r"\\U\+([0-9A-F]{4})", lambda code: chr(int(code[1], 16)), name.strip(), flags=re.IGNORECASE)


def _parse_text_groups(data: bytes, encoding: str | None) -> tuple[Indices, Array]:
    """Split a text DXF into group codes and values. Decimal commas become points."""
    text = decode_text(data, encoding or _find_encoding(data)).strip()
    text = text[: end + 4] if (end := text.rfind("\nEOF")) > 0 else text
    if re.search(r",[0-9]+(?:[eE][-+]?[0-9]+)? *\n", text):
        text = re.sub(r"(?m)^( *-?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)? *)$", r"\1.\2", text)
    lines = text.split("\n")
    try:
        codes = np.fromiter(map(int, lines[:-1:2]), np.int64)
    except (ValueError, OverflowError) as error:
        wrong = next(
            index for index in range(0, len(lines), 2) if not re.fullmatch(r"[ \t]*-?[0-9]{1,4}[ \t]*", lines[index])
        )
        raise DataError(f"line {wrong + 1:,} of the DXF has {lines[wrong][:30]!r}; expected a group code") from error
    return codes, np.array(lines[1::2], object)


def _find_encoding(data: bytes) -> str:
    """Return the encoding of a text DXF: the code page in its header, unless it is Unicode, as new drawings are."""
    page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_([0-9]{3,4})\s", data[:4096], re.IGNORECASE)
    return detect_encoding(data, f"cp{page[1].decode()}" if page else None)


def _parse_binary_groups(data: bytes) -> tuple[Indices, Array]:
    tagger = load_ezdxf("ezdxf.lldxf.tagger", "reading binary DXF")
    codes, values = [], []
    try:
        for code, value in tagger.binary_tags_loader(data, "replace"):
            codes.append(code)
            values.append(value.hex() if isinstance(value, bytes) else value)
            if code == TYPE and value == "EOF":
                break
    except (struct.error, IndexError, ValueError) as error:
        raise DataError("the binary DXF is damaged or cut short; get a fresh copy") from error
    return np.array(codes, np.int64), np.array(values, object)
