"""Split a DLG into its 80-character records, whether they are stored end to end or as lines of any length."""

import math
import re
from collections.abc import Iterator

from contourtools.core.errors import DataError
from contourtools.formats.text import peek_text
from contourtools.runtime.memory import require_bytes

_RECORD_COLUMNS, DATA_COLUMNS = 80, 72  # the columns after the data are blank or hold a sequence number
_UTF8_CONTINUATION = bytes(range(0x80, 0xC0))  # without these bytes, each character takes one column
_BYTES_PER_RECORD = 600  # of memory, for the text and the parsed values
_NUMBER, _REAL = r"[ \d-]{5}\d", r"[ \d.DE+-]"
_FOURTH_RECORD = re.compile(rf" {{5}}[123](?:{_NUMBER}){{3}}{_REAL}{{18}}(?:{_NUMBER}){{4}}", re.IGNORECASE)
_STANDARD_FORMAT = re.compile(rf" {{5}}[123](?:{_NUMBER}){{2}}{_REAL}{{120}}", re.IGNORECASE)
_CUT_HEADER = re.compile(rb"(USGS-NMD +DLG|[ *]*DLG-OPTIONAL).{0,320}", re.DOTALL)


def is_dlg(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a DLG, even of a kind that cannot be read."""
    optional = any(_find_fourth_record(_split_text(text)) is not None for text in _iter_text_forms(head))
    return optional or _is_standard_format(head) or bool(_CUT_HEADER.fullmatch(head))


def split_records(data: bytes) -> "RecordCursor":
    """Split a DLG into records. Raise DataError if it is in standard format or its header is incomplete."""
    count = max(len(data) // _RECORD_COLUMNS, data.count(b"\n"), data.count(b"\r"))
    require_bytes(count * _BYTES_PER_RECORD, f"a DLG of {count:,} records", "is it damaged?")
    for records in map(_split_text, _iter_text_forms(data)):
        if (fourth := _find_fourth_record(records)) is not None:
            return RecordCursor(records, fourth)
    if _is_standard_format(data[:1024]):
        raise DataError(
            "this is a DLG in the 144-byte standard format, which is not read; get the optional or SDTS form"
        )
    raise DataError("the DLG is cut short within its header; get a fresh copy")


def _is_standard_format(head: bytes) -> bool:
    """Return whether the second 144-character record has a level, a system, a zone and five parameters."""
    text = peek_text(head)
    return bool(_STANDARD_FORMAT.match(text.partition("\n")[2] if "\n" in text[:146] else text[144:]))


def _iter_text_forms(data: bytes) -> Iterator[str]:
    """Yield the file as text with one column per byte, and then with one per character, as an editor may save it."""
    if not re.search(rb"[\r\n]", data[: 2 * _RECORD_COLUMNS]):
        yield data.decode("latin-1")
    yield peek_text(data.translate(None, _UTF8_CONTINUATION))


def _split_text(text: str) -> list[str]:
    """Split a DLG's text into records, each cut or padded to the 72 data columns."""
    if "\n" in text[: 2 * _RECORD_COLUMNS]:
        return [line[:DATA_COLUMNS].ljust(DATA_COLUMNS) for line in text.rstrip().split("\n")]
    text = text.rstrip("\r\n\0\x1a")
    return [text[start : start + DATA_COLUMNS].ljust(DATA_COLUMNS) for start in range(0, len(text), _RECORD_COLUMNS)]


def _find_fourth_record(records: list[str]) -> int | None:
    """Return the index of the first numeric header record, or None. The text before it may have been edited."""
    return next((index for index, record in enumerate(records[:16]) if _FOURTH_RECORD.match(record)), None)


class RecordCursor:
    """A cursor over a DLG's records from the fourth on, skipping blank ones."""

    def __init__(self, records: list[str], fourth: int) -> None:
        self.preamble = records[:fourth]
        self._numbers = [index + 1 for index in range(fourth, len(records)) if not records[index].isspace()]
        self._records = [records[number - 1] for number in self._numbers]
        self._taken = 0

    @property
    def number(self) -> int:
        """The line number of the last record taken."""
        return self._numbers[self._taken - 1]

    def take(self, count: int = 1) -> str:
        """Consume the next `count` records, and return them as one string."""
        if count < 0:
            raise ValueError("a count is negative")
        if self._taken + count > len(self._records):
            raise DataError(f"the DLG is cut short after record {self._numbers[-1]}; get a fresh copy")
        self._taken += count
        return "".join(self._records[self._taken - count : self._taken])

    def take_numbers(self) -> Iterator[str]:
        """Consume and yield records up to the next one that starts with a letter."""
        while not "".join(self._records[self._taken : self._taken + 1])[:1].isalpha():
            yield self.take()

    def make_missing_number_error(self) -> ValueError:
        """Build the error for a blank numeric field. In the last record, that means the file is truncated."""
        if self._taken == len(self._records):
            return DataError("the DLG is cut short in its last record; get a fresh copy")
        return ValueError("a number is missing")

    def take_fields(self, count: int, width: int) -> str:
        """Consume a list of `count` right-aligned fields of `width` columns, which starts on a new record."""
        if count < 0:
            raise ValueError("a count is negative")
        text = self.take(math.ceil(count * width / DATA_COLUMNS))[: count * width]
        if text.endswith(" "):
            raise self.make_missing_number_error()
        return text
