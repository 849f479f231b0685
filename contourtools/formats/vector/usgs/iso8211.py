"""ISO 8211, the container of an SDTS module: a record that describes the fields, and then the data records."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from contourtools.core.errors import DataError

_LEADER = 24
_UNIT_END = b"\x1f"
_FORMAT = re.compile(r"([0-9]{0,3})([AIRSCB])(?:\(([0-9]{1,5})\))?")

Record = dict[str, bytes]  # each field's bytes, without its terminator
Layout = list[tuple[str, int, int]]  # each field's tag, start and end


class _Subfield(NamedTuple):
    label: str
    width: int  # in bytes; 0 if it ends at a terminator


def recognises(data: bytes) -> bool:
    return bool(re.match(rb"[0-9]{5}[123 ]L.{5}[0-9]{5}", data[:_LEADER], re.DOTALL))


class Module:
    """One ISO 8211 file. Iterating gives its data records."""

    def __init__(self, data: bytes) -> None:
        if not recognises(data):
            raise DataError("this is not an ISO 8211 file")
        self._data = data
        layout, area, self._start = self._layout(0)
        self._subfields = {tag: _described(field) for tag, field in self._cut(layout, area).items()}

    def __iter__(self) -> Iterator[Record]:
        data = self._data
        start = self._start
        reused = False
        end_of_data = len(data.rstrip(b"\0\x1a\r\n ^"))  # padding
        layout, size = Layout(), 0
        while start < end_of_data:
            area = start
            if not reused:
                layout, area, end = self._layout(start)
                reused = data[start + 6 : start + 7] == b"R"  # later records are then bare fields
                size = end - area
            yield self._cut(layout, area)
            start = area + size

    def groups(self, record: Record, tag: str) -> list[dict[str, str]]:
        """A field of text, as the labelled values of each repeat of its subfields."""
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

    def values(self, record: Record, tag: str) -> dict[str, str]:
        return next(iter(self.groups(record, tag)), {})

    def _layout(self, start: int) -> tuple[Layout, int, int]:
        """The directory of the record at a byte, and where its fields begin and end."""
        leader = self._data[start : start + _LEADER]
        try:
            length, offset = int(leader[:5]), int(leader[12:17])
            layout, size = _directory(leader[20:], self._data[start + _LEADER : start + max(offset - 1, 0)])
        except ValueError as error:
            raise DataError(f"the record at byte {start} is damaged or cut short; get a fresh copy") from error
        return layout, start + offset, start + max(length, offset + size)  # five digits cannot give a long length

    def _cut(self, layout: Layout, area: int) -> Record:
        parts: dict[str, list[bytes]] = {}
        for tag, start, end in layout:
            if self._data[area + end - 1 : area + end] != b"\x1e":
                raise DataError(f"the field at byte {area + start} is damaged or cut short; get a fresh copy")
            parts.setdefault(tag, []).append(self._data[area + start : area + end - 1])
        return {tag: b"".join(repeats) for tag, repeats in parts.items()}


@lru_cache(maxsize=1024)
def _directory(widths: bytes, entries: bytes) -> tuple[Layout, int]:
    """The fields that a directory lists, and the size of them all."""
    length_width, position_width, tag_width = (int(widths[at : at + 1]) for at in (0, 1, 3))
    layout = []
    for at in range(tag_width, len(entries), tag_width + length_width + position_width):
        size = int(entries[at : at + length_width])
        position = int(entries[at + length_width : at + length_width + position_width])
        if size <= 0 or position < 0:
            raise ValueError("a field has no size or no position")
        layout.append((entries[at - tag_width : at].decode("latin-1"), position, position + size))
    extent = max(end for _, _, end in layout)
    if sum(end - start for _, start, end in layout) > extent:  # or a small record could stand for a huge one
        raise ValueError("fields overlap")
    return layout, extent


def _described(description: bytes) -> list[_Subfield]:
    _, labels, formats = [*description.decode("latin-1").split("\x1f"), "", ""][:3]
    names = [label.strip() for label in labels.lstrip("*").split("!")]
    widths = (
        int(width or 0) // (8 if kind == "B" else 1)
        for count, kind, width in _FORMAT.findall(formats)
        for _ in range(int(count or 1))
    )
    return [_Subfield(*pair) for pair in zip(names, widths, strict=False)]
