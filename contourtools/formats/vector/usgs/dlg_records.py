"""The 80-character records of a DLG, whether they lie end to end or are lines of any length."""

import re
from collections.abc import Iterator

from contourtools.core.errors import DataError
from contourtools.formats.text import peek_text
from contourtools.runtime.memory import require_bytes

_RECORD, DATA = 80, 72  # the columns after the data are blank or hold a sequence number
_UTF8_CONTINUATION = bytes(range(0x80, 0xC0))  # without these bytes, each character takes one column
_BYTES_A_RECORD = 600  # as text, and as what is read from it
_NUMBER, _REAL = r"[ \d-]{5}\d", r"[ \d.DE+-]"
_FOURTH_RECORD = re.compile(rf" {{5}}[123](?:{_NUMBER}){{3}}{_REAL}{{18}}(?:{_NUMBER}){{4}}", re.IGNORECASE)
_STANDARD_FORMAT = re.compile(rf" {{5}}[123](?:{_NUMBER}){{2}}{_REAL}{{120}}", re.IGNORECASE)
_CUT_HEADER = re.compile(rb"(USGS-NMD +DLG|[ *]*DLG-OPTIONAL).{0,320}", re.DOTALL)


def recognises(head: bytes) -> bool:
    """Whether this is a DLG of any kind, even one that cannot be read."""
    optional = any(_fourth_record(_split(text)) is not None for text in _readings(head))
    return optional or _is_standard_format(head) or bool(_CUT_HEADER.fullmatch(head))


def records_of(data: bytes) -> "Records":
    count = max(len(data) // _RECORD, data.count(b"\n"), data.count(b"\r"))
    require_bytes(count * _BYTES_A_RECORD, f"a DLG of {count:,} records", "is it damaged?")
    for records in map(_split, _readings(data)):
        if (fourth := _fourth_record(records)) is not None:
            return Records(records, fourth)
    if _is_standard_format(data[:1024]):
        raise DataError(
            "this is a DLG in the 144-byte standard format, which is not read; get the optional or SDTS form"
        )
    raise DataError("the DLG is cut short within its header; get a fresh copy")


def _is_standard_format(head: bytes) -> bool:
    """Whether a second record of 144 characters gives a level, a system, a zone and five parameters."""
    text = peek_text(head)
    return bool(_STANDARD_FORMAT.match(text.partition("\n")[2] if "\n" in text[:146] else text[144:]))


def _readings(data: bytes) -> Iterator[str]:
    """The file as text, with a column for each byte; and then for each character, as an editor may have saved it."""
    if not re.search(rb"[\r\n]", data[: 2 * _RECORD]):
        yield data.decode("latin-1")
    yield peek_text(data.translate(None, _UTF8_CONTINUATION))


def _split(text: str) -> list[str]:
    if "\n" in text[: 2 * _RECORD]:
        return [line[:DATA].ljust(DATA) for line in text.rstrip().split("\n")]
    text = text.rstrip("\r\n\0\x1a")
    return [text[start : start + DATA].ljust(DATA) for start in range(0, len(text), _RECORD)]


def _fourth_record(records: list[str]) -> int | None:
    """Where the header's first record of numbers is. Those before it are free text, and may have been edited."""
    return next((index for index, record in enumerate(records[:16]) if _FOURTH_RECORD.match(record)), None)


class Records:
    """The records from the fourth on, without the blank ones."""

    def __init__(self, records: list[str], fourth: int) -> None:
        self.preamble = records[:fourth]
        self._numbers = [index + 1 for index in range(fourth, len(records)) if not records[index].isspace()]
        self._records = [records[number - 1] for number in self._numbers]
        self._taken = 0

    @property
    def number(self) -> int:
        """The number of the last record taken, as an editor would count."""
        return self._numbers[self._taken - 1]

    def take(self, count: int = 1) -> str:
        if count < 0:
            raise ValueError("a count is negative")
        if self._taken + count > len(self._records):
            raise DataError(f"the DLG is cut short after record {self._numbers[-1]}; get a fresh copy")
        self._taken += count
        return "".join(self._records[self._taken - count : self._taken])

    def take_numbers(self) -> Iterator[str]:
        """The records up to the next that begins with a name."""
        while not "".join(self._records[self._taken : self._taken + 1])[:1].isalpha():
            yield self.take()

    def missing_number(self) -> ValueError:
        if self._taken == len(self._records):
            return DataError("the DLG is cut short in its last record; get a fresh copy")
        return ValueError("a number is missing")

    def fields(self, count: int, width: int) -> str:
        """The text of a list, which begins on a fresh record. Its numbers end at the right of their fields."""
        text = self.take(-(-count * width // DATA) if count > 0 else -1)[: count * width] if count else ""
        if text.endswith(" "):
            raise self.missing_number()
        return text
