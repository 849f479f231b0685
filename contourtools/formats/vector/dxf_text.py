"""A DXF drawing, binary or text, as the plain ASCII that GDAL reads best."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress

from contourtools.core.errors import DataError
from contourtools.formats.files import decode_text

BINARY_MARK = b"AutoCAD Binary DXF\r\n\x1a\0"

# The group codes whose values are stored as each type of number. The rest are text, but for chunks of bytes.
_SPANS = {
    "d": ((10, 59), (110, 149), (210, 239), (460, 469), (1010, 1059)),
    "h": ((60, 79), (170, 179), (270, 289), (370, 389), (400, 409), (1060, 1070)),
    "i": ((90, 99), (420, 429), (440, 459), (1071, 1071)),
    "q": ((160, 169),),
    "B": ((290, 299),),
}
_NUMBERS = {
    code: struct.Struct(f"<{letter}")
    for letter in _SPANS
    for low, high in _SPANS[letter]
    for code in range(low, high + 1)
}
_CHUNKS = {*range(310, 320), 1004}


def plain_text(data: bytes) -> str:
    """With LF, decimal points and no trailing spaces. Other letters than ASCII's are escaped, as AutoCAD does it."""
    text = _decoded(b"\n".join(_binary_lines(data)) if data.startswith(BINARY_MARK) else data).strip() + "\n"
    text = re.sub(r"(?<![ \t])[ \t]++\n", "\n", text) if " \n" in text or "\t\n" in text else text
    text = re.sub(r"(?m)^( *-?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)?)$", r"\1.\2", text) if "," in text else text
    return text if text.isascii() else re.sub(r"[^\0-\x7f]", lambda letter: f"\\U+{ord(letter[0]):04X}", text)


def unescaped(name: str) -> str:
    return re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), name)


def _decoded(data: bytes) -> str:
    """Old drawings name their code page. So do new ones, but those are in UTF-8."""
    if page := re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_([0-9]{3,4})\s", data[:4096], re.IGNORECASE):
        for encoding in ("utf-8", f"cp{page[1].decode()}"):
            with suppress(UnicodeDecodeError, LookupError):
                return decode_text(data.decode(encoding).encode())
    return decode_text(data)


def _binary_lines(data: bytes) -> Iterator[bytes]:
    """Group codes have two bytes since release 13. Before, they had one, or 255 and then two."""
    place, wide = len(BINARY_MARK), data[len(BINARY_MARK) + 1 :].startswith((b"\0", b"\3"))
    code, value = -1, b""
    try:
        while (code, value) != (0, b"EOF"):
            if wide or data[place] == 255:
                (code,), place = struct.unpack_from("<H", data, place + (not wide)), place + 2 + (not wide)
            else:
                code, place = data[place], place + 1
            value, place = _binary_value(data, place, code)
            yield b"%d\n%b" % (code, value)
    except (struct.error, IndexError, ValueError) as error:
        raise DataError(f"the binary DXF is damaged or cut short at byte {place:,}; get a fresh copy") from error


def _binary_value(data: bytes, place: int, code: int) -> tuple[bytes, int]:
    """A group's value as text, and where the next group begins."""
    if number := _NUMBERS.get(code):
        return b"%r" % number.unpack_from(data, place), place + number.size
    if code in _CHUNKS:
        end = place + 1 + data[place]
        return data[place + 1 : end].hex().encode(), end
    end = data.index(b"\0", place)
    return b" ".join(data[place:end].splitlines()), end + 1
