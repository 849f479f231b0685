"""Decode the text in input files, and recognise a format by its first bytes."""

import re
from itertools import product

from contourtools.core.errors import DataError, UsageError
from contourtools.runtime.memory import require_bytes

Signature = bytes | str  # a regular expression for the first bytes, or for the first text in any encoding and case

XML_PROLOGUE = r"\s*(?>(?:<\?.*?\?>\s*|<!--(?:(?!-->).)*-->\s*)*)"  # excludes a DOCTYPE, which may name other files
XML_ROOT = XML_PROLOGUE + r"<(?:\w+:)?"  # matches up to the name of the first element

_HEAD_BYTES = 8192
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# A map has few words to go by. With more candidates than these, chardet misread more Western European names.
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "euc_jis_2004", "cp949", "gb18030", "big5hkscs")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Decode a text file, with LF line endings and no byte-order mark. By default the encoding is detected."""
    require_bytes(2 * len(data), "reading it as text", "split it into smaller files")
    return _normalise_lines(data.decode(encoding or detect_encoding(data), "replace").lstrip("\ufeff"))


def decode_xml(data: bytes, encoding: str | None = None) -> str:
    """Decode an XML file, and remove its declaration, which may name another encoding."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data)
    text = decode_text(data, encoding or detect_encoding(data, declared[1].decode() if declared else None))
    return re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)


def detect_encoding(data: bytes, declared: str | None = None) -> str:
    """Return the encoding that chardet finds.

    A code page that the file has `declared` is used unless the text is Unicode, as when an editor has saved it again.
    """
    is_wide = b"\0" in data[:64]
    if data.isascii() and not is_wide:
        return "ascii"  # loading chardet takes longer than reading most maps
    import chardet

    sample = data[:_HEAD_BYTES] if is_wide else _extract_non_ascii_words(data)
    result = chardet.detect(sample, include_encodings=_UNICODE + _CODE_PAGES, prefer_superset=True)
    if not result["encoding"]:
        raise DataError("the encoding of the text cannot be detected; save it as UTF-8, or give `encoding`")
    detected = result["encoding"].lower()
    return declared if declared and detected not in _UNICODE and _is_encoding(declared) else detected


def _extract_non_ascii_words(data: bytes) -> bytes:
    """Return the distinct words that are not ASCII. In a whole map, the numbers would outweigh them."""
    lines = (line for line in data.splitlines() if not line.isascii())
    words = (word for line in lines for word in re.findall(rb"[\x40-\xff]+", line))
    return b" ".join(dict.fromkeys(word for word in words if not word.isascii()))


def check_encoding(encoding: str | None) -> None:
    """Raise UsageError if an encoding is given and Python does not know it."""
    if encoding is not None and not _is_encoding(encoding):
        raise UsageError(f"`encoding` is {encoding!r}; expected a text encoding such as utf-8, cp1252 or cp949")


def _is_encoding(name: str) -> bool:
    try:
        b"\xff".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def list_misreadings(name: str) -> set[str]:
    """Return what a name becomes when its bytes are decoded with another code page.

    A user may know a field by one of these: the file's encoding may be misdetected, here or by another program.
    """
    pairs = product(_CODE_PAGES, ("latin-1", "utf-8", *_CODE_PAGES))
    return {name.encode(ours, "replace").decode(theirs, "replace") for ours, theirs in pairs}


def peek_text(data: bytes) -> str:
    """Return text in which the ASCII characters are correct, whatever the encoding. Others may be garbled.

    This is enough to recognise a format, and is quick and safe on the head of a binary file.
    """
    return _normalise_lines(data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1"))


def has_signature(data: bytes, signature: Signature) -> bool:
    """Return whether the start of a file matches the signature of a format."""
    if isinstance(signature, bytes):
        return bool(re.match(signature, data[:_HEAD_BYTES], re.DOTALL))
    return bool(re.match(signature, peek_text(data[:_HEAD_BYTES]), re.DOTALL | re.IGNORECASE))


def _normalise_lines(text: str) -> str:
    """Convert line endings to LF, and remove a DOS end-of-file mark."""
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
