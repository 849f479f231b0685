"""A DXF file, text or binary, as arrays of its groups. A group is a numeric code and a value."""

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

BINARY_MARK = b"AutoCAD Binary DXF\r\n\x1a\0"
TYPE, NAME, LAYER, X, Y, Z, PAPER_SPACE, FLAGS, COMMENT = 0, 2, 8, 10, 20, 30, 67, 70, 999  # group codes

_BYTES_A_GROUP = 200  # of memory: two strings, and a place in several arrays
_BINARY_GROUP = 8  # bytes in the file, typically


class Records:
    """A run of records. Each is the groups from one of code 0, which gives its type, to the next."""

    def __init__(self, codes: Indices, values: Array) -> None:
        self.codes = codes
        self.values = values
        self.starts = np.append(np.flatnonzero(codes == TYPE), len(codes))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def between(self, first: int, end: int) -> "Records":
        groups = slice(self.starts[first], self.starts[end])
        return Records(self.codes[groups], self.values[groups])

    @cached_property
    def types(self) -> Array:
        return np.array([text.strip().upper() for text in self.values[self.starts[:-1]]], object)

    @cached_property
    def owners(self) -> Indices:
        """The number of each group's record."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def texts(self, code: int, default: str = "") -> Array:
        """Each record's value for a group code."""
        found = np.flatnonzero(self.codes == code)
        column = np.full(len(self), default, object)
        column[self.owners[found]] = self.values[found]
        return column

    def numbers(self, code: int, wanted: Mask, rows: Indices | None = None, default: float = 0) -> Doubles:
        """The value of a group code in each record that is wanted. `rows` may divide the groups more finely."""
        rows = self.owners if rows is None else rows
        found = np.flatnonzero(self.codes == code)
        found = found[wanted[rows[found]]]
        column = np.full(len(wanted), default, float)
        try:
            column[rows[found]] = self.values[found]
        except ValueError as error:
            raise DataError(f"a group {code} of the DXF is damaged ({error}); get a fresh copy") from error
        return column[wanted]

    def integers(self, code: int, wanted: Mask, rows: Indices | None = None) -> Indices:
        return np.nan_to_num(self.numbers(code, wanted, rows)).clip(-(2**31), 2**31).astype(np.int64)


def load_ezdxf(module: str, purpose: str) -> ModuleType:
    """Import a module of ezdxf, and keep its log off standard error."""
    if not (logger := logging.getLogger("ezdxf")).handlers:
        logger.addHandler(logging.NullHandler())
    return import_extra(module, "gis", purpose)


def records_of(data: bytes, encoding: str | None) -> Records:
    """Cut a whole file into records. One that stops within a section is refused."""
    is_binary = data.startswith(BINARY_MARK)
    count = len(data) // _BINARY_GROUP if is_binary else max(data.count(b"\n"), data.count(b"\r")) // 2
    require_bytes(count * _BYTES_A_GROUP, "reading the DXF", "split it into smaller files")
    codes, values = _binary_groups(data) if is_binary else _text_groups(data, encoding)
    kept = (codes != COMMENT) & np.logical_or.accumulate(codes == TYPE)
    records = Records(codes[kept], values[kept])
    if not len(records) or records.types[-1] not in (("EOF",) if is_binary else ("EOF", "ENDSEC")):
        raise DataError("the DXF is cut short; get a fresh copy")
    return records


def unescaped(name: str) -> str:
    """A name in which letters beyond the drawing's code page may be written by number."""
    return re.sub(r"\\U\+([0-9A-F]{4})", lambda code: chr(int(code[1], 16)), name.strip(), flags=re.IGNORECASE)


def _text_groups(data: bytes, encoding: str | None) -> tuple[Indices, Array]:
    text = decode_text(data, encoding or _find_encoding(data)).strip()
    text = text[: end + 4] if (end := text.rfind("\nEOF")) > 0 else text
    if re.search(r",[0-9]+(?:[eE][-+]?[0-9]+)? *\n", text):
        text = re.sub(r"(?m)^( *-?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)? *)$", r"\1.\2", text)
    lines = text.split("\n")
    try:
        codes = np.fromiter(map(int, lines[:-1:2]), np.int64)
    except (ValueError, OverflowError) as error:
        wrong = next(n for n in range(0, len(lines), 2) if not re.fullmatch(r"[ \t]*-?[0-9]{1,4}[ \t]*", lines[n]))
        raise DataError(f"line {wrong + 1:,} of the DXF has {lines[wrong][:30]!r}; expected a group code") from error
    return codes, np.array(lines[1::2], object)


def _find_encoding(data: bytes) -> str:
    """Decode by the code page in the header. New drawings name one too, but are in UTF-8."""
    page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_([0-9]{3,4})\s", data[:4096], re.IGNORECASE)
    return detect_encoding(data, f"cp{page[1].decode()}" if page else None)


def _binary_groups(data: bytes) -> tuple[Indices, Array]:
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
