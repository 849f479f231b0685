"""The text formats that GDAL reads, in the one encoding that it reads right."""

import codecs
import re
from contextlib import suppress

from contourtools.formats.files import decode_text

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")


def xml_in_utf8(data: bytes) -> bytes:
    """The declared encoding counts unless the bytes are Unicode, as when an editor has saved the file again."""
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(UnicodeError, LookupError):
                data = data.decode(encoding).encode()
                break
    return _DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', decode_text(data)).encode()


def mapinfo_text(data: bytes) -> bytes:
    """MapInfo's files name their code page, so only one with a byte-order mark is changed."""
    return decode_text(data).encode("cp1252", "replace") if data.startswith(_MARKS) else data
