"""Parse ISO 8211, the container of an SDTS module: a record that describes the fields, then the data records."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from contourtools.core.errors import DataError

_LEADER_BYTES = 24
_UNIT_END = b"\x1f"
_FORMAT = re.compile(r"([0-9]{0,3})([AIRSCB])(?:\(([0-9]{1,5})\))?")

Record = dict[str, bytes]  # each field's bytes, without its terminator
Layout = list[tuple[str, int, int]]  # each field's tag, start and end


class _Subfield(NamedTuple):
    label: str
    width: int  # in bytes; 0 if it ends at a terminator


def is_iso8211(data: bytes) -> bool:
    """Return whether the bytes start with the leader of an ISO 8211 file."""
    return bool(re.match(rb"[0-9]{5}[123 ]L.{5}[0-9]{5}", data[:_LEADER_BYTES], re.DOTALL))


class Module:
    """One ISO 8211 file. Iterating gives its data records."""

    def __init__(self, data: bytes) -> None:
        if not is_iso8211(data):
            raise DataError("this is not an ISO 8211 file")
        self._data = data
        layout, area, self._start = self._parse_layout(0)
        self._subfields = {tag: _parse_subfields(field) for tag, field in self._extract_fields(layout, area).items()}

    def __iter__(self) -> Iterator[Record]:
        data = self._data
        start = self._start
        reused = False
        end_of_data = len(data.rstrip(b"\0\x1a\r\n ^"))  # padding
        layout, size = Layout(), 0
        while start < end_of_data:
            area = start
            if not reused:
                layout, area, end = self._parse_layout(start)
                reused = data[start + 6 : start + 7] == b"R"  # later records are then bare fields
                size = end - area
            yield self._extract_fields(layout, area)
            start = area + size

    def parse_groups(self, record: Record, tag: str) -> list[dict[str, str]]:
        """Parse a record's text field into a dict of subfield values for each repetition."""
        field = record.get(tag, b"")
        subfields = self._subfields.get(tag)
        groups = []
        position = 0
        while subfields and position < len(field):
            group = {}
            for label, width in subfields:
                if position > len(field):
                    break
                end = position + width if width else field.find(_UNIT_END, position)
                end = len(field) if end < 0 else end
                group[label] = field[position:end].decode("latin-1").strip()
                position = end + (not width)
            groups.append(group)
        return groups

    def parse_values(self, record: Record, tag: str) -> dict[str, str]:
        """Parse a record's text field into a dict of subfield values, for its first repetition only."""
        return next(iter(self.parse_groups(record, tag)), {})

    def _parse_layout(self, start: int) -> tuple[Layout, int, int]:
        """Parse the directory of the record at byte `start`. Return it, and the start and end of the field area."""
        leader = self._data[start : start + _LEADER_BYTES]
        try:
            length, offset = int(leader[:5]), int(leader[12:17])
            layout, size = _parse_directory(leader[20:], self._data[start + _LEADER_BYTES : start + max(offset - 1, 0)])
        except ValueError as error:
            raise DataError(f"the record at byte {start} is damaged or cut short; get a fresh copy") from error
        return layout, start + offset, start + max(length, offset + size)  # a long record overflows its 5 digits

    def _extract_fields(self, layout: Layout, area: int) -> Record:
        """Extract a record's fields, by tag, from the field area that starts at byte `area`."""
        parts: dict[str, list[bytes]] = {}
        for tag, start, end in layout:
            if self._data[area + end - 1 : area + end] != b"\x1e":
                raise DataError(f"the field at byte {area + start} is damaged or cut short; get a fresh copy")
            parts.setdefault(tag, []).append(self._data[area + start : area + end - 1])
        return {tag: b"".join(repeats) for tag, repeats in parts.items()}


@lru_cache(maxsize=1024)
def _parse_directory(widths: bytes, entries: bytes) -> tuple[Layout, int]:
    """Parse a record's directory. Return each field's tag, start and end, and the total size of the fields."""
    length_width, position_width, tag_width = (int(widths[offset : offset + 1]) for offset in (0, 1, 3))
    layout = []
    for offset in range(tag_width, len(entries), tag_width + length_width + position_width):
        size = int(entries[offset : offset + length_width])
        position = int(entries[offset + length_width : offset + length_width + position_width])
        if size <= 0 or position < 0:
            raise ValueError("a field has no size or no position")
        layout.append((entries[offset - tag_width : offset].decode("latin-1"), position, position + size))
    extent = max(end for _, _, end in layout)
    if sum(end - start for _, start, end in layout) > extent:  # or a small record could expand to a huge one
        raise ValueError("fields overlap")
    return layout, extent


def _parse_subfields(description: bytes) -> list[_Subfield]:
    """Parse a field description into the label and width of each subfield."""
    _, labels, formats = [*description.decode("latin-1").split("\x1f"), "", ""][:3]
    names = [label.strip() for label in labels.lstrip("*").split("!")]
    widths = (
        int(width or 0) // (8 if kind == "B" else 1)
        for count, kind, width in _FORMAT.findall(formats)
        for _ in range(int(count or 1))
    )
    return [_Subfield(*pair) for pair in zip(names, widths, strict=False)]
